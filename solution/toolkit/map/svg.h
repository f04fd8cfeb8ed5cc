/* An SVG drawing that grows downward. All text is of fixed width, so its room is known. */
#ifndef PICTURES_SVG_H
#define PICTURES_SVG_H

#include "cli/field_text.h"
#include "map/sheet.h"

enum { MARGIN = 24, FULL_WIDTH = 1152, TEXT_SIZE = 13, SMALL_SIZE = 10, LINE_PITCH = 19 };

#define INK "#111"
#define FAINT_INK "#555"
#define ALARM "#c4161c"
#define DIMMED "0.28"

struct svg {
    struct sheet sheet;
    int y;     /* where the next part starts */
    int right; /* how far anything may reach */
};

/* In pixels, and never too few. */
int text_width(const char *text, int size);
/* TEXT, or as much as fits WIDTH of its end, or else of its start. */
struct phrase fit_end(const char *text, int size, int width);
struct phrase fit_start(const char *text, int size, int width);

struct pen {
    int size;
    const char *colour;
    bool is_bold, is_centred;
};

/* Y is the baseline. */
void svg_text(struct svg *svg, int x, int y, struct pen pen, const char *text);
/* A line of its own, cut to fit. */
void svg_line(struct svg *svg, struct pen pen, const char *text, ...) PRINTF_LIKE(3);
/* Opens a group whose tooltip is the text. Close it with svg_end. */
void svg_group(struct svg *svg, bool is_dim, const char *text, ...) PRINTF_LIKE(3);
void svg_end(struct svg *svg);
void svg_box(struct svg *svg, int x, int y, int width, int height, enum kind kind);
/* The sign of an error, from its tip. */
void svg_alarm(struct svg *svg, int x, int y, int height);

struct words fill_of(enum kind kind);

/* Prints the whole document. */
bool svg_print(const struct svg *svg);

#endif
