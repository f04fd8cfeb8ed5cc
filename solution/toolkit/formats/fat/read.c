/* Reading entries and chains. A stale FAT can run on, so the size bounds a chain. */
#include "formats/fat/fat.h"

#include <inttypes.h>

void fat_place_blocks(struct fat *fat, uint32_t count) {
    fat->base.data_offset = fat_data_offset(count);
    fat->base.block_size = BLOCK;
    fat->base.end = fat->base.data_offset + count * BLOCK;
    fat->base.blocks = (struct bitmap){
        .unit = "block", .offset = fat_word_offset(count), .count = count, .index_xor = 7};
}

bool fat_ready_blocks(struct volume *volume, struct error *error) {
    struct fat *fat = volume->state;
    const uint32_t count = fat->base.blocks.count;

    volume->max_file_size = (count - 1) * BLOCK;
    /* The original's file length leaves out the header, so the last blocks may lie past it. */
    return (volume->file.image.size < (uint64_t)count * BLOCK ||
            image_pad(&volume->file, fat_block_offset(volume, count), error)) &&
           (fat->chains = allocate(count, sizeof *fat->chains, error)) != NULL;
}

/* Why BLOCK cannot be part of a chain, or ENDS_UNKNOWN if it can. */
static enum chain_end obstacle(const struct volume *volume, uint32_t block) {
    if (block >= ((const struct in_place *)volume->state)->blocks.count)
        return ENDS_OUTSIDE;
    return image_at(&volume->file, fat_block_offset(volume, block), BLOCK) == NULL ? ENDS_CUT_OFF
                                                                                   : ENDS_UNKNOWN;
}

/* Each block is followed once, however many entries share it. On the way out, a block's `length`
 * holds its place in this walk, which is how a loop shows. */
struct chain fat_chain(const struct volume *volume, uint32_t first) {
    struct chain *chains = ((const struct fat *)volume->state)->chains;
    struct chain rest = {0, ENDS_UNKNOWN};
    uint32_t walked = 0, loop = 0;

    for (uint32_t block = first; rest.ending == ENDS_UNKNOWN;) {
        if ((rest.ending = obstacle(volume, block)) != ENDS_UNKNOWN)
            break;
        if (chains[block].ending != ENDS_UNKNOWN) {
            rest = chains[block];
        } else if (chains[block].length != 0) {
            rest.ending = ENDS_IN_LOOP;
            loop = walked + 1 - chains[block].length;
        } else {
            chains[block].length = ++walked;
            rest.ending = fat_next(volume, block) == block ? ENDS_WELL : ENDS_UNKNOWN;
            block = fat_next(volume, block);
        }
    }
    for (uint32_t block = first, left = walked; left > 0; left--, block = fat_next(volume, block))
        chains[block] = (struct chain){rest.length + MAX(left, loop), rest.ending};
    return (struct chain){rest.length + walked, rest.ending};
}

void fat_explain_chain(const struct volume *volume, const struct inode *node, struct error *error) {
    const struct chain chain = fat_chain(volume, node->inumber);
    const uint32_t count = ((const struct in_place *)volume->state)->blocks.count;

    if (chain.ending == ENDS_WELL)
        set_damage(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, node->offset,
                   "the entry at offset %u has size %u, which needs %u blocks, but its chain from "
                   "block %u has only %u",
                   node->offset, node->size, fat_blocks_needed(node), node->inumber, chain.length);
    else if (chain.ending == ENDS_IN_LOOP)
        set_damage(error, DAMAGE_CHAIN_LOOP, node->offset,
                   "the entry at offset %u has a chain from block %u that loops after %u blocks",
                   node->offset, node->inumber, chain.length);
    else if (chain.ending == ENDS_OUTSIDE)
        set_damage(error, DAMAGE_BAD_BLOCK, node->offset,
                   "the entry at offset %u has a chain from block %u that leaves blocks 0 to %u "
                   "after %u block%s",
                   node->offset, node->inumber, count - 1, chain.length, plural(chain.length));
    else
        set_damage(error, DAMAGE_PAST_IMAGE_END, node->offset,
                   "the chain from block %u passes the image's end at %" PRIu64
                   " after %u block%s: the image is truncated",
                   node->inumber, volume->file.image.size, chain.length, plural(chain.length));
}

/* How many of the blocks that NODE needs it has. An edit starts only if all have all. */
static uint32_t blocks_held(const struct volume *volume, const struct inode *node) {
    const uint32_t needed = fat_blocks_needed(node);
    if (((const struct fat *)volume->state)->chains == NULL)
        return needed;
    const struct chain chain = fat_chain(volume, node->inumber);
    return MIN(needed, chain.length);
}

enum health fat_inode(struct volume *volume, uint32_t first, uint32_t entry_offset,
                      struct inode *node, struct error *error) {
    const uint8_t *entry = volume->file.image.bytes + entry_offset;

    *node = (struct inode){.inumber = first,
                           .permissions = MODE_DIRECTORY | 0755,
                           .size = BLOCK,
                           .offset = entry_offset};
    if (entry_offset != 0) { /* the root has no entry */
        if (entry[0] > 1) {
            set_damage(
                error, DAMAGE_BAD_INODE, entry_offset,
                "the entry at offset %u has type %u, but must have 0 (file) or 1 (directory)",
                entry_offset, entry[0]);
            return INODE_LOST;
        }
        node->permissions = entry[0] ? node->permissions : MODE_FILE | 0644;
        node->size = get_be32(entry + FAT_ENTRY_SIZE);
        node->mtime = get_be32(entry + FAT_ENTRY_MTIME);
    }
    if (blocks_held(volume, node) == fat_blocks_needed(node))
        return INODE_SOUND;
    fat_explain_chain(volume, node, error);
    return INODE_DAMAGED;
}

bool fat_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error) {
    const uint32_t count = blocks_held(volume, node);

    blocks->count = 0;
    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    for (uint32_t block = node->inumber; blocks->count < count; block = fat_next(volume, block))
        blocks->offsets[blocks->count++] = fat_block_offset(volume, block);
    return true;
}

struct span fat_name(const uint8_t *entry) {
    const char *name = (const char *)entry + FAT_ENTRY_NAME;
    return (struct span){name, strnlen(name, FAT_MAX_NAME)};
}

/* The first slot holds the count, so the entries start after it. */
bool fat_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error) {
    if (directory->position == 0 && blocks_held(volume, &directory->inode) == 0)
        return false; /* the entry's own damage, which is reported */
    const uint32_t start = fat_block_offset(volume, directory->inode.inumber);
    const uint32_t count = volume->file.image.bytes[start];
    const uint32_t position = MAX(directory->position, FAT_ENTRY);

    if (position / FAT_ENTRY <= MIN(count, FAT_MAX_ENTRIES)) {
        const uint8_t *stored = volume->file.image.bytes + start + position;
        *entry = (struct entry){.name = fat_name(stored),
                                .inumber = get_be32(stored + FAT_ENTRY_FIRST),
                                .offset = start + position,
                                .position = position};
        directory->position = position + FAT_ENTRY;
        /* Where the count is impossible, an empty name ends the entries. */
        if (count <= FAT_MAX_ENTRIES || entry->name.length > 0)
            return true;
    }
    directory->is_damaged = count > FAT_MAX_ENTRIES;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_BAD_COUNT, start,
                   "the directory at offset %u counts %u entries, but holds at most %d", start,
                   count, FAT_MAX_ENTRIES);
    return false;
}
