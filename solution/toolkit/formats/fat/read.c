/* Reading a fat image: following chains of blocks through the FAT, and reading directory entries.
 *
 * fssim can leave a chain that goes on past its file's last block, so a reader stops at the file's
 * size. A damaged chain can also loop, or lead out of the image. */
#include "formats/fat/fat.h"

#include <inttypes.h>

/* Works out where the bitmap and the blocks lie in an image of BLOCK_COUNT blocks. */
void fat_set_geometry(struct fat *fat, uint32_t block_count) {
    fat->base.block_size = BLOCK;
    fat->base.data_offset = fat_data_offset(block_count);
    fat->base.end = fat->base.data_offset + block_count * BLOCK;
    fat->base.blocks = (struct bitmap){.unit = "block",
                                       .offset = fat_bitmap_offset(block_count),
                                       .count = block_count,
                                       .index_xor = 7}; /* the highest bit of a byte is first */
}

/* Makes the last blocks readable, and allocates the cache of chains. */
bool fat_finish_opening(struct volume *volume, struct error *error) {
    struct fat *fat = volume->state;
    const uint32_t count = fat_block_count(volume);

    volume->max_file_size = (count - 1) * BLOCK;

    /* fssim's file has no room for the header, so the last blocks may lie past its end, and read as
     * zeros. A file that is shorter still has been truncated, and is not padded. */
    const bool is_truncated = volume->file.image.size < (uint64_t)count * BLOCK;
    if (!is_truncated && !image_pad(&volume->file, fat->base.end, error))
        return false;
    fat->chains = allocate(count, sizeof *fat->chains, error);
    return fat->chains != NULL;
}

/* ---- Chains ---- */

/* Returns the ending of a chain that leads to BLOCK, if that block cannot be read. For one that
 * can, returns CHAIN_UNKNOWN. */
static enum chain_end ending_if_unreadable(const struct volume *volume, uint32_t block) {
    if (block >= fat_block_count(volume))
        return CHAIN_OUT_OF_RANGE;
    if (image_at(&volume->file, fat_block_offset(volume, block), BLOCK) == NULL)
        return CHAIN_TRUNCATED;
    return CHAIN_UNKNOWN;
}

/* Returns the length and the ending of the chain from block FIRST on. The result is cached for each
 * block on the way, so that a block is followed once however many entries share it. */
struct chain fat_follow_chain(const struct volume *volume, uint32_t first) {
    const struct fat *fat = volume->state;
    struct chain *cache = fat->chains;
    struct chain rest = {0, CHAIN_UNKNOWN}; /* what follows the blocks that are walked here */
    uint32_t walked = 0;
    uint32_t loop_length = 0;
    uint32_t block = first;

    /* Walk until the ending is known. Meanwhile a block's cached `length` holds its place in this
     * walk, counted from 1, which shows when a loop comes back to it. */
    while (rest.ending == CHAIN_UNKNOWN) {
        rest.ending = ending_if_unreadable(volume, block);
        if (rest.ending != CHAIN_UNKNOWN)
            break;
        if (cache[block].ending != CHAIN_UNKNOWN) {
            rest = cache[block];
        } else if (cache[block].length != 0) {
            rest.ending = CHAIN_LOOPS;
            loop_length = walked + 1 - cache[block].length;
        } else {
            const uint32_t next = fat_next_block(volume, block);
            walked++;
            cache[block].length = walked;
            if (next == block)
                rest.ending = CHAIN_ENDS;
            block = next;
        }
    }

    /* Walk again to cache the results. From a block inside a loop, all of the loop is reached. */
    block = first;
    for (uint32_t left = walked; left > 0; left--) {
        cache[block] = (struct chain){rest.length + MAX(left, loop_length), rest.ending};
        block = fat_next_block(volume, block);
    }
    return (struct chain){rest.length + walked, rest.ending};
}

/* Fills in ERROR with what is wrong with INODE's chain. If it ends properly, it is too short. */
void fat_set_chain_damage(const struct volume *volume, const struct inode *inode,
                          struct error *error) {
    const uint32_t first = inode->inumber;
    const struct chain chain = fat_follow_chain(volume, first);

    switch (chain.ending) {
    case CHAIN_ENDS:
        set_damage(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, inode->offset,
                   "the entry at offset %u has size %u, which needs %u blocks, but its chain from "
                   "block %u has only %u",
                   inode->offset, inode->size, fat_blocks_needed(inode), first, chain.length);
        break;
    case CHAIN_LOOPS:
        set_damage(error, DAMAGE_CHAIN_LOOP, inode->offset,
                   "the entry at offset %u has a chain from block %u that loops after %u blocks",
                   inode->offset, first, chain.length);
        break;
    case CHAIN_OUT_OF_RANGE:
        set_damage(error, DAMAGE_BAD_BLOCK, inode->offset,
                   "the entry at offset %u has a chain from block %u that leaves blocks 0 to %u "
                   "after %u block%s",
                   inode->offset, first, fat_block_count(volume) - 1, chain.length,
                   plural(chain.length));
        break;
    default:
        set_damage(error, DAMAGE_PAST_IMAGE_END, inode->offset,
                   "the chain from block %u passes the image's end at %" PRIu64
                   " after %u block%s: the image is truncated",
                   first, volume->file.image.size, chain.length, plural(chain.length));
    }
}

/* Returns the last of the blocks that a sound INODE needs. Its chain may go on from there. */
uint32_t fat_last_block(const struct volume *volume, const struct inode *inode) {
    uint32_t block = inode->inumber;

    for (uint32_t left = fat_blocks_needed(inode); left > 1; left--)
        block = fat_next_block(volume, block);
    return block;
}

/* Returns how many of the blocks that INODE needs its chain has. */
static uint32_t count_readable_blocks(const struct volume *volume, const struct inode *inode) {
    const struct fat *fat = volume->state;
    const uint32_t needed = fat_blocks_needed(inode);

    if (fat->chains == NULL) /* an edit is under way, so every chain is sound */
        return needed;
    const struct chain chain = fat_follow_chain(volume, inode->inumber);
    return MIN(needed, chain.length);
}

/* Sets BLOCKS to those that the inode's size needs, as far as its chain has them. */
bool fat_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error) {
    const uint32_t count = count_readable_blocks(volume, inode);
    uint32_t block = inode->inumber;

    blocks->count = 0;
    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        blocks->offsets[i] = fat_block_offset(volume, block);
        block = fat_next_block(volume, block);
    }
    blocks->count = count;
    return true;
}

/* ---- Directory entries ---- */

/* Sets INODE's mode, size and time from the entry at its `offset`. Fails if the type is unknown. */
static bool decode_entry(const struct volume *volume, struct inode *inode, struct error *error) {
    const uint8_t *entry = volume->file.image.bytes + inode->offset;
    const unsigned type = entry[FAT_ENTRY_TYPE];

    if (type != FAT_TYPE_FILE && type != FAT_TYPE_DIRECTORY)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_INODE, inode->offset,
            "the entry at offset %u has type %u, but must have 0 (file) or 1 (directory)",
            inode->offset, type);
    inode->permissions = type == FAT_TYPE_FILE ? MODE_FILE | 0644 : MODE_DIRECTORY | 0755;
    inode->size = get_be32(entry + FAT_ENTRY_FILE_SIZE);
    inode->mtime = get_be32(entry + FAT_ENTRY_MTIME);
    return true;
}

/* Makes an inode of the entry at ENTRY_OFFSET, which is 0 for the root, as that has no entry. The
 * inode is damaged if its chain lacks some of the blocks that it needs. */
enum health fat_read_inode(struct volume *volume, uint32_t first_block, uint32_t entry_offset,
                           struct inode *inode, struct error *error) {
    const bool is_root = entry_offset == 0;

    *inode = (struct inode){.inumber = first_block,
                            .permissions = MODE_DIRECTORY | 0755,
                            .size = BLOCK,
                            .offset = entry_offset};
    if (!is_root && !decode_entry(volume, inode, error))
        return INODE_LOST;
    if (count_readable_blocks(volume, inode) != fat_blocks_needed(inode)) {
        fat_set_chain_damage(volume, inode, error);
        return INODE_DAMAGED;
    }
    return INODE_SOUND;
}

struct span fat_entry_name(const uint8_t *entry) {
    const char *name = (const char *)entry + FAT_ENTRY_NAME;

    return (struct span){name, strnlen(name, FAT_MAX_NAME)};
}

/* Decodes the entry at POSITION of the directory whose block is at the offset START. */
static struct entry entry_at(const struct volume *volume, uint32_t start, uint32_t position) {
    const uint8_t *stored = volume->file.image.bytes + start + position;

    return (struct entry){.name = fat_entry_name(stored),
                          .inumber = get_be32(stored + FAT_ENTRY_FIRST_BLOCK),
                          .offset = start + position,
                          .position = position};
}

bool fat_read_entry_at(const struct volume *volume, const struct inode *directory,
                       struct entry *entry) {
    *entry = entry_at(volume, fat_block_offset(volume, directory->inumber), entry->position);
    return true;
}

/* Reads the directory's next entry. Returns false at the end, and then sets `is_damaged` if the
 * directory counts more entries than a block holds. */
bool fat_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error) {
    if (directory->position == 0 && count_readable_blocks(volume, &directory->inode) == 0)
        return false; /* a bad block, which was reported when the inode was read */
    const uint32_t start = fat_block_offset(volume, directory->inode.inumber);
    const uint32_t count = volume->file.image.bytes[start];
    const bool has_bad_count = count > FAT_MAX_ENTRIES;
    const uint32_t position = MAX(directory->position, FAT_ENTRY_BYTES); /* slot 0 is the count */

    if (position / FAT_ENTRY_BYTES <= MIN(count, FAT_MAX_ENTRIES)) {
        *entry = entry_at(volume, start, position);
        directory->position = position + FAT_ENTRY_BYTES;
        /* Without a count to go by, the first empty name ends the entries. */
        if (!has_bad_count || entry->name.length > 0)
            return true;
    }
    directory->is_damaged = has_bad_count;
    if (has_bad_count)
        set_damage(error, DAMAGE_BAD_COUNT, start,
                   "the directory at offset %u counts %u entries, but holds at most %d", start,
                   count, FAT_MAX_ENTRIES);
    return false;
}
