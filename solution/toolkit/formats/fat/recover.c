/* Getting the most out of a damaged fat image, in three parts:
 *
 *   orphans      finding the chains that no path reaches
 *   rebuilding   guessing the block count, in memory, when the header is damaged
 *   repair       setting the bitmap and the FAT right, for `check --repair` */
#include "formats/fat/fat.h"

/* ---- Orphans ---- */

struct orphan_finder {
    struct volume *volume;
    struct orphans *orphans;
    uint8_t *claimed; /* a bit for each block that the tree or an orphan owns */
};

/* Returns whether BLOCK is in the image and marked used, but nothing owns it yet. */
static bool is_unclaimed(const struct orphan_finder *finder, uint32_t block) {
    const struct volume *volume = finder->volume;

    if (block >= fat_block_count(volume))
        return false;
    return is_leaked(volume, fat_block_offset(volume, block), finder->claimed);
}

/* Claims up to MAX_LENGTH blocks of the chain from FIRST on, for as long as they are unclaimed.
 * Returns how many it claimed. */
static uint32_t claim_chain(struct orphan_finder *finder, uint32_t first, uint32_t max_length) {
    uint32_t block = first;
    uint32_t length = 0;

    while (length < max_length && is_unclaimed(finder, block)) {
        set_bit(finder->claimed, block, true);
        length++;
        block = fat_next_block(finder->volume, block);
    }
    return length;
}

/* Adds as orphans the sound entries that lie past DIRECTORY's count. If that count is too low,
 * those entries still give their files' types and sizes. */
static bool find_uncounted_entries(struct orphan_finder *finder, const struct inode *directory,
                                   struct error *error) {
    struct volume *volume = finder->volume;
    const uint8_t *bytes = volume->file.image.bytes;
    const uint32_t start = fat_block_offset(volume, directory->inumber);
    const uint32_t count = bytes[start];
    struct inode inode;

    for (uint32_t slot = count + 1; slot <= FAT_MAX_ENTRIES; slot++) {
        const uint32_t offset = start + slot * FAT_ENTRY_BYTES;
        const uint32_t first = get_be32(bytes + offset + FAT_ENTRY_FIRST_BLOCK);
        if (!is_unclaimed(finder, first))
            continue;
        if (fat_read_inode(volume, first, offset, &inode, error) != INODE_SOUND)
            continue;
        claim_chain(finder, first, fat_blocks_needed(&inode));
        if (!orphans_add(finder->orphans, &inode, error))
            return false;
    }
    return true;
}

/* Returns whether ENTRY has a known type, a name, and a first block other than the root's. */
static bool looks_like_entry(const struct volume *volume, const uint8_t *entry) {
    const uint32_t first = get_be32(entry + FAT_ENTRY_FIRST_BLOCK);

    if (entry[FAT_ENTRY_TYPE] > FAT_TYPE_DIRECTORY || fat_entry_name(entry).length == 0)
        return false;
    return first > 0 && first < fat_block_count(volume);
}

/* Returns whether BLOCK holds a count of at least 1, padding, and that many plausible entries. */
static bool looks_like_directory(const struct volume *volume, uint32_t block) {
    const uint8_t *bytes = volume->file.image.bytes + fat_block_offset(volume, block);
    const size_t count = bytes[0];

    if (count == 0 || count > FAT_MAX_ENTRIES)
        return false;
    if (!is_zero(bytes + 1, FAT_ENTRY_BYTES - 1))
        return false;
    for (size_t slot = 1; slot <= count; slot++)
        if (!looks_like_entry(volume, bytes + slot * FAT_ENTRY_BYTES))
            return false;
    return true;
}

/* Returns whether LENGTH blocks of the chain from FIRST on hold only zeros. */
static bool is_chain_zero(const struct volume *volume, uint32_t first, uint32_t length) {
    uint32_t block = first;

    for (uint32_t i = 0; i < length; i++) {
        if (!is_zero(volume->file.image.bytes + fat_block_offset(volume, block), BLOCK))
            return false;
        block = fat_next_block(volume, block);
    }
    return true;
}

/* Claims the chain from FIRST on, which no entry names, and adds it as an orphan with the size of
 * its blocks. A chain of zeros is left out, and unless WANTS_FILES, so is all but a directory. */
static bool add_lost_chain(struct orphan_finder *finder, uint32_t first, bool wants_files,
                           struct error *error) {
    const uint32_t length = claim_chain(finder, first, UINT32_MAX);
    struct inode inode = {
        .inumber = first, .permissions = MODE_FILE | 0644, .size = length * BLOCK};

    if (is_chain_zero(finder->volume, first, length))
        return true;
    if (length == 1 && looks_like_directory(finder->volume, first))
        inode.permissions = MODE_DIRECTORY | 0755;
    else if (!wants_files)
        return true;
    return orphans_add(finder->orphans, &inode, error);
}

/* Sets in SUCCESSORS the bit of each block that some other, unclaimed block leads to. */
static void mark_successors(const struct orphan_finder *finder, uint8_t *successors) {
    const uint32_t count = fat_block_count(finder->volume);

    for (uint32_t block = 0; block < count; block++) {
        if (!is_unclaimed(finder, block))
            continue;
        const uint32_t next = fat_next_block(finder->volume, block);
        if (next != block && next < count)
            set_bit(successors, next, true);
    }
}

/* Adds every chain of unclaimed blocks as an orphan. SUCCESSORS is from mark_successors. */
static bool add_lost_chains(struct orphan_finder *finder, const uint8_t *successors,
                            bool wants_files, struct error *error) {
    const uint32_t count = fat_block_count(finder->volume);

    /* A chain starts at a block that no other leads to. */
    for (uint32_t block = 0; block < count; block++) {
        const bool is_head = !bit_is_set(successors, block) && is_unclaimed(finder, block);
        if (is_head && !add_lost_chain(finder, block, wants_files, error))
            return false;
    }
    /* The blocks that are left form loops, each of which is taken from its lowest block. */
    for (uint32_t block = 0; block < count; block++) {
        const bool is_in_loop = bit_is_set(successors, block) && is_unclaimed(finder, block);
        if (is_in_loop && !add_lost_chain(finder, block, wants_files, error))
            return false;
    }
    return true;
}

/* Returns whether fssim failed to save the bitmap: it lacks some of the files and directories that
 * fssim's touch and mkdir make, and no others. Its other marks may then be of removed files. */
static bool is_bitmap_stale(const struct volume *volume, const struct tree *tree) {
    bool lacks_any = false;

    for (size_t i = 0; i < tree->count; i++) {
        const struct inode *inode = &tree->nodes[i].inode;
        const bool is_root = i == 0;
        if (bitmap_is_set(volume, fat_bitmap(volume), inode->inumber))
            continue;
        if (is_root || !fat_may_be_unsaved(inode))
            return false;
        lacks_any = true;
    }
    return lacks_any;
}

/* Finds the orphans that still have an entry, and then those that are only a chain. */
static bool find_all_orphans(struct orphan_finder *finder, struct error *error) {
    const struct tree *tree = finder->orphans->main_tree;
    bool wants_files = true;

    /* A repair must not bring back files that fssim removed. */
    if (finder->orphans->search == ORPHANS_TO_LINK)
        wants_files = !is_bitmap_stale(finder->volume, tree);
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (!is_directory(&node->inode) || tree_is_damaged(tree, node))
            continue;
        if (!find_uncounted_entries(finder, &node->inode, error))
            return false;
    }

    uint8_t *successors = allocate(div_round_up(fat_block_count(finder->volume), 8), 1, error);
    if (successors == NULL)
        return false;
    mark_successors(finder, successors);
    const bool ok = add_lost_chains(finder, successors, wants_files, error);
    free(successors);
    return ok;
}

/* Adds to ORPHANS the chains that are marked used, but that no path reaches. */
bool fat_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    struct used_blocks used = {0};
    bool ok = used_blocks_of_tree(&used, orphans->main_tree, error);

    if (ok) {
        struct orphan_finder finder = {volume, orphans, used.bits};
        ok = find_all_orphans(&finder, error);
    }
    used_blocks_free(&used);
    return ok;
}

/* ---- Rebuilding the header ---- */

/* Returns whether the image could have COUNT blocks: the file is no longer than that needs, the
 * root's bit follows the FAT, each FAT word is a block's number, and the last is not wiped. */
static bool fits_block_count(const struct image *image, uint32_t count) {
    if (count > MAX_BITMAP_COUNT)
        return false;
    if (image->size > fat_data_offset(count) + (uint64_t)count * BLOCK)
        return false;
    if ((image->bytes[fat_bitmap_offset(count)] & FAT_FIRST_BIT) == 0)
        return false;
    /* Going backwards, a count that is too high fails at once. */
    for (uint32_t end = count; end > 0; end--)
        if (get_be32(image->bytes + fat_word_offset(end - 1)) >= count)
            return false;
    return get_be32(image->bytes + fat_word_offset(count - 1)) > 0;
}

/* Returns the highest block count that fits the FAT and the file's length, or 0 if none does. The
 * file is as long as its blocks, or longer by up to the header, the FAT and the bitmap. */
uint32_t fat_guess_block_count(const struct image *image) {
    const uint32_t file_blocks = (uint32_t)(MIN(image->size, UINT32_MAX) / BLOCK);

    for (uint32_t count = file_blocks; count > 1; count--) {
        const uint32_t max_extra_blocks = fat_data_offset(count) / BLOCK + 1;
        if (file_blocks - count > max_extra_blocks)
            break;
        if (fits_block_count(image, count))
            return count;
    }
    return 0;
}

/* Returns whether the header gave a block count, by which the bitmap is in the image and has the
 * root's bit set. */
static bool has_usable_header(const struct volume *volume) {
    const struct fat *fat = volume->state;

    if (fat->base.blocks.count == 0 || volume->file.image.size < fat->base.data_offset)
        return false;
    return bitmap_is_set(volume, &fat->base.blocks, 0);
}

/* Opens an image that did not open, with a guessed block count, or else with the header's count and
 * without its journal. Only memory is changed. */
bool fat_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    if (rebuild->must_not_guess || rebuild->is_open || volume->file.image.size > UINT32_MAX)
        return true;
    const uint32_t count = fat_guess_block_count(&volume->file.image);
    if (count != 0) {
        fat_set_geometry(volume->state, count);
        warning_add(&rebuild->summary, "the header, as the FAT and the file's length fit %u blocks",
                    count);
        rebuild->is_open = fat_finish_opening(volume, error);
        return rebuild->is_open;
    }
    if (!has_usable_header(volume))
        return true;
    rebuild_ignoring_journal(rebuild);
    return fat_finish_opening(volume, error);
}

/* ---- Repair ---- */

/* Resets each FAT word that leads on from a file's last block, or from a block that is not IN_USE,
 * and logs that as one action. */
static bool repair_fat_words(struct repair *repair, const uint8_t *in_use, struct error *error) {
    struct volume *volume = repair->volume;
    struct fat *fat = volume->state;
    uint32_t changed = fat_end_chains_at_size(volume, &repair->tree, 0);

    changed += fat_end_chains_at_size(volume, &repair->orphans.tree, 1); /* node 0 is virtual */
    changed += fat_reset_unused_words(volume, in_use);
    memset(fat->chains, 0, fat_block_count(volume) * sizeof *fat->chains); /* now out of date */
    if (changed == 0)
        return true;
    return repair_log_action(repair, "cut-chains", FAT_TABLE_START, NULL, NULL, error,
                             "reset %u FAT word%s that led on from a last or a free block", changed,
                             plural(changed));
}

/* The steps of fat_repair, given the blocks that are IN_USE. */
static bool repair_bitmap_and_fat(struct repair *repair, const uint8_t *in_use,
                                  struct error *error) {
    const size_t actions_before = repair->action_count;

    if (!repair_bitmap(repair, fat_bitmap(repair->volume), in_use, error))
        return false;
    if (!repair_fat_words(repair, in_use, error))
        return false;
    return log_bitmaps_rebuilt(repair, actions_before, error);
}

/* Sets the bitmap and the FAT by the blocks that the tree and the orphans use. */
bool fat_repair(struct volume *volume, struct repair *repair, struct error *error) {
    struct used_blocks used = {0};
    bool ok = used_blocks_of_repair(&used, repair, error);

    (void)volume;
    if (ok)
        ok = repair_bitmap_and_fat(repair, used.bits, error);
    used_blocks_free(&used);
    return ok;
}
