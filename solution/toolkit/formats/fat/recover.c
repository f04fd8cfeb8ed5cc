/* Getting the most out of a damaged fat image, in two parts:
 *
 *   rebuilding   guessing the block count, in memory, when the header is damaged
 *   repair       setting the bitmap and the FAT right, for `check --repair` */
#include "formats/fat/fat.h"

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

/* Logs an action for each of the CHAINS, which held data and have been freed. */
static bool log_discarded_chains(struct repair *repair, const struct lost_chains *chains,
                                 struct error *error) {
    for (size_t i = 0; i < chains->count; i++) {
        const struct lost_chain chain = chains->items[i];
        const uint32_t offset = fat_block_offset(repair->volume, chain.first);
        if (!repair_log_action(repair, "discarded", offset, NULL, NULL, error,
                               "discarded the chain of %u block%s from block %u, at offset %u, as "
                               "that of a file which fssim removed",
                               chain.length, plural(chain.length), chain.first, offset))
            return false;
    }
    return true;
}

/* The steps of fat_repair, given the blocks that are IN_USE. The caller frees DISCARDED. */
static bool repair_bitmap_and_fat(struct repair *repair, const uint8_t *in_use,
                                  struct lost_chains *discarded, struct error *error) {
    const size_t actions_before = repair->action_count;

    if (!fat_list_lost_chains(repair->volume, in_use, discarded, error))
        return false;
    if (!repair_bitmap(repair, fat_bitmap(repair->volume), in_use, error))
        return false;
    if (!repair_fat_words(repair, in_use, error))
        return false;
    if (!log_bitmaps_rebuilt(repair, actions_before, error))
        return false;
    return log_discarded_chains(repair, discarded, error);
}

/* Sets the bitmap and the FAT by the blocks that the tree and the orphans use. */
bool fat_repair(struct volume *volume, struct repair *repair, struct error *error) {
    struct used_blocks used = {0};
    struct lost_chains discarded = {0};
    bool ok = used_blocks_of_repair(&used, repair, error);

    (void)volume;
    if (ok)
        ok = repair_bitmap_and_fat(repair, used.bits, &discarded, error);
    free(discarded.items);
    used_blocks_free(&used);
    return ok;
}
