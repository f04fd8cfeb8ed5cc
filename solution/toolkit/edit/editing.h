/* The part of a format that makes and changes images. fs/ has checked names, sizes and types before
 * it calls one of these. Reading sees each edit at once. */
#ifndef FS_EDITING_H
#define FS_EDITING_H

#include "volume/inode.h"

struct draft;
struct host_tree;
struct mending;
struct survey;
struct volume;

enum setting { SETTING_SHUFFLE, SETTING_INODES, SETTING_BLOCKS, SETTING_COUNT };

/* What mkfs is to make. */
struct blueprint {
    struct host_tree *tree;
    unsigned variant; /* see explaining.h */
    unsigned given;   /* a bit for each setting */
    uint64_t values[SETTING_COUNT];
};

struct cleaning {
    uint64_t reclaimed; /* bytes */
    bool has_segments;
    uint32_t blocks_moved, segments_freed;
};

struct editing {
    bool forbids_commas;
    bool has_directories;
    bool has_buffer;       /* edits may gather in it, and `save` can be tried again */
    bool makes_directory;  /* an image is one, on the host */
    bool make_copies_tree; /* or else `make` leaves an empty image, and edits fill it */
    unsigned settings;     /* a bit for each that `make` takes */
    /* Optional: the codes of errors that only its `mend` knows, then NULL. */
    const char *const *mendable;

    bool (*make)(const struct draft *draft, const struct blueprint *blueprint, struct error *error);
    /* SURVEY found no damage, or none that a repair cannot mend. It is empty if the seal made it
     * needless. */
    bool (*begin)(struct volume *volume, const struct survey *survey, struct error *error);
    /* Drops what was not saved, and frees what `begin` took, if that was called. */
    void (*end)(struct volume *volume);
    /* Adds an empty file or directory with NODE's mode and time, and fills in the rest of NODE. */
    bool (*create)(struct volume *volume, const struct inode *directory, struct span name,
                   struct inode *node, struct error *error);
    /* Gives NODE its SIZE, BYTES at POSITION, and the mode and time that it holds. BYTES covers all
     * that lies past the old size. A directory is only ever given its own size and no bytes. */
    bool (*write)(struct volume *volume, struct inode *node, uint32_t position, struct span bytes,
                  uint32_t size, struct error *error);
    /* Names an orphan, or a file again. Both are optional where a name is part of its inode. */
    bool (*link)(struct volume *volume, const struct inode *directory, struct span name,
                 const struct inode *node, struct error *error);
    bool (*unlink)(struct volume *volume, const struct inode *directory, const struct entry *entry,
                   struct error *error);
    /* Frees an inode that no entry names, and its blocks. */
    bool (*release)(struct volume *volume, const struct inode *node, struct error *error);
    bool (*move)(struct volume *volume, const struct inode *from, const struct entry *entry,
                 const struct inode *to, struct span name, struct error *error);
    /* Optional: sets an access time to now. */
    void (*note_access)(struct volume *volume, const struct inode *node);
    /* Optional: the format's own part of a repair, which comes before any other edit. */
    bool (*mend)(struct volume *volume, struct mending *mending, struct error *error);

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
    /* Optional, for logs. It saves by itself. */
    bool (*clean)(struct volume *volume, struct cleaning *cleaning, struct error *error);
};

#endif
