/* What the bitmap and the link counts should be. A check compares with this, and a repair sets it.
 */
#include "formats/xv6/xv6.h"

/* Marks the blocks from FIRST up to END, a byte of bits at a time. */
static void count_run(const struct geometry *g, uint32_t first, uint32_t end,
                      struct census *census) {
    census->has_flaws |= first < g->data_start || end > g->data_end || end < first;
    end = LESSER(end, g->data_end);
    for (uint32_t next = GREATER(first, g->data_start), count; next < end; next += count) {
        count = LESSER(end - next, 8 - next % 8);
        const uint8_t bits = (uint8_t)(((1U << count) - 1) << next % 8);
        census->has_flaws |= (census->in_use[next / 8] & bits) != 0;
        census->in_use[next / 8] |= bits;
    }
}

/* Returns how many of the numbers are not 0. */
static uint32_t count_list(const struct volume *volume, const struct pointers *list,
                           uint32_t needed, struct census *census) {
    uint8_t room[XV6_LARGEST_BLOCK];
    const uint8_t *numbers = xv6_numbers(volume, list, room);
    uint32_t count =
                 LESSER(units_for(needed - LESSER(needed, list->first), list->span), list->count),
             found = 0;

    if (!is_zero(numbers + 4 * count, 4 * (list->count - count))) {
        census->has_flaws = true;
        count = list->count;
    }
    for (uint32_t i = 0, length; i < count; i += length) {
        const uint32_t first = get_le32(numbers + 4 * i);
        for (length = 1; first != 0 && i + length < count &&
                         get_le32(numbers + 4 * (i + length)) == first + length;)
            length++;
        if (first != 0)
            count_run(geometry_of(volume), first, first + length, census);
        found += first != 0 ? length : 0;
    }
    return found;
}

/* Returns how many lists it looked at. */
static size_t count_inode(const struct volume *volume, uint32_t inode, struct census *census) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t size = xv6_word(volume, inode + XV6_SIZE);
    struct pointers lists[MOST_POINTER_LISTS];
    const size_t count = xv6_pointer_lists(volume, inode, ALL_BLOCKS, lists);
    uint32_t found = 0;

    for (size_t i = 0; i < count; i++)
        found += count_list(volume, &lists[i], units_for(size, g->block), census);
    census->has_flaws |= found != xv6_blocks_for(g, size);
    return count;
}

bool xv6_take_census(const struct volume *volume, struct census *census, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    size_t seen = 0;

    *census = (struct census){allocate(units_for(g->size, 8), 1, error),
                              volume->image.size < (uint64_t)g->size * g->block};
    if (census->in_use == NULL)
        return false;
    for (uint32_t block = 0; block < g->data_start; block++)
        set_bit(census->in_use, block, true);
    for (uint32_t i = XV6_ROOT; i < g->inodes && seen <= xv6_most_lists(volume); i++)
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
