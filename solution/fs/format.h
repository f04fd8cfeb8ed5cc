/* What a format provides: its limits, and a table of functions. None of them prints. */
#ifndef FS_FORMAT_H
#define FS_FORMAT_H

#include "fs/node.h"

struct draft;
struct host_tree;
struct image;
struct survey;
struct volume;

enum likeness { UNLIKE, RESEMBLES, MATCHES };

/* One structure on the way from an id to its inode. */
struct step {
    const char *structure;
    uint32_t offset;
    char says[80];
};
enum { MOST_STEPS = 3 };

enum setting { SETTING_SHUFFLE, SETTING_INODES, SETTING_BLOCKS, SETTING_COUNT };

/* What mkfs is to make. */
struct blueprint {
    struct host_tree *tree;
    unsigned given; /* a bit for each setting */
    uint64_t values[SETTING_COUNT];
};

struct checkpoint {
    uint32_t number;
    uint32_t offset; /* of its record; 0 for a present state that has none yet */
    int64_t time;
    struct span summary;
};

struct history {
    struct checkpoint *checkpoints; /* newest first */
    size_t count, capacity;
};

struct cleaning {
    uint64_t reclaimed; /* bytes */
    bool has_segments;
    uint32_t blocks_moved, segments_freed;
};

struct format {
    const char *name;
    uint32_t block_size;
    uint32_t inode_size;   /* 0 if an inode is part of its directory's block */
    uint32_t least_blocks; /* that even an empty file owns */
    uint32_t max_file, max_name;
    bool is_directory; /* an image is, on the host */
    bool forbids_commas;
    bool has_directories;
    bool has_links;        /* a file can have several names */
    bool has_bitmaps;      /* which `begin` rebuilds for a repair */
    bool has_journal;      /* which `open` recovers: see storage/recovery.h */
    bool has_buffer;       /* edits may gather in it, and `save` can be tried again */
    unsigned settings;     /* a bit for each that `make` takes */
    bool make_copies_tree; /* or else `make` leaves an empty image, and edits fill it */

    /* Reading. */

    enum likeness (*recognise)(const struct image *image);
    /* Sets `state` and `root`. Damage that leaves something readable goes to the reporter. */
    bool (*open)(struct volume *volume, struct error *error);
    /* Also undoes what was not saved. */
    void (*close)(struct volume *volume);
    /* Reads the inode that the entry at ENTRY_OFFSET names. Unless it is sound, ERROR says why. */
    enum health (*inode)(struct volume *volume, uint32_t id, uint32_t entry_offset,
                         struct node *node, struct error *error);
    /* Visits what can be read of a directory, in stored order, without "." and "..". */
    bool (*list)(struct volume *volume, const struct node *directory, entry_visitor *visit,
                 void *context, struct error *error);
    bool (*blocks)(struct volume *volume, const struct node *node, struct blocks *blocks,
                   struct error *error);
    /* Optional, where there are no directories: as `list`, but may skip what is not NAME. */
    bool (*search)(struct volume *volume, struct span name, entry_visitor *visit, void *context,
                   struct error *error);
    /* Optional: a hint that most inodes are about to be read. Returns how many there are. */
    size_t (*expect_walk)(struct volume *volume);

    /* Explaining. */

    /* Fills STEPS with the structures that lead to NODE, and returns their number. */
    size_t (*explain)(struct volume *volume, const struct node *node,
                      struct step steps[MOST_STEPS]);
    /* Adds the format's own extents, and reports what is wrong with its own structures. */
    bool (*survey)(struct volume *volume, struct survey *survey, struct error *error);

    /* Editing. fs/ has checked names, sizes and types. Reading sees each edit at once. */

    bool (*make)(const struct draft *draft, const struct blueprint *blueprint, struct error *error);
    /* SURVEY found no damage. It is empty if the seal made it needless. */
    bool (*begin)(struct volume *volume, const struct survey *survey, struct error *error);
    /* Adds an empty file or directory with NODE's mode and time, and fills in the rest of NODE. */
    bool (*create)(struct volume *volume, const struct node *directory, struct span name,
                   struct node *node, struct error *error);
    /* Gives NODE its SIZE, BYTES at POSITION, and the mode and time that it holds. BYTES covers all
     * that lies past the old size. A directory is only ever given its own size and no bytes. */
    bool (*write)(struct volume *volume, struct node *node, uint32_t position, struct span bytes,
                  uint32_t size, struct error *error);
    /* Optional where a name is part of its inode. */
    bool (*unlink)(struct volume *volume, const struct node *directory, const struct entry *entry,
                   struct error *error);
    /* Frees an inode that no entry names, and its blocks. */
    bool (*release)(struct volume *volume, const struct node *node, struct error *error);
    bool (*move)(struct volume *volume, const struct node *from, const struct entry *entry,
                 const struct node *to, struct span name, struct error *error);
    /* Optional: sets an access time to now. */
    void (*note_access)(struct volume *volume, const struct node *node);

    /* Transactions, for the writer. */

    /* Ends a transaction, in memory. If it had to save all as well, it spends the writer. */
    bool (*keep)(struct volume *volume, struct span summary, struct error *error);
    /* Drops the edits since the last `keep` or `save`. If it cannot, the volume is closed. */
    bool (*undo)(struct volume *volume);
    /* Makes the edits durable, all or none. */
    bool (*save)(struct volume *volume, struct error *error);
    /* Optional: whether the unsaved edits take as much memory as they should. */
    bool (*is_full)(const struct volume *volume);
    /* Optional: a checksum of the saved state, or 0 if the check should never be skipped. */
    uint64_t (*seal)(const struct volume *volume);

    /* Optional, for logs. `clean` saves by itself. */

    bool (*clean)(struct volume *volume, struct cleaning *cleaning, struct error *error);
    bool (*history)(struct volume *volume, struct history *history, struct error *error);
};

#endif
