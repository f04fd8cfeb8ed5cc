/* Editing a ufs image in place. Each change goes through edit_bytes, which holds it in memory until
 * a flush writes it with the journal.
 *
 * The course's tests compare block numbers, so the order of allocation here is part of the format.
 * docs/ufs.md lists its rules. */
#include "formats/ufs/ufs.h"

/* ---- Encoding ---- */

static void encode_entry(uint8_t *slot, struct span name, uint32_t inumber) {
    memset(slot, 0, UFS_NAME_BYTES);
    memcpy(slot, name.bytes, name.length);
    put_le32(slot + UFS_ENTRY_INUMBER, inumber);
}

/* Fills a directory's BLOCK with empty slots. */
static void encode_empty_slots(uint8_t *block) {
    for (size_t at = 0; at < BLOCK; at += UFS_ENTRY_BYTES)
        encode_entry(block + at, span_of(""), UFS_NONE);
}

void ufs_encode_root_block(uint8_t block[BLOCK]) {
    const uint32_t root_inumber = 0;

    encode_empty_slots(block);
    encode_entry(block, span_of("."), root_inumber);
    encode_entry(block + UFS_ENTRY_BYTES, span_of(".."), root_inumber);
}

void ufs_encode_empty_inode(uint8_t stored[UFS_INODE_BYTES], uint32_t type) {
    memset(stored, 0xff, UFS_INODE_BYTES); /* makes every pointer UFS_NONE */
    put_le32(stored, type);
    put_le32(stored + UFS_INODE_FILE_SIZE, 0);
}

/* ---- Blocks ---- */

/* Takes the lowest free block for INODE, and returns its number. A directory's new block is filled
 * with empty slots. The caller must have reserved the block. */
static uint32_t allocate_block(struct volume *volume, const struct inode *inode) {
    struct ufs *ufs = volume->state;
    const uint32_t block =
        ufs->base.blocks.first_number + bitmap_allocate(volume, &ufs->base.blocks);

    if (is_directory(inode))
        encode_empty_slots(edit_bytes(volume, block * BLOCK, BLOCK));
    return block;
}

static void free_block(struct volume *volume, uint32_t block) {
    struct ufs *ufs = volume->state;

    bitmap_set(volume, &ufs->base.blocks, block - ufs->base.blocks.first_number, false);
}

/* Gives INODE a new SIZE. It keeps its first blocks, and frees or allocates the rest. The old size
 * is read from the image, because the caller's copy of the inode may be out of date. */
static bool resize_inode(struct volume *volume, struct inode *inode, uint32_t size,
                         struct error *error) {
    struct ufs *ufs = volume->state;
    const uint32_t old_size = ufs_stored_size(volume, inode->offset);
    const uint32_t old_count = div_round_up(old_size, BLOCK);
    const uint32_t new_count = div_round_up(size, BLOCK);

    inode->size = size;
    if (size == old_size)
        return true;
    if (new_count > old_count &&
        !bitmap_check_free(volume, &ufs->base.blocks, new_count - old_count, error))
        return false;

    ufs_notice_lost_tail(volume, inode);
    uint8_t *stored = edit_bytes(volume, inode->offset, UFS_INODE_BYTES);
    for (uint32_t i = MIN(old_count, new_count); i < UFS_MAX_BLOCKS; i++) {
        uint8_t *pointer = stored + UFS_INODE_POINTERS + 4 * i;
        uint32_t block = UFS_NONE;
        if (i < old_count)
            free_block(volume, get_le32(pointer));
        if (i < new_count)
            block = allocate_block(volume, inode);
        put_le32(pointer, block);
    }
    put_le32(stored + UFS_INODE_FILE_SIZE, size);
    return true;
}

/* ---- Directory entries ---- */

/* Returns the slot at byte POSITION of DIRECTORY. The caller may change it, and the slots after it
 * in its block. */
static uint8_t *edit_slot(struct volume *volume, const struct inode *directory, uint32_t position) {
    const uint32_t block = ufs_stored_pointer(volume, directory, position / BLOCK);

    return edit_bytes(volume, block * BLOCK + position % BLOCK, BLOCK - position % BLOCK);
}

/* Overwrites the entry at byte POSITION of DIRECTORY. It cannot fail. */
static bool set_entry(struct volume *volume, const struct inode *directory, uint32_t position,
                      struct span name, uint32_t inumber, struct error *error) {
    (void)error;
    encode_entry(edit_slot(volume, directory, position), name, inumber);
    return true;
}

/* Adds an entry at the end of DIRECTORY. */
static bool append_entry(struct volume *volume, const struct inode *directory, struct span name,
                         uint32_t inumber, struct error *error) {
    const uint32_t position = ufs_stored_size(volume, directory->offset);
    struct inode grown = *directory;

    if (position >= UFS_MAX_FILE_SIZE)
        return FAIL(
            error, FAULT_NO_ROOM,
            "its directory would have %d entries with '.' and '..', but ufs allows at most %d",
            UFS_MAX_FILE_SIZE / UFS_ENTRY_BYTES + 1, UFS_MAX_FILE_SIZE / UFS_ENTRY_BYTES);
    if (!resize_inode(volume, &grown, position + UFS_ENTRY_BYTES, error))
        return false;
    if (!note_entry_added(volume, directory->inumber, name, position, error))
        return false;
    return set_entry(volume, directory, position, name, inumber, error);
}

/* Moves the entries of DIRECTORY that follow the one at POSITION down over it, a block at a time.
 * The last of them is at LAST_POSITION. */
static void shift_entries_down(struct volume *volume, const struct inode *directory,
                               uint32_t position, uint32_t last_position) {
    if (position < last_position)
        note_entries_shifted(volume, directory->inumber, position, UFS_ENTRY_BYTES);
    while (position < last_position) {
        const uint32_t last_in_block = position - position % BLOCK + BLOCK - UFS_ENTRY_BYTES;
        const uint32_t length = MIN(last_in_block, last_position) - position;
        uint8_t *slots = edit_slot(volume, directory, position);
        memmove(slots, slots + UFS_ENTRY_BYTES, length);
        position += length + UFS_ENTRY_BYTES;
        if (position <= last_position)
            memcpy(slots + length, edit_slot(volume, directory, position), UFS_ENTRY_BYTES);
    }
}

const struct dirent_ops ufs_dirent_ops = {
    .size = UFS_ENTRY_BYTES,
    .empty_inumber = UFS_NONE,
    .bad_root_parent = DAMAGE_BAD_DOT,
    .read = ufs_read_slot,
    .set = set_entry,
    .add = append_entry,
};

/* ---- Edits ---- */

/* Makes an empty file or directory in the lowest free inode, and enters it in DIRECTORY as NAME. A
 * new directory gets its own block before any that its parent needs in order to grow. */
bool ufs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error) {
    struct ufs *ufs = volume->state;
    const uint32_t type = is_directory(inode) ? UFS_TYPE_DIRECTORY : UFS_TYPE_FILE;

    if (!bitmap_check_free(volume, &ufs->inode_bitmap, 1, error))
        return false;
    inode->inumber = bitmap_allocate(volume, &ufs->inode_bitmap);
    inode->offset = ufs_inode_offset(ufs, inode->inumber);
    ufs_encode_empty_inode(edit_bytes(volume, inode->offset, UFS_INODE_BYTES), type);
    if (type == UFS_TYPE_DIRECTORY) {
        if (!append_entry(volume, inode, span_of("."), inode->inumber, error))
            return false;
        if (!append_entry(volume, inode, span_of(".."), directory->inumber, error))
            return false;
    }
    inode->size = ufs_stored_size(volume, inode->offset);
    return append_entry(volume, directory, name, inode->inumber, error);
}

/* Gives a file the size that CHANGE asks for, and then copies its bytes in. */
bool ufs_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error) {
    if (!resize_inode(volume, inode, change.size, error))
        return false;
    return in_place_write(volume, inode, change, error);
}

/* Enters INODE in DIRECTORY as NAME. If INODE is a directory, its ".." is updated too. */
bool ufs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error) {
    if (is_directory(inode)) {
        uint8_t *dot_dot = edit_slot(volume, inode, UFS_ENTRY_BYTES);
        put_le32(dot_dot + UFS_ENTRY_INUMBER, directory->inumber);
    }
    return append_entry(volume, directory, name, inode->inumber, error);
}

/* Removes ENTRY from DIRECTORY by moving the later entries down. Its inode stays. */
bool ufs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    const uint32_t new_size = ufs_stored_size(volume, directory->offset) - UFS_ENTRY_BYTES;
    struct inode shrunk = *directory;

    note_entry_removed(volume, directory->inumber, entry);
    shift_entries_down(volume, directory, entry->position, new_size);
    encode_entry(edit_slot(volume, directory, new_size), span_of(""), UFS_NONE);
    return resize_inode(volume, &shrunk, new_size, error);
}

/* Frees an inode and its blocks. */
bool ufs_release(struct volume *volume, const struct inode *inode, struct error *error) {
    struct ufs *ufs = volume->state;
    struct inode emptied = *inode;

    if (inode->size == 0) /* so resize_inode has nothing to do */
        ufs_notice_lost_tail(volume, inode);
    bitmap_set(volume, &ufs->inode_bitmap, inode->inumber, false);
    return resize_inode(volume, &emptied, 0, error);
}

/* Removes ENTRY from the directory FROM, and enters its inode in the directory TO as NAME. */
bool ufs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    struct inode moved;

    if (ufs_read_inode(volume, entry->inumber, entry->offset, &moved, error) != INODE_SOUND)
        return false;
    if (!ufs_unlink(volume, from, entry, error))
        return false;
    return ufs_link(volume, to, name, &moved, error);
}

/* ---- Transactions ---- */

/* Readies the volume for edits. */
bool ufs_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    if (!in_place_begin(volume, error))
        return false;
    return ufs_keep_orphans(volume, map, error);
}

void ufs_end(struct volume *volume) {
    struct ufs *ufs = volume->state;

    free(ufs->unleaked_blocks);
    in_place_end(volume);
}

/* Drops the edits since the last commit. */
bool ufs_rollback(struct volume *volume) {
    struct ufs *ufs = volume->state;

    ufs->inode_bitmap.lowest_free = 0; /* the inodes that those edits took are free again */
    return in_place_rollback(volume);
}

/* Brings the variant's marker up to date, and writes all edits to the image's file. */
bool ufs_flush(struct volume *volume, struct error *error) {
    if (!ufs_update_marker(volume, error))
        return false;
    if (!in_place_commit(volume, span_of(""), error))
        return false;
    return in_place_flush(volume, error);
}
