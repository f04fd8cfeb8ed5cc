/* The extents of an xv6 image: its regions, and the blocks that an inode's numbers lead to. */

#include "formats/xv6/xv6.h"

/* Adds the log: the blocks that are pending, its header, and the rest. */
static void add_log(struct extent_walk *walk) {
    const struct xv6 *xv6 = walk->volume->state;
    const struct pending_log *pending = &xv6->pending;
    const uint32_t block_size = xv6->geometry.block;

    if (xv6->geometry.log_blocks == 0)
        return;
    for (uint32_t i = 0; i < pending->count; i++) {
        struct extent block =
            extent_of("log block", KIND_PENDING, pending->offset + i * block_size, block_size);
        block.number = i;
        add_extent(walk, block);
    }
    add_extent(walk,
               extent_of("log header", KIND_LOG, xv6->geometry.log_start * block_size, block_size));
    const uint32_t unused = xv6->geometry.log_blocks - 1 - pending->count;
    add_extent(walk, extent_of(NULL, KIND_LOG, pending->offset + pending->count * block_size,
                               unused * block_size));
}

void xv6_table_extents(struct extent_walk *walk, bool is_open) {
    const struct geometry *geometry = geometry_of(walk->volume);
    const uint32_t block_size = geometry->block;

    add_extent(walk, extent_of("boot block", KIND_BOOT, 0, block_size));
    add_extent(walk, extent_of("superblock", KIND_SUPERBLOCK, block_size, block_size));
    if (!is_open)
        return;
    add_log(walk);
    const uint32_t bitmap_blocks = geometry->data_start - geometry->bitmap_start;
    add_extent(walk, extent_of("bitmap", KIND_BITMAP, geometry->bitmap_start * block_size,
                               bitmap_blocks * block_size));
}

/* The extent of the COUNT blocks from block FIRST on, which entry INDEX of LIST starts. */
static struct extent extent_for(const struct extent_walk *walk, const struct pointers *list,
                                uint32_t index, uint32_t first, uint32_t count) {
    const uint32_t block_size = geometry_of(walk->volume)->block;
    const uint32_t position = (list->first + index * list->span) * block_size;
    struct extent extent = data_extent(walk, position, first * block_size, count * block_size);

    if (list->span > 1) {
        extent.kind = KIND_INDIRECT;
        extent.structure = list->span > block_size / 4 ? DOUBLY_INDIRECT : "indirect block";
    }
    return extent;
}

/* How many of the COUNT NUMBERS, from the first on, are consecutive blocks of the data area. */
static uint32_t run_length(const struct geometry *geometry, const uint8_t *numbers,
                           uint32_t count) {
    const uint32_t first = get_le32(numbers);
    uint32_t length = 1;

    if (!xv6_is_data(geometry, first))
        return 0;
    count = MIN(count, geometry->data_end - first);
    while (length < count && get_le32(numbers + 4 * length) == first + length)
        length++;
    return length;
}

/* Adds what entries START to END of LIST lead to. NUMBERS are its bytes. Data comes in runs, and
 * indirect blocks one by one. With IS_SPARE they lie past the inode's size, and are dead space. */
static void add_entries(struct extent_walk *walk, const struct pointers *list,
                        const uint8_t *numbers, uint32_t start, uint32_t end, bool is_spare) {
    const struct geometry *geometry = geometry_of(walk->volume);
    uint32_t count;

    for (uint32_t i = start; i < end; i += MAX(count, 1)) {
        const uint32_t block = get_le32(numbers + 4 * i);
        count = run_length(geometry, numbers + 4 * i, list->span == 1 ? end - i : 1);
        if (block == 0)
            continue;
        struct extent extent = extent_for(walk, list, i, block, count);
        extent.is_misplaced = count == 0;
        if (is_spare) {
            extent.structure = NULL;
            extent.kind = KIND_DEAD;
        }
        add_extent(walk, extent);
    }
}

/* Adds the blocks that one list of the walk's inode leads to. */
static void add_list(struct extent_walk *walk, const struct pointers *list) {
    const uint32_t needed = div_round_up(walk->inode->size, geometry_of(walk->volume)->block);
    const uint32_t still_needed = needed - MIN(needed, list->first);
    const uint32_t within_size = MIN(div_round_up(still_needed, list->span), list->count);
    uint8_t copy[XV6_LARGEST_BLOCK];
    const uint8_t *numbers = xv6_numbers(walk->volume, list, copy);

    add_entries(walk, list, numbers, 0, within_size, false);
    if (!is_zero(numbers + 4 * within_size, 4 * (list->count - within_size)))
        add_entries(walk, list, numbers, within_size, list->count, true);
}

void xv6_read_extents(struct extent_walk *walk) {
    struct pointers lists[MAX_POINTER_LISTS];
    const size_t count = xv6_pointer_lists(walk->volume, walk->inode->offset, ALL_BLOCKS, lists);

    for (size_t i = 0; i < count; i++)
        if (lists[i].span == 1)
            add_list(walk, &lists[i]);
    for (size_t i = 0; i < count; i++)
        if (lists[i].span > 1)
            add_list(walk, &lists[i]);
}

/* During a check, the extents have been read already, and are given again from memory. */
void xv6_inode_extents(struct extent_walk *walk) {
    const struct xv6_usage *usage = &((const struct xv6 *)walk->volume->state)->usage;
    const uint32_t inumber = walk->inode->inumber;

    if (usage->first_extent == NULL) {
        xv6_read_extents(walk);
        return;
    }
    for (uint32_t i = usage->first_extent[inumber]; i < usage->first_extent[inumber + 1]; i++)
        add_extent(walk, usage->extents[i]);
}
