/* Reading inodes and directories. Junk is everywhere, so only what a size covers is looked at. */
#include "formats/ufs/ufs.h"

#include <inttypes.h>

void ufs_place_bitmaps(struct ufs *ufs, uint32_t inodes, uint32_t blocks) {
    ufs->inodes = (struct bitmap){
        .unit = "inode", .offset = ufs->regions[INODE_BITMAP].address * BLOCK, .count = inodes};
    ufs->base.blocks = (struct bitmap){.unit = "block",
                                       .offset = ufs->regions[DATA_BITMAP].address * BLOCK,
                                       .count = blocks,
                                       .first_number = ufs->regions[DATA_REGION].address};
    ufs->base.data_offset = ufs->regions[DATA_REGION].address * BLOCK;
    ufs->base.block_size = BLOCK;
    ufs->base.end = ufs->base.data_offset + blocks * BLOCK;
}

static uint32_t pointer_at(const struct volume *volume, const struct inode *node, uint32_t index) {
    return get_le32(volume->file.image.bytes + node->offset + UFS_POINTERS + 4 * index);
}

/* The offset of a node's block INDEX, or 0 if that is not in the data region. */
static uint32_t block_offset(const struct volume *volume, const struct inode *node,
                             uint32_t index) {
    const struct bitmap *blocks = &((const struct ufs *)volume->state)->base.blocks;
    const uint32_t number = index < UFS_MAX_BLOCKS ? pointer_at(volume, node, index) : 0;
    return number - blocks->first_number < blocks->count ? number * BLOCK : 0;
}

static bool check_blocks(const struct volume *volume, const struct inode *node,
                         struct error *error) {
    const struct bitmap *blocks = &((const struct ufs *)volume->state)->base.blocks;

    if (node->size > UFS_MAX_FILE)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, node->offset,
                           "inode %u at offset %u has size %u, but its %d blocks hold %d bytes",
                           node->inumber, node->offset, node->size, UFS_MAX_BLOCKS, UFS_MAX_FILE);
    for (uint32_t i = 0; i * BLOCK < node->size; i++) {
        const uint32_t offset = block_offset(volume, node, i);
        if (offset == 0)
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_BLOCK, node->offset,
                "inode %u at offset %u has size %u and block number %d, but the data "
                "region is blocks %u to %u",
                node->inumber, node->offset, node->size, (int32_t)pointer_at(volume, node, i),
                blocks->first_number, blocks->first_number + blocks->count - 1);
        if (image_at(&volume->file, offset, MIN(node->size - i * BLOCK, BLOCK)) == NULL)
            return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, offset,
                               "inode %u has a block at offset %u, but the image ends at %" PRIu64
                               ": it is truncated",
                               node->inumber, offset, volume->file.image.size);
    }
    return true;
}

/* Reads an inode, whatever the bitmap says of it. */
static enum health decode_inode(struct volume *volume, uint32_t number, uint32_t entry_offset,
                                struct inode *node, struct error *error) {
    const struct ufs *ufs = volume->state;

    if (number >= ufs->inodes.count) {
        set_damage(error, DAMAGE_MISSING_INODE, entry_offset,
                   "the directory entry at offset %u names inode %d, but there are only %u",
                   entry_offset, (int32_t)number, ufs->inodes.count);
        return INODE_LOST;
    }
    const uint32_t offset = ufs_inode_offset(ufs, number),
                   type = get_le32(volume->file.image.bytes + offset);
    if (type != UFS_DIRECTORY && type != UFS_FILE) {
        set_damage(error, DAMAGE_BAD_INODE, offset,
                   "inode %u at offset %u has type %d, but must have 0 (directory) or 1 (file)",
                   number, offset, (int32_t)type);
        return INODE_LOST;
    }
    *node =
        (struct inode){.inumber = number,
                       .permissions = type == UFS_FILE ? MODE_FILE | 0644 : MODE_DIRECTORY | 0755,
                       .size = get_le32(volume->file.image.bytes + offset + UFS_INODE_SIZE),
                       .offset = offset};
    return check_blocks(volume, node, error) ? INODE_SOUND : INODE_DAMAGED;
}

/* Whether inode NUMBER is marked free, and has an unknown type or is all zeros at its start. */
static bool is_free_junk(const struct volume *volume, uint32_t number) {
    const struct ufs *ufs = volume->state;

    if (number >= ufs->inodes.count || bitmap_has(volume, &ufs->inodes, number))
        return false;
    const uint8_t *stored = volume->file.image.bytes + ufs_inode_offset(ufs, number);
    return get_le32(stored) > UFS_FILE || get_le64(stored) == 0;
}

enum health ufs_inode_for_repair(struct volume *volume, uint32_t number, uint32_t entry_offset,
                                 struct inode *node, struct error *error) {
    if (!is_free_junk(volume, number))
        return decode_inode(volume, number, entry_offset, node, error);
    set_damage(error, DAMAGE_MISSING_INODE, entry_offset,
               "the directory entry at offset %u names inode %u, which is free", entry_offset,
               number);
    return INODE_LOST;
}

enum health ufs_inode(struct volume *volume, uint32_t number, uint32_t entry_offset,
                      struct inode *node, struct error *error) {
    const struct ufs *ufs = volume->state;
    const enum health health = decode_inode(volume, number, entry_offset, node, error);

    if (health != INODE_SOUND || bitmap_has(volume, &ufs->inodes, number))
        return health;
    set_damage(error, DAMAGE_MARKED_FREE, bitmap_byte(&ufs->inodes, number),
               "inode %u is in use, but the bitmap at offset %u marks it free; 'parse_lfs check "
               "--repair' mends that",
               number, bitmap_byte(&ufs->inodes, number));
    return INODE_DAMAGED;
}

bool ufs_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error) {
    if (!RESERVE(blocks->offsets, blocks->capacity, UFS_MAX_BLOCKS, error))
        return false;
    blocks->count = 0;
    for (uint32_t offset; blocks->count * BLOCK < node->size &&
                          (offset = block_offset(volume, node, (uint32_t)blocks->count)) != 0;)
        blocks->offsets[blocks->count++] = offset;
    return true;
}

bool ufs_all_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                    struct error *error) {
    if (!RESERVE(blocks->offsets, blocks->capacity, UFS_MAX_BLOCKS, error))
        return false;
    blocks->count = MIN(div_round_up(node->size, BLOCK), UFS_MAX_BLOCKS);
    for (uint32_t i = 0; i < blocks->count; i++)
        blocks->offsets[i] = block_offset(volume, node, i);
    return true;
}

uint32_t ufs_tail(const struct volume *volume, const struct inode *node, const uint8_t *in_use,
                  uint32_t offsets[UFS_MAX_BLOCKS]) {
    const uint32_t first = div_round_up(node->size, BLOCK);
    uint32_t count = 0;

    while (!is_directory(node) &&
           is_leaked(volume, block_offset(volume, node, first + count), in_use)) {
        offsets[count] = block_offset(volume, node, first + count);
        count++;
    }
    return count;
}

struct span ufs_name(const uint8_t *entry) {
    return (struct span){(const char *)entry, strnlen((const char *)entry, UFS_NAME)};
}

bool ufs_read_slot(const struct volume *volume, const struct inode *directory,
                   struct entry *entry) {
    const uint32_t block = block_offset(volume, directory, entry->position / BLOCK),
                   offset = block + entry->position % BLOCK;
    const uint8_t *slot = block != 0 ? image_at(&volume->file, offset, UFS_ENTRY) : NULL;

    if (slot != NULL)
        *entry = (struct entry){ufs_name(slot), get_le32(slot + UFS_NAME), offset, entry->position};
    return slot != NULL;
}

bool ufs_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error) {
    const struct inode *inode = &directory->inode;

    while (directory->position + UFS_ENTRY <= inode->size) {
        const uint32_t position = entry->position = directory->position;
        if (!ufs_read_slot(volume, inode, entry))
            return false; /* the inode's own damage, which is reported */
        directory->position += UFS_ENTRY;
        const bool is_dot =
            position < 2 * UFS_ENTRY && span_is(entry->name, position == 0 ? "." : "..");
        if (entry->inumber != UFS_NONE && !is_dot)
            return true;
    }
    directory->is_damaged = inode->size % UFS_ENTRY != 0;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_CUT_ENTRY, inode->offset,
                   "directory inode %u at offset %u has size %u, which is no multiple of an "
                   "entry's %d bytes",
                   inode->inumber, inode->offset, inode->size, UFS_ENTRY);
    return false;
}
