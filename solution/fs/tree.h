/* The sorted tree: everything below one path, in the order in which ls prints it.
 *
 * Items are stored as they are found, parents before children, and `next` threads them in listing
 * order. So a walk is a loop, and depth costs no stack. Names stay in the image. */
#ifndef FS_TREE_H
#define FS_TREE_H

#include "fs/volume.h"

enum { TREE_LIMIT = 1000000, PATH_ROOM = 4096 };

struct item {
    struct node node;
    uint32_t parent, next; /* indexes; the top is item 0, and a `next` of 0 ends the thread */
    uint32_t depth;
    uint32_t name_at, name_length; /* in the image or, if is_split, in the parent's data */
    bool is_split;
    bool is_twin;    /* an earlier entry of its directory has the same name */
    bool is_damaged; /* reported already; do not read its contents */
};

struct tree {
    struct volume *volume;
    struct item *items;
    size_t count, capacity;
    bool is_flat;        /* see tree_build_children */
    struct buffer top;   /* the path of item 0; empty for the root */
    struct buffer spill; /* where a split name is joined */
    struct buffer path;  /* tree_path's result */
};

/* Reads what it can reach, and reports damage to the volume's reporter. Always call tree_free. */
bool tree_build(struct tree *tree, struct volume *volume, const char *path, struct error *error);
/* The same below a node. The paths start at it. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct node *top,
                      struct error *error);
/* Only a directory's own entries, in byte order with files and directories mixed. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct node *top,
                         struct error *error);
void tree_free(struct tree *tree);

/* The item after ITEM in listing order, or NULL. */
static inline const struct item *tree_next(const struct tree *tree, const struct item *item) {
    const struct item *next = &tree->items[item->next];
    __builtin_prefetch(&tree->items[next->next]); /* the thread jumps all over the array */
    return item->next != 0 ? next : NULL;
}

/* These results last until the next call on the same tree. */
struct span tree_name(struct tree *tree, const struct item *item);
bool tree_path(struct tree *tree, const struct item *item, struct span *path, struct error *error);

/* The path, for a message. One that outgrows ROOM starts with "...". */
struct span tree_short_path(struct tree *tree, const struct item *item, char room[PATH_ROOM]);

void tree_report(struct tree *tree, const struct item *item, enum severity severity,
                 const struct error *damage);

#endif
