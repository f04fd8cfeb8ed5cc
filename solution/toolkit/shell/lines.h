/* A script as people type and save it: bytes -> lines -> words. */
#ifndef SHELL_LINES_H
#define SHELL_LINES_H

#include "util/text.h"

enum { LINE_LIMIT = 16 << 10 };

/* Set `fd` and, if need be, `before_waiting`. Zero the rest. */
struct lines {
    int fd;
    void (*before_waiting)(void *context);
    void *context;
    char bytes[2 * LINE_LIMIT + 1];
    size_t start, end; /* of what is not yet taken */
    bool after_return; /* so a newline here ends no line */
    bool is_dropping;  /* the rest of a line that is too long */
    bool has_ended;
};

/* Sets LINE to the next line, which lasts until the next call. One over LINE_LIMIT comes cut, but
 * still over it. LINE's bytes are NULL at the end of input, and once an interrupt is caught. */
bool lines_next(struct lines *lines, struct span *line, struct error *error);

struct word {
    const char *text; /* NULL if there is none left */
    bool is_quoted;
};

/* Takes a word off the NUL-terminated text at *REST, in place. */
bool take_word(char **rest, struct word *word, struct error *error);

/* Whether the next word starts with '#'. */
bool is_at_comment(const char *rest);

#endif
