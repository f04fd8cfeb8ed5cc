/* Getting the most out of a damaged ufs image, in three parts:
 *
 *   orphans      finding the inodes that no path reaches
 *   rebuilding   guessing the regions, in memory, when the superblock is damaged
 *   repair       setting the bitmaps, "." and ".." right, for `check --repair`
 *
 * IN_USE is always a bitmap of the data blocks that the inodes known so far own. A block is leaked
 * if the image marks it used, but it is not in IN_USE. */
#include "formats/ufs/ufs.h"

/* ---- Orphans ---- */

/* Returns whether an unreached INODE that is marked used holds something, as its bit may be wrong
 * and the inode junk. It does if one of its BLOCKS is leaked. It also does if it has no flaw at
 * all, unless it is a directory of size 0, which is how an inode of zeros reads. */
static bool is_worth_saving(const struct volume *volume, const struct inode *inode,
                            enum health health, const struct blocks *blocks,
                            const uint8_t *in_use) {
    const struct in_place *state = volume->state;
    bool has_flaw = health != INODE_SOUND;

    for (size_t i = 0; i < blocks->count; i++) {
        const uint32_t index = (blocks->offsets[i] - state->data_offset) / BLOCK;
        if (blocks->offsets[i] == HOLE || bit_is_set(in_use, index))
            has_flaw = true;
        else if (bitmap_is_set(volume, &state->blocks, index))
            return true;
    }
    if (has_flaw)
        return false;
    return inode->size > 0 || !is_directory(inode);
}

/* Adds to ORPHANS the inodes that are marked used, but that no path reaches. */
static bool find_marked_orphans(struct volume *volume, struct orphans *orphans,
                                const uint8_t *in_use, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct blocks *blocks = &volume->scratch;

    for (uint32_t inumber = 0; inumber < ufs->inode_bitmap.count; inumber++) {
        if (!bitmap_is_set(volume, &ufs->inode_bitmap, inumber) ||
            set_has(&orphans->reached, inumber))
            continue;
        /* An inode of unknown type cannot be read, and so keeps these values of a file. */
        const uint32_t offset = ufs_inode_offset(ufs, inumber);
        struct inode inode = {.inumber = inumber,
                              .permissions = MODE_FILE | 0644,
                              .size = ufs_stored_size(volume, offset),
                              .offset = offset};
        const enum health health = ufs_read_inode(volume, inumber, 0, &inode, error);
        if (!ufs_blocks_with_holes(volume, &inode, blocks, error))
            return false;
        const bool is_wanted = orphans->search == ORPHANS_AS_MARKED ||
                               is_worth_saving(volume, &inode, health, blocks, in_use);
        if (is_wanted && !orphans_add(orphans, &inode, error))
            return false;
    }
    return true;
}

static bool are_all_leaked(const struct volume *volume, const struct blocks *blocks,
                           const uint8_t *in_use) {
    for (size_t i = 0; i < blocks->count; i++)
        if (!is_leaked(volume, blocks->offsets[i], in_use))
            return false;
    return true;
}

/* Takes an inode that is marked free for an orphan, if it has a valid type and size, and all its
 * blocks are leaked. Those blocks are then added to USED. */
static bool consider_unmarked_inode(struct volume *volume, uint32_t inumber,
                                    struct orphans *orphans, struct used_blocks *used,
                                    struct error *error) {
    struct blocks *blocks = &volume->scratch;
    struct inode inode;

    if (ufs_stored_size(volume, ufs_inode_offset(volume->state, inumber)) == 0)
        return true;
    if (ufs_read_inode(volume, inumber, 0, &inode, error) == INODE_LOST)
        return true;
    if (!ufs_blocks_with_holes(volume, &inode, blocks, error))
        return false;
    if (inode.size > UFS_MAX_FILE_SIZE || !are_all_leaked(volume, blocks, used->bits))
        return true;
    if (!orphans_add(orphans, &inode, error))
        return false;
    return used_blocks_add_inode(used, &inode, error);
}

/* Adds to ORPHANS the unreached inodes that are marked free, but still have their blocks. The
 * orphans found so far are marked used, and so have the better right to a block. */
static bool find_unmarked_orphans(struct volume *volume, struct orphans *orphans,
                                  struct used_blocks *used, struct error *error) {
    const struct ufs *ufs = volume->state;

    for (size_t i = 0; i < orphans->count; i++)
        if (!used_blocks_add_inode(used, &orphans->inodes[i], error))
            return false;
    for (uint32_t inumber = 0; inumber < ufs->inode_bitmap.count; inumber++) {
        if (bitmap_is_set(volume, &ufs->inode_bitmap, inumber) ||
            set_has(&orphans->reached, inumber))
            continue;
        if (!consider_unmarked_inode(volume, inumber, orphans, used, error))
            return false;
    }
    return true;
}

/* Adds to ORPHANS the inodes that seem to be in use, but that no path reaches. */
bool ufs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    struct used_blocks used = {0};
    bool ok = used_blocks_of_tree(&used, orphans->main_tree, error);

    if (ok)
        ok = find_marked_orphans(volume, orphans, used.bits, error);
    /* `diff --layout` goes by the bitmap alone, and shows an unmarked one as a bit that differs. */
    if (ok && orphans->search != ORPHANS_AS_MARKED)
        ok = find_unmarked_orphans(volume, orphans, &used, error);
    used_blocks_free(&used);
    return ok;
}

/* ---- Rebuilding the superblock ---- */

/* The blocks at which the inode region can start: after the superblock and two bitmaps. */
enum {
    MAX_BITMAP_LENGTH = MAX_BITMAP_COUNT / UFS_BITS_PER_BLOCK + 1,
    MIN_INODE_ADDRESS = 1 + 2,
    MAX_INODE_ADDRESS = 1 + 2 * MAX_BITMAP_LENGTH,
};

/* If the block INODE_ADDRESS starts with what looks like the root's inode, returns the number of
 * the root's first data block. Otherwise returns 0. */
static uint32_t find_root_block(const struct image_file *file, uint32_t inode_address) {
    const uint8_t *stored = image_at(file, (uint64_t)inode_address * BLOCK, UFS_INODE_BYTES);

    if (stored == NULL || get_le32(stored) != UFS_TYPE_DIRECTORY)
        return 0;
    const uint32_t block = get_le32(stored + UFS_INODE_POINTERS);
    if (block <= inode_address || block >= UFS_MAX_IMAGE_BLOCKS)
        return 0;
    const uint8_t *entries = image_at(file, (uint64_t)block * BLOCK, BLOCK);
    if (entries == NULL)
        return 0;
    if (!span_is(ufs_entry_name(entries), ".") || get_le32(entries + UFS_ENTRY_INUMBER) != 0)
        return 0;
    if (!span_is(ufs_entry_name(entries + UFS_ENTRY_BYTES), ".."))
        return 0;
    return block;
}

bool ufs_has_root(const struct image_file *file) {
    for (uint32_t address = MIN_INODE_ADDRESS; address <= MAX_INODE_ADDRESS; address++)
        if (find_root_block(file, address) != 0)
            return true;
    return false;
}

/* Returns the inode count of an image whose inode region fills the blocks from START up to END. */
static uint32_t count_inodes_between(uint32_t start, uint32_t end) {
    return MIN((end - start) * UFS_INODES_PER_BLOCK, MAX_BITMAP_COUNT);
}

/* Guesses at which block the data region starts: the lowest that is the first block of an inode in
 * use. The inodes start at block INODE_ADDRESS, and their bitmap is taken to be in block 1. */
static uint32_t guess_data_address(const struct volume *volume, uint32_t inode_address,
                                   uint32_t root_block) {
    const uint8_t *bitmap = volume->file.image.bytes + BLOCK;
    const uint8_t *inodes = volume->file.image.bytes + (size_t)inode_address * BLOCK;
    const bool is_ostep = !bit_is_set(bitmap, 0) && bit_is_set(bitmap, OSTEP_INDEX_XOR);
    const uint32_t index_xor = is_ostep ? OSTEP_INDEX_XOR : 0;
    uint32_t data_address = root_block;

    /* Each time the guess falls, fewer inodes are left to look at. */
    for (uint32_t i = 1; i < count_inodes_between(inode_address, data_address); i++) {
        const uint8_t *stored = inodes + (size_t)i * UFS_INODE_BYTES;
        if (!bit_is_set(bitmap, i ^ index_xor) || get_le32(stored + UFS_INODE_FILE_SIZE) == 0)
            continue;
        const uint32_t first_block = get_le32(stored + UFS_INODE_POINTERS);
        const uint32_t own_block = inode_address + i / UFS_INODES_PER_BLOCK;
        if (first_block > own_block)
            data_address = MIN(data_address, first_block);
    }
    return data_address;
}

/* Sets the volume's regions and counts from where the root's inode and first block were found. */
static void guess_regions(struct volume *volume, uint32_t inode_address, uint32_t root_block) {
    struct ufs *ufs = volume->state;
    const uint32_t end = (uint32_t)MIN(volume->file.image.size / BLOCK, UFS_MAX_IMAGE_BLOCKS);
    const uint32_t data_address = guess_data_address(volume, inode_address, root_block);
    const uint32_t inode_count = count_inodes_between(inode_address, data_address);
    const uint32_t inode_bitmap_end = 1 + ufs_min_region_length(INODE_BITMAP, inode_count, 0);
    const uint32_t addresses[REGION_COUNT + 1] = {
        [INODE_BITMAP] = 1,
        [DATA_BITMAP] = MIN(inode_bitmap_end, inode_address - 1),
        [INODE_REGION] = inode_address,
        [DATA_REGION] = data_address,
        [REGION_COUNT] = end,
    };

    for (enum region region = 0; region < REGION_COUNT; region++) {
        ufs->regions[region].address = addresses[region];
        ufs->regions[region].length = addresses[region + 1] - addresses[region];
    }
    ufs_set_geometry(ufs, inode_count, end - data_address);
}

/* If the image did not open or its root is not sound, searches for the root's inode, and guesses
 * the regions from where that lies. Only memory is changed. */
bool ufs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    const struct ufs *ufs = volume->state;
    const bool has_regions =
        ufs->inode_bitmap.count > 0 && volume->file.image.size >= ufs->base.data_offset;
    struct inode root;

    if (rebuild->must_not_guess)
        return true;
    if (rebuild->is_open && volume_read_root(volume, &root, error) == INODE_SOUND)
        return true;
    for (uint32_t address = MIN_INODE_ADDRESS; address <= MAX_INODE_ADDRESS; address++) {
        const uint32_t root_block = find_root_block(&volume->file, address);
        if (root_block == 0)
            continue;
        const bool superblock_agrees = has_regions &&
                                       address == ufs->regions[INODE_REGION].address &&
                                       root_block >= ufs->regions[DATA_REGION].address;
        if (superblock_agrees)
            break;
        guess_regions(volume, address, root_block);
        warning_add(&rebuild->summary, "the superblock, from a root whose inode is in block %u",
                    address);
        rebuild->is_open = ufs_detect_variant(volume, error);
        return rebuild->is_open;
    }
    if (has_regions)
        rebuild_ignoring_journal(rebuild);
    return true;
}

/* ---- Repair ---- */

/* Returns whether some file seems to point to the wrong block: one that is in IN_USE, but is marked
 * free and holds only zeros. */
static bool has_stray_pointer(const struct volume *volume, const uint8_t *in_use) {
    const struct in_place *state = volume->state;

    for (uint32_t i = 0; i < state->blocks.count; i++) {
        if (!bit_is_set(in_use, i) || bitmap_is_set(volume, &state->blocks, i))
            continue;
        const uint8_t *block = image_at(&volume->file, state->data_offset + i * BLOCK, BLOCK);
        if (block != NULL && is_zero(block, BLOCK))
            return true;
    }
    return false;
}

/* Saves, as one fragment for each file, the leaked blocks that it points to past its size. Adds the
 * offsets of those blocks to SAVED. */
static bool save_leaked_tails(struct repair *repair, const uint8_t *in_use, struct set *saved,
                              struct error *error) {
    uint32_t offsets[UFS_MAX_BLOCKS];

    for (size_t i = 0; i < repair->tree.count; i++) {
        const struct inode *inode = &repair->tree.nodes[i].inode;
        const uint32_t count = ufs_find_leaked_tail(repair->volume, inode, in_use, offsets);
        const bool is_new = count > 0 && !set_has(saved, offsets[0]);
        if (is_new &&
            !repair_save_fragment(repair, "tail-of-", inode->inumber, offsets, count, error))
            return false;
        for (uint32_t block = 0; block < count; block++)
            if (!set_add(saved, offsets[block], error))
                return false;
    }
    return true;
}

/* Saves each leaked block whose offset is not in SAVED as a fragment of its own. */
static bool save_other_leaked_blocks(struct repair *repair, const uint8_t *in_use,
                                     const struct set *saved, struct error *error) {
    const struct in_place *state = repair->volume->state;

    for (uint32_t i = 0; i < state->blocks.count; i++) {
        const uint32_t offset = state->data_offset + i * BLOCK;
        const uint32_t block = state->blocks.first_number + i;
        if (!is_leaked(repair->volume, offset, in_use) || set_has(saved, offset))
            continue;
        if (!repair_save_fragment(repair, "block-", block, &offset, 1, error))
            return false;
    }
    return true;
}

/* Before the leaked blocks are freed, saves those that a wrong size or a wrong pointer could have
 * cut off from their file. */
static bool save_fragments(struct repair *repair, const uint8_t *in_use, struct error *error) {
    struct set saved = {0};
    bool ok = save_leaked_tails(repair, in_use, &saved, error);

    if (ok && has_stray_pointer(repair->volume, in_use))
        ok = save_other_leaked_blocks(repair, in_use, &saved, error);
    set_free(&saved);
    return ok;
}

/* Makes the inode bitmap mark exactly the inodes in INUMBERS. */
static bool repair_inode_bitmap(struct repair *repair, const struct set *inumbers,
                                struct error *error) {
    struct ufs *ufs = repair->volume->state;
    uint8_t *bits = allocate(div_round_up(ufs->inode_bitmap.count, 8), 1, error);

    if (bits == NULL)
        return false;
    for (uint32_t inumber = 0; inumber < ufs->inode_bitmap.count; inumber++)
        set_bit(bits, inumber, set_has(inumbers, inumber));
    const bool ok = repair_bitmap(repair, &ufs->inode_bitmap, bits, error);
    free(bits);
    return ok;
}

/* The steps of ufs_repair, given the inodes and blocks that are USED. */
static bool repair_bitmaps_and_dots(struct repair *repair, const struct used_blocks *used,
                                    struct error *error) {
    struct ufs *ufs = repair->volume->state;
    const bool had_leaks = bitmap_has_leaks(repair->volume, &ufs->base.blocks, used->bits);
    const size_t actions_before = repair->action_count;

    if (!save_fragments(repair, used->bits, error))
        return false;
    if (!repair_inode_bitmap(repair, &used->inumbers, error))
        return false;
    if (!repair_bitmap(repair, &ufs->base.blocks, used->bits, error))
        return false;
    if (!log_bitmaps_rebuilt(repair, actions_before, error))
        return false;
    return repair_dots(&ufs_dirent_ops, repair, had_leaks, error);
}

/* Sets both bitmaps by what the tree and the orphans use, and corrects each "." and "..". */
bool ufs_repair(struct volume *volume, struct repair *repair, struct error *error) {
    struct used_blocks used = {0};
    bool ok = used_blocks_of_repair(&used, repair, error);

    (void)volume;
    if (ok)
        ok = repair_bitmaps_and_dots(repair, &used, error);
    used_blocks_free(&used);
    return ok;
}
