/* The parser's sorted tree, on any volume. Node 0 is the top, and has its whole path for a name. */
#ifndef FS_TREE_H
#define FS_TREE_H

#include "volume/volume.h"

/* walk.c. Each builds what it can reach, and reports damage to the volume's reporter. Call
 * tree_close afterwards, even on failure. It also takes a zeroed tree. */

bool tree_build_empty(struct tree *tree, struct volume *volume, struct error *error);
bool tree_build_all(struct tree *tree, struct volume *volume, struct error *error);
bool tree_build_at(struct tree *tree, struct volume *volume, const char *path, struct error *error);
/* What to open the volume for, to build the tree at PATH. */
enum purpose purpose_of_walk(const char *path);
/* For a sound directory TOP. The nodes' paths start with PATH. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      const char *path, struct error *error);
/* Only a directory's own entries, in byte order with files and directories mixed. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct error *error);
void tree_close(struct tree *tree);

/* tree.c */

/* NULL for a tree that was not built from a volume. */
struct volume *tree_volume(const struct tree *tree);

/* The top has offset 0. */
struct entry_place entry_place(const struct tree *tree, const struct tree_node *item);

/* If so, that has been reported, and its contents must not be read. */
bool is_damaged(const struct tree *tree, const struct tree_node *item);

void tree_report(const struct tree *tree, const struct tree_node *item, enum severity severity,
                 const struct error *damage);

/* The node after ITEM in listing order, or NULL. */
const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *item);

/* The top has the last name of its path, and the root an empty one. A node's `name` is NULL if it
 * was dropped for its length. It is then read again, and lasts until the next call. */
struct span tree_name(const struct tree *tree, const struct tree_node *item);

/* Gives ITEM a copy of NAME in place of its own. */
bool tree_rename(struct tree_node *item, struct span name, struct error *error);

/* Replaces the contents of PATH. */
bool tree_path(const struct tree *tree, const struct tree_node *item, struct buffer *path,
               struct error *error);

/* The path, for a message. One that outgrows ROOM starts with "...". */
enum { PATH_ROOM = 4096 };
struct span tree_short_path(const struct tree *tree, const struct tree_node *item,
                            char room[PATH_ROOM]);

#endif
