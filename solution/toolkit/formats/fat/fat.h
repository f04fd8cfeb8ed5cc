/* The fat format: that of the fssim simulator, which docs/fat.md describes in full.
 *
 *   | header | FAT | bitmap | blocks, of which block 0 is the root directory |
 *
 *   header      the block size and the block count
 *   FAT         a word for each block: the next block of its chain, or its own number at the end
 *   directory   one block: a byte that counts its entries, and from byte 32 on, the entries
 *   entry       type, name, first block, three times, size
 *
 * Blocks have 4 KiB and are not aligned, and integers are 32-bit big-endian. The format has no
 * inodes, so a directory entry serves as one: an inode's `offset` is that of its entry, and its
 * `inumber` is its first block. Each file calls only those above it:
 *
 *   read.c       following chains, and reading entries
 *   describe.c   where each structure lies, and its fields
 *   orphans.c    finding the chains that no path reaches
 *   kept.c       keeping those through plain edits, for a later repair
 *   edit.c       creating, writing, moving and removing files
 *   check.c      the checks that only this format needs
 *   recover.c    rebuilding a lost header, and repair
 *   format.c     probing, opening and mkfs, and the tables that list all these functions
 *
 * A function with no comment here is an entry of one of those tables, whose struct gives its
 * contract: see struct format in volume/volume.h. */
#ifndef FORMATS_FAT_H
#define FORMATS_FAT_H

#include "formats/internal.h"

/* ---- The layout on disk ---- */

/* Offsets from the start of the image. */
enum { FAT_HEADER_BLOCK_SIZE = 0, FAT_HEADER_BLOCK_COUNT = 4, FAT_TABLE_START = 8 };

/* The offsets of a directory entry's fields. */
enum {
    FAT_ENTRY_TYPE = 0, /* one byte */
    FAT_ENTRY_NAME = 1,
    FAT_ENTRY_FIRST_BLOCK = 12,
    FAT_ENTRY_CTIME = 16,
    FAT_ENTRY_MTIME = 20,
    FAT_ENTRY_ATIME = 24,
    FAT_ENTRY_FILE_SIZE = 28,
};

enum { FAT_TYPE_FILE = 0, FAT_TYPE_DIRECTORY = 1 };

enum {
    FAT_ENTRY_BYTES = 32,
    FAT_MAX_NAME = 11,
    FAT_MAX_ENTRIES = 127,
    FAT_FIRST_BIT = 0x80, /* in the bitmap, the highest bit of each byte comes first */
};

/* Returns the offset of BLOCK's word in the FAT. */
static inline uint32_t fat_word_offset(uint32_t block) {
    return FAT_TABLE_START + 4 * block;
}

/* These two return where the bitmap and block 0 start in an image of BLOCK_COUNT blocks. */
static inline uint32_t fat_bitmap_offset(uint32_t block_count) {
    return fat_word_offset(block_count);
}

static inline uint32_t fat_data_offset(uint32_t block_count) {
    return fat_bitmap_offset(block_count) + div_round_up(block_count, 8);
}

/* ---- An open image ---- */

enum chain_end {
    CHAIN_UNKNOWN = 0, /* it has not been followed to its end yet */
    CHAIN_ENDS,        /* as it should, at a block whose FAT word holds its own number */
    CHAIN_LOOPS,
    CHAIN_OUT_OF_RANGE, /* at a number that is not below the block count */
    CHAIN_TRUNCATED,    /* at a block that the image's file is too short to hold */
};

/* The chain from one block on. */
struct chain {
    uint32_t length; /* how many different, readable blocks it has */
    enum chain_end ending;
};

struct kept_orphan {
    struct inode inode;
    char name[FAT_MAX_NAME + 1]; /* empty if it has no entry */
};

/* The orphans that a writer found when it opened the image. It is zeroed if there were none. */
struct kept_orphans {
    struct kept_orphan *orphans;
    size_t count;
    uint8_t *blocks;           /* a bit for each block that only they own */
    struct set uncounted;      /* the first blocks of those whose entry lies past a count */
    bool are_freed;            /* an edit has needed their blocks */
    bool were_freed_by_commit; /* and no rollback can undo that */
};

/* The `state` of a fat volume. */
struct fat {
    struct in_place base; /* has the bitmap */
    /* The results of fat_follow_chain so far, by block. It is NULL during an edit other than a
     * repair, because such an edit starts only if every chain is sound. */
    struct chain *chains;
    struct kept_orphans kept;
};

static inline struct bitmap *fat_bitmap(const struct volume *volume) {
    struct fat *fat = volume->state;

    return &fat->base.blocks;
}

static inline uint32_t fat_block_count(const struct volume *volume) {
    return fat_bitmap(volume)->count;
}

static inline uint32_t fat_block_offset(const struct volume *volume, uint32_t block) {
    const struct fat *fat = volume->state;

    return fat->base.data_offset + block * BLOCK;
}

/* Returns BLOCK's word in the FAT, which is BLOCK itself at the end of a chain. */
static inline uint32_t fat_next_block(const struct volume *volume, uint32_t block) {
    return get_be32(volume->file.image.bytes + fat_word_offset(block));
}

/* Sets BLOCK's word in the FAT to NEXT. A word that has that value is not written again. */
static inline void fat_set_next_block(struct volume *volume, uint32_t block, uint32_t next) {
    if (fat_next_block(volume, block) != next)
        put_be32(edit_bytes(volume, fat_word_offset(block), 4), next);
}

/* These two take the block of a sound DIRECTORY. Slot 0 has its count, and the entries follow. */
static inline uint32_t fat_slot_offset(const struct volume *volume, uint32_t directory,
                                       uint32_t slot) {
    return fat_block_offset(volume, directory) + slot * FAT_ENTRY_BYTES;
}

static inline uint32_t fat_entry_count(const struct volume *volume, uint32_t directory) {
    return volume->file.image.bytes[fat_slot_offset(volume, directory, 0)];
}

/* Returns how many blocks INODE should have. A directory has one whatever its size says, and so
 * does an empty file. */
static inline uint32_t fat_blocks_needed(const struct inode *inode) {
    if (is_directory(inode) || inode->size == 0)
        return 1;
    return div_round_up(inode->size, BLOCK);
}

/* Returns whether INODE looks as fssim's touch and mkdir leave one. Those take a block without
 * saving the FAT or the bitmap, so the block's word may still be that of a removed file. */
static inline bool fat_may_be_unsaved(const struct inode *inode) {
    return inode->size == BLOCK && inode->mtime == 0;
}

/* ---- read.c ---- */

/* Works out where the bitmap and the blocks lie in an image of BLOCK_COUNT blocks. */
void fat_set_geometry(struct fat *fat, uint32_t block_count);

/* The last step of opening, after which chains can be followed. */
bool fat_finish_opening(struct volume *volume, struct error *error);

/* Returns the length and the ending of the chain from block FIRST on. */
struct chain fat_follow_chain(const struct volume *volume, uint32_t first);

/* Fills in ERROR with what is wrong with INODE's chain, which must be too short or end badly. */
void fat_set_chain_damage(const struct volume *volume, const struct inode *inode,
                          struct error *error);

/* Returns the last of the blocks that a sound INODE needs. Its chain may go on from there. */
uint32_t fat_last_block(const struct volume *volume, const struct inode *inode);

/* Returns the name in a directory entry's bytes. */
struct span fat_entry_name(const uint8_t *entry);

enum health fat_read_inode(struct volume *volume, uint32_t first_block, uint32_t entry_offset,
                           struct inode *inode, struct error *error);
bool fat_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error);
bool fat_read_entry_at(const struct volume *volume, const struct inode *directory,
                       struct entry *entry);
bool fat_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error);

/* ---- describe.c ---- */

void fat_table_extents(struct extent_walk *walk, bool is_open);
void fat_inode_extents(struct extent_walk *walk);
void fat_describe(struct describer *describer);
size_t fat_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);

/* ---- orphans.c ---- */

struct lost_chain {
    uint32_t first, length; /* its first block, and how many it has */
};

/* It starts zeroed, and the caller frees `items`. */
struct lost_chains {
    struct lost_chain *items;
    size_t count, capacity;
};

/* Sets CHAINS to those that are marked used and hold more than zeros, but whose blocks are not in
 * the bitmap CLAIMED. */
bool fat_list_lost_chains(const struct volume *volume, const uint8_t *claimed,
                          struct lost_chains *chains, struct error *error);

bool fat_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);

/* ---- kept.c ---- */

/* Finds the orphans that a repair would bring back, and adds their blocks to USED, which has those
 * of the tree. Call it before the first edit. */
bool fat_keep_orphans(struct volume *volume, struct used_blocks *used, struct error *error);

/* Fails unless COUNT blocks can be allocated. If too few are free, it first frees the orphans. */
bool fat_make_room(struct volume *volume, uint32_t count, struct error *error);

/* Call this before the slot at OFFSET, which lies past its directory's count, is reused or freed.
 */
void fat_vacate_slot(struct volume *volume, uint32_t offset);

bool fat_commit(struct volume *volume, struct span summary, struct error *error);
bool fat_rollback(struct volume *volume);
void fat_end(struct volume *volume);

/* ---- edit.c ---- */

/* These two reset FAT words that lead on where they should not, and return how many they changed.
 * The first ends the chain of each node of TREE, from index FIRST_NODE on, at its size. The second
 * resets the word of each block that is not IN_USE. */
uint32_t fat_end_chains_at_size(struct volume *volume, const struct tree *tree, size_t first_node);
uint32_t fat_reset_unused_words(struct volume *volume, const uint8_t *in_use);

bool fat_begin(struct volume *volume, const struct block_map *map, struct error *error);
bool fat_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error);
bool fat_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error);
void fat_note_access(struct volume *volume, const struct inode *inode);
bool fat_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error);
bool fat_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool fat_release(struct volume *volume, const struct inode *inode, struct error *error);
bool fat_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);

/* ---- check.c ---- */

bool fat_check(struct volume *volume, struct block_map *map, struct error *error);

/* ---- recover.c ---- */

/* Returns the block count that the FAT and the file's length show without the header, or 0. */
uint32_t fat_guess_block_count(const struct image *image);

bool fat_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);
bool fat_repair(struct volume *volume, struct repair *repair, struct error *error);

/* ---- format.c ---- */

extern const struct format fat_format;

#endif
