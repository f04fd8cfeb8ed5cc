/* What the files of the drive format share. drive.h lists them.
 *
 *   CHECKPOINT_REGION   the block number of each of the imap's 80 parts
 *   SEGMENT1 to 32      each has 8 blocks of summary, and then 1,016 blocks of the log
 *   summary             a header, and then for each block of the log its owner and its role
 *   imap part           one block, with 128 entries of an inumber and its inode's block
 *   inode               inumber, size, mode, name length, mtime, name, 128 block numbers
 *
 * Blocks have 1 KiB, and integers are little-endian. The segments are mapped side by side, so a
 * block's offset is 1,024 times its number. In an edit, the staged blocks follow the last segment.
 *
 * A function with no comment here is an entry of one of format.c's tables, whose struct gives its
 * contract: see struct format in volume/volume.h. */
#ifndef FORMATS_DRIVE_INTERNAL_H
#define FORMATS_DRIVE_INTERNAL_H

#include "formats/drive/drive.h"

/* ---- The layout on disk ---- */

#define CHECKPOINT_FILE "CHECKPOINT_REGION"
#define SUMMARY_MAGIC "PLFSDRIV"

enum {
    DRIVE_VERSION = 1,
    DRIVE_BLOCK_SIZE = 1024,
    SEGMENT_COUNT = 32, /* so a uint32_t has a bit for each */
    SEGMENT_BLOCKS = 1024,
    SEGMENT_SIZE = SEGMENT_BLOCKS * DRIVE_BLOCK_SIZE,
    DRIVE_BLOCKS = SEGMENT_COUNT * SEGMENT_BLOCKS,
    DRIVE_SIZE = SEGMENT_COUNT * SEGMENT_SIZE,
};

/* A summary has an entry for each block of its segment. The header takes the place of the entries
 * for the summary's own blocks. */
enum {
    SUMMARY_BLOCKS = 8,
    SEGMENT_CAPACITY = SEGMENT_BLOCKS - SUMMARY_BLOCKS,

    SUMMARY_MAGIC_LENGTH = 8,
    SUMMARY_VERSION = 8, /* the offsets of the header's fields after the magic */
    SUMMARY_SEQUENCE = 16,

    SUMMARY_ENTRY_BYTES = 8,
    SUMMARY_ENTRY_OWNER = 0, /* the offsets of an entry's fields */
    SUMMARY_ENTRY_ROLE = 4,
};

/* What a block holds. The owner of an imap part is its number, and that of the rest an inumber. */
enum {
    ROLE_IMAP = 1,
    ROLE_INODE = 2,
    ROLE_DATA = 3, /* plus the block's index in its file */
};

enum {
    IMAP_PARTS = 80,
    ENTRIES_PER_PART = 128,
    IMAP_ENTRY_BYTES = 8,
    IMAP_ENTRY_INUMBER = 0, /* the offsets of an entry's fields */
    IMAP_ENTRY_BLOCK = 4,

    CHECKPOINT_SIZE = 4 * IMAP_PARTS,
    DRIVE_MAX_FILES = IMAP_PARTS * ENTRIES_PER_PART,
    DRIVE_ROOT = DRIVE_MAX_FILES, /* the inumber of the root, which is not stored */
};

/* The offsets of an inode's fields. */
enum {
    INODE_INUMBER = 0,
    INODE_FILE_SIZE = 4,
    INODE_MODE = 8,
    INODE_NAME_LENGTH = 12,
    INODE_MTIME = 16,
    INODE_NAME = 256,
    INODE_POINTERS = 512,
};

enum {
    DRIVE_MAX_NAME = 255,
    MAX_FILE_BLOCKS = 128,
    DRIVE_MAX_FILE_SIZE = MAX_FILE_BLOCKS * DRIVE_BLOCK_SIZE,
};

/* ---- An open drive ---- */

/* The segment usage table. It is not stored, but worked out from what the checkpoint reaches. */
struct usage {
    uint32_t live[SEGMENT_COUNT]; /* how many live blocks each segment has */
    /* How many blocks cleaning it would write: those, and the inodes and imap parts that change. */
    uint32_t cost[SEGMENT_COUNT];
    uint64_t newest_sequence; /* the highest sequence number of a segment in use */
    uint32_t head;            /* the next block to write, or 0 if that takes a free segment */
    uint8_t free_segments[SEGMENT_COUNT]; /* a stack: the last is taken first */
    uint32_t free_count;
};

enum {
    MAX_STAGED_BLOCKS = 32768, /* they are numbered from DRIVE_BLOCKS on */
    FILE_REMOVED = 1,          /* in place of an inode's block; block 1 is part of a summary */
};

/* The edits since the last checkpoint. */
struct changes {
    /* By inumber: the staged block of the new inode, FILE_REMOVED, or 0 for no change. */
    uint16_t inode_blocks[DRIVE_MAX_FILES];
    uint8_t file_counts[IMAP_PARTS]; /* how many files each imap part has, with these edits */
    uint32_t staged_count;           /* how many blocks are staged */
    uint32_t quota_used;             /* by all files, with these edits: see edit.c */
};

/* The state of a drive that is being edited. */
struct editor {
    struct changes changes;
    struct changes committed; /* `changes` as the last transaction left it, for a rollback */

    /* For log.c. */
    uint8_t *segment_buffer; /* the segment at the head of the log */
    uint32_t pending_count;  /* how many of its blocks, up to the head, are not written yet */
    bool is_part_dirty[IMAP_PARTS];  /* the next commit must append this part of the imap */
    int unsynced_fds[SEGMENT_COUNT]; /* of each segment that was written but not synced, or 0 */
    bool is_checkpoint_durable;      /* the one that was read is known to be on the disk */
};

/* The `state` of a drive volume. */
struct drive {
    uint8_t checkpoint[CHECKPOINT_SIZE];
    uint8_t checkpoint_as_opened[CHECKPOINT_SIZE]; /* a rebuild changes only `checkpoint` */
    bool is_checkpoint_too_long;                   /* its file has over CHECKPOINT_SIZE bytes */
    bool is_checkpoint_rebuilt;                    /* so a flush must write it, even with no edit */
    bool is_blank;                                 /* nothing was ever committed */
    uint32_t absent_segments; /* a bit for each whose file is missing, or has the wrong size */

    uint16_t imap[DRIVE_MAX_FILES];        /* by inumber: the block of its inode, or 0 */
    uint32_t imap_error_count;             /* how many parts and entries of it could not be read */
    uint16_t name_hashes[DRIVE_MAX_FILES]; /* by inumber; 0 until a search has read that name */

    struct usage usage;    /* set by drive_compute_usage */
    struct editor *editor; /* NULL unless it is being edited */
};

static inline struct editor *editor_of(const struct volume *volume) {
    const struct drive *drive = volume->state;

    return drive->editor;
}

/* ---- Blocks and segments ---- */

/* Returns the bytes of BLOCK, which must be on the drive, or staged. */
static inline const uint8_t *block_data(const struct volume *volume, uint32_t block) {
    return volume->file.image.bytes + (size_t)block * DRIVE_BLOCK_SIZE;
}

static inline uint32_t segment_of(uint32_t block) {
    return block / SEGMENT_BLOCKS;
}

/* Returns whether SEGMENTS, a set with a bit for each, has SEGMENT. */
static inline bool has_segment(uint64_t segments, uint32_t segment) {
    return (segments >> segment & 1) != 0;
}

/* Returns the lowest segment that is absent. There must be one. */
static inline uint32_t first_absent_segment(const struct drive *drive) {
    return (uint32_t)__builtin_ctz(drive->absent_segments);
}

/* Returns whether BLOCK can be part of the log: it is in no summary and no absent segment. */
static inline bool is_log_block(const struct drive *drive, uint32_t block) {
    if (block >= DRIVE_BLOCKS || block % SEGMENT_BLOCKS < SUMMARY_BLOCKS)
        return false;
    return !has_segment(drive->absent_segments, segment_of(block));
}

/* Returns the block that holds PART of the imap, or 0 if that part is empty. */
static inline uint32_t imap_part_block(const struct drive *drive, uint32_t part) {
    return get_le32(drive->checkpoint + 4 * part);
}

/* ---- Summaries ---- */

/* Returns the bytes of SEGMENT, which start with its summary's header. */
static inline const uint8_t *segment_data(const struct volume *volume, uint32_t segment) {
    return block_data(volume, segment * SEGMENT_BLOCKS);
}

static inline bool has_summary_magic(const uint8_t *header) {
    return memcmp(header, SUMMARY_MAGIC, SUMMARY_MAGIC_LENGTH) == 0;
}

/* Returns whether SEGMENT starts with the right magic and version. */
static inline bool has_valid_header(const struct volume *volume, uint32_t segment) {
    const uint8_t *header = segment_data(volume, segment);

    return has_summary_magic(header) && get_le32(header + SUMMARY_VERSION) == DRIVE_VERSION;
}

/* Returns SEGMENT's sequence number, which is higher the later the log started that segment. */
static inline uint64_t segment_sequence(const struct volume *volume, uint32_t segment) {
    return get_le64(segment_data(volume, segment) + SUMMARY_SEQUENCE);
}

struct summary_entry {
    uint32_t owner, role;
};

static inline uint32_t summary_entry_offset(uint32_t block) {
    return segment_of(block) * SEGMENT_SIZE + block % SEGMENT_BLOCKS * SUMMARY_ENTRY_BYTES;
}

/* Returns what its segment's summary says of BLOCK. */
static inline struct summary_entry read_summary_entry(const struct volume *volume, uint32_t block) {
    const uint8_t *stored = volume->file.image.bytes + summary_entry_offset(block);

    return (struct summary_entry){.owner = get_le32(stored + SUMMARY_ENTRY_OWNER),
                                  .role = get_le32(stored + SUMMARY_ENTRY_ROLE)};
}

/* ---- Inodes. STORED is always the bytes of an inode's block ---- */

/* Returns how many of an inode's pointers its size covers. */
static inline uint32_t inode_block_count(const uint8_t *stored) {
    const uint32_t size = get_le32(stored + INODE_FILE_SIZE);

    return MIN(div_round_up(size, DRIVE_BLOCK_SIZE), MAX_FILE_BLOCKS);
}

static inline uint32_t get_inode_pointer(const uint8_t *stored, uint32_t index) {
    return get_le32(stored + INODE_POINTERS + 4 * index);
}

static inline void set_inode_pointer(uint8_t *stored, uint32_t index, uint32_t block) {
    put_le32(stored + INODE_POINTERS + 4 * index, block);
}

/* Returns whether a block has this INUMBER, the mode of a file, and a name that is not too long. */
static inline bool looks_like_inode(const uint8_t *stored, uint32_t inumber) {
    const uint32_t type = get_le32(stored + INODE_MODE) & ~(uint32_t)MODE_PERMISSIONS;

    if (get_le32(stored + INODE_INUMBER) != inumber || type != MODE_FILE)
        return false;
    return get_le32(stored + INODE_NAME_LENGTH) <= DRIVE_MAX_NAME;
}

/* ---- read.c ---- */

/* Fills in the drive's `imap` from the parts that its `checkpoint` points to. */
void drive_load_imap(struct volume *volume, struct reporter *reporter);

/* These return the block of a file's inode, or 0 if there is no such file, and that of its data
 * block INDEX. Both see the edits that are staged. */
uint32_t drive_inode_block(const struct drive *drive, uint32_t inumber);
uint32_t drive_file_block(const struct volume *volume, uint32_t inumber, uint32_t index);

enum health drive_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                             struct inode *inode, struct error *error);
bool drive_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                      struct error *error);
bool drive_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                      struct error *error);
bool drive_read_entry_at(const struct volume *volume, const struct inode *directory,
                         struct entry *entry);

/* ---- usage.c ---- */

/* Visits the blocks that the checkpoint reaches: a part of the imap, then each inode of that part
 * followed by its data, and so on. They come in runs of COUNT blocks within one segment. ENTRY is
 * what the first block's summary entry should say, and the role rises by one for each later block.
 */
typedef void live_block_visitor(void *context, uint32_t block, uint32_t count,
                                struct summary_entry entry);
void drive_visit_live_blocks(struct volume *volume, live_block_visitor *visit, void *context);

/* Fills in the drive's `usage`. */
void drive_compute_usage(struct volume *volume);

/* These return how many blocks the log can take before the next checkpoint: in the rest of the
 * head's segment, and in all. */
uint32_t drive_blocks_after_head(const struct usage *usage);
uint32_t drive_writable_blocks(const struct usage *usage);

/* ---- log.c ---- */

/* Call this first. Then append at most drive_writable_blocks blocks, and end with either
 * drive_log_commit or drive_log_reset. */
bool drive_log_start(struct volume *volume, struct error *error);

/* Appends those of a file's data blocks that lie in SEGMENTS_TO_MOVE, which has a bit for each, and
 * then its inode. STORED is a copy of that inode, whose pointers this updates. */
bool drive_log_append_file(struct volume *volume, uint32_t inumber,
                           uint8_t stored[DRIVE_BLOCK_SIZE], uint64_t segments_to_move,
                           struct error *error);

/* Makes what was appended durable, all or none. Whether or not it fails, it ends with a reset. */
bool drive_log_commit(struct volume *volume, struct error *error);

/* Drops what was appended since the last checkpoint, and reloads the imap and usage from that. */
void drive_log_reset(struct volume *volume);

/* ---- cleaner.c ---- */

/* Cleans until the log can take WANTED blocks. If it can gain no more before that, it succeeds. */
bool drive_clean_until(struct volume *volume, uint32_t wanted, struct error *error);

bool drive_clean(struct volume *volume, struct clean_stats *stats, struct error *error);

/* ---- edit.c ---- */

bool drive_begin(struct volume *volume, const struct block_map *map, struct error *error);
void drive_end(struct volume *volume);
bool drive_create(struct volume *volume, const struct inode *directory, struct span name,
                  struct inode *inode, struct error *error);
bool drive_write(struct volume *volume, struct inode *inode, struct file_write change,
                 struct error *error);
bool drive_release(struct volume *volume, const struct inode *inode, struct error *error);
bool drive_move(struct volume *volume, const struct inode *from, const struct entry *entry,
                const struct inode *to, struct span name, struct error *error);
bool drive_commit(struct volume *volume, struct span summary, struct error *error);
bool drive_rollback(struct volume *volume);
bool drive_is_full(const struct volume *volume);
bool drive_flush(struct volume *volume, struct error *error);

/* ---- describe.c ---- */

void drive_prepare_layout(struct layout *layout);
void drive_table_extents(struct extent_walk *walk, bool is_open);
void drive_inode_extents(struct extent_walk *walk);
void drive_describe(struct describer *describer);
size_t drive_lookup_steps(struct volume *volume, const struct inode *inode,
                          struct lookup_step steps[MAX_LOOKUP_STEPS]);

/* ---- check.c ---- */

bool drive_check(struct volume *volume, struct block_map *map, struct error *error);

/* ---- recover.c ---- */

bool drive_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);

#endif
