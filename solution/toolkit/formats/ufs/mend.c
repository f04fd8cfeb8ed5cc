/* What a repair does to ufs alone: leaked blocks, and the bitmaps. */
#include "formats/ufs/ufs.h"

/* A file's block that is blank and marked free looks like a wrong pointer. */
static bool has_stray_pointer(const struct volume *volume, const uint8_t *in_use) {
    const struct in_place *state = volume->state;

    for (uint32_t i = 0; i < state->blocks.count; i++) {
        const uint8_t *block = image_at(&volume->file, state->data_offset + i * BLOCK, BLOCK);
        if (bit_is_set(in_use, i) && !bitmap_has(volume, &state->blocks, i) && block != NULL &&
            is_zero(block, BLOCK))
            return true;
    }
    return false;
}

/* A leaked block is kept if a wrong size or pointer could have cut it off from its file. */
static bool keep_remnants(struct repair *repair, const uint8_t *in_use, struct error *error) {
    const struct volume *volume = repair->volume;
    const struct in_place *state = volume->state;
    const bool keeps_all = has_stray_pointer(volume, in_use);
    uint32_t offsets[UFS_MAX_BLOCKS];
    struct set done = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < repair->tree.count; i++) {
        const struct inode *node = &repair->tree.nodes[i].inode;
        const uint32_t count = ufs_tail(volume, node, in_use, offsets);
        ok = count == 0 || set_has(&done, offsets[0]) ||
             repair_save_fragment(repair, "tail-of-", node->inumber, offsets, count, error);
        for (uint32_t block = 0; ok && block < count; block++)
            ok = set_add(&done, offsets[block], error);
    }
    for (uint32_t i = 0; ok && keeps_all && i < state->blocks.count; i++) {
        const uint32_t offset = state->data_offset + i * BLOCK;
        ok = !is_leaked(volume, offset, in_use) || set_has(&done, offset) ||
             repair_save_fragment(repair, "block-", state->blocks.first_number + i, &offset, 1,
                                  error);
    }
    set_free(&done);
    return ok;
}

bool ufs_repair(struct volume *volume, struct repair *repair, struct error *error) {
    struct ufs *ufs = volume->state;
    struct used_blocks used = {0};
    uint8_t *inodes = allocate(div_round_up(ufs->inodes.count, 8), 1, error);
    bool has_leaks = false, ok = inodes != NULL && used_blocks_of_repair(&used, repair, error);

    for (uint32_t i = 0; ok && i < ufs->inodes.count; i++)
        set_bit(inodes, i, set_has(&used.inumbers, i));
    for (uint32_t i = 0; ok && i < ufs->base.blocks.count; i++)
        has_leaks |= bitmap_has(volume, &ufs->base.blocks, i) && !bit_is_set(used.bits, i);
    const size_t before = repair->count;
    ok = ok && keep_remnants(repair, used.bits, error) &&
         repair_bitmap(repair, &ufs->inodes, inodes, error) &&
         repair_bitmap(repair, &ufs->base.blocks, used.bits, error) &&
         log_bitmaps_rebuilt(repair, before, error) &&
         repair_dots(&ufs_slots, repair, has_leaks, error);
    used_blocks_free(&used);
    free(inodes);
    return ok;
}
