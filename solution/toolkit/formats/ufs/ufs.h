/* The ufs format: a simple Unix file system, which docs/ufs.md describes in full. It is the
 * plainest of the formats, and the one to copy when adding another.
 *
 *   | superblock | inode bitmap | data bitmap | inode region | data region |
 *
 *   superblock   the first block and the length of each region; the inode and data block counts
 *   inode        type, size, 30 block numbers. The root is inode 0
 *   directory    entries of a name and an inumber, of which "." and ".." come first
 *
 * Blocks have 4 KiB, and integers are 32-bit little-endian. Each file calls only those above it:
 *
 *   read.c       inodes, their blocks, and directory entries
 *   variant.c    telling the two variants apart, which differ in the bit order of their bitmaps
 *   describe.c   where each structure lies, and its fields
 *   kept.c       keeping through plain edits what a repair would bring back
 *   edit.c       creating, writing, linking and removing files
 *   check.c      the checks that only this format needs
 *   recover.c    orphans, rebuilding a lost superblock, and repair
 *   format.c     probing, opening and mkfs, and the tables that list all these functions
 *
 * A function with no comment here is an entry of one of those tables, whose struct gives its
 * contract: see struct format in volume/volume.h. */
#ifndef FORMATS_UFS_H
#define FORMATS_UFS_H

#include "formats/internal.h"

/* ---- The layout on disk ---- */

/* The regions, in the order in which the superblock lists them and the image holds them. */
enum region {
    INODE_BITMAP = 0,
    DATA_BITMAP = 1,
    INODE_REGION = 2,
    DATA_REGION = 3,
    REGION_COUNT = 4
};

/* The superblock. */
enum {
    SUPER_REGION_BYTES = 8, /* for each region: first block, length */
    SUPER_INODE_COUNT = SUPER_REGION_BYTES * REGION_COUNT, /* the offset of the inode count */
    SUPER_BLOCK_COUNT = SUPER_INODE_COUNT + 4,             /* the offset of the data block count */
    SUPER_SIZE = SUPER_BLOCK_COUNT + 4,
};

/* An inode, which starts with its type. */
enum {
    UFS_INODE_BYTES = 128,   /* its length in bytes */
    UFS_INODE_FILE_SIZE = 4, /* the offset of the file's size */
    UFS_INODE_POINTERS = 8,  /* the offset of the block numbers */
    UFS_MAX_BLOCKS = 30,
    UFS_MAX_FILE_SIZE = UFS_MAX_BLOCKS * BLOCK,
    UFS_INODES_PER_BLOCK = BLOCK / UFS_INODE_BYTES,
};

/* The types of an inode. */
enum { UFS_TYPE_DIRECTORY = 0, UFS_TYPE_FILE = 1 };

/* A directory entry, which starts with its name. */
enum {
    UFS_ENTRY_BYTES = 32,               /* its length in bytes */
    UFS_NAME_BYTES = 28,                /* the bytes for the name and its NUL */
    UFS_ENTRY_INUMBER = UFS_NAME_BYTES, /* the offset of the inumber */
};

#define UFS_NONE UINT32_MAX /* -1: the inumber of an empty slot, or an unused block pointer */

enum {
    UFS_BITS_PER_BLOCK = 8 * BLOCK,
    UFS_MAX_IMAGE_BLOCKS = JOURNAL_MAX_IMAGE / BLOCK,
};

enum { VARIANT_DS3, VARIANT_OSTEP };

/* An ostep bitmap has the highest bit of each 32-bit word first, so index I is bit I ^ 31. */
enum { OSTEP_INDEX_XOR = 31 };

/* Follows the superblock of an ostep image whose bit order cannot be told from its tree. */
#define OSTEP_MARKER "PLFSOSTEP01"

/* ---- An open image ---- */

/* The `state` of a ufs volume. */
struct ufs {
    struct in_place base; /* has the data bitmap */
    struct {
        uint32_t address, length; /* in blocks */
    } regions[REGION_COUNT];
    struct bitmap inode_bitmap;
    bool is_variant_guessed; /* see ufs_guess_variant */
    /* A bit for each block that was in use or free when editing began. NULL if all of them were. */
    uint8_t *unleaked_blocks;
};

/* Returns where in the image the inode INUMBER lies. */
static inline uint32_t ufs_inode_offset(const struct ufs *ufs, uint32_t inumber) {
    return ufs->regions[INODE_REGION].address * BLOCK + inumber * UFS_INODE_BYTES;
}

/* Returns the size that the image now holds for the inode at INODE_OFFSET. */
static inline uint32_t ufs_stored_size(const struct volume *volume, uint32_t inode_offset) {
    return get_le32(volume->file.image.bytes + inode_offset + UFS_INODE_FILE_SIZE);
}

/* Returns the number of an inode's block INDEX as it is stored, which may be junk. */
static inline uint32_t ufs_stored_pointer(const struct volume *volume, const struct inode *inode,
                                          uint32_t index) {
    return get_le32(volume->file.image.bytes + inode->offset + UFS_INODE_POINTERS + 4 * index);
}

/* Returns the fewest blocks that REGION can have in an image with these counts. */
static inline uint32_t ufs_min_region_length(enum region region, uint32_t inode_count,
                                             uint32_t block_count) {
    switch (region) {
    case INODE_BITMAP:
        return div_round_up(inode_count, UFS_BITS_PER_BLOCK);
    case DATA_BITMAP:
        return div_round_up(block_count, UFS_BITS_PER_BLOCK);
    case INODE_REGION:
        return div_round_up(inode_count, UFS_INODES_PER_BLOCK);
    default:
        return block_count;
    }
}

/* Returns whether both counts of a superblock are 0, as in the first version of ostep. */
static inline bool ufs_lacks_counts(const uint8_t *superblock) {
    return get_le64(superblock + SUPER_INODE_COUNT) == 0;
}

/* ---- read.c ---- */

/* Sets up both bitmaps and the bounds of the data region, once `regions` is filled in. */
void ufs_set_geometry(struct ufs *ufs, uint32_t inode_count, uint32_t block_count);

enum health ufs_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                           struct inode *inode, struct error *error);
enum health ufs_read_inode_for_repair(struct volume *volume, uint32_t inumber,
                                      uint32_t entry_offset, struct inode *inode,
                                      struct error *error);
bool ufs_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error);
bool ufs_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error);

/* Sets BLOCKS to all that the inode's size needs, with HOLE for a pointer that leads outside the
 * data region. */
bool ufs_blocks_with_holes(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                           struct error *error);

/* A file's leaked tail is the run of blocks that its pointers name past its size, and that are
 * marked used but are not IN_USE. Fills OFFSETS with those blocks, and returns their number. */
uint32_t ufs_find_leaked_tail(const struct volume *volume, const struct inode *inode,
                              const uint8_t *in_use, uint32_t offsets[UFS_MAX_BLOCKS]);

/* Fills in ENTRY from the slot at its `position`. Returns false if the image lacks that slot. */
bool ufs_read_slot(const struct volume *volume, const struct inode *directory, struct entry *entry);

/* Returns the name in a directory entry's bytes. */
struct span ufs_entry_name(const uint8_t *slot);

/* ---- variant.c ---- */

extern const char *const ufs_variant_names[];
unsigned ufs_variant(const struct volume *volume);

/* Sets the bit order of both bitmaps. The image must hold all that comes before the data region. */
bool ufs_detect_variant(struct volume *volume, struct error *error);

/* As ufs_detect_variant, but on a large image it guesses without reading the tree. The guess will
 * do for one path, and ufs_confirm_variant replaces it before a walk, a check or an edit. */
bool ufs_guess_variant(struct volume *volume, struct error *error);
bool ufs_confirm_variant(struct volume *volume, struct error *error);

/* Adds or removes OSTEP_MARKER. This must be the last edit before a flush. */
bool ufs_update_marker(struct volume *volume, struct error *error);

/* ---- describe.c ---- */

void ufs_table_extents(struct extent_walk *walk, bool is_open);
void ufs_inode_extents(struct extent_walk *walk);
void ufs_describe(struct describer *describer);
size_t ufs_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);

/* ---- kept.c ---- */

/* Marks as used the orphans that a repair would bring back. Call it before the first edit. */
bool ufs_keep_orphans(struct volume *volume, const struct block_map *map, struct error *error);

/* Call this before INODE is resized or freed. It names the leaked blocks past its size, if any. */
void ufs_notice_lost_tail(struct volume *volume, const struct inode *inode);

/* ---- edit.c ---- */

/* How the shared code that checks and repairs "." and ".." gets at this format's entries. */
extern const struct dirent_ops ufs_dirent_ops;

/* Fills STORED with an inode of TYPE that has size 0 and no blocks. */
void ufs_encode_empty_inode(uint8_t stored[UFS_INODE_BYTES], uint32_t type);

/* Fills BLOCK with the entries of an empty root directory. */
void ufs_encode_root_block(uint8_t block[BLOCK]);

bool ufs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error);
bool ufs_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error);
bool ufs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error);
bool ufs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool ufs_release(struct volume *volume, const struct inode *inode, struct error *error);
bool ufs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);
bool ufs_begin(struct volume *volume, const struct block_map *map, struct error *error);
void ufs_end(struct volume *volume);
bool ufs_rollback(struct volume *volume);
bool ufs_flush(struct volume *volume, struct error *error);

/* ---- check.c ---- */

bool ufs_check(struct volume *volume, struct block_map *map, struct error *error);

/* ---- recover.c ---- */

/* Returns whether FILE has a root directory, wherever its superblock says the inodes are. */
bool ufs_has_root(const struct image_file *file);

bool ufs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);
bool ufs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);
bool ufs_repair(struct volume *volume, struct repair *repair, struct error *error);

/* ---- format.c ---- */

extern const struct format ufs_format;

#endif
