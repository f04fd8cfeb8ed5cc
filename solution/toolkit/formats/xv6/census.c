/* What the bitmap and the link counts should be. A check compares with this, and a repair sets it.
 */
#include "formats/xv6/xv6.h"

struct counter {
    const struct volume *volume;
    struct census *census;
    struct extent like; /* the next run is. Blocks past a size are KIND_DEAD */
    uint32_t found;     /* numbers of the inode that are not 0 */
    struct error *error;
};

static bool add_run(struct counter *counter, uint32_t first, uint32_t end) {
    struct census *census = counter->census;
    const uint32_t size = geometry_of(counter->volume)->block;

    if (first == end || counter->like.kind == KIND_DEAD)
        return true;
    if (!RESERVE(census->runs, census->capacity, census->count + 1, counter->error))
        return false;
    census->runs[census->count++] = (struct extent){first * size, (end - first) * size,
                                                    counter->like.owner, counter->like.kind};
    return true;
}

/* Marks the blocks from FIRST up to END. One that is marked already stays its first user's. */
static bool count_run(struct counter *counter, uint32_t first, uint32_t end) {
    const struct geometry *g = geometry_of(counter->volume);
    uint8_t *in_use = counter->census->in_use;

    counter->found += end - first;
    counter->census->flaws += end - first;
    end = MIN(end, g->data_end);
    first = MIN(MAX(first, g->data_start), end);
    counter->census->flaws -= end - first;
    for (uint32_t next = first; next < end; next++) {
        if (next % 8 == 0 && end - next >= 8 && in_use[next / 8] == 0) {
            in_use[next / 8] = 0xff;
            next += 7;
        } else if (!bit_is_set(in_use, next)) {
            set_bit(in_use, next, true);
        } else {
            counter->census->flaws++;
            if (!add_run(counter, first, next))
                return false;
            first = next + 1;
        }
    }
    return add_run(counter, first, end);
}

static bool count_numbers(struct counter *counter, const uint8_t *numbers, size_t count) {
    for (size_t i = 0, end; i < count; i = end) {
        const uint32_t first = get_le32(numbers + 4 * i);
        uint32_t next = first + 1;
        for (end = i + 1; first != 0 && end < count && get_le32(numbers + 4 * end) == next; end++)
            next++;
        if (first != 0 && !count_run(counter, first, next))
            return false;
    }
    return true;
}

static bool count_list(struct counter *counter, const struct inode *node,
                       const struct pointers *list) {
    const uint32_t needed = div_round_up(node->size, geometry_of(counter->volume)->block);
    const size_t within =
                     MIN(div_round_up(needed - MIN(needed, list->first), list->span), list->count),
                 past = list->count - within;
    uint8_t room[XV6_LARGEST_BLOCK];
    const uint8_t *numbers = xv6_numbers(counter->volume, list, room);

    counter->like.kind = list->span > 1       ? KIND_INDIRECT
                         : is_directory(node) ? KIND_DIRECTORY
                                              : KIND_DATA;
    if (!count_numbers(counter, numbers, within))
        return false;
    if (is_zero(numbers + 4 * within, 4 * past))
        return true;
    counter->census->flaws++;
    counter->like.kind = KIND_DEAD;
    return count_numbers(counter, numbers + 4 * within, past);
}

bool xv6_take_census(const struct volume *volume, struct census *census, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    struct pointers lists[MAX_POINTER_LISTS];
    size_t seen = 0;

    *census = (struct census){allocate(div_round_up(g->size, 8), 1, error),
                              .flaws = volume->file.image.size < (uint64_t)g->size * g->block};
    bool ok = census->in_use != NULL;
    for (uint32_t block = 0; ok && block < g->data_start; block++)
        set_bit(census->in_use, block, true);
    for (uint32_t i = XV6_ROOT; ok && i < g->inodes && seen <= xv6_most_lists(volume); i++) {
        if (xv6_type_of(volume, i) == XV6_FREE)
            continue;
        const struct inode node = xv6_node(volume, i);
        const size_t count = xv6_pointer_lists(volume, node.offset, ALL_BLOCKS, lists);
        struct counter counter = {volume, census, {.owner = (int32_t)i}, 0, error};
        for (size_t list = 0; ok && list < count; list++, seen++)
            ok = count_list(&counter, &node, &lists[list]);
        const uint32_t needed = xv6_blocks_for(g, node.size);
        census->flaws += MAX(needed, counter.found) - MIN(needed, counter.found);
    }
    return ok;
}

void xv6_census_free(struct census *census) {
    free(census->in_use);
    free(census->runs);
}

/* A directory counts itself once, and the ".." of each that is in it. */
static void count_item(const struct tree_node *item, const struct tree_node *parent,
                       uint32_t *links) {
    if (!is_directory(&item->inode)) {
        links[item->inode.inumber] += parent != NULL;
    } else if (links[item->inode.inumber] == 0) {
        links[item->inode.inumber] = 1;
        if (parent != NULL)
            links[parent->inode.inumber]++;
    }
}

uint32_t *xv6_count_links(const struct tree *tree, const struct tree *orphans,
                          struct error *error) {
    uint32_t *links = allocate(geometry_of(tree_volume(tree))->inodes, sizeof *links, error);

    for (size_t i = 0; links != NULL && i < tree->count; i++)
        count_item(&tree->nodes[i], i > 0 ? &tree->nodes[tree->nodes[i].parent] : NULL, links);
    for (size_t i = 1; links != NULL && i < orphans->count; i++) {
        const uint32_t parent = orphans->nodes[i].parent;
        count_item(&orphans->nodes[i], parent > 0 ? &orphans->nodes[parent] : NULL, links);
    }
    return links;
}
