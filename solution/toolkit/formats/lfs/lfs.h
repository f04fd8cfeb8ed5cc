#ifndef FORMATS_LFS_H
#define FORMATS_LFS_H

#include "volume/volume.h"

/* The log-structured format, as one of the toolkit's. solution/lfs.c reads it, and has its layout.
 */

/* For writing and describing the structures. */
enum {
    /* Where each field starts, in bytes from the start of its structure. */
    CR_LOG_END = 0,
    CR_COUNT = 4,
    CR_ENTRIES = 8,
    IMAP_ENTRIES = 4,
    INODE_SIZE = 4,
    INODE_PERMISSIONS = 8,
    INODE_MTIME = 12,
    INODE_COUNT = 20,
    INODE_BLOCKS = 24,

    /* Sizes in bytes. */
    CR_ENTRY_SIZE = 12,
    IMAP_ENTRY_SIZE = 8,
    ENTRY_TAIL = 5, /* the comma and the inumber */

    LFS_MAX_INODES = CR_MAX * IMAP_MAX,
    LFS_MAX_FILE = INODE_MAX_BLOCKS * DATA_BLOCK_SIZE,
};

/* An entry of an imap. */
struct mapping {
    uint32_t inumber, offset;
};

/* A volume's `state`. */
struct lfs_state {
    struct lfs lfs;              /* first, so that `state` also points to it */
    struct fs fs;                /* for the parser's functions */
    uint8_t cr[META_BLOCK_SIZE]; /* the one that is open */
    bool is_torn;    /* `cr` comes from a record, as a crash cut the real one's write short */
    struct log *log; /* for edits and history only: see log.h */
    uint32_t files_read;
};

static inline struct lfs_state *state_of(const struct volume *volume) {
    return volume->state;
}

static inline struct mapping mapping_at(const struct lfs *lfs, size_t index) {
    return (struct mapping){lfs->table[index].inode.inumber, lfs->table[index].inode.offset};
}

/* What parse_lfs appends to the log after each edit. Other readers see dead space. */
#define RECORD_MAGIC "PLFSCKPT"
enum { RECORD_SIZE = 2 * META_BLOCK_SIZE };

extern const struct format lfs_format;

/* read.c: the reading table. */
enum match lfs_recognise(const struct image_file *file);
bool lfs_open(struct volume *volume, struct reporter *reporter, struct error *error);
void lfs_close(struct volume *volume);
enum health lfs_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                      struct inode *node, struct error *error);
bool lfs_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error);
bool lfs_start_listing(struct volume *volume, struct directory *directory, struct error *error);
bool lfs_continue_listing(struct volume *volume, struct directory *directory, struct entry *entry,
                          struct error *error);

/* read.c: the steps of lfs_open. An earlier checkpoint is opened by changing `cr` after the first.
 */
bool lfs_copy_checkpoint(struct volume *volume, struct error *error);
bool lfs_read_table(struct volume *volume, struct reporter *reporter, struct error *error);

/* read.c: structures that the inode table need not lead to. */

/* Returns how many entries the image has of an imap at OFFSET: none, if its count is impossible. */
size_t lfs_decode_imap(const struct volume *volume, uint32_t offset,
                       struct mapping mappings[IMAP_MAX]);
/* Whatever lies there, as an inode. It has just the inumber if that is outside the log. */
struct inode lfs_inode_at(const struct volume *volume, struct mapping mapping);

/* ahead.c: changes no result, only how soon it comes. */
void lfs_fetch_imaps(struct volume *volume);
/* Fetches all inodes, unless that was done. */
bool lfs_prepare_walk(struct volume *volume, struct error *error);
/* Call it for each file that is read. After many, it fetches all inodes. */
void lfs_count_file(struct volume *volume);

/* record.c: for an image that parse_lfs has edited. */
void lfs_mend_torn_cr(struct volume *volume);

#endif
