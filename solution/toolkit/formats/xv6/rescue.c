/* What a damaged image still holds: inodes that no path reaches, and regions with no superblock. */
#include "formats/xv6/xv6.h"

/* Whether the block at OFFSET starts as directory NUMBER's first does. */
static bool starts_directory(const struct image_file *file, uint64_t offset, uint32_t number) {
    const uint8_t *dots = image_at(file, offset, 2 * XV6_ENTRY);

    return dots != NULL && get_le16(dots) == number && span_is(xv6_name(dots), ".") &&
           span_is(xv6_name(dots + XV6_ENTRY), "..");
}

/* The kernel empties an inode that it frees. One that only lost its type still has its blocks. */
static bool lost_its_type(const struct volume *volume, const struct inode *node,
                          const uint8_t *in_use) {
    const uint32_t first = xv6_block_of(volume, node->offset, 0);

    return xv6_has_block(volume, first) && !bit_is_set(in_use, first) &&
           bitmap_has(volume, &((const struct in_place *)volume->state)->blocks, first);
}

bool xv6_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    struct xv6_usage usage = {0};
    uint64_t listed = 0;
    bool ok = true;

    for (uint32_t i = XV6_ROOT; ok && i < g->inodes; i++) {
        const uint16_t type = xv6_type_of(volume, i);
        struct inode node = xv6_node(volume, i);
        if (set_has(&orphans->reached, i) ||
            (type == XV6_FREE && (node.size == 0 || orphans->search == ORPHANS_TO_LINK)))
            continue;
        if (type == XV6_FREE) {
            ok = usage.used.bits != NULL || xv6_find_usage(volume, &usage, error);
            if (!ok || !lost_its_type(volume, &node, usage.used.bits))
                continue;
        }
        if ((type == XV6_FREE || type > XV6_SYMLINK || i == XV6_ROOT) &&
            starts_directory(&volume->file,
                             (uint64_t)xv6_block_of(volume, node.offset, 0) * g->block, i))
            node.permissions = MODE_DIRECTORY | 0755;
        /* Each is about to be listed, and only those that share blocks can add up to so much. */
        listed += is_directory(&node) ? MIN(node.size, volume->file.image.size) : 0;
        node.size = is_directory(&node) && listed > max_claimed_bytes(volume) ? 0 : node.size;
        ok = orphans_add(orphans, &node, error);
    }
    xv6_usage_free(&usage);
    return ok;
}

/* The first block of the root, if the inodes could start at block START; or else 0. */
static uint32_t find_root(const struct image_file *file, uint32_t block, uint32_t start) {
    const uint8_t *inodes = image_at(file, start * block, block);
    const uint32_t first = inodes != NULL ? get_le32(inodes + XV6_INODE + XV6_POINTERS) : 0;

    return first > start + 1 && first < MIN(file->image.size, JOURNAL_MAX_IMAGE) / block &&
                   is_zero(inodes, XV6_INODE) && get_le16(inodes + XV6_INODE) == XV6_DIRECTORY &&
                   starts_directory(file, first * block, XV6_ROOT)
               ? first
               : 0;
}

/* mkfs gives the root the first data block. The bitmap starts with ones, as no inode does. */
static struct geometry place_regions(const struct image_file *file, uint32_t block, uint32_t start,
                                     uint32_t root) {
    const uint32_t blocks = (uint32_t)(MIN(file->image.size, JOURNAL_MAX_IMAGE) / block);
    uint32_t bitmap = start + 1;

    while (bitmap + blocks / (8 * block) + 1 < root &&
           file->image.bytes[(size_t)bitmap * block] != 0xff)
        bitmap++;
    const uint32_t size = (uint32_t)MIN(blocks, (uint64_t)(root - bitmap) * 8 * block);
    return (struct geometry){.variant = block == 1024 ? XV6_RISCV
                                        : start > 2   ? XV6_X86
                                                      : XV6_EARLY,
                             .block = block,
                             .size = size,
                             .inodes = MIN((bitmap - start) * (block / XV6_INODE), XV6_MOST_INODES),
                             .log_start = 2,
                             .log_blocks = start - 2,
                             .inode_start = start,
                             .bitmap_start = bitmap,
                             .data_start = root,
                             .data_end = size};
}

/* From the last block back, as the log may hold a copy of the inodes' first. */
bool xv6_guess_geometry(const struct image_file *file, struct geometry *geometry) {
    enum { LAST_START = 2 + 256 };

    for (uint32_t block = 1024; block >= 512; block /= 2)
        for (uint32_t start = LAST_START, root; start >= 2; start--)
            if ((root = find_root(file, block, start)) != 0 &&
                (*geometry = place_regions(file, block, start, root)).size > root)
                return true;
    return false;
}
