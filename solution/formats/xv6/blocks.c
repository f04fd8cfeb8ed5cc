/* From an inode to its blocks. An INODE here is its offset. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>
#include <stdio.h>

static uint32_t per_indirect(const struct geometry *geometry) {
    return geometry->block / 4;
}

uint32_t xv6_largest_file(const struct geometry *g) {
    const uint32_t per = per_indirect(g);
    return (xv6_direct_count(g) + per + (g->is_large ? per * per : 0)) * g->block;
}

uint32_t xv6_blocks_for(const struct geometry *g, uint32_t size) {
    const uint32_t data = units_for(size, g->block), per = per_indirect(g),
                   listed = data - LESSER(data, xv6_direct_count(g));
    return data + units_for(listed, per) + (listed > per);
}

struct pointers xv6_top_pointer(const struct geometry *g, uint32_t inode, uint32_t *index) {
    const uint32_t direct = xv6_direct_count(g), per = per_indirect(g), at = inode + XV6_POINTERS;
    const struct pointers top =
        *index < direct ? (struct pointers){at + 4 * *index, 1, *index, 1}
        : *index < direct + per
            ? (struct pointers){at + 4 * direct, 1, direct, per}
            : (struct pointers){at + 4 * (direct + 1), 1, direct + per, per * per};

    *index -= top.first;
    return top;
}

uint32_t xv6_block_of(const struct volume *volume, uint32_t inode, uint32_t index) {
    const struct geometry *g = geometry_of(volume);
    const struct pointers top = xv6_top_pointer(g, inode, &index);
    uint32_t number = xv6_word(volume, top.offset);

    for (uint32_t span = top.span; span > 1 && xv6_has_block(volume, number); index %= span) {
        span /= per_indirect(g);
        number = xv6_word(volume, number * g->block + 4 * (index / span));
    }
    return number;
}

size_t xv6_pointer_lists(const struct volume *volume, uint32_t inode,
                         struct pointers lists[MOST_POINTER_LISTS]) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t direct = xv6_direct_count(g), per = per_indirect(g);
    size_t count = 0;

    lists[count++] = (struct pointers){inode + XV6_POINTERS, direct, 0, 1};
    lists[count++] = xv6_top_pointer(g, inode, &(uint32_t){direct});
    if (g->is_large)
        lists[count++] = xv6_top_pointer(g, inode, &(uint32_t){direct + per});
    for (const struct pointers *list = lists; list < lists + count; list++)
        for (uint32_t i = 0; list->span > 1 && i < list->count; i++) {
            const uint32_t number = xv6_word(volume, list->offset + 4 * i);
            if (xv6_has_block(volume, number))
                lists[count++] = (struct pointers){number * g->block, per,
                                                   list->first + i * list->span, list->span / per};
        }
    return count;
}

static bool explain_pointer(const struct volume *volume, const struct node *node,
                            const struct pointers *list, uint32_t index, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t offset = list->offset + 4 * index, number = xv6_word(volume, offset);
    char role[32] = "an indirect block";

    if (list->span == 1)
        snprintf(role, sizeof role, "its block %u", list->first + index);
    if (!xv6_is_data(g, number))
        return DAMAGED(error, "bad-block", offset,
                       "inode %u has the number %u for %s, at offset %u, but the data area is "
                       "blocks %u to %u",
                       node->id, number, role, offset, g->data_start, g->data_end - 1);
    return DAMAGED(error, "past-image-end", number * g->block,
                   "inode %u has %s at offset %u, but the image ends at %" PRIu64
                   ": it is truncated",
                   node->id, role, number * g->block, volume->image.size);
}

bool xv6_check_pointers(const struct volume *volume, const struct node *node, uint32_t count,
                        struct error *error) {
    struct pointers lists[MOST_POINTER_LISTS];
    const struct pointers *end = lists + xv6_pointer_lists(volume, node->offset, lists);

    for (const struct pointers *list = lists; list < end; list++)
        for (uint32_t i = 0; i < list->count && list->first + i * list->span < count; i++) {
            const uint32_t number = xv6_word(volume, list->offset + 4 * i);
            if (number != 0 && !xv6_has_block(volume, number))
                return explain_pointer(volume, node, list, i, error);
        }
    return true;
}

bool xv6_blocks(struct volume *volume, const struct node *node, struct blocks *blocks,
                struct error *error) {
    const struct geometry g = *geometry_of(volume);
    struct pointers lists[MOST_POINTER_LISTS];
    const struct pointers *end = lists + xv6_pointer_lists(volume, node->offset, lists);
    const size_t needed =
        node->size <= volume->format->max_file ? units_for(node->size, g.block) : 0;
    size_t count = needed;

    for (const struct pointers *list = lists; list < end; list++)
        count = list->span == 1 ? GREATER(count, list->first + list->count) : count;
    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    memset(blocks->offsets, HOLE, count * sizeof *blocks->offsets);
    for (const struct pointers *list = lists; list < end; list++)
        for (uint32_t i = 0; list->span == 1 && i < list->count; i++) {
            const uint32_t number = xv6_word(volume, list->offset + 4 * i);
            blocks->offsets[list->first + i] = xv6_is_data(&g, number) ? number * g.block : HOLE;
        }
    while (count > needed && blocks->offsets[count - 1] == HOLE)
        count--;
    blocks->count = count;
    return true;
}
