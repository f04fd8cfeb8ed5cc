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
    uint32_t name_at, name_length;   /* in the tree's `names` */
    uint32_t entry_offset, position; /* see struct entry */
    bool is_damaged;                 /* reported already; do not read its contents */
    bool is_name_dropped;            /* see tree_drop_long_names */
    bool is_twin;                    /* see mark_twins */
};

struct tree {
    struct volume *volume;
    struct tree_node *nodes;
    size_t count, capacity;
    struct buffer names;
    bool is_flat;       /* see tree_build_children */
    struct buffer top;  /* the path of item 0; empty for the root */
    struct buffer path; /* tree_path's result */
    char *long_name;    /* the dropped name that was last read again */
};

#endif
