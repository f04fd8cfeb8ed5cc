#ifndef EDIT_H
#define EDIT_H

#include "volume/volume.h"

/* ---- editing ---- */

/* The part of a format that makes and changes images. fs/ has checked names, sizes and types before
 * it calls one of these. Reading sees each edit at once. */

struct temp_file;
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

    bool (*make)(const struct temp_file *temp, const struct blueprint *blueprint,
                 struct error *error);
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

/* ---- writer ---- */

/* The one writer, which every front end edits through.
 *
 * A transaction runs from writer_open (formats/open.h) to writer_commit, or to writer_undo if it
 * fails. Committed transactions are durable once they are saved. Between them the volume stays open
 * and its check valid, until someone else changes the image. */

/* Starts zeroed, and must not move. Call writer_close afterwards. */
struct writer {
    /* Set by the front end. */
    bool shares_syncs;  /* it saves by itself, before it acknowledges anything */
    bool keeps_history; /* a full log is not cleaned to make room */
    bool is_dry;        /* a repair that is never saved, and needs no write permission */
    bool may_gather;    /* a format that has a buffer may keep acknowledged edits in it */

    struct volume *volume; /* NULL while none is open */
    struct watch watch;
    bool is_locked;
    bool is_checked;       /* by this writer, not just by the last */
    bool has_second_names; /* known once it is checked */
    uint32_t unsaved;      /* transactions */

    struct clock clock; /* of this transaction */
    bool may_borrow;    /* the bytes of this `write` last until they are saved */

    /* Set by the format too. */
    bool is_spent;            /* the volume can only be closed */
    bool was_spoilt;          /* the last save found it so: it failed by no fault of its edits */
    bool is_in_doubt;         /* the last save failed, and could not be taken back */
    struct warnings warnings; /* for the front end to print and clear */
};

/* For writer_open: locks the volume that is open, or closes it if the image has changed. */
bool writer_resume(struct writer *writer, bool is_nonblocking, struct error *error);

/* For writer_open: takes over a volume, and refuses damage that an edit could make worse. One
 * that is FOR_REPAIR is left to repair.h, unopened. */
bool writer_start(struct writer *writer, struct volume *volume, int64_t since, struct error *error);

/* Makes up for a check that was skipped. Call it before the transaction changes anything. */
bool writer_check(struct writer *writer, struct error *error);

/* Ends a transaction in memory, for a caller that then saves or closes. */
bool writer_keep(struct writer *writer, struct span summary, struct error *error);

/* Also saves, unless the syncs are shared or the edits gather. */
bool writer_commit(struct writer *writer, struct span summary, struct error *error);
void writer_undo(struct writer *writer);

/* A failure drops the unsaved transactions, unless they gather. */
bool writer_save(struct writer *writer, struct error *error);

/* After a failed save: whether running its transactions again, one by one, is safe and may help. */
static inline bool writer_may_retry(const struct writer *writer, bool was_single) {
    return !writer->is_in_doubt && (!was_single || writer->was_spoilt);
}

/* Whether the unsaved transactions wait in a format's buffer, and whether it is time to save. */
bool writer_gathers(const struct writer *writer);
bool writer_is_full(const struct writer *writer);

/* For a format, before it writes. No lock keeps out QEMU, or cp, and people copy a fresh image over
 * the old one. */
bool writer_is_undisturbed(struct writer *writer, struct error *error);
/* Fails as that does, for a format that has found it out by itself. */
bool writer_was_replaced(struct writer *writer, struct error *error);

/* Instead of a transaction. */
bool writer_clean(struct writer *writer, struct cleaning *cleaning, struct error *error);

/* Lets others have the image, unless something is unsaved. */
void writer_rest(struct writer *writer);

/* Drops what is unsaved. The writer can open again. */
void writer_close(struct writer *writer);

/* ---- edit ---- */

/* Edits by path, made of a format's smaller edits. They are part of a transaction: see writer.h. */

/* What to put in a file. */
struct content {
    struct span bytes;
    bool is_patch; /* overwrite from `offset` on, and keep the rest */
    bool is_last;  /* the commit comes next, and `bytes` lasts until then */
    uint64_t offset;
    uint32_t mode; /* 0 keeps the file's, and takes the current time */
    int64_t mtime;
};

/* Creates the file if need be. */
bool edit_put(struct volume *volume, struct span path, const struct content *content,
              struct error *error);
/* With IS_ACCESS, a format that has access times sets that time alone. */
bool edit_touch(struct volume *volume, struct span path, bool is_access, struct error *error);
bool edit_mkdir(struct volume *volume, struct span path, bool parents, struct error *error);

enum removal {
    REMOVE_FILE,
    REMOVE_FILE_OR_EMPTY,
    REMOVE_TREE,
    REMOVE_DIRECTORY /* a tree, but no file */
};
bool edit_remove(struct volume *volume, struct span path, enum removal removal,
                 struct error *error);
/* import.c: makes PATH a copy of the tree, or merges the tree into the directory there. */
bool edit_import(struct volume *volume, struct host_tree *tree, struct span path,
                 struct error *error);

/* move.c */
bool edit_link(struct volume *volume, struct span from, struct span to, struct error *error);
bool edit_move(struct volume *volume, struct span from, struct span to, struct error *error);

/* revert.c: makes PATH and all below it as they were at checkpoint NUMBER. It must be the first
 * edit of its transaction. */
bool edit_revert(struct volume *volume, uint32_t number, const char *path, struct error *error);

/* Edits by node. NAME must be new to DIRECTORY; NODE brings its mode and time. */
bool edit_create(struct volume *volume, const struct inode *directory, struct span name,
                 struct inode *node, struct error *error);
bool edit_write(struct volume *volume, struct inode *node, const struct content *content,
                struct error *error);
/* Removes the last component of TRAIL, which must have two. */
bool edit_unlink(struct volume *volume, const struct resolved_path *trail, enum removal removal,
                 struct error *error);

/* Resolves PATH, but lets its last name be missing: trail->missing then holds it. */
bool edit_locate(struct volume *volume, struct span path, struct resolved_path *trail,
                 struct error *error);

/* Resolves a path that ends in a directory entry, as the root, "." and ".." do not. */
bool edit_find_entry(struct volume *volume, struct span path, struct resolved_path *trail,
                     struct error *error);

/* Puts PATH before the message, and returns false. */
bool edit_failed_at(struct span path, struct error *error);

#endif
