#ifndef FORMATS_UFS_H
#define FORMATS_UFS_H

#include "formats/internal.h"

/* The simple Unix format. Integers are 32-bit little-endian, and docs/ufs.md has the full story.
 *
 *   block 0    the superblock: the address and length of each region, then two counts
 *   regions    inode bitmap, data bitmap, inodes, data
 *   inode      type, size, 30 block numbers
 *   entry      a name in 28 bytes, an inode number; "." and ".." come first
 */

/* Each value is the region's place in the superblock. */
enum region {
    INODE_BITMAP = 0,
    DATA_BITMAP = 1,
    INODE_REGION = 2,
    DATA_REGION = 3,
    REGION_COUNT = 4
};

enum {
    SUPER_INODES = 8 * REGION_COUNT,
    SUPER_BLOCKS = SUPER_INODES + 4,
    SUPER_SIZE = SUPER_BLOCKS + 4,

    UFS_INODE = 128,
    UFS_INODE_SIZE = 4,
    UFS_POINTERS = 8,
    UFS_MAX_BLOCKS = 30,
    UFS_MAX_FILE = UFS_MAX_BLOCKS * BLOCK,
    UFS_DIRECTORY = 0,
    UFS_FILE = 1,

    UFS_ENTRY = 32,
    UFS_NAME = 28,
    UFS_MAX_IMAGE = JOURNAL_MAX_IMAGE / BLOCK, /* in blocks */
};

enum { VARIANT_DS3, VARIANT_OSTEP };
enum { WORD_FLIP = 31 }; /* of an ostep bitmap */

/* Follows the superblock of an ostep image, while its tree does not show the order. */
#define UFS_NOTE "PLFSOSTEP01"

#define UFS_NONE UINT32_MAX /* -1: an unused slot or pointer */

struct ufs {
    struct in_place base;
    struct {
        uint32_t address, length; /* in blocks */
    } regions[REGION_COUNT];
    struct bitmap inodes;
    bool is_variant_guessed; /* see ufs_guess_variant */
};

extern const struct format ufs_format;

static inline uint32_t ufs_inode_offset(const struct ufs *ufs, uint32_t number) {
    return ufs->regions[INODE_REGION].address * BLOCK + number * UFS_INODE;
}

/* The fewest blocks that a region can have. */
static inline uint32_t ufs_least_length(enum region region, uint32_t inodes, uint32_t blocks) {
    static const uint32_t per_block[REGION_COUNT] = {8 * BLOCK, 8 * BLOCK, BLOCK / UFS_INODE, 1};
    return div_round_up(region == INODE_BITMAP || region == INODE_REGION ? inodes : blocks,
                        per_block[region]);
}

/* The textbook's first superblock had none. */
static inline bool ufs_lacks_counts(const uint8_t *super) {
    return get_le64(super + SUPER_INODES) == 0;
}

/* variant.c */
extern const char *const ufs_variants[];
unsigned ufs_variant(const struct volume *volume);
/* Sets the order of both bitmaps. The image must hold all that comes before the data region. */
bool ufs_find_variant(struct volume *volume, struct error *error);
/* The same, but on a large image it guesses without reading the tree. The guess will do for a path,
 * and ufs_confirm_variant replaces it before a walk, a check or an edit. */
bool ufs_guess_variant(struct volume *volume, struct error *error);
bool ufs_confirm_variant(struct volume *volume, struct error *error);
/* Adds or removes UFS_NOTE, as the last edit before a save. */
bool ufs_note_variant(struct volume *volume, struct error *error);

/* read.c */
void ufs_place_bitmaps(struct ufs *ufs, uint32_t inodes, uint32_t blocks); /* by `regions` */
enum health ufs_inode(struct volume *volume, uint32_t number, uint32_t entry_offset,
                      struct inode *node, struct error *error);
/* A repair sets the bitmaps by the tree, so to it an inode that is marked free is sound, unless it
 * is plainly nothing. */
enum health ufs_inode_for_repair(struct volume *volume, uint32_t number, uint32_t entry_offset,
                                 struct inode *node, struct error *error);
bool ufs_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error);
/* The blocks that the size needs, with HOLE for a pointer that is not into the data region. */
bool ufs_all_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                    struct error *error);
bool ufs_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error);
/* The leaked blocks that a file's pointers go on to, past its size. Returns how many. */
uint32_t ufs_tail(const struct volume *volume, const struct inode *node, const uint8_t *in_use,
                  uint32_t offsets[UFS_MAX_BLOCKS]);
bool ufs_read_slot(const struct volume *volume, const struct inode *directory, struct entry *entry);
struct span ufs_name(const uint8_t *entry);

/* audit.c */
size_t ufs_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);
bool ufs_check(struct volume *volume, struct block_map *map, struct error *error);

/* describe.c */
void ufs_table_extents(struct extent_walk *walk, bool is_open);
void ufs_inode_extents(struct extent_walk *walk);
void ufs_describe(struct describer *describer);

/* rescue.c, mend.c */
bool ufs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);
bool ufs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);
bool ufs_repair(struct volume *volume, struct repair *repair, struct error *error);

/* edit.c */
extern const struct dirent_ops ufs_slots;
bool ufs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error);
bool ufs_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error);
bool ufs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error);
bool ufs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool ufs_release(struct volume *volume, const struct inode *node, struct error *error);
bool ufs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);
void ufs_encode_empty_inode(uint8_t *inode, uint32_t type);
void ufs_encode_first_block(uint8_t *block, uint32_t self, uint32_t parent);

/* make.c */
bool ufs_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error);

#endif
