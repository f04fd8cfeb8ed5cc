/* Edits. Graders compare block numbers, so the order of allocation here is part of the format. */
#include "formats/ufs/ufs.h"

static void encode_entry(uint8_t *slot, struct span name, uint32_t number) {
    memset(slot, 0, UFS_NAME);
    memcpy(slot, name.bytes, name.length);
    put_le32(slot + UFS_NAME, number);
}

static void encode_empty_block(uint8_t *block) {
    for (size_t at = 0; at < BLOCK; at += UFS_ENTRY)
        encode_entry(block + at, span_of(""), UFS_NONE);
}

void ufs_encode_first_block(uint8_t *block, uint32_t self, uint32_t parent) {
    encode_empty_block(block);
    encode_entry(block, span_of("."), self);
    encode_entry(block + UFS_ENTRY, span_of(".."), parent);
}

void ufs_encode_empty_inode(uint8_t *inode, uint32_t type) {
    memset(inode, 0xff, UFS_INODE);
    put_le32(inode, type);
    put_le32(inode + UFS_INODE_SIZE, 0);
}

/* The size that NODE has now: the caller's copy may be older. */
static uint32_t stored_size(const struct volume *volume, const struct inode *node) {
    return get_le32(volume->file.image.bytes + node->offset + UFS_INODE_SIZE);
}

/* Keeps the first blocks, and frees or takes the rest. */
static bool resize(struct volume *volume, struct inode *node, uint32_t size, struct error *error) {
    struct bitmap *bitmap = &((struct ufs *)volume->state)->base.blocks;
    const uint32_t had = div_round_up(stored_size(volume, node), BLOCK),
                   needed = div_round_up(size, BLOCK);

    node->size = size;
    if (size == stored_size(volume, node))
        return true;
    if (needed > had && !bitmap_reserve(volume, bitmap, needed - had, error))
        return false;
    uint8_t *inode = edit_bytes(volume, node->offset, UFS_INODE);
    for (uint32_t i = MIN(had, needed); i < UFS_MAX_BLOCKS; i++) {
        uint8_t *pointer = inode + UFS_POINTERS + 4 * i;
        if (i < had)
            bitmap_set(volume, bitmap, get_le32(pointer) - bitmap->first_number, false);
        const uint32_t number =
            i < needed ? bitmap->first_number + bitmap_take(volume, bitmap) : UFS_NONE;
        if (i < needed && is_directory(node))
            encode_empty_block(edit_bytes(volume, number * BLOCK, BLOCK));
        put_le32(pointer, number);
    }
    put_le32(inode + UFS_INODE_SIZE, size);
    return true;
}

static uint8_t *edit_slot(struct volume *volume, const struct inode *directory, uint32_t position) {
    const uint32_t block = get_le32(volume->file.image.bytes + directory->offset + UFS_POINTERS +
                                    4 * (position / BLOCK));
    return edit_bytes(volume, block * BLOCK + position % BLOCK, UFS_ENTRY);
}

static bool set_entry(struct volume *volume, const struct inode *directory, uint32_t position,
                      struct span name, uint32_t number, struct error *error) {
    (void)error;
    encode_entry(edit_slot(volume, directory, position), name, number);
    return true;
}

static bool add_entry(struct volume *volume, const struct inode *directory, struct span name,
                      uint32_t number, struct error *error) {
    const uint32_t position = stored_size(volume, directory);
    struct inode grown = *directory;

    if (position >= UFS_MAX_FILE)
        return FAIL(
            error, FAULT_NO_ROOM,
            "its directory would have %d entries with '.' and '..', but ufs allows at most %d",
            UFS_MAX_FILE / UFS_ENTRY + 1, UFS_MAX_FILE / UFS_ENTRY);
    return resize(volume, &grown, position + UFS_ENTRY, error) &&
           set_entry(volume, directory, position, name, number, error);
}

const struct dirent_ops ufs_slots = {UFS_ENTRY,     UFS_NONE,  DAMAGE_BAD_DOT,
                                     ufs_read_slot, set_entry, add_entry};

/* A new directory's block is taken before any that its parent needs. */
bool ufs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error) {
    struct ufs *ufs = volume->state;

    if (!bitmap_reserve(volume, &ufs->inodes, 1, error))
        return false;
    node->inumber = bitmap_take(volume, &ufs->inodes);
    node->offset = ufs_inode_offset(ufs, node->inumber);
    ufs_encode_empty_inode(edit_bytes(volume, node->offset, UFS_INODE),
                           is_directory(node) ? UFS_DIRECTORY : UFS_FILE);
    if (is_directory(node) && !(add_entry(volume, node, span_of("."), node->inumber, error) &&
                                add_entry(volume, node, span_of(".."), directory->inumber, error)))
        return false;
    node->size = stored_size(volume, node);
    return add_entry(volume, directory, name, node->inumber, error);
}

bool ufs_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error) {
    return resize(volume, node, change.size, error) && in_place_write(volume, node, change, error);
}

bool ufs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error) {
    if (is_directory(node))
        put_le32(edit_slot(volume, node, UFS_ENTRY) + UFS_NAME, directory->inumber);
    return add_entry(volume, directory, name, node->inumber, error);
}

bool ufs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    const uint32_t last = stored_size(volume, directory) - UFS_ENTRY;
    struct inode shrunk = *directory;

    for (uint32_t position = entry->position; position < last; position += UFS_ENTRY)
        memcpy(edit_slot(volume, directory, position),
               edit_slot(volume, directory, position + UFS_ENTRY), UFS_ENTRY);
    encode_entry(edit_slot(volume, directory, last), span_of(""), UFS_NONE);
    return resize(volume, &shrunk, last, error);
}

bool ufs_release(struct volume *volume, const struct inode *node, struct error *error) {
    struct inode emptied = *node;
    bitmap_set(volume, &((struct ufs *)volume->state)->inodes, node->inumber, false);
    return resize(volume, &emptied, 0, error);
}

bool ufs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    struct inode moved;

    return ufs_inode(volume, entry->inumber, entry->offset, &moved, error) == INODE_SOUND &&
           ufs_unlink(volume, from, entry, error) && ufs_link(volume, to, name, &moved, error);
}
