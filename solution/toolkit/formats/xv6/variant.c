/* Detects which inode an image has: the stock one, or that of the large-files exercise.
 *
 *           pointer 11    pointer 12
 *   stock   direct        indirect
 *   large   indirect      doubly indirect
 *
 * No field says which, so these decide, in order:
 *
 *   1. the files of more than 12 blocks, by which of their pointers leads to an indirect block
 *   2. which of the two layouts leaves fewer faults in the pointers and the bitmap
 *   3. XV6_LARGE_MARKER, which parse_lfs writes where no file shows the large inode */
#include "formats/xv6/xv6.h"

/* How many of the files that were examined show each layout. */
struct layout_evidence {
    uint32_t stock_files, large_files;
    uint32_t unclear_files; /* others of over 11 blocks, which are too short to tell, or damaged */

    /* A file that has a third layout, or 0, and its number of direct pointers. */
    uint32_t foreign_inumber, foreign_ndirect;
};

/* Returns whether INODE looks as if it had NDIRECT direct pointers. The next pointer then leads to
 * an indirect block, which lists as many data blocks as the size needs, and zeros after them. */
static bool fits_ndirect(const struct volume *volume, const struct inode *inode, uint32_t ndirect) {
    const struct geometry *geometry = geometry_of(volume);
    const uint8_t *image = volume->file.image.bytes;
    const uint32_t indirect = xv6_get_pointer(image + inode->offset + XV6_DINODE_ADDRS, ndirect);
    const uint32_t needed = div_round_up(inode->size, geometry->block_size) - ndirect;

    if (!xv6_is_readable_block(volume, indirect))
        return false;
    const uint8_t *pointers = image + (size_t)indirect * geometry->block_size;
    for (uint32_t slot = 0; slot < xv6_pointers_per_block(geometry); slot++) {
        const uint32_t block = xv6_get_pointer(pointers, slot);
        const bool fits = slot < needed ? xv6_in_data_area(geometry, block) : block == 0;
        if (!fits)
            return false;
    }
    return true;
}

/* Records INODE in EVIDENCE if it fits some NDIRECT below 11. */
static void look_for_foreign_layout(const struct volume *volume, const struct inode *inode,
                                    struct layout_evidence *evidence) {
    for (uint32_t ndirect = 1; ndirect < XV6_LARGE_NDIRECT; ndirect++) {
        if (fits_ndirect(volume, inode, ndirect)) {
            evidence->foreign_inumber = inode->inumber;
            evidence->foreign_ndirect = ndirect;
        }
    }
}

/* Adds to EVIDENCE which layout INODE shows, if any. */
static void examine_file(const struct volume *volume, const struct inode *inode,
                         struct layout_evidence *evidence) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t blocks = div_round_up(inode->size, geometry->block_size);
    const uint32_t max_stock_blocks = XV6_STOCK_NDIRECT + xv6_pointers_per_block(geometry);

    if (blocks <= XV6_LARGE_NDIRECT)
        return;
    if (blocks == XV6_STOCK_NDIRECT) {
        /* Its last data block could look like an indirect block with one pointer, by chance. */
        evidence->unclear_files++;
        return;
    }
    const bool fits_stock =
        blocks <= max_stock_blocks && fits_ndirect(volume, inode, XV6_STOCK_NDIRECT);
    const bool fits_large = fits_ndirect(volume, inode, XV6_LARGE_NDIRECT);
    if (fits_stock == fits_large)
        evidence->unclear_files++;
    else if (fits_stock)
        evidence->stock_files++;
    else
        evidence->large_files++;
    if (!fits_stock && !fits_large)
        look_for_foreign_layout(volume, inode, evidence);
}

/* Examines the inodes in use, until a few of them have shown a layout clearly. */
static struct layout_evidence examine_files(const struct volume *volume) {
    enum { ENOUGH_FILES = 3 };
    const uint32_t inode_count = geometry_of(volume)->inode_count;
    struct layout_evidence evidence = {0};

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < inode_count; inumber++) {
        if (xv6_inode_type(volume, inumber) == XV6_FREE)
            continue;
        const struct inode inode = xv6_decode_inode(volume, inumber);
        examine_file(volume, &inode, &evidence);
        if (evidence.stock_files + evidence.large_files >= ENOUGH_FILES)
            break;
    }
    return evidence;
}

/* Returns for how many blocks the image's bitmap differs from the bitmap IN_USE. */
static uint64_t count_wrong_bits(const struct volume *volume, const uint8_t *in_use) {
    const struct xv6 *xv6 = xv6_of(volume);
    const uint8_t *marked = volume->file.image.bytes + xv6->base.blocks.offset;
    uint64_t count = 0;

    for (uint32_t i = 0; i < div_round_up(xv6->geometry.block_count, 8); i++)
        count += (uint64_t)__builtin_popcount(in_use[i] ^ marked[i]);
    return count;
}

/* Switches the volume to the layout that HAS_LARGE_INODE names, and sets FAULTS to how much is then
 * wrong with the pointers and the bitmap. */
static bool try_layout(struct volume *volume, bool has_large_inode, uint64_t *faults,
                       struct error *error) {
    struct xv6_usage usage;

    xv6_of(volume)->geometry.has_large_inode = has_large_inode;
    const bool ok = xv6_find_usage(volume, &usage, error);
    if (ok)
        *faults = usage.fault_count + count_wrong_bits(volume, usage.used.bits);
    xv6_usage_free(&usage);
    return ok;
}

static bool has_marker(const struct volume *volume) {
    const uint8_t *place = volume->file.image.bytes + xv6_marker_offset(geometry_of(volume));

    return memcmp(place, XV6_LARGE_MARKER, sizeof XV6_LARGE_MARKER) == 0;
}

static bool fail_foreign_layout(const struct volume *volume, const struct layout_evidence *evidence,
                                struct error *error) {
    const uint32_t offset = xv6_inode_offset(volume, evidence->foreign_inumber);

    return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, offset,
                       "this xv6 image fits no variant: inode %u at offset %u has %u direct blocks "
                       "before its indirect one, but NDIRECT must be 12 or 11",
                       evidence->foreign_inumber, offset, evidence->foreign_ndirect);
}

bool xv6_detect_inode_layout(struct volume *volume, struct error *error) {
    struct geometry *geometry = &xv6_of(volume)->geometry;
    const struct layout_evidence evidence = examine_files(volume);
    const bool shows_stock = evidence.stock_files > 0;
    const bool shows_large = evidence.large_files > 0;
    uint64_t faults_if_stock = 0;
    uint64_t faults_if_large = 0;

    if (shows_stock != shows_large) {
        geometry->has_large_inode = shows_large;
        return true;
    }
    const bool shows_both = shows_stock && shows_large;
    if (!shows_both && evidence.foreign_inumber != 0)
        return fail_foreign_layout(volume, &evidence, error);
    if (shows_both || evidence.unclear_files > 0) {
        if (!try_layout(volume, false, &faults_if_stock, error))
            return false;
        if (!try_layout(volume, true, &faults_if_large, error))
            return false;
    }
    if (faults_if_large != faults_if_stock)
        geometry->has_large_inode = faults_if_large < faults_if_stock;
    else
        geometry->has_large_inode = has_marker(volume);
    return true;
}

void xv6_update_marker(struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t offset = xv6_marker_offset(geometry);
    const uint32_t length = sizeof XV6_LARGE_MARKER;

    if (has_marker(volume)) {
        if (!geometry->has_large_inode)
            memset(edit_bytes(volume, offset, length), 0, length);
    } else if (geometry->has_large_inode && examine_files(volume).large_files == 0) {
        memcpy(edit_bytes(volume, offset, length), XV6_LARGE_MARKER, length);
    }
}
