/* diff: the paths that differ. */
#ifndef COMMANDS_DIFF_TREES_H
#define COMMANDS_DIFF_TREES_H

#include "cli/diff_request.h"

bool diff_trees(struct diff *diff, bool with_times, struct error *error);

#endif
