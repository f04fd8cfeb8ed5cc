/* A tree in memory: everything below one directory. tree.h builds one.
 *
 * Items are stored as they are found, parents before children, and `next` links them in the order
 * in which ls prints them. So a walk is a loop, and depth costs no stack. */
#ifndef FS_ITEM_H
#define FS_ITEM_H

#include "fs/volume.h"

enum { TREE_LIMIT = 1000000 };

/* One name, and its inode. */
struct tree_node {
    struct inode inode;
    uint32_t parent, next; /* indexes; the top is item 0, and a `next` of 0 ends the list */
    uint32_t depth;
    char *name; /* the tree's own copy. The top has its whole path here */
    uint32_t name_length;
    uint32_t entry_offset, position; /* see struct entry */
    bool is_damaged;                 /* reported already; do not read its contents */
};

struct tree {
    struct volume *volume;
    struct tree_node *nodes;
    size_t count, capacity;
    bool is_flat; /* see tree_build_children */
};

#endif
