/* diff --layout: the fields that differ, and what a log appended. Damage on one side is just what
 * it is there to show, so that fails it only where nothing differs, or not all could be compared.
 */
#ifndef COMMANDS_DIFF_LAYOUT_H
#define COMMANDS_DIFF_LAYOUT_H

#include "cli/diff_request.h"

bool diff_layouts(struct diff *diff, struct error *error);

#endif
