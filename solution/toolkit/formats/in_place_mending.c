#include "formats/internal.h"

#include <stdio.h>

bool note_node_blocks(struct holdings *holdings, struct volume *volume, const struct inode *node,
                      struct error *error) {
    const struct in_place *state = volume->state;
    const struct blocks *blocks = &volume->scratch;

    if (set_has(&holdings->ids, node->inumber) || holdings->claimed > claim_limit(volume))
        return true;
    if (!set_add(&holdings->ids, node->inumber, error) ||
        !node_blocks(volume, node, &volume->scratch, error))
        return false;
    holdings->claimed += (uint64_t)blocks->count * BLOCK;
    for (size_t i = 0; i < blocks->count; i++) {
        const uint32_t offset = blocks->offsets[i], index = (offset - state->data_offset) / BLOCK;
        if (offset == 0)
            continue;
        holdings->shared = bit_is_set(holdings->in_use, index) ? offset : holdings->shared;
        set_bit(holdings->in_use, index, true);
    }
    return true;
}

bool note_blocks(struct holdings *holdings, const struct tree *tree, size_t first,
                 struct error *error) {
    const struct in_place *state = tree_volume(tree)->state;
    bool ok = holdings->in_use != NULL ||
              (holdings->in_use = allocate(div_round_up(state->blocks.count, 8), 1, error)) != NULL;

    for (size_t i = first; ok && i < tree->count; i++)
        ok = note_node_blocks(holdings, tree_volume(tree), &tree->nodes[i].inode, error);
    return ok;
}

bool note_all_blocks(struct holdings *holdings, const struct mending *mending,
                     struct error *error) {
    return note_blocks(holdings, &mending->tree, 0, error) &&
           note_blocks(holdings, &mending->orphans.tree, 1, error) &&
           (holdings->shared == 0 ||
            DAMAGED(error, "overlap", holdings->shared,
                    "an inode that no path reaches shares the block at offset %u with another",
                    holdings->shared));
}

void holdings_free(struct holdings *holdings) {
    free(holdings->in_use);
    set_free(&holdings->ids);
}

bool mend_bitmap(struct mending *mending, struct bitmap *bitmap, const uint8_t *in_use,
                 struct error *error) {
    struct volume *volume = mending->volume;
    char range[32];

    for (uint32_t first = 0, end; first < bitmap->count; first = MAX(end, first + 1)) {
        const bool is_used = bit_is_set(in_use, first);
        for (end = first; end < bitmap->count && bit_is_set(in_use, end) == is_used &&
                          bitmap_has(volume, bitmap, end) != is_used;)
            bitmap_set(volume, bitmap, end++, is_used);
        if (end == first)
            continue;
        if (end - first == 1)
            snprintf(range, sizeof range, " %u", bitmap->first_number + first);
        else
            snprintf(range, sizeof range, "s %u to %u", bitmap->first_number + first,
                     bitmap->first_number + end - 1);
        if (!note_deed(mending, is_used ? "marked-used" : "freed", bitmap_byte(bitmap, first), NULL,
                       NULL, error, "marked %s%s %s", bitmap->unit, range,
                       is_used ? "used" : "free"))
            return false;
    }
    return true;
}

bool finish_bitmaps(struct mending *mending, size_t before, struct error *error) {
    struct in_place *state = mending->volume->state;

    state->mends_bitmaps = false;
    return mending->count == before || note_deed(mending, "rebuilt", state->blocks.offset, NULL,
                                                 NULL, error, "rebuilt the allocation bitmaps");
}

void take_without_journal(struct rescue *rescue) {
    if (!rescue->is_open)
        warning_add(&rescue->rebuilt,
                    "the image as it is, which may have part of an edit that was cut short");
    rescue->is_open = true;
}
