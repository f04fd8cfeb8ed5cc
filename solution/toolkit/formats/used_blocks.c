/* What the block bitmap of an in-place format should be: a bit for each block that some inode's
 * extents cover. A check compares the image's bitmap with this, and a repair sets it to this. */

#include "formats/internal.h"

/* Counts as shared each block from FIRST up to END that is marked already. */
static void count_shared_blocks(struct used_blocks *used, uint32_t first, uint32_t end) {
    const struct in_place *state = used->walk.volume->state;

    for (uint32_t block = first; block < end; block++) {
        if (!bit_is_set(used->bits, block))
            continue;
        used->shared_count++;
        used->shared_offset = state->data_offset + block * state->block_size;
    }
}

/* Sets the bits of the blocks in LENGTH bytes from OFFSET. One that was set counts as shared. */
void used_blocks_mark(struct used_blocks *used, uint32_t offset, uint32_t length) {
    const struct in_place *state = used->walk.volume->state;
    const uint32_t first = (offset - state->data_offset) / state->block_size;
    const uint32_t end = first + length / state->block_size;
    uint32_t block = first;

    while (block < end) { /* one byte of the bitmap at a time */
        const uint32_t count = MIN(end - block, 8 - block % 8);
        const uint8_t mask = (uint8_t)(((1U << count) - 1) << block % 8);
        if ((used->bits[block / 8] & mask) != 0)
            count_shared_blocks(used, block, block + count);
        used->bits[block / 8] |= mask;
        block += count;
    }
}

/* The visitor of the walk: marks the blocks that an inode owns, but not the inode itself. */
static bool mark_extent(void *context, const struct extent *extent, struct error *error) {
    (void)error;
    if (extent->kind != KIND_INODE && !extent->is_misplaced)
        used_blocks_mark(context, extent->offset, extent->length);
    return true;
}

/* Makes USED a bitmap with a clear bit for each block of the volume's data area. */
bool used_blocks_init(struct used_blocks *used, struct volume *volume, struct error *error) {
    const struct in_place *state = volume->state;
    const uint32_t count = (state->end - state->data_offset) / state->block_size;

    *used = (struct used_blocks){.walk = {.volume = volume, .visit = mark_extent, .context = used}};
    used->bits = allocate(div_round_up(count, 8), 1, error);
    return used->bits != NULL;
}

void used_blocks_free(struct used_blocks *used) {
    free(used->bits);
    used->bits = NULL;
    set_free(&used->inumbers);
}

/* Marks the blocks of INODE, unless it was added before under another name. */
bool used_blocks_add_inode(struct used_blocks *used, const struct inode *inode,
                           struct error *error) {
    if (set_has(&used->inumbers, inode->inumber))
        return true;
    if (!set_add(&used->inumbers, inode->inumber, error))
        return false;
    return walk_inode_extents(&used->walk, inode, error);
}

/* Marks the blocks of the nodes of TREE from index FIRST on. */
static bool add_nodes(struct used_blocks *used, const struct tree *tree, size_t first,
                      struct error *error) {
    for (size_t i = first; i < tree->count; i++)
        if (!used_blocks_add_inode(used, &tree->nodes[i].inode, error))
            return false;
    return true;
}

/* Sets USED to the blocks of the files and directories in MAP, without reading their inodes. */
bool used_blocks_of_map(struct used_blocks *used, const struct block_map *map,
                        struct error *error) {
    if (!used_blocks_init(used, tree_volume(&map->tree), error))
        return false;
    for (size_t i = 0; i < map->count; i++)
        if (is_contents(map->ranges[i].kind))
            used_blocks_mark(used, map->ranges[i].offset, map->ranges[i].length);
    return true;
}

bool used_blocks_of_tree(struct used_blocks *used, const struct tree *tree, struct error *error) {
    if (!used_blocks_init(used, tree_volume(tree), error))
        return false;
    return add_nodes(used, tree, 0, error);
}

/* Sets USED to the blocks of the repair's tree and its orphans. Fails if two inodes share one. */
bool used_blocks_of_repair(struct used_blocks *used, const struct repair *repair,
                           struct error *error) {
    if (!used_blocks_of_tree(used, &repair->tree, error))
        return false;
    if (!add_nodes(used, &repair->orphans.tree, 1, error)) /* node 0 is virtual */
        return false;
    if (used->shared_count > 0)
        return FAIL_DAMAGE(
            error, DAMAGE_OVERLAP, used->shared_offset,
            "an inode that no path reaches shares the block at offset %u with another",
            used->shared_offset);
    return true;
}
