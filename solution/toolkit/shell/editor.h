/* Typing a line on a terminal: cursor keys, history and Tab. Between lines, the terminal is as it
 * was found. */
#ifndef SHELL_EDITOR_H
#define SHELL_EDITOR_H

#include "shell/lines.h"

#define CLEAR_SCREEN "\033[H\033[2J"

/* What Tab does: TEXT replaces the line from START to END, and CHOICES, if any, are shown. */
struct completion {
    size_t start, end;
    struct buffer text, choices; /* each choice ends in a newline */
    size_t after_cursor;         /* bytes of the text */
};

/* Set the first three, and zero the rest. Free `history` when done. */
struct editor {
    const char *prompt;
    bool (*complete)(void *context, struct span line, size_t cursor, struct completion *completion);
    void *context;
    struct buffer history; /* each line ends in a NUL */
    size_t recalled;       /* where the one that is shown starts; the length for a new one */
    char line[LINE_LIMIT], draft[LINE_LIMIT + 1]; /* the new line, while history is shown */
    size_t length, cursor;
};

/* Whether stdin is a terminal that understands the codes for it. */
bool editor_can_run(void);

/* As lines_next, and it shows the prompt. */
bool editor_read(struct editor *editor, struct span *line, struct error *error);

#endif
