/* What the bitmap and the link counts should be. A check compares with this, and a repair sets it.
 */
#include "formats/xv6/xv6.h"

/* Returns how many numbers it looked at. */
static uint32_t count_inode(const struct volume *volume, uint32_t inode, struct census *census) {
    const struct geometry g = *geometry_of(volume);
    struct pointers lists[MOST_POINTER_LISTS];
    const struct pointers *end = lists + xv6_pointer_lists(volume, inode, lists);
    uint8_t *in_use = census->in_use;
    uint32_t seen = 0;

    for (const struct pointers *list = lists; list < end; seen += list++->count) {
        const uint8_t *numbers = volume->image.bytes + list->offset;
        for (uint32_t left = list->count; left > 0; left--, numbers += 4) {
            const uint32_t number = get_le32(numbers);
            if (xv6_is_data(&g, number) && !bit_is_set(in_use, number))
                set_bit(in_use, number, true);
            else if (number != 0)
                census->has_flaws = true;
        }
    }
    return seen;
}

bool xv6_take_census(const struct volume *volume, struct census *census, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    uint64_t seen = 0;

    *census = (struct census){.in_use = allocate(units_for(g->size, 8), 1, error)};
    if (census->in_use == NULL)
        return false;
    for (uint32_t block = 0; block < g->data_start; block++)
        set_bit(census->in_use, block, true);
    /* Only inodes that share their indirect blocks can have more numbers than the image has bytes.
     */
    for (uint32_t i = XV6_ROOT; i < g->inodes && seen <= volume->image.size; i++)
        if (xv6_type_of(volume, i) != XV6_FREE)
            seen += count_inode(volume, xv6_inode_offset(volume, i), census);
    return true;
}

/* A directory counts itself once, and the ".." of each that is in it. */
static void count_item(const struct item *item, const struct item *parent, uint32_t *links) {
    if (!is_directory(&item->node)) {
        links[item->node.id] += parent != NULL;
    } else if (links[item->node.id] == 0) {
        links[item->node.id] = 1;
        if (parent != NULL)
            links[parent->node.id]++;
    }
}

uint32_t *xv6_count_links(const struct tree *tree, const struct tree *orphans,
                          struct error *error) {
    uint32_t *links = allocate(geometry_of(tree->volume)->inodes, sizeof *links, error);

    for (size_t i = 0; links != NULL && i < tree->count; i++)
        count_item(&tree->items[i], i > 0 ? &tree->items[tree->items[i].parent] : NULL, links);
    for (size_t i = 1; links != NULL && i < orphans->count; i++) {
        const uint32_t parent = orphans->items[i].parent;
        count_item(&orphans->items[i], parent > 0 ? &orphans->items[parent] : NULL, links);
    }
    return links;
}

/* mkfs rounds the root's size up, and so can take in a last block that it never allocates. */
uint32_t xv6_first_hole(const struct node *node, const struct blocks *blocks, uint32_t block_size) {
    const uint32_t needed = units_for(node->size, block_size),
                   end = needed - (node->id == XV6_ROOT && needed > 1);

    for (uint32_t i = 0; i < end && i < blocks->count; i++)
        if (blocks->offsets[i] == HOLE)
            return i;
    return UINT32_MAX;
}
