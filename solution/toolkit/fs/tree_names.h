/* The names and paths of a tree's nodes. A path is put together when it is needed. */
#ifndef FS_TREE_NAMES_H
#define FS_TREE_NAMES_H

#include "fs/item.h"

enum { PATH_ROOM = 4096 };

/* Replaces the contents of PATH. */
bool tree_path(struct tree *tree, const struct tree_node *item, struct buffer *path,
               struct error *error);

/* The path, for a message. One that outgrows ROOM starts with "...". */
struct span tree_short_path(struct tree *tree, const struct tree_node *item, char room[PATH_ROOM]);

void tree_report(struct tree *tree, const struct tree_node *item, enum severity severity,
                 const struct error *damage);

/* The top has the last name of its path, and the root an empty one. */
struct span tree_name(const struct tree *tree, const struct tree_node *item);

/* Makes the paths of the tree start with /NAME. */
bool tree_place_in_root(struct tree *tree, struct span name, struct error *error);

#endif
