/* Changing a volume, whatever its format. Each file calls only those that are listed above it.
 *
 *   journal_notes.c   telling the user about the journal of an edit that was cut short
 *   link_counts.c     how many names each file has
 *   writer.c          the lock on an image, and the commits and flushes of its transactions
 *   edit.c            creating, writing, removing, moving and linking, by inode and by path
 *   import.c          copying a directory tree of the host into a volume
 *   restore.c         making a path as it was at a checkpoint
 *
 * All of these come down to calls of a format's struct edit_ops, which is defined first. */
#ifndef EDIT_H
#define EDIT_H

#include "inspect/inspect.h"

/* ---- What a format provides ---- */

/* The options of mkfs that only some formats take: --shuffle, --inodes and --blocks. */
enum mkfs_setting { SETTING_SHUFFLE, SETTING_INODES, SETTING_BLOCKS, SETTING_COUNT };

/* What mkfs is to make. */
struct mkfs_params {
    struct host_tree *tree; /* the files that the image is to hold */
    unsigned variant;       /* an index into the format's `features->variants` */
    unsigned given;         /* has the bit 1 << setting for each setting that the user gave */
    uint64_t values[SETTING_COUNT];
};

/* What cleaning a log has achieved. */
struct clean_stats {
    uint64_t reclaimed; /* in bytes */
    bool has_segments;  /* the log is divided into segments, so the next two apply */
    uint32_t blocks_moved, segments_freed;
};

/* A change to a file's data: put `bytes` at `position`, and make the file `size` bytes long. */
struct file_write {
    uint32_t position; /* at most the old size, so a write never leaves a gap */
    struct span bytes; /* if the file grows, they reach its new end */
    uint32_t size;
    bool may_borrow; /* the bytes last until they are flushed, so they need not be copied */
};

/* The part of a format that makes and changes images. The calls come in this order:
 *
 *   begin                      once, after the volume has been opened and checked
 *   create, write, link, ...   the edits of one transaction
 *   commit or rollback         ends that transaction, in memory
 *   flush                      makes one or more transactions durable
 *   end                        once, before the volume is closed
 *
 * The format's read_ops must see each edit at once, and other processes none before the flush. An
 * edit that fails may be left half done, as its transaction is then rolled back.
 *
 * The caller has checked names, sizes and types against the format's limits and features, and a new
 * name is not yet in its directory. The format checks only for space. A format that lacks modes or
 * times ignores them. The time of the transaction is `volume->writer->clock.now`. */
struct edit_ops {
    bool has_buffer;       /* commits may wait in a segment buffer, and `flush` can be retried */
    bool makes_directory;  /* an image is a directory of the host, and not a single file */
    bool make_copies_tree; /* `make` stores the files itself; otherwise edits add them afterwards */
    unsigned settings;     /* has the bit 1 << setting for each mkfs_setting that `make` takes */

    /* Writes a new image into TEMP. Unless `make_copies_tree` is set, it holds no files. */
    bool (*make)(const struct temp_file *temp, const struct mkfs_params *params,
                 struct error *error);

    /* Prepares an open volume for edits. MAP is from a check that found no damage which an edit
     * could make worse. */
    bool (*begin)(struct volume *volume, const struct block_map *map, struct error *error);

    /* Drops all edits that were not flushed, and frees what `begin` allocated. It is called even if
     * `begin` failed or was never called. */
    void (*end)(struct volume *volume);

    /* Adds an empty file or directory called NAME to DIRECTORY. The caller has set INODE's mode and
     * mtime, and this fills in the rest of it. */
    bool (*create)(struct volume *volume, const struct inode *directory, struct span name,
                   struct inode *inode, struct error *error);

    /* Applies CHANGE to a file, stores the mode and mtime that INODE holds, and updates INODE's
     * size and offset. For a directory, CHANGE has no bytes and the present size. */
    bool (*write)(struct volume *volume, struct inode *inode, struct file_write change,
                  struct error *error);

    /* Adds an entry NAME for an existing INODE to DIRECTORY. INODE is a file that gets a second
     * name, if the format `has_links`, or a file or directory that a repair found without a name.
     * NULL if the format keeps each name in its inode. */
    bool (*link)(struct volume *volume, const struct inode *directory, struct span name,
                 const struct inode *inode, struct error *error);

    /* Removes ENTRY from DIRECTORY, but does not free its inode. The other entries may move. NULL
     * if the format keeps each name in its inode, so that `release` removes both. */
    bool (*unlink)(struct volume *volume, const struct inode *directory, const struct entry *entry,
                   struct error *error);

    /* Frees INODE, which no path leads to any more, and its blocks. A directory need not be empty:
     * the caller releases what it holds afterwards, with a call for each inode. */
    bool (*release)(struct volume *volume, const struct inode *inode, struct error *error);

    /* Moves ENTRY from the directory FROM to the directory TO, where it is called NAME. The two may
     * be the same directory. */
    bool (*move)(struct volume *volume, const struct inode *from, const struct entry *entry,
                 const struct inode *to, struct span name, struct error *error);

    /* Optional, for a format that stores access times. Sets that of INODE to now. */
    void (*note_access)(struct volume *volume, const struct inode *inode);

    /* Ends a transaction, so that `rollback` no longer drops its edits. They need not be durable
     * yet. SUMMARY describes them, for a format that keeps a history. If a full log had to be
     * cleaned into a new file, all edits are durable, and the format calls writer_invalidate. */
    bool (*commit)(struct volume *volume, struct span summary, struct error *error);

    /* Drops the edits since the last `commit` or `flush`. Returns false if it cannot, and the
     * volume is then closed. */
    bool (*rollback)(struct volume *volume);

    /* Makes all edits so far durable, atomically: after a crash the image has all or none. After a
     * failure it has none, unless the format has called writer_set_in_doubt. */
    bool (*flush)(struct volume *volume, struct error *error);

    /* Optional. Returns whether the unflushed edits take so much memory that a flush is due. */
    bool (*is_full)(const struct volume *volume);

    /* For a format that edits a private copy of the image. It is called when the writer has locked
     * the image again, and returns false if it finds that the copy hides a change to the file. */
    bool (*is_current)(const struct volume *volume);

    /* Optional, for a log. Reclaims its dead space, and makes that durable without a `flush`. The
     * volume is closed afterwards. */
    bool (*clean)(struct volume *volume, struct clean_stats *stats, struct error *error);
};

/* ---- journal_notes.c ---- */

/* These do nothing unless the volume's file has a journal. MAP, which may be NULL, serves to name
 * the files that may hold part of the journal's edit. */

/* Reports the journal as a finding of check. */
bool report_journal(const struct volume *volume, const struct block_map *map,
                    struct reporter *reporter, struct error *error);

/* Warns on stderr how a reader treats the journal. */
void warn_of_journal(const struct volume *volume);

/* For a writer that has checked the volume: rolls the journal back or discards it, on the disk, and
 * says so on stderr. The file is left at least MIN_SIZE bytes long. */
bool settle_journal(struct volume *volume, const struct block_map *map, uint32_t min_size,
                    struct error *error);

/* ---- link_counts.c ---- */

/* The writer's count of the hard links in its volume. It starts zeroed. */
struct link_counts {
    struct set extra_names;            /* by inumber: how many names a file has beyond its first */
    struct link_count_change *changes; /* those of the current transaction */
    size_t change_count, change_capacity;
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
    WRITER_IN_DOUBT,   /* as INVALID, after a failed flush that may have taken effect anyway */
};

enum flush_policy {
    FLUSH_EACH_COMMIT = 0,
    FLUSH_BY_CALLER, /* commits share a flush, which the caller asks for before it acknowledges */
};

/* A writer starts zeroed, and must not move in memory. Call writer_close afterwards. */
struct writer {
    /* The front end sets these two. */
    enum flush_policy policy;
    bool may_buffer; /* a format that has a segment buffer may keep acknowledged commits in it */

    enum writer_state state;
    bool is_repairing;           /* its edits correct errors */
    struct volume *volume;       /* NULL while the writer is closed */
    struct watch watch;          /* tells whether someone else has changed the image */
    struct link_counts links;    /* of the names that a path reaches */
    struct set named_by_orphans; /* the inumbers of files that also have a name no path reaches */
    uint32_t unflushed_commits;  /* how many commits wait for a flush */
    struct warnings warnings;    /* for the front end to print and clear */
    struct buffer notices;       /* a line for each; they wait for the flush of their edits */
    size_t committed_notices;    /* the length of those that no rollback drops */
    size_t orphans_told;         /* how many orphans the last notice about them counted */

    /* These two belong to the current transaction. */
    struct clock clock;
    /* If set, a full log is not cleaned to make room, and this text ends the error's message. */
    const char *why_keep_history;
};

/* The next four functions are the steps of writer_open, in their order. */

/* Locks the image again if the writer is unlocked. If the image has changed meanwhile, this closes
 * the writer and succeeds. With IS_NONBLOCKING, it fails at once if another process has the lock.
 */
bool writer_lock(struct writer *writer, bool is_nonblocking, struct error *error);

/* Gives a closed writer a VOLUME from volume_prepare. A failure closes both. */
bool writer_adopt(struct writer *writer, struct volume *volume, struct error *error);

/* Opens and checks the adopted volume. A failure closes the writer. Its `watch` must have been set
 * from watch_before_opening before the volume was prepared. */
bool writer_start(struct writer *writer, struct error *error);

/* Starts a transaction, and reads the clock for it. */
bool writer_begin(struct writer *writer, struct error *error);

/* Ends the transaction, and flushes it unless the policy is FLUSH_BY_CALLER or the writer is
 * buffering. SUMMARY describes it for the history. After a failure, call writer_abort. */
bool writer_commit(struct writer *writer, struct span summary, struct error *error);

/* Ends the transaction without a flush, for a caller that then flushes or closes by itself. */
bool writer_commit_in_memory(struct writer *writer, struct span summary, struct error *error);

/* Drops the edits of the current transaction, if there is one. */
void writer_abort(struct writer *writer);

enum flush_result {
    FLUSH_DONE,
    FLUSH_FAILED,      /* the image is as it was */
    FLUSH_INVALIDATED, /* as FAILED, but the lost commits were not the cause */
    FLUSH_IN_DOUBT,    /* the image may be as it was, or have the commits */
};

/* Makes all commits durable. A failure drops them, unless the writer is buffering. */
enum flush_result writer_flush(struct writer *writer, struct error *error);

/* Returns whether it is safe, and may help, to rerun a failed flush's transactions one by one. */
static inline bool may_retry_flush(enum flush_result result, bool was_one_transaction) {
    return result == FLUSH_INVALIDATED || (result == FLUSH_FAILED && !was_one_transaction);
}

/* Returns whether commits are left to wait in the format's segment buffer. */
bool writer_is_buffering(const struct writer *writer);

/* Returns whether it is time to flush. */
bool writer_is_full(const struct writer *writer);

/* Reclaims a log's dead space, in place of a transaction. The writer is invalid afterwards. */
bool writer_clean(struct writer *writer, struct clean_stats *stats, struct error *error);

/* Lets others have the image, unless a commit is unflushed. */
void writer_unlock(struct writer *writer);

/* Closes the volume, and drops what is unflushed. The writer can be opened again. */
void writer_close(struct writer *writer);

/* The rest of this section is for a format to call. */

/* Tells the user what an edit does to data that no path reaches: what a repair could bring back
 * must not be discarded unnamed. The notice is printed once the edit is durable, and is dropped if
 * the edit is. One from a format's `begin` goes with the first flush. If memory runs out, the
 * commit fails. */
void writer_add_notice(struct writer *writer, const char *format, ...) PRINTF_LIKE(2);

/* Call this before writing. It fails if QEMU has the image, or if someone has written to it. No
 * lock keeps those out, and people do copy a fresh image over the old one. */
bool writer_check_undisturbed(struct writer *writer, struct error *error);

/* Invalidates the writer and fails, for a format that has seen another program's write. */
bool writer_fail_replaced(struct writer *writer, struct error *error);

/* These enter the states WRITER_INVALID and WRITER_IN_DOUBT. */
void writer_invalidate(struct writer *writer);
void writer_set_in_doubt(struct writer *writer);

/* ---- edit.c ---- */

/* Each edit from here on is part of a transaction, so VOLUME must be that of an open writer. After
 * a failure an edit may be half done, and the caller must abort the transaction. */

/* Puts PATH before the error's message, and returns false. */
bool fail_at_path(struct span path, struct error *error);

/* What to put in a file. */
struct file_contents {
    struct span bytes;
    bool is_patch;           /* overwrite from `offset` on and keep the rest, as pwrite does */
    bool lasts_until_commit; /* the commit comes next, and `bytes` lasts until then */
    uint64_t offset;
    uint32_t mode; /* if 0, the file keeps its mode, and gets the current time for `mtime` */
    int64_t mtime;
};

/* Adds an empty file or directory to DIRECTORY, which must not have NAME yet. The caller has set
 * INODE's mode and mtime, and this fills in the rest of it. */
bool edit_create(struct volume *volume, const struct inode *directory, struct span name,
                 struct inode *inode, struct error *error);

/* Writes CONTENTS to the file INODE, and updates INODE. */
bool edit_write(struct volume *volume, struct inode *inode, const struct file_contents *contents,
                struct error *error);

/* Writes CONTENTS to the file at PATH, which is created if it is missing. */
bool edit_put(struct volume *volume, struct span path, const struct file_contents *contents,
              struct error *error);

/* Sets the mtime of PATH to now, or creates an empty file there. With IS_ACCESS, a format that has
 * access times sets that time instead. */
bool edit_touch(struct volume *volume, struct span path, bool is_access, struct error *error);

/* Makes the directory PATH. WITH_PARENTS does what mkdir -p does. */
bool edit_mkdir(struct volume *volume, struct span path, bool with_parents, struct error *error);

/* What a removal accepts. */
enum removal {
    REMOVE_FILE,
    REMOVE_FILE_OR_EMPTY, /* a file, or an empty directory */
    REMOVE_TREE,          /* a file, or a directory and all below it */
    REMOVE_DIRECTORY,     /* a directory and all below it, but no file */
};

/* Removes the target of RESOLVED, which must not be the root. */
bool edit_remove_resolved(struct volume *volume, const struct resolved_path *resolved,
                          enum removal removal, struct error *error);

/* As edit_remove_resolved, for the target of PATH. */
bool edit_remove(struct volume *volume, struct span path, enum removal removal,
                 struct error *error);

/* These do what mv and ln do. If TO is a directory, the new name goes inside it. */
bool edit_move(struct volume *volume, struct span from, struct span to, struct error *error);
bool edit_link(struct volume *volume, struct span from, struct span to, struct error *error);

/* ---- import.c ---- */

/* Makes PATH a copy of TREE, or merges TREE into the directory that is there. */
bool edit_import(struct volume *volume, struct host_tree *tree, struct span path,
                 struct error *error);

/* ---- restore.c ---- */

/* Makes PATH and all below it as they were at checkpoint NUMBER. This must be the first edit of its
 * transaction. */
bool edit_restore(struct volume *volume, uint32_t number, const char *path, struct error *error);

#endif
