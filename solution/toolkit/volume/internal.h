#ifndef VOLUME_INTERNAL_H
#define VOLUME_INTERNAL_H

#include "volume/volume.h"

/* What the toolkit keeps beside the parser's tree. For walk.c and tree.c alone. */

/* A tree's `fs` points to one of these, until tree_close. */
struct tree_walk {
    struct fs fs; /* first, so that the parser's calls can find the rest */
    struct volume *volume;
    inode_reader *read_inode;
    struct set damaged;         /* indexes of nodes */
    struct entry_place *places; /* by node */
    size_t place_capacity;
    char *long_name; /* room to read a dropped name again; NULL while none is dropped */

    /* While the tree is being built. */
    struct tree *tree;
    struct reporter *reporter;
    const struct virtual_directory *virtual_top; /* NULL if the top is a real inode */
    bool reads_top_only;
    size_t name_bytes;          /* of all nodes */
    size_t next_to_drop;        /* the first node that drop_long_names has yet to look at */
    struct set directories;     /* the inumbers of those that have been read */
    struct set blocks;          /* their blocks, each as its offset divided by the block size */
    size_t entries;             /* seen so far */
    struct directory directory; /* the format's own state of the current one */
    size_t entries_left;        /* in it */

    /* Of the entry that the parser was last given. It asks for the inode next. */
    struct inode inode;
    enum health health;
    struct error damage;
};

#endif
