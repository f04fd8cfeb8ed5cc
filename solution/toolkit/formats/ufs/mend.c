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
static bool keep_remnants(struct mending *mending, const uint8_t *in_use, struct error *error) {
    const struct volume *volume = mending->volume;
    const struct in_place *state = volume->state;
    const bool keeps_all = has_stray_pointer(volume, in_use);
    uint32_t offsets[UFS_MAX_BLOCKS];
    struct set done = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < mending->tree.count; i++) {
        const struct inode *node = &mending->tree.nodes[i].inode;
        const uint32_t count = ufs_tail(volume, node, in_use, offsets);
        ok = count == 0 || set_has(&done, offsets[0]) ||
             keep_remnant(mending, "tail-of-", node->inumber, offsets, count, error);
        for (uint32_t block = 0; ok && block < count; block++)
            ok = set_add(&done, offsets[block], error);
    }
    for (uint32_t i = 0; ok && keeps_all && i < state->blocks.count; i++) {
        const uint32_t offset = state->data_offset + i * BLOCK;
        ok = !is_leaked(volume, offset, in_use) || set_has(&done, offset) ||
             keep_remnant(mending, "block-", state->blocks.first_number + i, &offset, 1, error);
    }
    set_free(&done);
    return ok;
}

bool ufs_mend(struct volume *volume, struct mending *mending, struct error *error) {
    struct ufs *ufs = volume->state;
    struct holdings holdings = {0};
    uint8_t *inodes = allocate(div_round_up(ufs->inodes.count, 8), 1, error);
    bool has_leaks = false, ok = inodes != NULL && note_all_blocks(&holdings, mending, error);

    for (uint32_t i = 0; ok && i < ufs->inodes.count; i++)
        set_bit(inodes, i, set_has(&holdings.ids, i));
    for (uint32_t i = 0; ok && i < ufs->base.blocks.count; i++)
        has_leaks |= bitmap_has(volume, &ufs->base.blocks, i) && !bit_is_set(holdings.in_use, i);
    const size_t before = mending->count;
    ok = ok && keep_remnants(mending, holdings.in_use, error) &&
         mend_bitmap(mending, &ufs->inodes, inodes, error) &&
         mend_bitmap(mending, &ufs->base.blocks, holdings.in_use, error) &&
         finish_bitmaps(mending, before, error) && mend_dots(&ufs_slots, mending, has_leaks, error);
    holdings_free(&holdings);
    free(inodes);
    return ok;
}
