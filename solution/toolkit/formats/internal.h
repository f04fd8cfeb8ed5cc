/* What the formats share. Only formats/ and its subfolders include this.
 *
 *   wrong_file.c    recognising an archive, a web page or a text-mode copy given as an image
 *
 * The rest is for the in-place formats (ufs, fat and xv6), which overwrite their blocks:
 *
 *   in_place.c      their common state, and transactions through the undo journal
 *   bitmap.c        their allocation bitmaps: allocating, checking and repairing
 *   used_blocks.c   what the block bitmap should be, going by the inodes
 *   dots.c          checking and repairing the entries "." and ".." */
#ifndef FORMATS_INTERNAL_H
#define FORMATS_INTERNAL_H

#include "recover/recover.h"

/* ---- open.c ---- */

/* Returns the format with INDEX in the list, or NULL past its end. The default has index 0. */
const struct format *format_at(size_t index);

/* ---- wrong_file.c ---- */

/* Fails, and says what FILE is, if it is something that people pass in place of an image.
 * BEST_MATCH is the best result of probing it as each of the COUNT CANDIDATES. */
bool check_not_other_file_type(const struct image_file *file, enum match best_match,
                               const struct format *const *candidates, size_t count,
                               struct error *error);

/* A file that may be a text-mode copy of an image. Such a copy, as by git or FTP on Windows, puts a
 * CR before each LF, or drops those that are there, and so shifts every offset. A sound image may
 * hold CRLF too, so a format's `was_shifted` must confirm the shift. */
struct text_copy {
    const struct image_file *file;
    uint64_t added_crs; /* how many CRs can have been added at most; 0 if some LF has no CR */
};

/* Counts the CRs of FILE, which must not be empty. */
struct text_copy text_copy_of(const struct image_file *file);

/* Copies LENGTH bytes from OFFSET on, leaving out added CRs. Past the file's end it gives zeros. */
void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length);

/* Returns whether added CRs explain how an image of ORIGINAL_SIZE bytes became this file. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t original_size);

/* Fills in ERROR with advice on a text-mode copy, and returns false. FILE_NAME may be "this file".
 * PATTERN is what to put in .gitattributes. */
bool fail_text_copy(const char *file_name, const char *pattern, struct error *error);

/* ---- in_place.c ---- */

enum {
    BLOCK = 4096,               /* the block size of ufs and fat */
    MAX_BITMAP_COUNT = 1000000, /* how many blocks, or inodes, mkfs makes at most */
};

/* An allocation bitmap in the image. A set bit means that its block or inode is used. */
struct bitmap {
    const char *unit;       /* "block" or "inode", for messages */
    uint32_t offset, count; /* where it starts in the image, and how many bits it has */
    uint32_t first_number;  /* the format's number for the block or inode of bit 0 */
    /* Bit I is stored as bit I ^ index_xor: 7 puts a byte's highest bit first, and 31 a word's. */
    uint32_t index_xor;
    uint32_t lowest_free; /* no bit below this is clear */
};

/* The first member of an in-place format's state, so that `volume->state` points to this too. */
struct in_place {
    struct pages pages;    /* the edits that are not in the file yet */
    struct buffer journal; /* scratch memory for journal_commit */
    struct bitmap blocks;
    uint32_t data_offset; /* of the block that bit 0 of `blocks` stands for */
    uint32_t end;         /* the offset at which the last block ends */
    uint32_t block_size;
};

/* For a format's `open`, once it has set `end`: undoes, in memory, a commit that a crash
 * interrupted. See journal_find for DATA_END. */
bool in_place_recover(struct volume *volume, uint32_t data_end, struct error *error);

/* For a format's `rebuild`, once it has found the blocks: marks the image as readable, with a
 * warning if its journal had kept it from opening. */
void rebuild_ignoring_journal(struct rebuild *rebuild);

/* These serve as the members of struct edit_ops that have the same names. */
bool in_place_begin(struct volume *volume, struct error *error);
void in_place_end(struct volume *volume);
bool in_place_commit(struct volume *volume, struct span summary, struct error *error);
bool in_place_rollback(struct volume *volume);
bool in_place_flush(struct volume *volume, struct error *error);
bool in_place_is_full(const struct volume *volume);
bool in_place_is_current(const struct volume *volume);

/* Returns LENGTH bytes of the image at OFFSET, for the current transaction to change. */
static inline uint8_t *edit_bytes(struct volume *volume, uint32_t offset, uint32_t length) {
    struct in_place *state = volume->state;

    return pages_edit(&state->pages, offset, length);
}

/* Writes the bytes of CHANGE to a file whose INODE has its new size and its blocks already. */
bool in_place_write(struct volume *volume, const struct inode *inode, struct file_write change,
                    struct error *error);

/* Sets COUNT to how many inodes or blocks mkfs makes: the user's SETTING, or else FALLBACK. Fails
 * if that is more than MAX, or less than NEEDED. */
bool choose_mkfs_count(const struct mkfs_params *params, enum mkfs_setting setting, uint64_t needed,
                       uint64_t fallback, uint32_t max, uint32_t *count, struct error *error);

/* ---- bitmap.c ---- */

/* Here IN_USE is a plain array of bits in memory, which says what a bitmap should be. */

/* Returns the offset in the image of the byte that holds bit INDEX. */
static inline uint32_t bitmap_byte_offset(const struct bitmap *bitmap, uint32_t index) {
    return bitmap->offset + (index ^ bitmap->index_xor) / 8;
}

/* Returns whether bit INDEX is set. */
bool bitmap_is_set(const struct volume *volume, const struct bitmap *bitmap, uint32_t index);
void bitmap_set(struct volume *volume, struct bitmap *bitmap, uint32_t index, bool used);
uint32_t bitmap_count_free(const struct volume *volume, const struct bitmap *bitmap);

/* Sets every bit to what IN_USE has. */
void bitmap_rebuild(struct volume *volume, struct bitmap *bitmap, const uint8_t *in_use);

/* Fails with FAULT_NO_ROOM unless at least COUNT bits are clear. It changes nothing. */
bool bitmap_check_free(struct volume *volume, struct bitmap *bitmap, uint32_t count,
                       struct error *error);

/* Sets the lowest clear bit, and returns its index. Call bitmap_check_free first. */
uint32_t bitmap_allocate(struct volume *volume, struct bitmap *bitmap);

/* Returns whether the block at OFFSET is marked used, but is not IN_USE. That is false for a hole,
 * and for a block that the image lacks. */
bool is_leaked(const struct volume *volume, uint32_t offset, const uint8_t *in_use);

/* Returns whether some bit is set in BITMAP, but not in IN_USE. */
bool bitmap_has_leaks(const struct volume *volume, const struct bitmap *bitmap,
                      const uint8_t *in_use);

/* Warns of each run of bits that are set in BITMAP, but not in IN_USE. */
void report_leaks(const struct volume *volume, struct reporter *reporter,
                  const struct bitmap *bitmap, const uint8_t *in_use);

/* Reports where the block bitmap differs from IN_USE, which has the blocks of MAP's tree. */
void check_block_bitmap(struct volume *volume, struct block_map *map, const uint8_t *in_use);

/* Adds to MAP, as free space, each block that is neither IN_USE nor set in MARKED. That is the
 * image's block bitmap, or NULL to disregard it. */
bool add_free_blocks(struct volume *volume, struct block_map *map, const uint8_t *in_use,
                     const struct bitmap *marked, struct error *error);

/* For a format's `describe`: adds the fields of the extent that holds BITMAP. */
void describe_allocation_bitmap(struct describer *describer, const struct bitmap *bitmap);

/* Sets every bit to what IN_USE has, and logs a repair action for each run that changes. */
bool repair_bitmap(struct repair *repair, struct bitmap *bitmap, const uint8_t *in_use,
                   struct error *error);

/* Logs that the bitmaps were rebuilt, unless the repair still has only ACTIONS_BEFORE actions. */
bool log_bitmaps_rebuilt(struct repair *repair, size_t actions_before, struct error *error);

/* ---- used_blocks.c ---- */

/* What the block bitmap should be: a bit for each block that some inode's extents cover. */
struct used_blocks {
    uint8_t *bits;
    uint64_t shared_count;  /* how often a block was marked that had its bit already */
    uint32_t shared_offset; /* of the last such block */
    struct set inumbers;    /* of the inodes that were added */
    struct extent_walk walk;
};

/* Makes USED empty. It must not move afterwards. Always call used_blocks_free, which also takes a
 * zeroed struct. */
bool used_blocks_init(struct used_blocks *used, struct volume *volume, struct error *error);
void used_blocks_free(struct used_blocks *used);

/* Marks whole blocks of the data area. */
void used_blocks_mark(struct used_blocks *used, uint32_t offset, uint32_t length);

/* Marks the blocks of an inode, unless it was added before. */
bool used_blocks_add_inode(struct used_blocks *used, const struct inode *inode,
                           struct error *error);

/* Each of these calls used_blocks_init, and then marks the blocks of a tree: that of MAP, TREE, or
 * that of a repair with its orphans. The last fails if two inodes share a block. */
bool used_blocks_of_map(struct used_blocks *used, const struct block_map *map, struct error *error);
bool used_blocks_of_tree(struct used_blocks *used, const struct tree *tree, struct error *error);
bool used_blocks_of_repair(struct used_blocks *used, const struct repair *repair,
                           struct error *error);

/* ---- dots.c ---- */

/* How a format stores directory entries, if they have one size, and "." and ".." come first. */
struct dirent_ops {
    uint32_t size;               /* of an entry, in bytes */
    uint32_t empty_inumber;      /* the inumber of an empty entry */
    enum damage bad_root_parent; /* what to report if the root's ".." is not the root */

    /* Fills in ENTRY from the slot at its `position`. Returns false if the image lacks the slot. */
    bool (*read)(const struct volume *volume, const struct inode *directory, struct entry *entry);
    /* Overwrites the entry at byte POSITION of the directory. */
    bool (*set)(struct volume *volume, const struct inode *directory, uint32_t position,
                struct span name, uint32_t inumber, struct error *error);
    /* Adds an entry to the directory. */
    bool (*add)(struct volume *volume, const struct inode *directory, struct span name,
                uint32_t inumber, struct error *error);
};

/* Reports each "." and ".." in TREE that is missing or wrong. */
void check_dots(const struct dirent_ops *ops, struct reporter *reporter, struct tree *tree);

/* Corrects each "." and ".." in the repair's tree and orphans. Fails at an inode that may be no
 * directory at all. HAS_LEAKS says that some block is marked used, but belongs to no inode. */
bool repair_dots(const struct dirent_ops *ops, struct repair *repair, bool has_leaks,
                 struct error *error);

#endif
