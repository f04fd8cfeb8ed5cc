/* What the files of volume/ share with each other, and with no other folder. */
#ifndef VOLUME_INTERNAL_H
#define VOLUME_INTERNAL_H

#include "volume/volume.h"

/* Returns the running HASH with each byte of TEXT mixed into it. */
static inline uint64_t mix_text(uint64_t hash, struct span text) {
    for (size_t i = 0; i < text.length; i++)
        hash = checksum_mix(hash, (uint8_t)text.bytes[i]);
    return hash;
}

/* ---- name_index.c ---- */

/* The index of one directory. */
struct name_index {
    bool is_built;
    uint32_t searches;          /* how often the directory was searched while it was not */
    struct indexed_name *names; /* in no order */
    size_t count, capacity;
    uint32_t *buckets;   /* each has the index of its first name */
    size_t bucket_count; /* 0, or a power of two */
};

/* Returns the index of the directory with that inumber, built or not, or NULL on failure. The
 * pointer lasts until the next call. */
struct name_index *name_index_of(struct volume *volume, uint32_t directory, struct error *error);

bool name_index_insert(struct name_index *index, struct span name, uint32_t position,
                       struct error *error);

/* Sets ENTRY to that of NAME in DIRECTORY, whose index is built. Returns false if there is none. */
bool name_index_find(const struct name_index *index, const struct volume *volume,
                     const struct inode *directory, struct span name, struct entry *entry);

/* Leaves INDEX zeroed. */
void name_index_clear(struct name_index *index);

/* ---- volume.c ---- */

/* Calls the format's open_directory, if any. Call close_directory afterwards, even on failure. */
bool volume_open_directory(struct volume *volume, struct directory *directory, struct error *error);

/* ---- walk.c ---- */

/* What the toolkit keeps beside the parser's tree. The tree's `fs` points to one of these until
 * tree_close. walk.c fills it in, and tree.c reads the first group of fields. */
struct tree_walk {
    struct fs fs; /* first, so that a callback can cast its struct fs to the whole */
    struct volume *volume;
    inode_reader *read_inode;
    struct set damaged;         /* the indexes of the damaged nodes */
    struct entry_place *places; /* where each node's entry is, by the node's index */
    size_t place_capacity;
    char *name_buffer; /* for reading a dropped name again; NULL while none is dropped */

    /* These are used only while the tree is being built. */
    struct tree *tree;
    struct reporter *reporter;
    const struct virtual_directory *virtual_top; /* NULL if the top is a real inode */
    bool reads_top_only;                         /* the top's subdirectories are left empty */
    size_t name_bytes;                           /* the total length of the nodes' names */
    size_t next_to_drop;         /* the first node that drop_long_names has yet to look at */
    struct set seen_directories; /* the inumbers of the directories that have been read */
    struct set seen_blocks;      /* their blocks, each as its offset divided by the block size */
    size_t entry_count;          /* how many entries those directories have in all */
    struct directory directory;  /* the one that is being read */
    size_t entries_left;         /* how many of its entries are still to be read */

    /* The inode of the entry that the parser was given last, which it will ask for next. */
    struct inode inode;
    enum health health;
    struct error damage; /* why the inode is not sound */
};

static inline struct tree_walk *walk_of(const struct tree *tree) {
    return (struct tree_walk *)tree->fs;
}

#endif
