#ifndef MAP_H
#define MAP_H

#include "cli/cli.h"

/* ---- intern ---- */

/* Texts, each kept once and numbered in the order that they came. A zeroed table is empty. */

struct interned {
    struct buffer bytes;
    size_t *ends;
    size_t count, capacity;
    uint32_t *slots; /* each is a number plus one, or 0 */
    size_t slot_count;
};

bool intern(struct interned *table, struct span text, uint32_t *number, struct error *error);
/* Lasts until the next text is added. */
struct span interned_text(const struct interned *table, uint32_t number);
void interned_free(struct interned *table);

/* ---- atlas ---- */

/* The atlas: what the picture and the page are drawn from. It has every name and structure of an
 * image, through as many checkpoints as were asked for. Time is told in ages: the state that was
 * opened has age 0, and the checkpoint before it age 1. */

struct lifetime {
    uint32_t newest, oldest;
};

/* A name, for as long as it leads to one version of its inode. */
struct name {
    struct inode node;
    struct lifetime life;
    int32_t parent; /* at its newest; NO_OWNER for the root, and ORPHAN if no path reaches it */
    uint32_t key;   /* in `keys` */
    uint32_t entry_offset;
    bool has_children;
};

/* A name's key starts with its parent's id, its own, and its inode's offset. */
enum { NAME_KEY_HEAD = 3 * sizeof(uint32_t) };

/* A part of the layout. Its owner is an index into `names`. */
struct place {
    struct extent part;
    struct lifetime life;
};

struct moment {
    struct checkpoint checkpoint; /* its number is 0 where the state is no checkpoint */
    bool is_damaged;              /* of the past: not all of it could be read */
    uint8_t region[LARGEST_CHECKPOINT];
};

/* A finding of `check`. */
struct flaw {
    enum severity severity;
    const char *code;
    uint64_t offset;
    uint32_t words;       /* in `keys` */
    uint32_t path_length; /* they start with it */
    uint32_t mark;        /* see marks.h */
};

enum { MAX_FLAWS = 500 /* of each severity */ };

/* Starts zeroed. Always call atlas_free. */
struct atlas {
    struct job *job;
    struct block_map block_map; /* zeroed if the image could not be opened */
    struct rebuild rebuild;
    uint32_t end;           /* of the survey and the places */
    struct history history; /* all of it, from the state that was opened back */

    struct moment *moments; /* by age */
    size_t moment_count, moment_capacity;
    struct name *names; /* parents first */
    size_t name_count, name_capacity;
    struct place *places; /* by offset, then by age */
    size_t count, capacity;
    struct flaw *flaws; /* the first of them: the job's reporter has counted all */
    size_t flaw_count, flaw_capacity;
    struct interned keys;
    bool has_cut_names;
    char guess[256]; /* a sentence, if the drawing rests on a rescue */
};

/* Opens the job's image, however damaged, and surveys it. moments.h does the rest. */
bool atlas_open(struct atlas *atlas, struct job *job, bool is_strict, struct error *error);
void atlas_free(struct atlas *atlas);

/* Escaped, and cut if it is long. */
struct span name_text(const struct atlas *atlas, const struct name *name);
struct escaped name_path(const struct atlas *atlas, int32_t name);

typedef bool field_visitor(void *context, const struct field *field, struct error *error);
bool describe_place(const struct atlas *atlas, const struct place *place, field_visitor *visit,
                    void *context, struct error *error);

static inline bool is_present(const struct place *place) {
    return place->life.newest == 0 && place->part.is_live;
}

/* A few bytes that a table keeps on a block. They are drawn as part of that table. */
static inline bool is_note(const struct extent *part) {
    return part->kind == KIND_TABLE || part->kind == KIND_SUMMARY;
}

static inline bool is_block(const struct extent *part) {
    return part->kind == KIND_DATA || part->kind == KIND_DIRECTORY;
}

static inline uint32_t part_end(const struct extent *part) {
    return part->offset + part->length;
}

static inline bool part_has(const struct extent *part, int64_t offset) {
    return offset >= part->offset && offset < part_end(part);
}

/* ---- way ---- */

/* The PATH of a drawing, as far as it can be followed. */

/* Fails if there is no such path, but not if damage is in the way. Call it before atlas_fill. */
bool way_find(struct lookup *way, const struct atlas *atlas, const char *path, struct error *error);

/* The atlas's name for the last component that has one, or NO_OWNER. */
int32_t way_name(const struct lookup *way, const struct atlas *atlas);

/* ---- lookup ---- */

/* The steps from an image's first block to a path's bytes, as places of the present. */

enum { MAX_STOPS = 8 /* of a deeper path, the root and the last are shown */, MAX_LEADS = 48 };

struct lead {
    const struct place *place;
    int64_t target;  /* where it sends the reader, or 0 */
    bool is_inumber; /* it does so only by number */
    char says[sizeof(struct escaped) + 80];
};

/* Starts zeroed. Free `is_lit`. */
struct lookup_drawing {
    const struct lookup *way;
    struct lead leads[MAX_LEADS];
    size_t count;
    size_t stops_left_out;
    bool *is_lit; /* for each place: it is a step, or belongs to the last component */
};

/* What the last component owns goes by this name of it from here on. */
bool lookup_take(struct lookup_drawing *lookup, struct atlas *atlas, const struct lookup *way,
                 struct error *error);
bool is_lead(const struct lookup_drawing *lookup, const struct place *place);

/* ---- boxes ---- */

/* What a figure shows: a box for each structure, in the order of the disk. */

enum { MAX_BOXES = 120, MAX_CAPTIONS = 16 };

enum box_role {
    BOX_SPACE = 0, /* an extent that holds no place */
    BOX_PLACE,
    BOX_MISSING, /* what a short file lacks */
    BOX_GAP,     /* all that a figure of one path leaves out here */
    BOX_CAPTION, /* the end of a checkpoint or a segment, which also ends a row */
};

struct box {
    enum box_role role;
    enum extent_kind kind;
    uint32_t offset, length;
    const struct place *place;
    bool is_dim;
    struct words name;
    struct escaped detail;
    int x, width, row; /* set by the figure */
};

/* Starts zeroed. Free `at`. */
struct boxes {
    struct box *at;
    size_t count, capacity;
    size_t caption_count;
    size_t runs_left_out; /* of the path's own */
};

/* All of the image; dimmed but for LOOKUP's places, unless that is NULL. */
bool boxes_of_image(struct boxes *boxes, const struct atlas *atlas,
                    const struct lookup_drawing *lookup, struct error *error);
bool boxes_of_lookup(struct boxes *boxes, const struct atlas *atlas,
                     const struct lookup_drawing *lookup, struct error *error);

static inline bool stands_for(const struct box *box, const struct place *place) {
    return box->place == place || (box->role == BOX_SPACE && is_note(&place->part) &&
                                   place->part.offset - box->offset < box->length);
}

/* The best box to stand for a byte, or NULL. */
struct box *box_at(const struct boxes *boxes, int64_t offset);

/* "inode 3", "file data 0-5". */
struct words place_name(const struct atlas *atlas, const struct place *place);
const char *space_name(const struct atlas *atlas, enum extent_kind kind);

/* ---- sheet ---- */

/* A document that is put together in memory. It remembers a failure, so its writers need not. */

struct sheet {
    struct error *error;
    bool has_failed;
    struct buffer text;
};

void write_span(struct sheet *sheet, struct span text);
void write_text(struct sheet *sheet, const char *text, ...) PRINTF_LIKE(2);

/* These take UTF-8 in which ESCAPE has escaped any name. */
void write_xml(struct sheet *sheet, const char *text);
/* In quotes, and with no '<', so that it cannot end the script element around it. */
void write_json(struct sheet *sheet, struct span text);
/* Ends a JSON list whose every element was followed by a comma. */
void end_list(struct sheet *sheet);

/* Passes on a call's result, as in sheet_check(sheet, RESERVE(..., sheet->error)). */
static inline bool sheet_check(struct sheet *sheet, bool ok) {
    sheet->has_failed |= !ok;
    return ok;
}

/* ---- svg ---- */

/* An SVG drawing that grows downward. All text is of fixed width, so its room is known. */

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
void svg_box(struct svg *svg, int x, int y, int width, int height, enum extent_kind kind);
/* The sign of an error, from its tip. */
void svg_alarm(struct svg *svg, int x, int y, int height);

struct words fill_of(enum extent_kind kind);

/* Prints the whole document. */
bool svg_print(const struct svg *svg);

/* ---- arrows ---- */

/* The arrows of a figure. They keep to the channels above the rows, and to trunks at the left, so
 * none crosses a box. Those from one box share their lines. */

enum { BOX_HEIGHT = 52, GRID = 8 /* boxes start and end on it */, LANE_PITCH = 7 };

struct arrow {
    struct box *from, *to;
    bool is_inumber;
    int tail, head; /* the x of each */
    int channel;    /* that it leaves by: the one above its box, or the one below */
};

/* A straight piece of the arrows from one box: across a channel, or down the trunks. */
struct stretch {
    const struct arrow *first;
    int channel; /* or TRUNKS */
    int low, high, lane;
};
enum { TRUNKS = -1 };

/* Starts zeroed. */
struct arrows {
    struct arrow *at;
    size_t count, capacity;
    struct stretch *stretches;
    size_t stretch_count, stretch_capacity;
};

/* From the pointers of the boxes that are not dim. LOOKUP may be NULL. */
bool arrows_find(struct arrows *arrows, const struct boxes *boxes, const struct atlas *atlas,
                 const struct lookup_drawing *lookup, struct error *error);
/* Once the boxes have their rows. */
bool arrows_route(struct arrows *arrows, struct error *error);
int lanes_in(const struct arrows *arrows, int channel);
int most_lanes(const struct arrows *arrows);
/* Leaves those of the tables, to be routed again. */
void drop_files_arrows(struct arrows *arrows);
/* TOPS has the y of each row, and LEFT is added to each x. */
void arrows_draw(const struct arrows *arrows, struct svg *svg, const int *tops, int left);
void arrows_free(struct arrows *arrows);

/* ---- cells ---- */

/* The survey, cut into cells of one size. */

enum { DEEPEST_REGION = 8 };

struct cell {
    enum extent_kind kind;  /* that fills most of it */
    enum extent_kind trace; /* the rarest structure in it, however small; or else the same */
    int32_t owner; /* of its longest piece of that kind, or that one's ancestor at DEEPEST_REGION */
};

/* Returns the cells of SIZE bytes up to END, to be freed; or NULL. */
struct cell *cut_cells(const struct block_map *block_map, uint64_t size, uint32_t end,
                       struct error *error);

/* What the cell is part of at DEPTH in the tree: an item, or for no owner a number below 0. */
int32_t region_of(const struct block_map *block_map, const struct cell *cell, uint32_t depth);

/* ---- chart ---- */

/* A large image, to scale: rows of cells, with its regions named where there is room. */

/* All is dimmed but LOOKUP's places, unless that is NULL. */
bool draw_chart(struct svg *svg, struct atlas *atlas, const struct lookup_drawing *lookup,
                struct error *error);

/* ---- chart_grid ---- */

/* Where a chart's cells lie on the picture. */

enum {
    ROW_CELLS = 512,
    CELL_WIDTH = 2,
    CHART_LEFT = MARGIN + 72,
    FLAG_HEIGHT = 16,
    TRACE_HEIGHT = 7,
    ROW_HEIGHT = 29,
    ROW_PITCH = FLAG_HEIGHT + ROW_HEIGHT + 2,
};

struct chart {
    struct svg *svg;
    struct atlas *atlas;
    struct cell *cells;
    size_t count;
    uint64_t cell_bytes;
    int top;
    size_t free_cell; /* where the next flag's words can start */
};

static inline int cell_x(size_t cell) {
    return CHART_LEFT + (int)(cell % ROW_CELLS) * CELL_WIDTH;
}

static inline int cell_y(const struct chart *chart, size_t cell) {
    return chart->top + (int)(cell / ROW_CELLS) * ROW_PITCH + FLAG_HEIGHT;
}

static inline size_t cell_at(const struct chart *chart, uint64_t offset) {
    return (size_t)MIN(offset / chart->cell_bytes, chart->count - 1);
}

/* ---- chart_marks ---- */

/* What stands out on a chart: a lookup or else the ends of checkpoints, and errors. */

/* LOOKUP may be NULL. */
void mark_chart(struct chart *chart, const struct lookup_drawing *lookup);

/* ---- figure ---- */

/* The textbook's figure: named boxes in rows, and arrows for their pointers. It is not to scale. */

/* LOOKUP may be NULL. */
bool draw_figure(struct svg *svg, const struct boxes *boxes, const struct atlas *atlas,
                 const struct lookup_drawing *lookup, struct error *error);

/* ---- looks ---- */

/* What the drawings of `map` share. */

struct look {
    char letter;
    const char *terminal_colour, *label;
    const char *colour, *ink; /* of its boxes, and of the words on them */
    const char *pattern;      /* an SVG path, for a tile of 6 by 6; or NULL */
};

extern const struct look looks[KIND_COUNT];

/* Where a drawing stops: short of a free tail that would take up most of it. */
uint32_t map_end(const struct block_map *block_map);

/* The least power of two, 1 KiB or more, of which COUNT reach END. */
uint64_t map_scale(uint32_t end, uint64_t count);

/* The kind with the most BYTES; of equals, the first in the legend. */
enum extent_kind dominant_kind(const uint64_t bytes[KIND_COUNT]);

/* ---- marks ---- */

/* Where on a drawing each finding belongs. */

/* Sets each flaw's `mark`, once the atlas has its places. */
bool mark_flaws(struct atlas *atlas, struct error *error);

/* ---- moments ---- */

/* Fills an atlas, by going back through the checkpoints. */

/* Adds the names and places of up to MOST moments. The volume may be left at any of them. */
bool atlas_fill(struct atlas *atlas, size_t most, struct error *error);

/* ---- page ---- */

/* map --html: the files of web/, around the atlas as JSON. web/atlas.js has the layout of that.
 */

bool print_page(struct atlas *atlas, const struct lookup *way, const char *title,
                struct error *error);

/* ---- page_details ---- */

/* The page's decoded fields and previews: as many as it has room for. */

/* In the order in which they get room. */
enum layer {
    LAYER_TABLES,
    LAYER_DIRECTORIES,
    LAYER_INODES,
    LAYER_PAST,
    LAYER_DATA,
    LAYER_NOTES,
    LAYER_COUNT,
};

/* How many places of each layer were left out. */
struct omissions {
    size_t counts[LAYER_COUNT], totals[LAYER_COUNT];
};

const char *layer_name(enum layer layer);

/* Stops before SHEET would have ROOM bytes. */
void write_details(struct sheet *sheet, const struct atlas *atlas, size_t room,
                   struct omissions *omissions);

/* ---- picture ---- */

/* map --svg: a figure or a chart, with its title, legend and notes. */

bool print_picture(struct atlas *atlas, const struct lookup *way, const char *title,
                   struct error *error);

/* ---- text_map ---- */

/* The map for a terminal of 80 columns and 24 lines. */

bool print_text_map(struct block_map *block_map, const char *title, struct error *error);

/* ---- timeline ---- */

/* Adds moments to an atlas, newest first. What a moment shares with the one before is not added
 * again, but made to last longer. */

struct indexes {
    uint32_t *at;
    size_t count, capacity;
};

/* Zero all but the first. */
struct timeline {
    struct atlas *atlas;
    size_t work;           /* names and parts that were looked at */
    struct indexes latest; /* for each key, the last name with it, plus one; or 0 */
    struct indexes last;   /* the places of the moment before, by offset */
    struct indexes now;
    size_t next; /* of `last`: those before it are done with */
};

bool timeline_add(struct timeline *timeline, struct layout *layout, struct error *error);
void timeline_free(struct timeline *timeline);

#endif
