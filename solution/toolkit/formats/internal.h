#ifndef FORMATS_INTERNAL_H
#define FORMATS_INTERNAL_H

#include "recover/recover.h"

/* ---- dots ---- */

/* "." and "..", for the formats that store them in a directory's first two slots. */

/* A format's directory entries, which have one size. */
struct dirent_ops {
    uint32_t size;
    uint32_t none;           /* the inode number of an empty one */
    enum damage root_damage; /* of the finding that the root's ".." is not the root */

    /* Whether the image has the slot at ENTRY's `position`. If so, it fills in the rest. */
    bool (*read)(const struct volume *volume, const struct inode *directory, struct entry *entry);
    bool (*set)(struct volume *volume, const struct inode *directory, uint32_t position,
                struct span name, uint32_t number, struct error *error);
    bool (*add)(struct volume *volume, const struct inode *directory, struct span name,
                uint32_t number, struct error *error);
};

/* Reports those of the tree's directories that are missing or wrong. */
void check_dots(const struct dirent_ops *slots, struct reporter *reporter, struct tree *tree);

/* Of the tree and the orphans. HAS_LEAKS says that some block is marked used, and no inode's. */
bool repair_dots(const struct dirent_ops *slots, struct repair *repair, bool has_leaks,
                 struct error *error);

/* ---- in_place ---- */

/* What the formats that change blocks in place share: numbered blocks, a bitmap, the journal. */

enum {
    BLOCK = 4096 /* of ufs and fat */,
    MAX_BITMAP_COUNT = 1000000 /* blocks, or inodes, that mkfs makes */
};

/* An allocation bitmap in the image. */
struct bitmap {
    const char *unit; /* "block" or "inode", for messages */
    uint32_t offset, count;
    uint32_t first_number; /* that the format gives to bit 0 */
    uint32_t
        index_xor; /* XORed with an index: 7 puts a byte's highest bit first, and 31 a word's */
    uint32_t lowest_free; /* no bit below this is clear */
};

/* The start of a format's state. */
struct in_place {
    struct pages pages;
    struct buffer journal;
    struct bitmap blocks;
    uint32_t data_offset; /* of the block that bit 0 stands for */
    uint32_t end;         /* of the last block */
    uint32_t block_size;
};

static inline uint32_t bitmap_byte(const struct bitmap *bitmap, uint32_t index) {
    return bitmap->offset + (index ^ bitmap->index_xor) / 8;
}

bool bitmap_has(const struct volume *volume, const struct bitmap *bitmap, uint32_t index);
uint32_t bitmap_count_free(const struct volume *volume, const struct bitmap *bitmap);
void bitmap_set(struct volume *volume, struct bitmap *bitmap, uint32_t index, bool used);

void bitmap_rebuild(struct volume *volume, struct bitmap *bitmap, const uint8_t *in_use);

/* Fails, with the numbers, unless COUNT more can be taken. */
bool bitmap_reserve(struct volume *volume, struct bitmap *bitmap, uint32_t count,
                    struct error *error);

/* Takes the lowest free one, which must have been reserved. */
uint32_t bitmap_take(struct volume *volume, struct bitmap *bitmap);

/* Whether the block at OFFSET, unless that is 0, is in the image and marked used, but not IN_USE.
 */
bool is_leaked(const struct volume *volume, uint32_t offset, const uint8_t *in_use);

/* Warns of each run that is marked used, but is not in IN_USE. */
void report_leaks(const struct volume *volume, struct reporter *reporter,
                  const struct bitmap *bitmap, const uint8_t *in_use);

/* Reports where the block bitmap differs from IN_USE, the blocks of MAP's tree. */
void check_block_bitmap(struct volume *volume, struct block_map *map, const uint8_t *in_use);
/* Adds to MAP, as free space, each block that is neither IN_USE nor in MARKED. That is the image's
 * bitmap, or NULL if that does not count. */
bool add_free_blocks(struct volume *volume, struct block_map *map, const uint8_t *in_use,
                     const struct bitmap *marked, struct error *error);

/* A format's `describe`, for a part that is BITMAP. */
void describe_bits(struct describer *describer, const struct bitmap *bitmap);

/* Sets COUNT to mkfs's SETTING, or to FALLBACK if it is not given. It must cover NEEDED. */
bool choose_mkfs_count(const struct mkfs_params *params, enum mkfs_setting setting, uint64_t needed,
                       uint64_t fallback, uint32_t most, uint32_t *count, struct error *error);

/* in_place_writing.c */

/* Copies BYTES into a node that has its new size and blocks already. */
bool in_place_write(struct volume *volume, const struct inode *node, struct file_write change,
                    struct error *error);

/* For `open`, once it knows where the blocks are. For DATA_END, see storage/recovery.h. */
bool in_place_recover(struct volume *volume, uint32_t data_end, struct error *error);
bool in_place_begin(struct volume *volume, struct error *error);
void in_place_end(struct volume *volume);
bool in_place_commit(struct volume *volume, struct span summary, struct error *error);
bool in_place_rollback(struct volume *volume);
bool in_place_flush(struct volume *volume, struct error *error);
bool in_place_is_full(const struct volume *volume);

static inline uint8_t *edit_bytes(struct volume *volume, uint32_t offset, uint32_t length) {
    return pages_edit(&((struct in_place *)volume->state)->pages, offset, length);
}

/* ---- used_blocks.c ---- */

/* What the block bitmap should be: a bit for each block that an inode's extents cover. A check
 * compares the image's bitmap with this, and a repair sets it so. */
struct used_blocks {
    uint8_t *bits;
    uint64_t shared_count;  /* how often a block was marked that had its bit already */
    uint32_t shared_offset; /* of the last of those */
    struct set inumbers;    /* of the inodes that were added */
    struct extent_walk walk;
};

/* USED must not move afterwards. Always call used_blocks_free, which also takes a zeroed one. */
bool used_blocks_init(struct used_blocks *used, struct volume *volume, struct error *error);
void used_blocks_free(struct used_blocks *used);

/* Marks whole blocks of the data area. */
void used_blocks_mark(struct used_blocks *used, uint32_t offset, uint32_t length);
/* Marks the blocks of an inode, unless it was added before. */
bool used_blocks_add_inode(struct used_blocks *used, const struct inode *inode,
                           struct error *error);

/* Each of these is used_blocks_init, and then marks the blocks of a tree: the one that MAP has
 * enumerated already, TREE, or a repair's with its orphans. The last fails if two share a block. */
bool used_blocks_of_map(struct used_blocks *used, const struct block_map *map, struct error *error);
bool used_blocks_of_tree(struct used_blocks *used, const struct tree *tree, struct error *error);
bool used_blocks_of_repair(struct used_blocks *used, const struct repair *repair,
                           struct error *error);

/* ---- in_place_mending ---- */

/* What the in-place formats share for a damaged image: its bitmaps, and which blocks files have. */

/* Makes BITMAP like IN_USE, and notes each run that changes. */
bool repair_bitmap(struct repair *repair, struct bitmap *bitmap, const uint8_t *in_use,
                   struct error *error);
/* Sums up the actions on the bitmaps, if the repair now has more than the BEFORE that it had. */
bool log_bitmaps_rebuilt(struct repair *repair, size_t before, struct error *error);

/* For an image whose blocks are found, should its journal have kept it from opening. */
void rebuild_ignoring_journal(struct rebuild *rebuild);

/* ---- mistakes ---- */

/* The files that people pass in place of an image. */

/* Fails, and names the mistake, if IMAGE is one of them. BEST is how like an image it is. */
bool check_not_other_file_type(const struct image_file *file, enum match best,
                               const struct format *const *formats, size_t count,
                               struct error *error);

/* ---- text_copy ---- */

/* A copy in text mode, as by git or FTP on Windows, puts a CR before each LF, or drops those that
 * are there, and so shifts every offset. A sound image may hold such text too, so its format must
 * confirm the shift. */

struct text_copy {
    const struct image_file *file;
    uint64_t returns; /* the most bytes that can have been added; 0 if some LF has no CR */
};

/* IMAGE must not be empty. */
struct text_copy text_copy_of(const struct image_file *file);

/* LENGTH bytes from OFFSET, without added CRs, and zeros past the end. */
void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length);

/* Whether the CRs explain how a file of LENGTH bytes became the image. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t length);

/* Fails, and says what to do. FILE is "this file" or a name, and PATTERN is for git. */
bool fail_text_copy(const char *file, const char *pattern, struct error *error);

#endif
