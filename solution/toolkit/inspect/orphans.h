/* The inodes that are in use, but that no path reaches. */
#ifndef FS_ORPHANS_H
#define FS_ORPHANS_H

#include "util/set.h"
#include "volume/tree.h"

#define LOST_AND_FOUND "lost+found"

enum { MADE_UP_ENTRY = 1 /* as an entry's offset, which no format has */ };

/* Zero all but the first two. Always call orphans_free. */
struct orphans {
    bool wants_junk;              /* also those that hold nothing worth keeping */
    const struct set *unnumbered; /* these are named by offset: see rescue.h. May be NULL */

    /* Empty if there are none. Item 0 is made up, and has those that no other one names. */
    struct tree tree;

    /* For a format's `find_orphans`. */
    struct tree *named; /* what the root reaches; empty if that is lost */
    struct set reached; /* its ids */
    struct inode *nodes;
    size_t count, capacity;
};

bool orphans_find(struct orphans *orphans, struct tree *named, struct error *error);
void orphans_free(struct orphans *orphans);

/* The root's directory of that name, or NULL. */
const struct tree_node *lost_and_found(struct tree *tree);

bool orphans_add(struct orphans *orphans, const struct inode *node, struct error *error);

#endif
