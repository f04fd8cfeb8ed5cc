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
    const uint32_t data = div_round_up(size, g->block), per = per_indirect(g),
                   listed = data - MIN(data, xv6_direct_count(g));
    return data + div_round_up(listed, per) + (listed > per);
}

struct pointers xv6_top_pointer(const struct geometry *g, uint32_t inode, uint32_t *index) {
    const uint32_t direct = xv6_direct_count(g), per = per_indirect(g);
    const uint32_t slot = MIN(*index, direct) + (*index >= direct + per),
                   first = slot > direct ? direct + per : slot;

    *index -= first;
    return (struct pointers){inode + XV6_POINTERS + 4 * slot, 1, first,
                             slot < direct    ? 1
                             : slot == direct ? per
                                              : per * per,
                             false};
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

size_t xv6_pointer_lists(const struct volume *volume, uint32_t inode, uint32_t count,
                         struct pointers lists[MAX_POINTER_LISTS]) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t direct = xv6_direct_count(g), per = per_indirect(g);
    struct pointers *end = lists;

    *end++ = (struct pointers){inode + XV6_POINTERS, MIN(direct, count), 0, 1, false};
    if (count > direct)
        *end++ = xv6_top_pointer(g, inode, &(uint32_t){direct});
    if (count > direct + per && g->is_large)
        *end++ = xv6_top_pointer(g, inode, &(uint32_t){direct + per});
    for (const struct pointers *list = lists; list < end; list++)
        for (uint32_t i = 0; list->span > 1 && i < list->count; i++) {
            const uint32_t number = xv6_word(volume, list->offset + 4 * i),
                           first = list->first + i * list->span, span = list->span == per ? 1 : per;
            if (xv6_has_block(volume, number))
                *end++ = (struct pointers){number * g->block,
                                           MIN(div_round_up(count - first, span), per), first, span,
                                           true};
        }
    return (size_t)(end - lists);
}

/* Indirect blocks lie apart, where a page fault costs more than a read. */
const uint8_t *xv6_numbers(const struct volume *volume, const struct pointers *list,
                           uint8_t room[XV6_LARGEST_BLOCK]) {
    if (!list->is_block)
        return volume->file.image.bytes + list->offset;
    image_read(&volume->file, list->offset, room, 4 * list->count);
    return room;
}

static bool explain_pointer(const struct volume *volume, const struct inode *node,
                            const struct pointers *list, uint32_t index, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t offset = list->offset + 4 * index, number = xv6_word(volume, offset);
    char role[32] = "an indirect block";

    if (list->span == 1)
        snprintf(role, sizeof role, "its block %u", list->first + index);
    if (!xv6_is_data(g, number))
        return FAIL_DAMAGE(error, DAMAGE_BAD_BLOCK, offset,
                           "inode %u has the number %u for %s, at offset %u, but the data area is "
                           "blocks %u to %u",
                           node->inumber, number, role, offset, g->data_start, g->data_end - 1);
    return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, number * g->block,
                       "inode %u has %s at offset %u, but the image ends at %" PRIu64
                       ": it is truncated",
                       node->inumber, role, number * g->block, volume->file.image.size);
}

bool xv6_check_pointers(const struct volume *volume, const struct inode *node, uint32_t count,
                        struct error *error) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t start = g->data_start,
                   held = (uint32_t)MIN(volume->file.image.size / g->block, g->data_end) - start;
    struct pointers lists[MAX_POINTER_LISTS];
    const struct pointers *end = lists + xv6_pointer_lists(volume, node->offset, count, lists);
    uint8_t room[XV6_LARGEST_BLOCK];

    for (const struct pointers *list = lists; list < end; list++) {
        const uint8_t *numbers = xv6_numbers(volume, list, room);
        for (uint32_t i = 0; i < list->count; i++, numbers += 4)
            if (get_le32(numbers) - start >= held && get_le32(numbers) != 0)
                return explain_pointer(volume, node, list, i, error);
    }
    return true;
}

/* mkfs rounds the root's size up, and so can take in a last block that it never allocates. */
uint32_t xv6_first_hole(const struct volume *volume, const struct inode *node) {
    const uint32_t needed = div_round_up(MIN(node->size, volume->format->max_file_size),
                                         geometry_of(volume)->block),
                   end = needed - (node->inumber == XV6_ROOT && needed > 1);

    for (uint32_t i = 0; i < end; i++)
        if (xv6_block_of(volume, node->offset, i) == 0)
            return i;
    return ALL_BLOCKS;
}

bool xv6_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error) {
    const struct geometry g = *geometry_of(volume);
    const uint32_t largest = volume->format->max_file_size,
                   count = div_round_up(MIN(node->size, largest), g.block);
    struct pointers lists[MAX_POINTER_LISTS];
    const struct pointers *end = lists + xv6_pointer_lists(volume, node->offset, count, lists);
    uint8_t room[XV6_LARGEST_BLOCK];

    if (!RESERVE(blocks->offsets, blocks->capacity, count + 1, error))
        return false;
    memset(blocks->offsets, HOLE, count * sizeof *blocks->offsets);
    for (const struct pointers *list = lists; list < end; list++) {
        const uint8_t *numbers = xv6_numbers(volume, list, room);
        uint32_t *offsets = blocks->offsets + list->first;
        for (uint32_t left = list->span == 1 ? list->count : 0; left > 0; left--, numbers += 4)
            *offsets++ = xv6_is_data(&g, get_le32(numbers)) ? get_le32(numbers) * g.block : HOLE;
    }
    /* Where the size is impossible, the blocks tell more. */
    for (blocks->count = count;
         node->size > largest && blocks->count > 0 && blocks->offsets[blocks->count - 1] == HOLE;)
        blocks->count--;
    return true;
}
