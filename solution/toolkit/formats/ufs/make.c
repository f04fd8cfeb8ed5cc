/* mkfs: the regions, each as short as it can be, and an empty root. */
#include "formats/ufs/ufs.h"

enum { DEFAULT_COUNT = 32 };

static uint64_t blocks_needed(const struct host_tree *tree) {
    uint64_t blocks = 0;
    for (const struct host_node *item = tree->nodes; item < tree->nodes + tree->count; item++)
        blocks += div_round_up(is_directory(&item->inode) ? (item->child_count + 2) * UFS_ENTRY
                                                          : item->inode.size,
                               BLOCK);
    return blocks;
}

/* A tree that outgrows the default gets an eighth more than it needs. */
static bool choose(const struct mkfs_params *params, enum mkfs_setting setting, uint64_t needed,
                   uint32_t *count, struct error *error) {
    const uint64_t roomy = needed <= DEFAULT_COUNT ? DEFAULT_COUNT
                                                   : (needed + needed / 8 + DEFAULT_COUNT - 1) /
                                                         DEFAULT_COUNT * DEFAULT_COUNT;
    return choose_mkfs_count(params, setting, needed, roomy, MAX_BITMAP_COUNT, count, error);
}

bool ufs_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error) {
    const uint32_t first_bit = params->variant == VARIANT_OSTEP ? WORD_FLIP : 0;
    uint8_t super[SUPER_SIZE], bits[4], inode[UFS_INODE], root[BLOCK];
    uint32_t inodes, blocks, addresses[REGION_COUNT], end = 1;

    if (!choose(params, SETTING_INODES, params->tree->count, &inodes, error) ||
        !choose(params, SETTING_BLOCKS, blocks_needed(params->tree), &blocks, error))
        return false;
    for (enum region region = 0; region < REGION_COUNT; region++) {
        addresses[region] = end;
        end += ufs_least_length(region, inodes, blocks);
        put_le32(super + 8 * region, addresses[region]);
        put_le32(super + 8 * region + 4, end - addresses[region]);
    }
    put_le32(super + SUPER_INODES, inodes);
    put_le32(super + SUPER_BLOCKS, blocks);
    put_le32(bits, 1U << first_bit);
    ufs_encode_empty_inode(inode, UFS_DIRECTORY);
    put_le32(inode + UFS_INODE_SIZE, 2 * UFS_ENTRY);
    put_le32(inode + UFS_POINTERS, addresses[DATA_REGION]);
    ufs_encode_first_block(root, 0, 0);

    return temp_file_resize(temp, (uint64_t)end * BLOCK, error) &&
           temp_file_write(temp, 0, super, sizeof super, error) &&
           temp_file_write(temp, addresses[INODE_BITMAP] * BLOCK, bits, sizeof bits, error) &&
           temp_file_write(temp, addresses[DATA_BITMAP] * BLOCK, bits, sizeof bits, error) &&
           temp_file_write(temp, addresses[INODE_REGION] * BLOCK, inode, sizeof inode, error) &&
           temp_file_write(temp, addresses[DATA_REGION] * BLOCK, root, sizeof root, error);
}
