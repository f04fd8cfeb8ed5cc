#ifndef RECOVER_INTERNAL_H
#define RECOVER_INTERNAL_H

#include "recover/recover.h"

/* The repairs that every format shares: those of directory entries. */

/* From the directories of TREE, from item FIRST on: the entries that name no inode. */
bool drop_dangling(struct repair *repair, struct tree *tree, size_t first, struct error *error);
/* And stores the remnants. */
bool link_orphans(struct repair *repair, struct error *error);
/* The tree must be up to date. */
bool rename_flawed(struct repair *repair, struct error *error);

#endif
