/* Which names are sound. */
#ifndef FS_NAMES_H
#define FS_NAMES_H

#include "fs/tree.h"

/* Fails with damage if an item's name could not be a component of a path, or is a sibling's. */
bool check_stored_name(struct tree *tree, const struct item *item, struct error *error);

#endif
