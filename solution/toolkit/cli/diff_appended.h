#ifndef COMMANDS_DIFF_APPENDED_H
#define COMMANDS_DIFF_APPENDED_H

#include "cli/diff_request.h"
#include "inspect/layout.h"

/* What the log gained between the two checkpoints, and why. The volume must show the new one. */
bool print_appended(struct diff *diff, const struct layout *old, struct layout *new,
                    struct error *error);

#endif
