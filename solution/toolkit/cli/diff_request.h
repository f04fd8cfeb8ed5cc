/* What the two kinds of `diff` share. */
#ifndef COMMANDS_DIFF_REQUEST_H
#define COMMANDS_DIFF_REQUEST_H

#include "cli/command.h"

struct diff {
    struct job *job;
    const char *names[2]; /* the old and the new; the same with --since */
    uint32_t since, at;   /* checkpoints, or 0 */
    bool is_json, differs;
};

#endif
