#ifndef FORMATS_FAT_H
#define FORMATS_FAT_H

#include "formats/internal.h"

/* The fssim format. Integers are 32-bit big-endian, and docs/fat.md has the full story.
 *
 *   header      block size, block count
 *   FAT         for each block, the next in its chain, or its own number
 *   bitmap      a bit a block; then the blocks, unaligned, with the root first
 *   directory   one block: a count, and from byte 32 the entries
 *   entry       is_dir, name, first block, three times, size
 *
 * There are no inodes. A node's id is its first block, and its offset is its entry's. */

enum {
    FAT_COUNT = 4,
    FAT_TABLE = 8,

    FAT_ENTRY = 32,
    FAT_ENTRY_NAME = 1,
    FAT_ENTRY_FIRST = 12,
    FAT_ENTRY_CTIME = 16,
    FAT_ENTRY_MTIME = 20,
    FAT_ENTRY_ATIME = 24,
    FAT_ENTRY_SIZE = 28,
    FAT_MAX_NAME = 11,
    FAT_MAX_ENTRIES = 127,
};

enum chain_end { ENDS_UNKNOWN = 0, ENDS_WELL, ENDS_IN_LOOP, ENDS_OUTSIDE, ENDS_CUT_OFF };

/* The chain from one block on. */
struct chain {
    uint32_t length; /* in different, readable blocks */
    enum chain_end ending;
};

struct fat {
    struct in_place base;
    struct chain *chains; /* by block, as far as they were followed; NULL in an ordinary edit */
};

extern const struct format fat_format;

static inline uint32_t fat_word_offset(uint32_t block) {
    return FAT_TABLE + 4 * block;
}

static inline uint32_t fat_data_offset(uint32_t count) {
    return fat_word_offset(count) + div_round_up(count, 8);
}

static inline uint32_t fat_next(const struct volume *volume, uint32_t block) {
    return get_be32(volume->file.image.bytes + fat_word_offset(block));
}

static inline uint32_t fat_block_offset(const struct volume *volume, uint32_t block) {
    return ((const struct in_place *)volume->state)->data_offset + block * BLOCK;
}

/* A directory is one block whatever its size says, and an empty file owns one too. */
static inline uint32_t fat_blocks_needed(const struct inode *node) {
    return is_directory(node) || node->size == 0 ? 1 : div_round_up(node->size, BLOCK);
}

/* The original's touch and mkdir take a block without saving the FAT. Its word may then still
 * belong to a file that was removed. */
static inline bool fat_may_be_unsaved(const struct inode *node) {
    return node->size == BLOCK && node->mtime == 0;
}

/* read.c */
void fat_place_blocks(struct fat *fat, uint32_t count);
/* The last step of opening. */
bool fat_ready_blocks(struct volume *volume, struct error *error);
struct span fat_name(const uint8_t *entry);
struct chain fat_chain(const struct volume *volume, uint32_t first);
void fat_explain_chain(const struct volume *volume, const struct inode *node, struct error *error);
enum health fat_inode(struct volume *volume, uint32_t first, uint32_t entry_offset,
                      struct inode *node, struct error *error);
bool fat_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error);
bool fat_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error);

/* audit.c */
size_t fat_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);
bool fat_check(struct volume *volume, struct block_map *map, struct error *error);
/* The last of the blocks that a sound node needs. */
uint32_t fat_last_block(const struct volume *volume, const struct inode *node);

/* describe.c */
void fat_table_extents(struct extent_walk *walk, bool is_open);
void fat_inode_extents(struct extent_walk *walk);
void fat_describe(struct describer *describer);

/* rescue.c */
bool fat_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);
bool fat_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);

/* edit.c */
bool fat_repair(struct volume *volume, struct repair *repair, struct error *error);
bool fat_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error);
bool fat_begin(struct volume *volume, const struct block_map *map, struct error *error);
bool fat_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error);
bool fat_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error);
void fat_note_access(struct volume *volume, const struct inode *node);
bool fat_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool fat_release(struct volume *volume, const struct inode *node, struct error *error);
bool fat_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);

#endif
