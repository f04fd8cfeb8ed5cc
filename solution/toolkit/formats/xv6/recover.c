/* Dealing with a damaged xv6 image, in three parts:
 *
 *   - guessing the geometry when the superblock is lost
 *   - finding the orphans, which are the inodes that no path reaches
 *   - xv6's own part of a repair: the log, the bitmap, "." and "..", and the link counts
 *
 * IN_USE is a bitmap of the blocks that some inode points to. A block is leaked if the image's
 * bitmap marks it used, although it is not in use. */
#include "formats/xv6/xv6.h"

static bool is_leaked_block(const struct volume *volume, const uint8_t *in_use, uint32_t block) {
    if (!xv6_is_readable_block(volume, block) || bit_is_set(in_use, block))
        return false;
    return bitmap_is_set(volume, &xv6_of(volume)->base.blocks, block);
}

/* ---- Guessing the geometry ---- */

/* Returns how many whole blocks FILE holds, up to the largest image that is supported. */
static uint32_t count_image_blocks(const struct image_file *file, uint32_t block_size) {
    return (uint32_t)(MIN(file->image.size, JOURNAL_MAX_IMAGE) / block_size);
}

/* Tests whether the inodes could start at block INODE_START: inode 0 must be blank, and inode 1 a
 * directory that starts as the root does. Returns the root's first block if so, and else 0. */
static uint32_t find_root_block(const struct image_file *file, uint32_t block_size,
                                uint32_t inode_start) {
    const uint8_t *inodes = image_at(file, inode_start * block_size, block_size);

    if (inodes == NULL)
        return 0;
    const uint8_t *root = inodes + XV6_ROOT_INUMBER * XV6_INODE_SIZE;
    const uint32_t block = get_le32(root + XV6_DINODE_ADDRS);
    const uint32_t min_block = inode_start + 2; /* after a block each of inodes and of bitmap */
    if (block < min_block || block >= count_image_blocks(file, block_size))
        return 0;
    if (!is_zero(inodes, XV6_INODE_SIZE) || get_le16(root) != XV6_DIRECTORY)
        return 0;
    return xv6_starts_directory(file, &STOCK_DIRENT, block * block_size, XV6_ROOT_INUMBER) ? block
                                                                                           : 0;
}

/* Returns the block between the inodes' first and the root's where the bitmap seems to start. That
 * is the first to start with 0xff, as a bitmap does and no inode. If there is none, the bitmap gets
 * the length that mkfs would give it. */
static uint32_t guess_bitmap_start(const struct image_file *file, uint32_t block_size,
                                   uint32_t inode_start, uint32_t root_block) {
    const uint32_t bitmap_blocks = count_image_blocks(file, block_size) / (8 * block_size) + 1;
    uint32_t block = inode_start + 1;

    while (block + bitmap_blocks < root_block &&
           file->image.bytes[(size_t)block * block_size] != 0xff)
        block++;
    return block;
}

/* Of the two variants with small blocks, only x86 has a log before the inodes. */
static enum xv6_variant guess_variant(uint32_t block_size, uint32_t inode_start) {
    if (block_size == XV6_RISCV_BLOCK_SIZE)
        return XV6_RISCV;
    return inode_start > XV6_AFTER_SUPERBLOCK ? XV6_X86 : XV6_EARLY;
}

/* Returns the geometry that follows from where the inodes and the root's first block are. mkfs
 * gives the root the first block of the data area. */
static struct geometry geometry_from_root(const struct image_file *file, uint32_t block_size,
                                          uint32_t inode_start, uint32_t root_block) {
    const uint32_t bitmap_start = guess_bitmap_start(file, block_size, inode_start, root_block);
    const uint64_t bitmap_bits = (uint64_t)(root_block - bitmap_start) * 8 * block_size;
    const uint32_t block_count = (uint32_t)MIN(count_image_blocks(file, block_size), bitmap_bits);
    const uint32_t inode_count = (bitmap_start - inode_start) * (block_size / XV6_INODE_SIZE);

    return (struct geometry){.variant = guess_variant(block_size, inode_start),
                             .block_size = block_size,
                             .block_count = block_count,
                             .inode_count = MIN(inode_count, XV6_MAX_INODES),
                             .log_blocks = inode_start - XV6_AFTER_SUPERBLOCK,
                             .log_start = XV6_AFTER_SUPERBLOCK,
                             .inode_start = inode_start,
                             .bitmap_start = bitmap_start,
                             .data_start = root_block,
                             .data_end = block_count,
                             .dinode = STOCK_DINODE,
                             .dirent = STOCK_DIRENT};
}

/* Tries each block where the inodes could start, for blocks of BLOCK_SIZE bytes. It goes from the
 * last to the first, because the log, which comes earlier, may hold a copy of the root's inode. */
static bool guess_for_block_size(const struct image_file *file, uint32_t block_size,
                                 struct geometry *geometry) {
    enum { MAX_LOG_BLOCKS = 256, MAX_INODE_START = XV6_AFTER_SUPERBLOCK + MAX_LOG_BLOCKS };

    for (uint32_t start = MAX_INODE_START; start >= XV6_AFTER_SUPERBLOCK; start--) {
        const uint32_t root_block = find_root_block(file, block_size, start);
        if (root_block == 0)
            continue;
        *geometry = geometry_from_root(file, block_size, start, root_block);
        if (geometry->block_count > root_block)
            return true;
    }
    return false;
}

bool xv6_guess_geometry(const struct image_file *file, struct geometry *geometry) {
    if (guess_for_block_size(file, XV6_RISCV_BLOCK_SIZE, geometry))
        return true;
    return guess_for_block_size(file, XV6_X86_BLOCK_SIZE, geometry);
}

/* ---- Orphans ---- */

/* The state of xv6_find_orphans. */
struct orphan_scan {
    struct volume *volume;
    struct orphans *orphans;
    struct xv6_usage usage;   /* zeroed until it is first needed */
    uint64_t directory_bytes; /* the total size of the orphaned directories so far */
};

/* Adds INODE to the orphans. If its type cannot be trusted, it counts as a directory when its first
 * block starts as one. */
static bool add_orphan(struct orphan_scan *scan, struct inode inode, struct error *error) {
    const struct volume *volume = scan->volume;

    if (!xv6_has_valid_type(volume, inode.inumber) || inode.inumber == XV6_ROOT_INUMBER) {
        const uint64_t first_block = xv6_bmap(volume, inode.offset, 0);
        const uint64_t offset = first_block * geometry_of(volume)->block_size;
        if (xv6_starts_directory(&volume->file, &geometry_of(volume)->dirent, offset,
                                 inode.inumber))
            inode.permissions = MODE_DIRECTORY | 0755;
    }

    /* Each directory is about to be listed. Only directories that share blocks can add up to more
     * than the limit, and they could take without end, so from there on they count as empty. */
    if (is_directory(&inode)) {
        scan->directory_bytes += MIN(inode.size, volume->file.image.size);
        if (scan->directory_bytes > max_claimed_bytes(volume))
            inode.size = 0;
    }
    return orphans_add(scan->orphans, &inode, error);
}

/* Adds INODE, which is marked free, to the orphans if it seems only to have lost its type. The
 * kernel empties an inode that it frees, whereas this one has a size, and a leaked first block. */
static bool add_orphan_if_type_lost(struct orphan_scan *scan, struct inode inode,
                                    struct error *error) {
    if (inode.size == 0 || scan->orphans->search == ORPHANS_TO_LINK)
        return true;
    const bool has_usage = scan->usage.used.bits != NULL;
    if (!has_usage && !xv6_find_usage(scan->volume, &scan->usage, error))
        return false;
    const uint32_t first_block = xv6_bmap(scan->volume, inode.offset, 0);
    if (!is_leaked_block(scan->volume, scan->usage.used.bits, first_block))
        return true;
    return add_orphan(scan, inode, error);
}

/* Adds to the orphans each inode that no path reaches, if it is in use or seems only to have lost
 * its type. */
static bool scan_for_orphans(struct orphan_scan *scan, struct error *error) {
    const uint32_t inode_count = geometry_of(scan->volume)->inode_count;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < inode_count; inumber++) {
        if (set_has(&scan->orphans->reached, inumber))
            continue;
        const struct inode inode = xv6_decode_inode(scan->volume, inumber);
        if (xv6_inode_type(scan->volume, inumber) == XV6_FREE) {
            if (!add_orphan_if_type_lost(scan, inode, error))
                return false;
        } else if (!add_orphan(scan, inode, error)) {
            return false;
        }
    }
    return true;
}

bool xv6_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    struct orphan_scan scan = {.volume = volume, .orphans = orphans};
    const bool ok = scan_for_orphans(&scan, error);

    xv6_usage_free(&scan.usage);
    return ok;
}

/* ---- Repair ---- */

/* Signs that leaked blocks were cut off from a file, and so hold data that is worth saving. */
struct data_loss_signs {
    /* An entry names a free inode, a file has a hole, or a file has a block that is both marked
     * free and blank. Any one of those is enough. */
    bool has_clear_sign;
    uint32_t unmarked_blocks; /* that files point to. Each such pointer may be a wrong one. */
};

/* Sets `has_clear_sign` if an entry of DIRECTORY names a free inode. */
static bool look_for_dangling_entry(struct volume *volume, const struct inode *directory,
                                    struct data_loss_signs *signs, struct error *error) {
    const uint32_t inode_count = geometry_of(volume)->inode_count;
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, volume, directory, error);
    while (dir_next(&iterator, &entry)) {
        if (entry.inumber < inode_count && xv6_inode_type(volume, entry.inumber) == XV6_FREE) {
            signs->has_clear_sign = true;
            break;
        }
    }
    return dir_close(&iterator);
}

/* Adds to SIGNS each of a file's BLOCKS that the bitmap marks free. */
static void look_for_unmarked_blocks(const struct volume *volume, const struct blocks *blocks,
                                     struct data_loss_signs *signs) {
    const struct xv6 *xv6 = xv6_of(volume);
    const uint32_t block_size = xv6->geometry.block_size;

    for (size_t i = 0; i < blocks->count; i++) {
        const uint32_t offset = blocks->offsets[i];
        if (offset == HOLE || bitmap_is_set(volume, &xv6->base.blocks, offset / block_size))
            continue;
        signs->unmarked_blocks++;
        if (is_zero(volume->file.image.bytes + offset, block_size))
            signs->has_clear_sign = true;
    }
}

/* Adds to SIGNS those that inode INUMBER shows. */
static bool look_for_loss_in_inode(struct volume *volume, uint32_t inumber,
                                   struct data_loss_signs *signs, struct error *error) {
    const struct inode inode = xv6_decode_inode(volume, inumber);

    if (!xv6_get_blocks(volume, &inode, &volume->scratch, error))
        return false;
    if (is_directory(&inode) && !look_for_dangling_entry(volume, &inode, signs, error))
        return false;
    if (xv6_first_hole(volume, &inode) != NO_HOLE)
        signs->has_clear_sign = true;
    look_for_unmarked_blocks(volume, &volume->scratch, signs);
    return true;
}

/* Sets IS_LIKELY to whether blocks seem to have been cut off from some file. A few blocks that are
 * in use but marked free suggest wrong pointers, whereas many suggest a wrong bitmap. */
static bool detect_data_loss(struct volume *volume, bool *is_likely, struct error *error) {
    enum { MANY_BLOCKS = 32 };
    const uint32_t inode_count = geometry_of(volume)->inode_count;
    struct data_loss_signs signs = {0};

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < inode_count; inumber++) {
        if (xv6_inode_type(volume, inumber) == XV6_FREE)
            continue;
        if (!look_for_loss_in_inode(volume, inumber, &signs, error))
            return false;
        if (signs.has_clear_sign) {
            *is_likely = true;
            return true;
        }
    }
    *is_likely = signs.unmarked_blocks > 0 && signs.unmarked_blocks < MANY_BLOCKS;
    return true;
}

/* Saves each run of leaked blocks as a fragment, which becomes a file. A long run is split, so that
 * each piece fits in a file of any variant. */
static bool save_leaked_blocks(struct repair *repair, const uint8_t *in_use, struct error *error) {
    enum { MAX_RUN = 128 };
    const struct geometry *geometry = geometry_of(repair->volume);
    uint32_t offsets[MAX_RUN];
    uint32_t first = geometry->data_start;

    while (first < geometry->data_end) {
        uint32_t count = 0;
        while (count < MAX_RUN && is_leaked_block(repair->volume, in_use, first + count)) {
            offsets[count] = (first + count) * geometry->block_size;
            count++;
        }
        if (!repair_save_fragment(repair, "block-", first, offsets, count, error))
            return false;
        first += MAX(count, 1);
    }
    return true;
}

static bool has_leaked_blocks(const struct volume *volume, const uint8_t *in_use) {
    const struct geometry *geometry = geometry_of(volume);

    for (uint32_t block = geometry->data_start; block < geometry->data_end; block++)
        if (is_leaked_block(volume, in_use, block))
            return true;
    return false;
}

/* Makes the image's bitmap match IN_USE. That frees the leaked blocks, so they are saved first if
 * they may hold lost data. Sets HAS_LEAKS to whether there were any. */
static bool rebuild_bitmap(struct repair *repair, const uint8_t *in_use, bool *has_leaks,
                           struct error *error) {
    struct volume *volume = repair->volume;
    const size_t actions_before = repair->action_count;
    bool is_loss_likely = false;

    *has_leaks = has_leaked_blocks(volume, in_use);
    if (*has_leaks && !detect_data_loss(volume, &is_loss_likely, error))
        return false;
    if (is_loss_likely && !save_leaked_blocks(repair, in_use, error))
        return false;
    xv6_of(volume)->leaks = (struct leaks){0};
    if (!repair_bitmap(repair, &xv6_of(volume)->base.blocks, in_use, error))
        return false;
    return log_bitmaps_rebuilt(repair, actions_before, error);
}

/* Finds which blocks are in use, and rebuilds the bitmap from that. See rebuild_bitmap. */
static bool repair_blocks(struct repair *repair, bool *has_leaks, struct error *error) {
    struct xv6_usage usage;
    bool ok = xv6_find_usage(repair->volume, &usage, error);

    if (ok)
        ok = rebuild_bitmap(repair, usage.used.bits, has_leaks, error);
    xv6_usage_free(&usage);
    return ok;
}

/* Sets the link count of each node of TREE, from index FIRST on, to its value in LINK_COUNTS. An
 * unnamed file gets 0, which is not logged, as the repair is about to link it into lost+found. */
static bool repair_link_counts(struct repair *repair, struct tree *tree, size_t first,
                               const uint32_t *link_counts, struct error *error) {
    for (size_t i = first; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        const uint32_t inumber = node->inode.inumber;
        const int32_t stored = xv6_link_count(repair->volume, inumber);
        const int32_t expected = (int32_t)MIN(link_counts[inumber], XV6_MAX_LINKS);
        if (stored == expected)
            continue;
        xv6_set_link_count(repair->volume, inumber, expected);
        if (expected == 0)
            continue;
        if (!repair_log_action(repair, "counted-links", node->inode.offset + XV6_DINODE_NLINK, tree,
                               node, error, "set the link count of inode %u from %d to %d", inumber,
                               stored, expected))
            return false;
    }
    return true;
}

/* The writer has installed any pending transaction of the kernel's log, and this records that as a
 * repair action. It fails if the log's header is bad, which opening only reported. */
static bool record_installed_log(struct repair *repair, struct error *error) {
    const struct pending_log *pending = &xv6_of(repair->volume)->pending;

    if (!xv6_read_log(repair->volume, error))
        return false;
    if (pending->count == 0)
        return true;
    return repair_log_action(repair, "installed-log", pending->offset, NULL, NULL, error,
                             "installed the log's %u pending block%s", pending->count,
                             plural(pending->count));
}

/* The steps of xv6_repair. LINK_COUNTS is what each inode's count should be. */
static bool repair_structures(struct repair *repair, const uint32_t *link_counts,
                              struct error *error) {
    const struct dirent_ops dirent_ops = xv6_dirent_ops(repair->volume);
    bool has_leaks = false;

    if (!record_installed_log(repair, error))
        return false;
    if (!repair_blocks(repair, &has_leaks, error))
        return false;
    if (!repair_dots(&dirent_ops, repair, has_leaks, error))
        return false;
    if (!repair_link_counts(repair, &repair->tree, 0, link_counts, error))
        return false;
    /* Node 0 of the orphans is a virtual directory. */
    return repair_link_counts(repair, &repair->orphans.tree, 1, link_counts, error);
}

bool xv6_repair(struct volume *volume, struct repair *repair, struct error *error) {
    uint32_t *link_counts = xv6_count_links(&repair->tree, &repair->orphans.tree, error);

    (void)volume; /* it is the repair's */
    if (link_counts == NULL)
        return false;
    const bool ok = repair_structures(repair, link_counts, error);
    free(link_counts);
    return ok;
}
