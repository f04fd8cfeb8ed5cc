/* The log-structured format. Integers are little-endian, and docs/lfs.md has the full story.
 *
 *   checkpoint region (CR), at 0   log end, count, then (first inumber, last inumber, imap offset)
 *   imap                           count, then (inumber, inode offset)
 *   inode                          cursor, size, mode, 64-bit mtime, count, then block offsets
 *   directory data                 name, a comma, 4 bytes of inumber; again and again
 */
#ifndef FORMATS_LFS_H
#define FORMATS_LFS_H

#include "base/bytes.h"
#include "fs/volume.h"

enum {
    LFS_META = 1024, /* the CR, an imap or an inode */
    LFS_BLOCK = 4096,
    LFS_MAX_LOG = 1 << 30,

    /* Where each field starts, in bytes from the start of its structure. */
    CR_LOG_END = 0,
    CR_COUNT = 4,
    CR_ENTRIES = 8,
    IMAP_ENTRIES = 4,
    INODE_SIZE = 4,
    INODE_MODE = 8,
    INODE_MTIME = 12,
    INODE_COUNT = 20,
    INODE_BLOCKS = 24,

    /* Sizes in bytes. */
    CR_ENTRY_SIZE = 12,
    IMAP_ENTRY_SIZE = 8,
    ENTRY_TAIL = 5, /* the comma and the inumber */

    /* The most entries or block offsets that fit. */
    CR_MAX = 84,
    IMAP_MAX = 127,
    INODE_MAX = 250,

    LFS_MAX_INODES = CR_MAX * IMAP_MAX,
    LFS_MAX_FILE = INODE_MAX * LFS_BLOCK,
};

/* An entry of the checkpoint region, and how many entries of its imap could be read. */
struct imap {
    uint32_t first, last, offset, count;
};

/* An entry of an imap. */
struct mapping {
    uint32_t inumber, offset;
    uint32_t order; /* in which they were read: of two for one inumber, the first counts */
};

/* As an offset in the inode table: that inode is damaged, or was not read. */
enum { READ_AGAIN = 0 };

struct lfs {
    uint8_t cr[LFS_META];
    uint32_t log_end;
    struct imap imaps[CR_MAX];
    uint32_t imap_count;
    struct mapping *map; /* the entries of all imaps, sorted by inumber */
    size_t count, capacity;
    struct inode *inodes; /* the inode table, in the map's order; NULL while each is read alone */
    uint32_t files_left;  /* to read alone, before the table is worth loading; 0 for never */
    bool is_torn;         /* `cr` comes from a record, as a crash cut the real one's write short */
    struct log *log;      /* for edits and history only: see log.h */
};

/* What parse_lfs appends to the log after each edit. Other readers see dead space. */
#define RECORD_MAGIC "PLFSCKPT"
enum { RECORD_SIZE = 2 * LFS_META };

extern const struct format lfs_format;

/* table.c: CR -> imaps -> the inode table. */
enum likeness lfs_recognise(const struct image *image);
bool lfs_open(struct volume *volume, struct error *error);
void lfs_close(struct volume *volume);
enum health lfs_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                      struct inode *node, struct error *error);
bool lfs_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error);
/* The steps of lfs_open. An earlier checkpoint is opened by changing `cr` after the first. */
bool lfs_read_checkpoint(struct volume *volume, struct error *error);
bool lfs_read_imaps(struct volume *volume, struct error *error);
bool lfs_load(struct volume *volume, struct error *error); /* the imaps, then the inodes */
/* The index of the first mapping whose inumber is at least INUMBER. */
size_t lfs_search(const struct lfs *lfs, uint32_t inumber);

/* directory.c */
bool lfs_list(struct volume *volume, const struct inode *directory, entry_visitor *visit,
              void *context, struct error *error);

/* record.c: for an image that parse_lfs has edited. */
void lfs_mend_torn_cr(struct volume *volume);

#endif
