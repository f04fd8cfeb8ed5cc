#ifndef SHELL_INTERNAL_H
#define SHELL_INTERNAL_H

#include "shell/shell.h"

/* ---- batch ---- */

/* Lines that share their syncs. Edits print nothing, so they can wait to be saved until the outside
 * could learn of them: before any output, and before the shell waits. */

/* Starts zeroed. Free `lines` when done. */
struct batch {
    struct shell shell;
    struct buffer lines; /* those that are unsaved: each is its number, its text and a NUL */
    bool has_failed;
};

/* These report their own errors. */
void batch_run(struct batch *batch, struct span line);
/* Saves all but what a drive may gather. Returns false if the lines had to be taken back. */
bool batch_settle(struct batch *batch);
void batch_complain(struct batch *batch, const struct error *error);

/* ---- editor ---- */

/* Typing a line on a terminal: cursor keys, history and Tab. Between lines, the terminal is as it
 * was found. */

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

/* ---- completion ---- */

/* What a word could become: a command, a path in the image, or one on the host. */

/* An editor's `complete`. CONTEXT is the shell. Whatever goes wrong just leaves the word as it is.
 */
bool complete_word(void *context, struct span line, size_t cursor, struct completion *completion);

/* ---- verbs ---- */

/* The commands of both course shells, and a few more. */

/* NULL after the last. */
const struct verb *verb_at(size_t index);
/* In any case. Returns NULL on failure. */
const struct verb *verb_named(const char *name, struct error *error);

#endif
