/* Lines that share their syncs. Edits print nothing, so they can wait to be saved until the outside
 * could learn of them: before any output, and before the shell waits. */
#ifndef SHELL_BATCH_H
#define SHELL_BATCH_H

#include "shell/shell.h"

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

#endif
