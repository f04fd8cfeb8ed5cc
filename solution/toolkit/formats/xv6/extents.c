/* Who owns which bytes of an xv6 image. This file enumerates the extents of the fixed regions and
 * of each inode's blocks. From those of all inodes it finds the usage: what the bitmap should be,
 * which a check compares with the image's, and a repair writes. */
#include "formats/xv6/xv6.h"

/* ---- The fixed regions ---- */

/* Adds the log: the blocks that are pending, its header, and the rest. */
static void add_log_extents(struct extent_walk *walk) {
    const struct geometry *geometry = geometry_of(walk->volume);
    const struct pending_log *pending = &xv6_of(walk->volume)->pending;
    const uint32_t block_size = geometry->block_size;

    if (geometry->log_blocks == 0)
        return;
    for (uint32_t i = 0; i < pending->count; i++) {
        struct extent block =
            extent_of("log block", KIND_PENDING, pending->offset + i * block_size, block_size);
        block.number = i;
        add_extent(walk, block);
    }
    add_extent(walk,
               extent_of("log header", KIND_LOG, geometry->log_start * block_size, block_size));
    const uint32_t unused_blocks = geometry->log_blocks - 1 - pending->count;
    add_extent(walk, extent_of(NULL, KIND_LOG, pending->offset + pending->count * block_size,
                               unused_blocks * block_size));
}

/* Adds the boot block and the superblock, and if the volume IS_OPEN, the log and the bitmap. */
void xv6_table_extents(struct extent_walk *walk, bool is_open) {
    const struct geometry *geometry = geometry_of(walk->volume);
    const uint32_t block_size = geometry->block_size;

    add_extent(walk, extent_of("boot block", KIND_BOOT, 0, block_size));
    add_extent(walk, extent_of("superblock", KIND_SUPERBLOCK, block_size, block_size));
    if (!is_open)
        return;
    add_log_extents(walk);
    const uint32_t bitmap_blocks = geometry->data_start - geometry->bitmap_start;
    add_extent(walk, extent_of("bitmap", KIND_BITMAP, geometry->bitmap_start * block_size,
                               bitmap_blocks * block_size));
}

/* ---- An inode's blocks ---- */

const char *xv6_indirect_name(uint32_t depth) {
    static const char *const names[XV6_MAX_DEPTH] = {"indirect block", "doubly indirect block",
                                                     "triply indirect block"};

    return names[depth - 1];
}

/* Returns the extent of COUNT blocks from BLOCK on. Pointer SLOT of LIST leads to the first. */
static struct extent extent_of_run(const struct extent_walk *walk, const struct pointer_list *list,
                                   uint32_t slot, uint32_t block, uint32_t count) {
    const struct geometry *geometry = geometry_of(walk->volume);
    const uint32_t block_size = geometry->block_size;
    const uint32_t position = xv6_file_index(list, slot) * block_size;
    struct extent extent = data_extent(walk, position, block * block_size, count * block_size);

    if (list->blocks_per_pointer > 1) {
        uint32_t depth = 0;
        for (uint32_t blocks = list->blocks_per_pointer; blocks > 1;
             blocks /= xv6_pointers_per_block(geometry))
            depth++;
        extent.kind = KIND_INDIRECT;
        extent.structure = xv6_indirect_name(depth);
    }
    return extent;
}

/* Returns how many of POINTERS, from the first on and up to MAX_LENGTH, lead to consecutive blocks
 * of the data area. */
static uint32_t run_length(const struct geometry *geometry, const uint8_t *pointers,
                           uint32_t max_length) {
    const uint32_t first = xv6_get_pointer(pointers, 0);
    uint32_t length = 1;

    if (!xv6_in_data_area(geometry, first))
        return 0;
    max_length = MIN(max_length, geometry->data_end - first);
    while (length < max_length && xv6_get_pointer(pointers, length) == first + length)
        length++;
    return length;
}

/* Adds the blocks that slots START up to END of LIST point to. POINTERS are the list's bytes. Data
 * comes in runs, and indirect blocks one by one. With IS_PAST_SIZE they count as dead space. */
static void add_slot_extents(struct extent_walk *walk, const struct pointer_list *list,
                             const uint8_t *pointers, uint32_t start, uint32_t end,
                             bool is_past_size) {
    const struct geometry *geometry = geometry_of(walk->volume);
    uint32_t slot = start;

    while (slot < end) {
        const uint32_t block = xv6_get_pointer(pointers, slot);
        if (block == 0) {
            slot++;
            continue;
        }
        const uint32_t max_length = list->blocks_per_pointer == 1 ? end - slot : 1;
        const uint32_t count = run_length(geometry, pointers + XV6_POINTER_SIZE * slot, max_length);
        struct extent extent = extent_of_run(walk, list, slot, block, count);
        extent.is_misplaced = count == 0;
        if (is_past_size) {
            extent.structure = NULL;
            extent.kind = KIND_DEAD;
        }
        add_extent(walk, extent);
        slot += MAX(count, 1);
    }
}

/* Adds the blocks that one list of the walk's inode points to: those within its size, then any
 * past it. */
static void add_list_extents(struct extent_walk *walk, const struct pointer_list *list) {
    const uint32_t block_size = geometry_of(walk->volume)->block_size;
    const uint32_t file_blocks = div_round_up(walk->inode->size, block_size);
    const uint32_t blocks_left = file_blocks - MIN(file_blocks, list->first_index);
    const uint32_t needed = MIN(div_round_up(blocks_left, list->blocks_per_pointer), list->count);
    uint8_t buffer[XV6_MAX_BLOCK_SIZE];
    const uint8_t *pointers = xv6_read_pointers(walk->volume, list, buffer);

    add_slot_extents(walk, list, pointers, 0, needed, false);
    if (!is_zero(pointers + XV6_POINTER_SIZE * needed, XV6_POINTER_SIZE * (list->count - needed)))
        add_slot_extents(walk, list, pointers, needed, list->count, true);
}

/* Reads the pointers of the walk's inode, and adds its data blocks, then its indirect blocks. */
static void read_inode_extents(struct extent_walk *walk) {
    struct pointer_list lists[MAX_POINTER_LISTS];
    const size_t count =
        xv6_find_pointer_lists(walk->volume, walk->inode->offset, ALL_BLOCKS, lists);

    for (size_t i = 0; i < count; i++)
        if (lists[i].blocks_per_pointer == 1)
            add_list_extents(walk, &lists[i]);
    for (size_t i = 0; i < count; i++)
        if (lists[i].blocks_per_pointer > 1)
            add_list_extents(walk, &lists[i]);
}

/* Adds the blocks of the walk's inode. During a check, they come from xv6_prepare_check's cache. */
void xv6_inode_extents(struct extent_walk *walk) {
    const struct xv6_usage *usage = &xv6_of(walk->volume)->usage;
    const uint32_t inumber = walk->inode->inumber;

    if (usage->first_extent == NULL) {
        read_inode_extents(walk);
        return;
    }
    for (uint32_t i = usage->first_extent[inumber]; i < usage->first_extent[inumber + 1]; i++) {
        const struct cached_extent *cached = &usage->extents[i];
        struct extent extent = extent_of(NULL, cached->kind, cached->offset, cached->length);
        extent.position = cached->position;
        add_extent(walk, extent);
    }
}

/* ---- The usage of all blocks ---- */

/* The state of scan_inodes. */
struct usage_scan {
    struct xv6_usage *usage;
    uint32_t block_size;
    uint32_t pointer_count; /* of the present inode, without those that are 0 */
};

/* The visitor of a usage scan. It marks EXTENT's blocks as used, counts a fault if the inode should
 * not have them, and caches the extent if the usage has a cache. */
static bool record_extent(void *context, const struct extent *extent, struct error *error) {
    struct usage_scan *scan = context;
    struct xv6_usage *usage = scan->usage;

    if (extent->kind == KIND_DEAD) /* it lies past the file's size */
        usage->fault_count++;
    if (extent->is_misplaced) {
        usage->fault_count++;
        scan->pointer_count++;
        return true;
    }
    used_blocks_mark(&usage->used, extent->offset, extent->length);
    scan->pointer_count += extent->length / scan->block_size;

    if (usage->first_extent == NULL)
        return true;
    if (!RESERVE(usage->extents, usage->extent_capacity, usage->extent_count + 1, error))
        return false;
    usage->extents[usage->extent_count] = (struct cached_extent){.offset = extent->offset,
                                                                 .length = extent->length,
                                                                 .position = extent->position,
                                                                 .kind = extent->kind};
    usage->extent_count++;
    return true;
}

/* Adds the blocks of inode INUMBER to the usage, and counts a fault for each block that it has more
 * or fewer than its size needs. */
static bool scan_inode(struct usage_scan *scan, struct extent_walk *walk, uint32_t inumber) {
    const struct inode inode = xv6_decode_inode(walk->volume, inumber);
    const uint32_t needed = xv6_blocks_for_size(geometry_of(walk->volume), inode.size);

    if (xv6_is_inline(walk->volume, inumber))
        return true;
    scan->pointer_count = 0;
    walk->inode = &inode;
    read_inode_extents(walk);
    walk->inode = NULL;
    scan->usage->fault_count += MAX(needed, scan->pointer_count) - MIN(needed, scan->pointer_count);
    return !walk->has_failed;
}

/* Fills in USAGE from every inode that is not free. USAGE starts zeroed, except that the caller
 * allocates `first_extent` if the extents are to be cached. */
static bool scan_inodes(struct volume *volume, struct xv6_usage *usage, struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    struct usage_scan scan = {.usage = usage, .block_size = geometry->block_size};
    struct extent_walk walk = {
        .volume = volume, .visit = record_extent, .context = &scan, .error = error};

    if (!used_blocks_init(&usage->used, volume, error))
        return false;
    used_blocks_mark(&usage->used, 0, geometry->data_start * geometry->block_size);
    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        /* Inodes that share blocks could claim bytes without end, so the scan has a limit. */
        const bool should_scan = xv6_inode_type(volume, inumber) != XV6_FREE &&
                                 walk.claimed <= max_claimed_bytes(volume);
        if (should_scan && !scan_inode(&scan, &walk, inumber))
            return false;
        if (usage->first_extent != NULL)
            usage->first_extent[inumber + 1] = (uint32_t)usage->extent_count;
    }
    usage->fault_count += usage->used.shared_count;
    if (volume->file.image.size < (uint64_t)geometry->block_count * geometry->block_size)
        usage->fault_count++;
    return true;
}

bool xv6_find_usage(struct volume *volume, struct xv6_usage *usage, struct error *error) {
    *usage = (struct xv6_usage){0};
    return scan_inodes(volume, usage, error);
}

/* Finds the volume's own usage, and caches the extents. If the usage has no faults, no later pass
 * of the check need look at a pointer. */
bool xv6_prepare_check(struct volume *volume, struct error *error) {
    struct xv6_usage *usage = &xv6_of(volume)->usage;
    const uint32_t inode_count = geometry_of(volume)->inode_count;

    xv6_usage_free(usage);
    usage->first_extent = allocate(inode_count + 1, sizeof *usage->first_extent, error);
    if (usage->first_extent == NULL)
        return false;
    return scan_inodes(volume, usage, error);
}

/* Returns for how many blocks the image's bitmap differs from the bitmap IN_USE. */
static uint64_t count_wrong_bits(const struct volume *volume, const uint8_t *in_use) {
    const struct xv6 *xv6 = xv6_of(volume);
    const uint8_t *marked = volume->file.image.bytes + xv6->base.blocks.offset;
    uint64_t count = 0;

    for (uint32_t i = 0; i < xv6->geometry.data_end / 8; i++)
        count += (uint64_t)__builtin_popcount(in_use[i] ^ marked[i]);
    for (uint32_t block = xv6->geometry.data_end / 8 * 8; block < xv6->geometry.data_end; block++)
        if (bit_is_set(in_use, block) != bit_is_set(marked, block))
            count++;
    return count;
}

bool xv6_measure_misfit(struct volume *volume, struct misfit *misfit, struct error *error) {
    struct xv6_usage usage;
    const bool ok = xv6_find_usage(volume, &usage, error);

    if (ok) {
        misfit->wrong_bits = count_wrong_bits(volume, usage.used.bits);
        misfit->total = misfit->wrong_bits + usage.fault_count;
    }
    xv6_usage_free(&usage);
    return ok;
}

void xv6_usage_free(struct xv6_usage *usage) {
    used_blocks_free(&usage->used);
    free(usage->extents);
    free(usage->first_extent);
    *usage = (struct xv6_usage){0};
}
