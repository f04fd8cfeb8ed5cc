#ifndef FORMATS_DRIVE_H
#define FORMATS_DRIVE_H

#include "edit/edit.h"
#include "recover/recover.h"

/* The segmented log. Integers are little-endian, and docs/drive.md has the full story.
 *
 *   CHECKPOINT_REGION   80 block numbers: the parts of the imap
 *   SEGMENT1 to 32      8 summary blocks, then 1,016 blocks of log
 *   summary             a header, then for each block its owner and its role
 *   imap block          128 times (inumber, inode's block)
 *   inode               inumber, size, mode, name length, mtime, name, 128 block numbers
 *
 * The segments are mapped side by side, so a block's offset is 1,024 times its number. */

#define CHECKPOINT_FILE "CHECKPOINT_REGION"
#define SUMMARY_MAGIC "PLFSDRIV"

enum {
    DRIVE_BLOCK = 1024,
    SEGMENTS = 32,
    SEGMENT_BLOCKS = 1024,
    SEGMENT_SIZE = SEGMENT_BLOCKS * DRIVE_BLOCK,
    DRIVE_BLOCKS = SEGMENTS * SEGMENT_BLOCKS,
    DRIVE_SIZE = SEGMENTS * SEGMENT_SIZE,

    DRIVE_VERSION = 1,
    SUMMARY_VERSION = 8, /* after the magic */
    SUMMARY_SEQUENCE = 16,
    SUMMARY_ENTRY = 8,
    SUMMARY_BLOCKS = 8,
    SEGMENT_ROOM = SEGMENT_BLOCKS - SUMMARY_BLOCKS,
    ROLE_IMAP = 1,
    ROLE_INODE = 2,
    ROLE_DATA = 3, /* plus the block's index in its file */

    IMAPS = 80,
    PER_IMAP = 128,
    CHECKPOINT_SIZE = 4 * IMAPS,
    DRIVE_FILES = IMAPS * PER_IMAP,
    DRIVE_ROOT = DRIVE_FILES, /* the id of the root, which is not stored */

    FILE_SIZE = 4,
    FILE_MODE = 8,
    FILE_NAME_LENGTH = 12,
    FILE_MTIME = 16,
    FILE_NAME = 256,
    FILE_POINTERS = 512,
    FILE_MAX_NAME = 255,
    FILE_MAX_BLOCKS = 128,
};

/* What the checkpoint has no room for, worked out from what it reaches. */
struct usage {
    uint32_t live[SEGMENTS]; /* blocks */
    uint32_t cost[SEGMENTS]; /* of cleaning: those, and the inodes and imaps that would change */
    uint64_t newest;         /* the highest sequence number in use */
    uint32_t head;           /* the next block to write, or 0 if that takes a free segment */
    uint8_t free[SEGMENTS];  /* the list of free segments; the last is taken first */
    uint32_t free_count;
};

struct drive {
    uint8_t checkpoint[CHECKPOINT_SIZE];
    uint8_t stored[CHECKPOINT_SIZE]; /* as it was opened: a rescue changes the other */
    bool is_overlong, is_rebuilt;    /* its file, and the other */
    uint16_t inodes[DRIVE_FILES];    /* the imap: by inumber, a block or 0 */
    uint16_t tags[DRIVE_FILES];      /* a hash of each name, or 0 until it is needed */
    uint32_t lost;                   /* imap blocks and entries that could not be read */
    uint32_t absent;                 /* segments that are missing or cut, a bit each */
    bool is_blank;                   /* nothing was ever committed */
    struct usage usage;              /* set by drive_measure */
    struct editor *editor;           /* only while editing: see editor.h */
};

extern const struct format drive_format;

/* BLOCK must be on the drive, or staged. */
static inline const uint8_t *drive_block(const struct volume *volume, uint32_t block) {
    return volume->file.image.bytes + (size_t)block * DRIVE_BLOCK;
}

static inline bool is_log_block(const struct drive *drive, uint32_t block) {
    return block < DRIVE_BLOCKS && block % SEGMENT_BLOCKS >= SUMMARY_BLOCKS &&
           !(drive->absent >> block / SEGMENT_BLOCKS & 1);
}

static inline uint32_t imap_block(const struct drive *drive, uint32_t index) {
    return get_le32(drive->checkpoint + 4 * index);
}

static inline uint32_t summary_offset(uint32_t block) {
    return block / SEGMENT_BLOCKS * SEGMENT_SIZE + block % SEGMENT_BLOCKS * SUMMARY_ENTRY;
}

static inline uint64_t sequence_of(const struct volume *volume, uint32_t segment) {
    return get_le64(drive_block(volume, segment * SEGMENT_BLOCKS) + SUMMARY_SEQUENCE);
}

static inline uint32_t count_blocks(const uint8_t *inode) {
    return MIN(div_round_up(get_le32(inode + FILE_SIZE), DRIVE_BLOCK), FILE_MAX_BLOCKS);
}

static inline uint32_t pointer_in(const uint8_t *inode, uint32_t index) {
    return get_le32(inode + FILE_POINTERS + 4 * index);
}

static inline bool could_be_file(const uint8_t *inode, uint32_t inumber) {
    return get_le32(inode) == inumber &&
           (get_le32(inode + FILE_MODE) & ~(uint32_t)MODE_PERMISSIONS) == MODE_FILE &&
           get_le32(inode + FILE_NAME_LENGTH) <= FILE_MAX_NAME;
}

/* files.c: the directory of segments. */
/* The checkpoint follows the last segment. */
const char *segment_name(uint32_t segment);
enum match drive_recognise(const struct image_file *file);
bool drive_map(struct volume *volume, struct reporter *reporter, struct error *error);
bool drive_make(const struct temp_file *temp, const struct mkfs_params *params,
                struct error *error);
/* Fails if the directory PATH holds more than the files of a drive, and what file managers add. */
bool check_only_drive_files(const char *path, struct error *error);

/* read.c */
void drive_load(struct volume *volume, struct reporter *reporter); /* `inodes`, from `checkpoint` */
/* The block of a file's inode, or 0, and of its data. Both see the edits that are staged. */
uint32_t drive_inode_block(const struct drive *drive, uint32_t inumber);
uint32_t drive_pointer(const struct volume *volume, uint32_t inumber, uint32_t index);
enum health drive_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                        struct inode *node, struct error *error);
bool drive_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                  struct error *error);
bool drive_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                      struct error *error);

/* usage.c */
typedef void live_visitor(void *context, uint32_t block, uint32_t owner, uint32_t role);
/* Visits what the checkpoint reaches: each imap block, then each of its inodes and their data. */
void drive_visit_live(struct volume *volume, live_visitor *visit, void *context);
void drive_measure(struct volume *volume);
/* How many blocks can be written before the next checkpoint. */
uint32_t drive_room(const struct usage *usage);

/* audit.c */
size_t drive_lookup_steps(struct volume *volume, const struct inode *node,
                          struct lookup_step steps[MAX_LOOKUP_STEPS]);
bool drive_check(struct volume *volume, struct block_map *map, struct error *error);

/* describe.c */
void drive_table_extents(struct extent_walk *walk, bool is_open);
void drive_inode_extents(struct extent_walk *walk);
void drive_prepare_layout(struct layout *layout);
void drive_describe(struct describer *describer);

/* rescue.c */
bool drive_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);

#endif
