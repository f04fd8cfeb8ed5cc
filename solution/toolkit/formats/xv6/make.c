/* mkfs: the regions as xv6's own mkfs lays them out, and an empty root. */
#include "formats/xv6/xv6.h"

enum { STOCK_INODES = 200, STOCK_LOG = 30 };

static struct geometry stock_geometry(enum xv6_variant variant) {
    if (variant == XV6_EARLY)
        return (struct geometry){variant, .block = 512, .size = 1024};
    if (variant == XV6_X86)
        return (struct geometry){variant, .block = 512, .size = 1000, .log_blocks = STOCK_LOG};
    return (struct geometry){XV6_RISCV, variant == XV6_RISCV_LARGE, .block = 1024, .size = 2000,
                             .log_blocks = STOCK_LOG};
}

static bool count_data(const struct geometry *g, const struct host_tree *tree, uint64_t *blocks,
                       struct error *error) {
    for (uint32_t i = 0; i < tree->count; i++) {
        const struct host_node *item = &tree->nodes[i];
        const uint32_t size =
            is_directory(&item->inode) ? (item->child_count + 2) * XV6_ENTRY : item->inode.size;
        if (size > xv6_largest_file(g))
            return FAIL(error, FAULT_NO_ROOM,
                        "%s: it needs %u bytes, but this variant of xv6 allows a file at most %u; "
                        "riscv-large allows the most",
                        host_path(tree, i).text, size, xv6_largest_file(g));
        *blocks += xv6_blocks_for(g, size);
    }
    return true;
}

/* A kernel may be built for the stock size, so a tree that outgrows it is refused. */
static bool plan(struct geometry *g, const struct mkfs_params *params, struct error *error) {
    uint64_t blocks = 0;

    if (!count_data(g, params->tree, &blocks, error) ||
        !choose_mkfs_count(params, SETTING_INODES, XV6_ROOT + params->tree->count, STOCK_INODES,
                           XV6_MOST_INODES, &g->inodes, error))
        return false;
    g->log_start = 2;
    g->inode_start = g->log_start + g->log_blocks;
    g->bitmap_start = g->inode_start + g->inodes / (g->block / XV6_INODE) + 1;
    blocks += g->bitmap_start;
    if (!choose_mkfs_count(params, SETTING_BLOCKS, blocks + blocks / (8 * g->block - 1) + 1,
                           g->size, MAX_BITMAP_COUNT, &g->size, error))
        return false;
    g->data_start = g->bitmap_start + g->size / (8 * g->block) + 1;
    g->data_end = g->size;
    return true;
}

bool xv6_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error) {
    struct geometry g = stock_geometry(params->variant);
    uint8_t super[4 * XV6_SUPER_WORDS], inode[XV6_INODE] = {0}, dots[2 * XV6_ENTRY];
    uint8_t *bits = plan(&g, params, error) ? allocate(g.data_start / 8 + 1, 1, error) : NULL;

    if (bits == NULL)
        return false;
    for (uint32_t block = 0; block <= g.data_start; block++) /* the last is the root's */
        set_bit(bits, block, true);
    xv6_encode_superblock(&g, super);
    put_le16(inode, XV6_DIRECTORY);
    put_le16(inode + XV6_LINKS, 1);
    put_le32(inode + XV6_SIZE, g.block);
    put_le32(inode + XV6_POINTERS, g.data_start);
    xv6_encode_entry(dots, span_of("."), XV6_ROOT);
    xv6_encode_entry(dots + XV6_ENTRY, span_of(".."), XV6_ROOT);

    const bool ok =
        temp_file_resize(temp, (uint64_t)g.size * g.block, error) &&
        temp_file_write(temp, g.block, super, sizeof super, error) &&
        (!g.is_large || temp_file_write(temp, 2 * g.block - (uint32_t)sizeof XV6_NOTE, XV6_NOTE,
                                        sizeof XV6_NOTE, error)) &&
        temp_file_write(temp, g.inode_start * g.block + XV6_ROOT * XV6_INODE, inode, sizeof inode,
                        error) &&
        temp_file_write(temp, g.bitmap_start * g.block, bits, g.data_start / 8 + 1, error) &&
        temp_file_write(temp, g.data_start * g.block, dots, sizeof dots, error);
    free(bits);
    return ok;
}
