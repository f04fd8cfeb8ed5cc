/* Scanning a damaged log for imaps, inodes and checkpoint records that nothing points to any more.
 * Imaps and inodes have no magic number, so they are known only by whether their fields make sense.
 *
 *   1. Try each KiB of the log, from the end backwards. On finding an inode, mark its data blocks
 *      so that they are skipped. A log puts an inode after its data, so the scan knows of data
 *      before it gets there. That spares it most of the log, and keeps it from finding the
 *      structures of an image that is stored as a file in this one.
 *   2. Drop what turned out to be data after all. In a shuffled log, data can follow its inode.
 *   3. Drop the inodes that one of the found imaps points to, since that imap leads to them and
 *      has their inumbers too. */
#include "formats/lfs/internal.h"

/* ---- Lists and bitmaps of blocks, which missing.c uses too ---- */

bool lfs_append_offset(struct blocks *list, uint32_t offset, struct error *error) {
    if (!RESERVE(list->offsets, list->capacity, list->count + 1, error))
        return false;
    list->offsets[list->count] = offset;
    list->count++;
    return true;
}

/* Returns a zeroed bitmap with a bit for each KiB of the largest log. It has a spare byte, because
 * a data block that starts just inside that limit ends past it. */
uint8_t *lfs_allocate_log_bitmap(struct error *error) {
    return allocate(MAX_LOG_SIZE / META_BLOCK_SIZE / 8 + 1, 1, error);
}

/* Sets the bits of BITMAP, one for each KiB, for the data blocks that INODE's size needs. */
bool lfs_mark_data_blocks(struct volume *volume, const struct inode *inode, uint8_t *bitmap,
                          struct error *error) {
    struct blocks *blocks = &volume->scratch;

    if (!lfs_get_blocks(volume, inode, blocks, error))
        return false;
    const size_t count = MIN(blocks->count, div_round_up(inode->size, DATA_BLOCK_SIZE));
    for (size_t i = 0; i < count; i++) {
        if (!is_block_offset(blocks->offsets[i]))
            continue;
        const uint32_t first_bit = blocks->offsets[i] / META_BLOCK_SIZE;
        for (uint32_t bit = 0; bit < DATA_BLOCK_SIZE / META_BLOCK_SIZE; bit++)
            set_bit(bitmap, first_bit + bit, true);
    }
    return true;
}

/* Removes from LIST each offset whose KiB is marked in BITMAP. */
static void drop_marked_offsets(struct blocks *list, const uint8_t *bitmap) {
    size_t kept = 0;

    for (size_t i = 0; i < list->count; i++) {
        if (bit_is_set(bitmap, list->offsets[i] / META_BLOCK_SIZE))
            continue;
        list->offsets[kept] = list->offsets[i];
        kept++;
    }
    list->count = kept;
}

/* ---- Recognising a structure ---- */

/* Returns whether the block at OFFSET could be an inode: its mode has no stray bits, it lists a
 * possible number of blocks, those hold its size, and its fields are not all zeros. */
bool lfs_could_be_inode(const struct volume *volume, uint32_t offset) {
    if (!is_block_offset(offset))
        return false;
    const uint8_t *fields = log_bytes_at(volume, offset, INODE_BLOCKS);
    if (fields == NULL)
        return false;

    const uint32_t block_count = get_le32(fields + INODE_BLOCK_COUNT);
    if (get_le32(fields + INODE_PERMISSIONS) > (MODE_TYPE | MODE_PERMISSIONS))
        return false;
    if (block_count > INODE_MAX_BLOCKS)
        return false;
    if (get_le32(fields + INODE_SIZE) > block_count * DATA_BLOCK_SIZE)
        return false;
    return !is_zero(fields, INODE_BLOCKS);
}

/* A stricter lfs_could_be_inode, for a block that no imap says is an inode. It must also have a
 * known file type, and each of its pointers must be an offset at which a block could start. */
static bool looks_like_inode(const struct volume *volume, uint32_t offset) {
    if (!lfs_could_be_inode(volume, offset))
        return false;
    const uint8_t *fields = volume->file.image.bytes + offset;
    if (strcmp(type_name(get_le32(fields + INODE_PERMISSIONS)), "unknown") == 0)
        return false;

    const uint32_t block_count = get_le32(fields + INODE_BLOCK_COUNT);
    for (uint32_t i = 0; i < block_count; i++) {
        const uint8_t *pointer =
            log_bytes_at(volume, offset + block_pointer_offset(i), BLOCK_POINTER_SIZE);
        if (pointer != NULL && !is_block_offset(get_le32(pointer)))
            return false;
    }
    return true;
}

/* Returns whether the block at OFFSET has an imap's count, and at least half of its entries point
 * to what could be inodes. Half is enough, because the other inodes may be damaged. */
static bool looks_like_imap(const struct volume *volume, uint32_t offset) {
    struct imap_entry entries[IMAP_MAX];
    const size_t count = lfs_decode_imap(volume, offset, entries);
    size_t inode_count = 0;

    for (size_t i = 0; i < count; i++) {
        if (lfs_could_be_inode(volume, entries[i].offset))
            inode_count++;
        if (2 * inode_count >= count)
            return true;
    }
    return false;
}

/* ---- The scan ---- */

/* Adds the block at OFFSET to SCAN if it is a checkpoint record, an imap or an inode. What belongs
 * to it, a record's copy of the checkpoint region or an inode's data, is marked in EXCLUDED. */
static bool scan_block(struct volume *volume, uint32_t offset, struct scan_results *scan,
                       uint8_t *excluded, struct error *error) {
    if (lfs_is_record_at(volume, offset)) {
        scan->last_record = MAX(scan->last_record, offset);
        set_bit(excluded, (offset + RECORD_CR) / META_BLOCK_SIZE, true);
        return true;
    }
    if (looks_like_imap(volume, offset))
        return lfs_append_offset(&scan->imaps, offset, error);
    if (!looks_like_inode(volume, offset))
        return true;

    const struct inode inode = lfs_decode_inode(volume, (struct imap_entry){.offset = offset});
    if (!lfs_append_offset(&scan->inodes, offset, error))
        return false;
    return lfs_mark_data_blocks(volume, &inode, excluded, error);
}

/* Step 1: tries each KiB of the log that is not yet marked in EXCLUDED, the last one first. */
static bool scan_backwards(struct volume *volume, struct scan_results *scan, uint8_t *excluded,
                           struct error *error) {
    const uint32_t size = (uint32_t)MIN(volume->file.image.size, MAX_LOG_SIZE);
    uint32_t block = div_round_up(size, META_BLOCK_SIZE);

    while (block > 1) { /* block 0 is the checkpoint region */
        block--;
        if (bit_is_set(excluded, block))
            continue;
        if (!scan_block(volume, block * META_BLOCK_SIZE, scan, excluded, error))
            return false;
    }
    return true;
}

/* Marks in BITMAP each inode that one of the IMAPS points to. */
static void mark_mapped_inodes(const struct volume *volume, const struct blocks *imaps,
                               uint8_t *bitmap) {
    struct imap_entry entries[IMAP_MAX];

    for (size_t imap = 0; imap < imaps->count; imap++) {
        const size_t count = lfs_decode_imap(volume, imaps->offsets[imap], entries);
        for (size_t i = 0; i < count; i++)
            if (is_block_offset(entries[i].offset))
                set_bit(bitmap, entries[i].offset / META_BLOCK_SIZE, true);
    }
}

/* Fills SCAN with the log's imaps, its last checkpoint record, and the inodes that no imap maps. */
bool lfs_scan(struct volume *volume, struct scan_results *scan, struct error *error) {
    uint8_t *excluded = lfs_allocate_log_bitmap(error);

    if (excluded == NULL)
        return false;
    const bool ok = scan_backwards(volume, scan, excluded, error);
    if (ok) {
        drop_marked_offsets(&scan->imaps, excluded); /* step 2 */
        mark_mapped_inodes(volume, &scan->imaps, excluded);
        drop_marked_offsets(&scan->inodes, excluded); /* steps 2 and 3 */
    }
    free(excluded);
    return ok;
}

void lfs_scan_free(struct scan_results *scan) {
    free(scan->imaps.offsets);
    free(scan->inodes.offsets);
}
