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
#include "storage/fetch.h"

enum {
    LFS_META = 1024, /* the CR, an imap or an inode */
    LFS_BLOCK = 4096,
    LFS_MAX_LOG = 1 << 30,

    CR_LOG_END = 0,
    CR_COUNT = 4,
    CR_ENTRIES = 8,
    CR_ENTRY_SIZE = 12,
    CR_MAX = 84,

    IMAP_ENTRIES = 4,
    IMAP_ENTRY_SIZE = 8,
    IMAP_MAX = 127,

    INODE_SIZE = 4,
    INODE_MODE = 8,
    INODE_MTIME = 12,
    INODE_COUNT = 20,
    INODE_BLOCKS = 24,
    INODE_MAX = 250,

    ENTRY_TAIL = 5, /* the comma and the inumber */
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
};

struct lfs {
    uint8_t cr[LFS_META];
    uint32_t log_end;
    struct imap imaps[CR_MAX];
    uint32_t imap_count;
    struct mapping *table; /* the inode table: every imap's entries, sorted by inumber */
    size_t count, capacity;
    bool is_torn;    /* `cr` comes from a record, as a crash cut the real one's write short */
    struct log *log; /* for edits and history only: see log.h */
};

#define RECOVERY_HINT                                                                              \
    "; if parse_lfs edited it, 'parse_lfs log' and 'parse_lfs restore' can recover it"

extern const struct format lfs_format;

/* table.c: CR -> imaps -> the inode table. */
enum likeness lfs_recognise(const struct image *image);
bool lfs_load(struct volume *volume, struct error *error); /* from `cr` */
size_t lfs_expect_walk(struct volume *volume);
/* The index of the first mapping whose inumber is at least INUMBER. */
size_t lfs_search(const struct lfs *lfs, uint32_t inumber);

/* inode.c */
enum health lfs_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                      struct node *node, struct error *error);
bool lfs_blocks(struct volume *volume, const struct node *node, struct blocks *blocks,
                struct error *error);

/* directory.c */
bool lfs_list(struct volume *volume, const struct node *directory, entry_visitor *visit,
              void *context, struct error *error);

/* LENGTH bytes of the log, or NULL if they are inside the CR or past the end of the file. */
static inline const uint8_t *lfs_at(const struct volume *volume, uint32_t offset, uint32_t length) {
    return offset >= LFS_META ? image_at(&volume->image, offset, length) : NULL;
}

/* WANTED bytes of an imap or inode, perhaps copied to ROOM. The log has *LENGTH of them. */
static inline const uint8_t *lfs_fetch(const struct volume *volume, uint32_t offset,
                                       uint32_t wanted, uint32_t *length, uint8_t room[LFS_META]) {
    const uint64_t left = lfs_at(volume, offset, 0) != NULL ? volume->image.size - offset : 0;
    *length = (uint32_t)LESSER(wanted, left);
    return *length > 0 ? image_fetch(&volume->image, offset, *length, room) : room;
}

/* Explains a NULL from lfs_at. WHAT names the structure. */
void lfs_misplaced(const struct volume *volume, const char *what, uint32_t offset, uint32_t length,
                   struct error *error);

#endif
