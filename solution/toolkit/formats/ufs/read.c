/* Reading a ufs image: inodes, their blocks, and directory entries.
 *
 * Other programs leave junk in free inodes and in unused block pointers, so a reader looks only at
 * what a file's size covers. */
#include "formats/ufs/ufs.h"

#include <inttypes.h>

/* Works out where the bitmaps and the data blocks lie, from `regions` and the two counts. */
void ufs_set_geometry(struct ufs *ufs, uint32_t inode_count, uint32_t block_count) {
    ufs->inode_bitmap = (struct bitmap){.unit = "inode",
                                        .offset = ufs->regions[INODE_BITMAP].address * BLOCK,
                                        .count = inode_count};
    ufs->base.blocks = (struct bitmap){.unit = "block",
                                       .offset = ufs->regions[DATA_BITMAP].address * BLOCK,
                                       .count = block_count,
                                       .first_number = ufs->regions[DATA_REGION].address};
    ufs->base.block_size = BLOCK;
    ufs->base.data_offset = ufs->regions[DATA_REGION].address * BLOCK;
    ufs->base.end = ufs->base.data_offset + block_count * BLOCK;
}

/* ---- An inode's blocks ---- */

/* Returns the offset of an inode's block INDEX, or HOLE if that is not in the data region. */
static uint32_t block_offset(const struct volume *volume, const struct inode *inode,
                             uint32_t index) {
    const struct ufs *ufs = volume->state;
    const struct bitmap *data = &ufs->base.blocks;

    if (index >= UFS_MAX_BLOCKS)
        return HOLE;
    const uint32_t block = ufs_stored_pointer(volume, inode, index);
    if (block < data->first_number || block - data->first_number >= data->count)
        return HOLE;
    return block * BLOCK;
}

/* Sets BLOCKS to those that the inode's size covers, as far as the first bad pointer. */
bool ufs_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error) {
    if (!RESERVE(blocks->offsets, blocks->capacity, UFS_MAX_BLOCKS, error))
        return false;
    blocks->count = 0;
    for (uint32_t i = 0; i * BLOCK < inode->size; i++) {
        const uint32_t offset = block_offset(volume, inode, i);
        if (offset == HOLE)
            break;
        blocks->offsets[i] = offset;
        blocks->count++;
    }
    return true;
}

/* As ufs_get_blocks, but a bad pointer gives a HOLE, and the blocks after it are listed too. */
bool ufs_blocks_with_holes(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                           struct error *error) {
    if (!RESERVE(blocks->offsets, blocks->capacity, UFS_MAX_BLOCKS, error))
        return false;
    blocks->count = MIN(div_round_up(inode->size, BLOCK), UFS_MAX_BLOCKS);
    for (uint32_t i = 0; i < blocks->count; i++)
        blocks->offsets[i] = block_offset(volume, inode, i);
    return true;
}

/* Follows a file's pointers past its size, for as long as they name blocks that are marked used but
 * are not IN_USE. Fills OFFSETS with those, and returns their number. */
uint32_t ufs_find_leaked_tail(const struct volume *volume, const struct inode *inode,
                              const uint8_t *in_use, uint32_t offsets[UFS_MAX_BLOCKS]) {
    uint32_t count = 0;

    if (is_directory(inode))
        return 0;
    for (uint32_t i = div_round_up(inode->size, BLOCK); i < UFS_MAX_BLOCKS; i++) {
        const uint32_t offset = block_offset(volume, inode, i);
        if (!is_leaked(volume, offset, in_use))
            break;
        offsets[count] = offset;
        count++;
    }
    return count;
}

/* ---- Inodes ---- */

/* Fails unless every byte that the inode's size covers lies in the data region and in the image. */
static bool check_pointers(const struct volume *volume, const struct inode *inode,
                           struct error *error) {
    const struct ufs *ufs = volume->state;
    const struct bitmap *data = &ufs->base.blocks;

    if (inode->size > UFS_MAX_FILE_SIZE)
        return FAIL_DAMAGE(error, DAMAGE_SIZE_EXCEEDS_BLOCKS, inode->offset,
                           "inode %u at offset %u has size %u, but its %d blocks hold %d bytes",
                           inode->inumber, inode->offset, inode->size, UFS_MAX_BLOCKS,
                           UFS_MAX_FILE_SIZE);
    for (uint32_t i = 0; i * BLOCK < inode->size; i++) {
        const uint32_t offset = block_offset(volume, inode, i);
        if (offset == HOLE)
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_BLOCK, inode->offset,
                "inode %u at offset %u has size %u and block number %d, but the data "
                "region is blocks %u to %u",
                inode->inumber, inode->offset, inode->size,
                (int32_t)ufs_stored_pointer(volume, inode, i), data->first_number,
                data->first_number + data->count - 1);
        const uint32_t length = MIN(inode->size - i * BLOCK, BLOCK);
        if (image_at(&volume->file, offset, length) == NULL)
            return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, offset,
                               "inode %u has a block at offset %u, but the image ends at %" PRIu64
                               ": it is truncated",
                               inode->inumber, offset, volume->file.image.size);
    }
    return true;
}

/* Reads and checks the inode INUMBER, whatever the bitmap says of it. If it is lost, INODE is left
 * as it was. ENTRY_OFFSET is that of the directory entry that names it, for a message. */
static enum health decode_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                                struct inode *inode, struct error *error) {
    const struct ufs *ufs = volume->state;

    if (inumber >= ufs->inode_bitmap.count) {
        set_damage(error, DAMAGE_MISSING_INODE, entry_offset,
                   "the directory entry at offset %u names inode %d, but there are only %u",
                   entry_offset, (int32_t)inumber, ufs->inode_bitmap.count);
        return INODE_LOST;
    }
    const uint32_t offset = ufs_inode_offset(ufs, inumber);
    const uint32_t type = get_le32(volume->file.image.bytes + offset);
    if (type != UFS_TYPE_DIRECTORY && type != UFS_TYPE_FILE) {
        set_damage(error, DAMAGE_BAD_INODE, offset,
                   "inode %u at offset %u has type %d, but must have 0 (directory) or 1 (file)",
                   inumber, offset, (int32_t)type);
        return INODE_LOST;
    }
    *inode = (struct inode){.inumber = inumber,
                            .permissions =
                                type == UFS_TYPE_FILE ? MODE_FILE | 0644 : MODE_DIRECTORY | 0755,
                            .size = ufs_stored_size(volume, offset),
                            .offset = offset};
    if (!check_pointers(volume, inode, error))
        return INODE_DAMAGED;
    return INODE_SOUND;
}

/* Reads the inode INUMBER, which counts as damaged if the bitmap marks it free. */
enum health ufs_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                           struct inode *inode, struct error *error) {
    const struct ufs *ufs = volume->state;
    const enum health health = decode_inode(volume, inumber, entry_offset, inode, error);

    if (health != INODE_SOUND)
        return health;
    if (!bitmap_is_set(volume, &ufs->inode_bitmap, inumber)) {
        const uint32_t byte_offset = bitmap_byte_offset(&ufs->inode_bitmap, inumber);
        set_damage(error, DAMAGE_MARKED_FREE, byte_offset,
                   "inode %u is in use, but the bitmap at offset %u marks it free; 'parse_lfs "
                   "check --repair' mends that",
                   inumber, byte_offset);
        return INODE_DAMAGED;
    }
    return INODE_SOUND;
}

/* Returns whether the inode INUMBER is marked free, and what it holds is plainly no file: its type
 * is unknown, or its type and size are both 0. */
static bool is_free_junk(const struct volume *volume, uint32_t inumber) {
    const struct ufs *ufs = volume->state;

    if (inumber >= ufs->inode_bitmap.count || bitmap_is_set(volume, &ufs->inode_bitmap, inumber))
        return false;
    const uint8_t *stored = volume->file.image.bytes + ufs_inode_offset(ufs, inumber);
    const uint32_t type = get_le32(stored);
    return type > UFS_TYPE_FILE || (type == 0 && get_le32(stored + UFS_INODE_FILE_SIZE) == 0);
}

/* As ufs_read_inode, but an inode that is marked free is sound, unless it holds only junk. That is
 * because a repair sets the bitmaps by what the tree reaches. */
enum health ufs_read_inode_for_repair(struct volume *volume, uint32_t inumber,
                                      uint32_t entry_offset, struct inode *inode,
                                      struct error *error) {
    if (is_free_junk(volume, inumber)) {
        set_damage(error, DAMAGE_MISSING_INODE, entry_offset,
                   "the directory entry at offset %u names inode %u, which is free", entry_offset,
                   inumber);
        return INODE_LOST;
    }
    return decode_inode(volume, inumber, entry_offset, inode, error);
}

/* ---- Directories ---- */

struct span ufs_entry_name(const uint8_t *slot) {
    const char *name = (const char *)slot;

    return (struct span){name, strnlen(name, UFS_NAME_BYTES)};
}

/* Fills in ENTRY from the slot at its `position`. Returns false if the image lacks that slot. */
bool ufs_read_slot(const struct volume *volume, const struct inode *directory,
                   struct entry *entry) {
    const uint32_t block_start = block_offset(volume, directory, entry->position / BLOCK);

    if (block_start == HOLE)
        return false;
    const uint32_t offset = block_start + entry->position % BLOCK;
    const uint8_t *slot = image_at(&volume->file, offset, UFS_ENTRY_BYTES);
    if (slot == NULL)
        return false;
    entry->name = ufs_entry_name(slot);
    entry->inumber = get_le32(slot + UFS_ENTRY_INUMBER);
    entry->offset = offset;
    return true;
}

/* Returns whether ENTRY is "." in a directory's first slot, or ".." in its second. */
static bool is_dot_entry(const struct entry *entry) {
    if (entry->position >= 2 * UFS_ENTRY_BYTES)
        return false;
    return span_is(entry->name, entry->position == 0 ? "." : "..");
}

/* Reads the directory's next entry, skipping empty slots, "." and "..". Returns false at the end,
 * and then sets `is_damaged` if the directory's size ends in the middle of an entry. */
bool ufs_next_entry(struct volume *volume, struct directory *directory, struct entry *entry,
                    struct error *error) {
    const struct inode *inode = &directory->inode;

    while (directory->position + UFS_ENTRY_BYTES <= inode->size) {
        entry->position = directory->position;
        if (!ufs_read_slot(volume, inode, entry))
            return false; /* a bad block, which was reported when the inode was read */
        directory->position += UFS_ENTRY_BYTES;
        if (entry->inumber != UFS_NONE && !is_dot_entry(entry))
            return true;
    }
    directory->is_damaged = inode->size % UFS_ENTRY_BYTES != 0;
    if (directory->is_damaged)
        set_damage(error, DAMAGE_CUT_ENTRY, inode->offset,
                   "directory inode %u at offset %u has size %u, which is no multiple of an "
                   "entry's %d bytes",
                   inode->inumber, inode->offset, inode->size, UFS_ENTRY_BYTES);
    return false;
}
