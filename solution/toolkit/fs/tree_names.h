/* The paths of a tree's items and its longest names, put together on demand to keep it small. */
#ifndef FS_TREE_NAMES_H
#define FS_TREE_NAMES_H

#include "fs/item.h"

enum { PATH_ROOM = 4096 };

/* The result lasts until the next call on the same tree. */
bool tree_path(struct tree *tree, const struct tree_node *item, struct span *path,
               struct error *error);

/* The path, for a message. One that outgrows ROOM starts with "...". */
struct span tree_short_path(struct tree *tree, const struct tree_node *item, char room[PATH_ROOM]);

void tree_report(struct tree *tree, const struct tree_node *item, enum severity severity,
                 const struct error *damage);

/* An lfs name can take a megabyte. This packs the last directory's names, which start at item FIRST
 * and at byte FIRST_NAME. It lets go of those of lost inodes, and of the long ones, which
 * tree_reread_name gets back from the directory. */
bool tree_drop_long_names(struct tree *tree, size_t first, size_t first_name, struct error *error);
struct span tree_reread_name(struct tree *tree, const struct tree_node *item);

#endif
