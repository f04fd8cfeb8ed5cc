#ifndef FORMATS_DRIVE_INTERNAL_H
#define FORMATS_DRIVE_INTERNAL_H

#include "formats/drive/drive.h"

/* Writing a drive.
 *
 * Edits stage their blocks in memory, just past the last segment, so a refused edit writes nothing.
 * A commit lets the cleaner make room, moves the staged blocks into the log through the segment
 * buffer, and switches the checkpoint. In a staged inode, a pointer of 0 means "as in the saved
 * inode", so the cleaner can move saved blocks without a thought for the edits. */

enum {
    REMOVED = 1,          /* in `changes`; no inode is in a summary block */
    STAGE_BLOCKS = 32768, /* numbered from DRIVE_BLOCKS on */
};

/* The edits since the last checkpoint. */
struct changes {
    uint16_t inodes[DRIVE_FILES]; /* by inumber: a staged block, REMOVED, or 0 for no change */
    uint8_t files[IMAPS];         /* how many each imap block now has */
    uint32_t staged, charge;      /* in blocks */
};

struct editor {
    struct changes changes;
    struct changes kept; /* as of the last transaction: its blocks are not changed again */

    uint8_t *buffer;  /* the segment at the head of the log */
    uint32_t pending; /* its blocks, up to the head, that are not yet written */
    bool is_changed[IMAPS];
    int unsynced[SEGMENTS]; /* descriptors, or 0 */
    bool is_settled;        /* the checkpoint that was read is known to be on the disk */
};

static inline struct editor *editor_of(const struct volume *volume) {
    return ((const struct drive *)volume->state)->editor;
}

/* edit.c */
bool drive_begin(struct volume *volume, const struct block_map *map, struct error *error);
bool drive_create(struct volume *volume, const struct inode *directory, struct span name,
                  struct inode *node, struct error *error);
bool drive_write(struct volume *volume, struct inode *node, struct file_write change,
                 struct error *error);
bool drive_release(struct volume *volume, const struct inode *node, struct error *error);
bool drive_move(struct volume *volume, const struct inode *from, const struct entry *entry,
                const struct inode *to, struct span name, struct error *error);
bool drive_commit(struct volume *volume, struct span summary, struct error *error);
bool drive_is_full(const struct volume *volume);
bool drive_rollback(struct volume *volume);

/* log.c: after log_start, append no more than drive_room blocks, and always call log_finish. */
bool log_start(struct volume *volume, struct error *error);

/* Appends those of INODE's blocks that lie in the segments of MOVED, a bit each, and then INODE. */
bool log_append_file(struct volume *volume, uint32_t inumber, uint8_t inode[DRIVE_BLOCK],
                     uint64_t moved, struct error *error);
/* If OK, makes what was appended count. Otherwise, or on failure, goes back to the checkpoint. */
bool log_finish(struct volume *volume, bool ok, struct error *error);

/* cleaner.c: cleans until the log has room for WANTED blocks, or nothing more can be gained. */
bool drive_make_room(struct volume *volume, uint32_t wanted, struct error *error);
bool drive_clean(struct volume *volume, struct clean_stats *stats, struct error *error);

/* commit.c */
bool drive_flush(struct volume *volume, struct error *error);

#endif
