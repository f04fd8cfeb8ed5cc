/* mkfs for xv6. It lays out the regions as xv6's own mkfs does, and writes an empty root directory.
 * The files of --from are added afterwards, by ordinary edits; here they are only measured. */
#include "formats/xv6/xv6.h"

/* The numbers that xv6 comes with: its NINODES, LOGSIZE and FSSIZE. */
enum {
    STOCK_INODES = 200,
    STOCK_X86_LOG_BLOCKS = 30,
    /* A newer kernel ignores the log's size, and may write 30 blocks after the log's header. */
    STOCK_RISCV_LOG_BLOCKS = 31,
    STOCK_RISCV_BLOCKS = 2000,
    STOCK_X86_BLOCKS = 1000,
    STOCK_EARLY_BLOCKS = 1024,
};

/* Returns the sizes that VARIANT comes with. plan_regions fills in the rest. */
static struct geometry stock_geometry(enum xv6_variant variant) {
    struct geometry geometry = {.variant = variant, .dinode = STOCK_DINODE, .dirent = STOCK_DIRENT};

    if (variant == XV6_EARLY) {
        geometry.block_count = STOCK_EARLY_BLOCKS;
    } else if (variant == XV6_X86) {
        geometry.block_count = STOCK_X86_BLOCKS;
        geometry.log_blocks = STOCK_X86_LOG_BLOCKS;
    } else {
        geometry.variant = XV6_RISCV;
        geometry.block_count = STOCK_RISCV_BLOCKS;
        geometry.log_blocks = STOCK_RISCV_LOG_BLOCKS;
    }
    geometry.block_size = xv6_stock_block_size(geometry.variant);
    if (variant == XV6_RISCV_LARGE)
        xv6_set_large_inode(&geometry.dinode);
    return geometry;
}

/* Sets BLOCKS to how many blocks the files and directories of TREE will take. Fails if one of them
 * is larger than the variant allows. */
static bool count_tree_blocks(const struct geometry *geometry, const struct host_tree *tree,
                              uint64_t *blocks, struct error *error) {
    const uint32_t max_size = xv6_max_file_size(geometry);

    *blocks = 0;
    for (uint32_t i = 0; i < tree->count; i++) {
        const struct host_node *node = &tree->nodes[i];
        uint32_t size = node->inode.size;
        if (is_directory(&node->inode))
            size = (node->child_count + 2) * XV6_DIRENT_SIZE; /* with "." and ".." */
        if (size > max_size)
            return FAIL(error, FAULT_NO_ROOM,
                        "%s: it needs %u bytes, but this variant of xv6 allows a file at most %u; "
                        "riscv-large allows the most",
                        host_node_path(tree, i).text, size, max_size);
        *blocks += xv6_blocks_for_size(geometry, size);
    }
    return true;
}

/* Completes a stock GEOMETRY: chooses the numbers of inodes and blocks, and places the regions. A
 * tree that does not fit is refused, because a kernel may be built for the stock size. */
static bool plan_regions(struct geometry *geometry, const struct mkfs_params *params,
                         struct error *error) {
    const uint32_t bits_per_block = xv6_bits_per_block(geometry);
    const uint64_t needed_inodes = XV6_ROOT_INUMBER + params->tree->count; /* with inode 0 */
    uint64_t needed_blocks;

    if (!count_tree_blocks(geometry, params->tree, &needed_blocks, error))
        return false;
    if (!choose_mkfs_count(params, SETTING_INODES, needed_inodes, STOCK_INODES, XV6_MAX_INODES,
                           &geometry->inode_count, error))
        return false;
    const uint32_t inode_blocks = geometry->inode_count / xv6_inodes_per_block(geometry) + 1;
    geometry->log_start = XV6_AFTER_SUPERBLOCK;
    geometry->inode_start = geometry->log_start + geometry->log_blocks;
    geometry->bitmap_start = geometry->inode_start + inode_blocks;

    /* Add the blocks before the bitmap, then the bitmap, each of whose blocks needs a bit too. */
    needed_blocks += geometry->bitmap_start;
    needed_blocks += needed_blocks / (bits_per_block - 1) + 1;
    if (!choose_mkfs_count(params, SETTING_BLOCKS, needed_blocks, geometry->block_count,
                           MAX_BITMAP_COUNT, &geometry->block_count, error))
        return false;
    const uint32_t bitmap_blocks = geometry->block_count / bits_per_block + 1;
    geometry->data_start = geometry->bitmap_start + bitmap_blocks;
    geometry->data_end = geometry->block_count;
    return true;
}

/* Writes the superblock, and the marker if the inode is the large one. */
static bool write_superblock(const struct temp_file *temp, const struct geometry *geometry,
                             struct error *error) {
    uint8_t superblock[XV6_SUPERBLOCK_SIZE];

    xv6_encode_superblock(geometry, superblock);
    if (!temp_file_write(temp, geometry->block_size, superblock, sizeof superblock, error))
        return false;
    if (!xv6_has_large_inode(geometry))
        return true;
    return temp_file_write(temp, xv6_marker_offset(geometry), XV6_LARGE_MARKER,
                           sizeof XV6_LARGE_MARKER, error);
}

/* Writes the inode of the root directory, which has all of the first data block. */
static bool write_root_inode(const struct temp_file *temp, const struct geometry *geometry,
                             struct error *error) {
    const uint32_t offset =
        geometry->inode_start * geometry->block_size + XV6_ROOT_INUMBER * XV6_INODE_SIZE;
    uint8_t dinode[XV6_INODE_SIZE] = {0};

    put_le16(dinode, XV6_DIRECTORY);
    put_le16(dinode + XV6_DINODE_NLINK, 1);
    put_le32(dinode + XV6_DINODE_FILE_SIZE, geometry->block_size);
    put_le32(dinode + XV6_DINODE_ADDRS, geometry->data_start);
    return temp_file_write(temp, offset, dinode, sizeof dinode, error);
}

/* Marks as used the blocks before the data area, and the root's block, which follows them. */
static bool write_bitmap(const struct temp_file *temp, const struct geometry *geometry,
                         struct error *error) {
    const uint32_t used_count = geometry->data_start + 1;
    const uint32_t length = div_round_up(used_count, 8);
    uint8_t *bits = allocate(length, 1, error);

    if (bits == NULL)
        return false;
    for (uint32_t block = 0; block < used_count; block++)
        set_bit(bits, block, true);
    const bool ok =
        temp_file_write(temp, geometry->bitmap_start * geometry->block_size, bits, length, error);
    free(bits);
    return ok;
}

/* Writes the root's "." and ".." to the first data block. */
static bool write_root_entries(const struct temp_file *temp, const struct geometry *geometry,
                               struct error *error) {
    const uint32_t offset = geometry->data_start * geometry->block_size;
    uint8_t dirents[2 * XV6_DIRENT_SIZE];

    xv6_encode_dirent(dirents, span_of("."), XV6_ROOT_INUMBER);
    xv6_encode_dirent(dirents + XV6_DIRENT_SIZE, span_of(".."), XV6_ROOT_INUMBER);
    return temp_file_write(temp, offset, dirents, sizeof dirents, error);
}

/* Makes TEMP an empty image that has room for the tree in PARAMS. */
bool xv6_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error) {
    struct geometry geometry = stock_geometry(params->variant);

    if (!plan_regions(&geometry, params, error))
        return false;
    if (!temp_file_resize(temp, (uint64_t)geometry.block_count * geometry.block_size, error))
        return false;
    if (!write_superblock(temp, &geometry, error))
        return false;
    if (!write_root_inode(temp, &geometry, error))
        return false;
    if (!write_bitmap(temp, &geometry, error))
        return false;
    return write_root_entries(temp, &geometry, error);
}
