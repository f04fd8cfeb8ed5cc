/* The sorted tree: in each directory the files, then the directories, each group by name. */
#ifndef FS_TREE_H
#define FS_TREE_H

#include "fs/tree_names.h"

/* Reads what it can reach from the root, and reports damage to the volume's reporter. Always call
 * tree_free. */
bool tree_build(struct tree *tree, struct volume *volume, struct error *error);
void tree_free(struct tree *tree);

/* The item after ITEM in listing order, or NULL. */
const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *item);

bool tree_add(struct tree *tree, uint32_t parent, const struct entry *entry, struct error *error);

/* Fills a tree that has no items with TOP and all below it. PATH is where TOP is.
 * Unless TOP is sound, ERROR must say why. */
bool tree_grow(struct tree *tree, struct span path, const struct inode *top, enum health health,
               struct error *error);

/* subtree.c: as tree_build, but for what is at PATH. */
bool tree_build_at(struct tree *tree, struct volume *volume, const char *path, struct error *error);
/* What to open the volume for, to do that. */
enum purpose purpose_of_walk(const char *path);
/* As tree_build, but below a node. The paths start at it. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      struct error *error);
/* Only a directory's own entries, in byte order with files and directories mixed. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct error *error);

#endif
