#ifndef EDIT_H
#define EDIT_H

#include "inspect/inspect.h"

/* ---- editing ---- */

/* The part of a format that makes and changes images. fs/ has checked names, sizes and types before
 * it calls one of these. Reading sees each edit at once. */

enum mkfs_setting { SETTING_SHUFFLE, SETTING_INODES, SETTING_BLOCKS, SETTING_COUNT };

/* What mkfs is to make. */
struct mkfs_params {
    struct host_tree *tree;
    unsigned variant; /* see explaining.h */
    unsigned given;   /* a bit for each setting */
    uint64_t values[SETTING_COUNT];
};

struct clean_stats {
    uint64_t reclaimed; /* bytes */
    bool has_segments;
    uint32_t blocks_moved, segments_freed;
};

/* A change to a file's data. */
struct file_write {
    uint32_t position;
    struct span bytes; /* they cover all that lies past the old size */
    uint32_t size;     /* the new one */
    bool may_borrow;   /* the bytes last until they are flushed, so they need not be copied */
};

struct edit_ops {

    bool has_buffer;       /* edits may gather in it, and `flush` can be tried again */
    bool makes_directory;  /* an image is one, on the host */
    bool make_copies_tree; /* or else `make` leaves an empty image, and edits fill it */
    unsigned settings;     /* a bit for each that `make` takes */

    bool (*make)(const struct temp_file *temp, const struct mkfs_params *params,
                 struct error *error);
    /* SURVEY found no damage, or none that a repair cannot mend. It is empty if the seal made it
     * needless. */
    bool (*begin)(struct volume *volume, const struct block_map *map, struct error *error);
    /* Drops what was not saved, and frees what `begin` took, if that was called. */
    void (*end)(struct volume *volume);
    /* Adds an empty file or directory with NODE's mode and time, and fills in the rest of NODE. */
    bool (*create)(struct volume *volume, const struct inode *directory, struct span name,
                   struct inode *node, struct error *error);
    /* Changes a file's data, and gives it the mode and time that NODE holds. A directory is only
     * ever given its own size and no bytes. */
    bool (*write)(struct volume *volume, struct inode *node, struct file_write change,
                  struct error *error);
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

    /* Transactions, for the writer. */

    /* Ends a transaction, in memory. If it had to save all as well, it spends the writer. */
    bool (*commit)(struct volume *volume, struct span summary, struct error *error);
    /* Drops the edits since the last `commit` or `flush`. If it cannot, the volume is closed. */
    bool (*rollback)(struct volume *volume);
    /* Makes the edits durable, all or none. */
    bool (*flush)(struct volume *volume, struct error *error);
    /* Optional: whether the unsaved edits take as much memory as they should. */
    bool (*is_full)(const struct volume *volume);
    /* Optional: a checksum of the saved state, or 0 if the check should never be skipped. */
    uint64_t (*fingerprint)(const struct volume *volume);
    /* Optional, for logs. It saves by itself. */
    bool (*clean)(struct volume *volume, struct clean_stats *stats, struct error *error);
};

/* ---- writer.c ---- */

/* The one writer, which every front end edits through.
 *
 * A transaction runs from writer_open (formats/formats.h) to writer_commit, or to writer_abort if
 * it fails. A commit is in memory, and a flush makes all commits so far durable. Between
 * transactions the volume stays open and its check valid, until someone else changes the image.
 *
 *              writer_open           a failure that cannot be undone
 *     CLOSED --------------> LOCKED ---------------------------------> INVALID or IN_DOUBT
 *                            |    ^                                       |
 *              writer_unlock v    | writer_open                           v
 *                           UNLOCKED                                    CLOSED
 */
enum writer_state {
    WRITER_CLOSED = 0, /* it has no volume */
    WRITER_UNLOCKED,   /* all is flushed, and others may use the image */
    WRITER_LOCKED,     /* it is in a transaction, or between two */
    WRITER_INVALID,    /* the volume in memory is of no more use, and can only be closed */
    WRITER_IN_DOUBT,   /* the same, after a failed flush that may have taken effect all the same */
};

enum flush_policy {
    FLUSH_EACH_COMMIT = 0,
    FLUSH_BY_CALLER, /* commits share a flush, which the caller asks for before it acknowledges */
};

/* What the writer knows from a check of the whole volume. */
enum check_result {
    CHECK_SKIPPED = 0, /* the last writer left its mark on the file, so it is taken as sound */
    CHECKED_NO_HARD_LINKS,
    CHECKED_WITH_HARD_LINKS,
};

/* Starts zeroed, and must not move. Call writer_close afterwards. */
struct writer {
    /* Set by the front end. */
    enum flush_policy policy;
    bool may_buffer; /* a format that has a segment buffer may keep acknowledged commits in it */

    enum writer_state state;
    struct volume *volume; /* NULL while it is closed */
    struct watch watch;    /* tells whether someone else has changed the image */
    enum check_result check;
    uint32_t unflushed;       /* commits */
    struct warnings warnings; /* for the front end to print and clear */

    /* Of the present transaction. */
    struct clock clock;
    /* If set, a full log is not cleaned to make room, and this text ends the error. */
    const char *why_keep_history;
};

bool writer_commit(struct writer *writer, struct span summary, struct error *error);
/* As writer_commit, for a caller that then flushes or closes by itself. */
bool writer_commit_in_memory(struct writer *writer, struct span summary, struct error *error);
void writer_abort(struct writer *writer);

enum flush_result {
    FLUSH_DONE,
    FLUSH_FAILED,      /* the image is as it was */
    FLUSH_INVALIDATED, /* the same, and the cause was not in the commits that are lost */
    FLUSH_IN_DOUBT,    /* the image may be as it was, or have the commits */
};

/* A failure drops the unflushed commits, unless the writer is buffering. */
enum flush_result writer_flush(struct writer *writer, struct error *error);

/* Whether it is safe, and may help, to run the transactions of a failed flush again one by one. */
static inline bool may_retry_flush(enum flush_result result, bool was_one_transaction) {
    return result == FLUSH_INVALIDATED || (result == FLUSH_FAILED && !was_one_transaction);
}

/* Whether unflushed commits wait in the format's segment buffer. */
bool writer_is_buffering(const struct writer *writer);
/* Whether it is time to flush. */
bool writer_is_full(const struct writer *writer);

/* Cleans a log, in place of a transaction. */
bool writer_clean(struct writer *writer, struct clean_stats *stats, struct error *error);
/* Lets others have the image, unless something is unflushed. */
void writer_unlock(struct writer *writer);
/* Drops what is unflushed. The writer can open again. */
void writer_close(struct writer *writer);

/* The steps of writer_open. The first locks a volume that is open, or closes it if the image has
 * changed. The next two are for a closed writer: they take over a volume that is only prepared,
 * then open and check it, and close the writer if they fail. SINCE is the realtime_ns from before
 * the volume was prepared. */
bool writer_lock(struct writer *writer, bool is_nonblocking, struct error *error);
bool writer_adopt(struct writer *writer, struct volume *volume, struct error *error);
bool writer_start(struct writer *writer, int64_t since, struct error *error);
bool writer_begin(struct writer *writer, struct error *error);

/* For an edit that must know the whole tree: makes up for a check that was skipped. Call it before
 * the transaction changes anything. */
bool writer_check(struct writer *writer, struct error *error);
/* After that: whether some file may have two names. */
static inline bool writer_sees_hard_links(const struct writer *writer) {
    return writer->check == CHECKED_WITH_HARD_LINKS;
}
void writer_note_hard_link(struct writer *writer);

/* For a format, before it writes: fails if QEMU has the image or someone has replaced it. No lock
 * keeps those out, and people do copy a fresh image over the old one. */
bool writer_check_undisturbed(struct writer *writer, struct error *error);
/* Fails as that does, for a format that has found out by itself that the image was replaced. */
bool writer_fail_replaced(struct writer *writer, struct error *error);
/* For a format: these enter WRITER_INVALID and WRITER_IN_DOUBT. */
void writer_invalidate(struct writer *writer);
void writer_set_in_doubt(struct writer *writer);

/* ---- edit ---- */

/* Edits by path, made of a format's smaller edits. They are part of a transaction: see writer.h. */

/* What to put in a file. */
struct file_contents {
    struct span bytes;
    bool is_patch;           /* overwrite from `offset` on, and keep the rest */
    bool lasts_until_commit; /* the commit comes next, and `bytes` lasts until then */
    uint64_t offset;
    uint32_t mode; /* 0 keeps the file's, and takes the current time */
    int64_t mtime;
};

/* Creates the file if need be. */
bool edit_put(struct volume *volume, struct span path, const struct file_contents *content,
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
bool edit_restore(struct volume *volume, uint32_t number, const char *path, struct error *error);

/* Edits by node. NAME must be new to DIRECTORY; NODE brings its mode and time. */
bool edit_create(struct volume *volume, const struct inode *directory, struct span name,
                 struct inode *node, struct error *error);
bool edit_write(struct volume *volume, struct inode *node, const struct file_contents *content,
                struct error *error);
/* Stores the mode and time that INODE holds. */
bool edit_set_attributes(struct volume *volume, struct inode *inode, struct error *error);
/* Removes the last component of TRAIL, which must have two. */
bool edit_unlink(struct volume *volume, const struct resolved_path *trail, enum removal removal,
                 struct error *error);

/* Resolves PATH, but lets its last name be missing: trail->missing then holds it. */
bool edit_resolve(struct volume *volume, struct span path, struct resolved_path *trail,
                  struct error *error);

/* Resolves a path that ends in a directory entry, as the root, "." and ".." do not. */
bool edit_find_entry(struct volume *volume, struct span path, struct resolved_path *trail,
                     struct error *error);

/* Puts PATH before the message, and returns false. */
bool fail_at_path(struct span path, struct error *error);

#endif
