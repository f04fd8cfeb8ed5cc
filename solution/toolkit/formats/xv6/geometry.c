/* Finds the sizes of an image's blocks and inodes, which no field records. The superblock is block
 * 1, so its offset is the block size. Its numbers fit only a few sizes of inode, and under the
 * right one, inode 1 is the root: see root.c.
 *
 * The stock layout is tried first. If no other shows a root, the image is a stock one that is
 * damaged. */
#include "formats/xv6/xv6.h"

/* The likeliest comes first. Each divides the block size, as xv6's mkfs asserts. */
static const uint32_t inode_sizes[] = {XV6_INODE_SIZE, 128, 256, XV6_MAX_INODE_SIZE, 32};

/* ---- The superblock ---- */

/* Sets SUPERBLOCK to the bytes at OFFSET, with zeros for those that FILE lacks. */
static void read_superblock_at(const struct image_file *file, uint32_t offset,
                               uint8_t superblock[XV6_SUPERBLOCK_SIZE]) {
    memset(superblock, 0, XV6_SUPERBLOCK_SIZE);
    image_read(file, offset, superblock, XV6_SUPERBLOCK_SIZE);
}

/* A superblock starts with the magic number, or else with the number of blocks. */
uint32_t xv6_find_superblock(const struct image_file *file) {
    enum { MAX_OFFSET = 65536 };

    for (uint32_t offset = XV6_MIN_BLOCK_SIZE; offset <= MAX_OFFSET; offset *= 2) {
        const uint8_t *start = image_at(file, offset, sizeof(uint32_t));
        if (start == NULL)
            break;
        if (get_le32(start) == XV6_MAGIC || (uint64_t)get_le32(start) * offset == file->image.size)
            return offset;
    }
    return 0;
}

/* Tries each block size and inode size that the superblock's numbers fit, until one shows the root.
 * Sets GEOMETRY to that one. */
static enum root_match search_sizes(const struct image_file *file, struct geometry *geometry) {
    uint8_t superblock[XV6_SUPERBLOCK_SIZE];
    struct error ignored;

    for (uint32_t block_size = XV6_MIN_BLOCK_SIZE; block_size <= XV6_MAX_BLOCK_SIZE;
         block_size *= 2) {
        read_superblock_at(file, block_size, superblock);
        if (is_zero(superblock, sizeof superblock))
            continue;
        for (size_t i = 0; i < COUNT_OF(inode_sizes); i++) {
            if (!xv6_decode_superblock(superblock, block_size, inode_sizes[i], geometry, &ignored))
                continue;
            const enum root_match match = xv6_find_root(file, geometry);
            if (match != ROOT_NOT_FOUND)
                return match;
        }
    }
    return ROOT_NOT_FOUND;
}

/* Returns whether the superblock of GEOMETRY has more fields than the stock ones. The few that a
 * kernel adds are followed by zeros, and junk is not. */
static bool has_new_fields(const struct image_file *file, const struct geometry *geometry) {
    enum { X86_SIZE = XV6_SUPERBLOCK_SIZE - 4, MAX_SIZE = 128 };
    const uint8_t *superblock = image_at(file, geometry->block_size, 2 * MAX_SIZE);
    const uint32_t stock_size = geometry->variant == XV6_RISCV ? XV6_SUPERBLOCK_SIZE : X86_SIZE;

    if (superblock == NULL || is_zero(superblock + stock_size, MAX_SIZE - stock_size))
        return false;
    return is_zero(superblock + MAX_SIZE, MAX_SIZE);
}

/* Returns whether the superblock of STOCK, which does not fit the stock inode, fits one of another
 * size. That must divide a block, or else make inode 1 a directory. */
static bool fits_other_inodes(const struct image_file *file, const struct geometry *stock) {
    const uint64_t inodes = (uint64_t)stock->inode_start * stock->block_size;
    const uint8_t *root =
        image_at(file, inodes + XV6_ROOT_INUMBER * XV6_INODE_SIZE, XV6_INODE_SIZE);
    uint8_t superblock[XV6_SUPERBLOCK_SIZE];
    struct geometry geometry;
    struct error ignored;

    if (root == NULL || get_le16(root) == XV6_DIRECTORY)
        return false;
    read_superblock_at(file, stock->block_size, superblock);
    for (uint32_t size = XV6_INODE_SIZE / 2; size <= XV6_MAX_INODE_SIZE; size += XV6_POINTER_SIZE) {
        const uint8_t *type = image_at(file, inodes + XV6_ROOT_INUMBER * size, sizeof(uint16_t));
        const bool is_directory_type = type != NULL && get_le16(type) == XV6_DIRECTORY;
        if (!is_directory_type && stock->block_size % size != 0)
            continue;
        if (xv6_decode_superblock(superblock, stock->block_size, size, &geometry, &ignored))
            return true;
    }
    return false;
}

/* No superblock fits, and ERROR says what is wrong with the stock one in GEOMETRY. This replaces
 * both if there are signs of a changed fs.h, and returns false. */
static bool explain_superblock(const struct image_file *file, struct geometry *geometry,
                               struct error *error) {
    const uint32_t block_size = xv6_find_superblock(file);

    if (block_size == 0)
        return false;
    const bool has_magic = get_le32(file->image.bytes + block_size) == XV6_MAGIC;
    if (block_size != xv6_stock_block_size(has_magic ? XV6_RISCV : XV6_X86)) {
        geometry->variant = has_magic ? XV6_RISCV : XV6_X86;
        geometry->block_size = block_size;
        if (block_size > XV6_MAX_BLOCK_SIZE)
            return FAIL_FOREIGN(error, block_size,
                                "its blocks have %u bytes, and at most %d are supported",
                                block_size, XV6_MAX_BLOCK_SIZE);
        return FAIL_FOREIGN(error, block_size,
                            "the superblock's place gives blocks of %u bytes, but its numbers lead "
                            "to no root directory",
                            block_size);
    }
    if (has_new_fields(file, geometry))
        return FAIL_FOREIGN(error, block_size,
                            "the superblock at offset %u has new fields, and its regions do not "
                            "follow each other as the stock ones do",
                            block_size);
    if (fits_other_inodes(file, geometry))
        return FAIL_FOREIGN(error, block_size,
                            "the superblock's numbers do not fit inodes of %d bytes, and no other "
                            "size leads to a root directory",
                            XV6_INODE_SIZE);
    return false;
}

static bool fail_unreadable_root(const struct geometry *geometry, struct error *error) {
    const uint32_t offset = geometry->data_start * geometry->block_size;

    return FAIL_FOREIGN(error, offset,
                        "the root's entries at offset %u do not start with the inumber 1, or their "
                        "size does not divide a block",
                        offset);
}

bool xv6_read_geometry(const struct image_file *file, struct geometry *geometry,
                       struct error *error) {
    const bool has_stock_superblock = xv6_read_stock_superblock(file, geometry, error);
    enum root_match match = ROOT_NOT_FOUND;
    struct geometry found = *geometry;

    if (has_stock_superblock)
        match = xv6_find_root(file, &found);
    if (match == ROOT_NOT_FOUND)
        match = search_sizes(file, &found);
    if (match == ROOT_NOT_FOUND && has_stock_superblock)
        return true;
    if (match == ROOT_NOT_FOUND)
        return explain_superblock(file, geometry, error);
    *geometry = found;
    if (match == ROOT_UNREADABLE)
        return fail_unreadable_root(geometry, error);
    return true;
}

/* The boot block is all zeros, so a text-mode copy leaves the start of the superblock in its place.
 */
bool xv6_was_shifted(const struct text_copy *copy) {
    uint8_t superblock[XV6_SUPERBLOCK_SIZE];
    struct geometry geometry;
    struct error ignored;

    for (uint32_t block_size = XV6_MIN_BLOCK_SIZE; block_size <= XV6_MAX_BLOCK_SIZE;
         block_size *= 2) {
        text_copy_read(copy, block_size, superblock, sizeof superblock);
        for (size_t i = 0; i < COUNT_OF(inode_sizes); i++)
            if (xv6_decode_superblock(superblock, block_size, inode_sizes[i], &geometry, &ignored))
                return text_copy_grew_from(copy, (uint64_t)geometry.block_count * block_size);
    }
    return false;
}
