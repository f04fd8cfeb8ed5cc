/* What a repair does to ufs alone: leaked blocks, the bitmaps, "." and "..". */
#include "formats/ufs/ufs.h"

#include "formats/in_place_mending.h"

static bool has_dot(const struct volume *volume, const struct node *directory, uint32_t slot) {
    return (slot + 1) * UFS_ENTRY <= directory->size &&
           span_is(ufs_name(volume->image.bytes + ufs_slot(volume, directory, slot * UFS_ENTRY)),
                   slot == 0 ? "." : "..");
}

static bool could_be_entry(struct volume *volume, uint32_t offset) {
    const uint8_t *entry = volume->image.bytes + offset;
    const uint32_t number = get_le32(entry + UFS_NAME);
    struct error ignored;
    struct node node;

    return number == UFS_NONE || is_zero(entry, UFS_ENTRY) || span_is(ufs_name(entry), ".") ||
           span_is(ufs_name(entry), "..") ||
           (number != volume->root &&
            ufs_inode(volume, number, offset, &node, &ignored) != NODE_LOST);
}

/* A file with the wrong type, or a wiped inode, also reads as a directory without its dots. */
static bool rule_out_impostor(struct volume *volume, const struct node *directory, bool has_leaks,
                              struct error *error) {
    bool is_doubtful = has_leaks && is_zero(volume->image.bytes + directory->offset, UFS_INODE);

    if (has_dot(volume, directory, 0) || has_dot(volume, directory, 1))
        return true;
    for (uint32_t position = 0; position + UFS_ENTRY <= directory->size; position += UFS_ENTRY)
        is_doubtful |= !could_be_entry(volume, ufs_slot(volume, directory, position));
    return !is_doubtful ||
           DAMAGED(error, "bad-dot", directory->offset,
                   "inode %u at offset %u has neither '.' nor '..', and may be no directory",
                   directory->id, directory->offset);
}

/* An entry that was in a dot's place. */
struct squatter {
    uint8_t bytes[UFS_ENTRY];
    bool is_there;
};

static bool mend_dot(struct mending *mending, struct tree *tree, const struct item *item,
                     uint32_t slot, struct squatter *squatter, struct error *error) {
    struct volume *volume = tree->volume;
    const struct node *directory = &item->node;
    const char *name = slot == 0 ? "." : "..";
    /* An orphan gets its parent when it is linked. */
    const bool is_adrift = tree == &mending->orphans.tree && item->parent == 0;
    const uint32_t parent = is_adrift ? volume->root : tree->items[item->parent].node.id,
                   wanted = slot == 0 ? directory->id : parent;
    const bool has_slot = (slot + 1) * UFS_ENTRY <= directory->size;

    if (has_slot) {
        const uint8_t *entry = volume->image.bytes + ufs_slot(volume, directory, slot * UFS_ENTRY);
        const uint32_t number = get_le32(entry + UFS_NAME);
        if (has_dot(volume, directory, slot) && (number == wanted || (is_adrift && slot == 1)))
            return true;
        memcpy(squatter->bytes, entry, UFS_ENTRY);
        squatter->is_there = !has_dot(volume, directory, slot) && number != UFS_NONE &&
                             number != directory->id && number != parent && number != volume->root;
        ufs_set_entry(volume, directory, slot * UFS_ENTRY, span_of(name), wanted);
    }
    return (has_slot || ufs_add_entry(volume, directory, span_of(name), wanted, error)) &&
           note_deed(mending, "mended-dot", directory->offset, tree, item, error,
                     "%s '%s' %s inode %u%s", has_slot ? "set" : "added", name,
                     has_slot ? "to" : "for", wanted,
                     squatter->is_there ? ", and moved the entry in its place to the end" : "");
}

static bool mend_dots(struct mending *mending, struct tree *tree, size_t first, bool has_leaks,
                      struct error *error) {
    for (const struct item *item = tree->items + first; item < tree->items + tree->count; item++) {
        struct squatter squatters[2] = {0};
        if (!is_directory(&item->node) || item->is_damaged)
            continue;
        if (!rule_out_impostor(tree->volume, &item->node, has_leaks, error) ||
            !mend_dot(mending, tree, item, 0, &squatters[0], error) ||
            !mend_dot(mending, tree, item, 1, &squatters[1], error))
            return false;
        for (const struct squatter *each = squatters; each < squatters + 2; each++)
            if (each->is_there && !ufs_add_entry(tree->volume, &item->node, ufs_name(each->bytes),
                                                 get_le32(each->bytes + UFS_NAME), error))
                return false;
    }
    return true;
}

/* A file's block that is blank and marked free looks like a wrong pointer. */
static bool has_stray_pointer(const struct volume *volume, const uint8_t *in_use) {
    const struct in_place *state = volume->state;

    for (uint32_t i = 0; i < state->blocks.count; i++) {
        const uint8_t *block = image_at(&volume->image, state->data_offset + i * BLOCK, BLOCK);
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
        const struct node *node = &mending->tree.items[i].node;
        const uint32_t count = ufs_tail(volume, node, in_use, offsets);
        ok = count == 0 || set_has(&done, offsets[0]) ||
             keep_remnant(mending, "tail-of-", node->id, offsets, count, error);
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
    struct tree *orphans = &mending->orphans.tree;
    struct holdings holdings = {0};
    uint8_t *inodes = allocate(units_for(ufs->inodes.count, 8), 1, error);
    bool has_leaks = false, ok = inodes != NULL && note_all_blocks(&holdings, mending, error);

    for (uint32_t i = 0; ok && i < ufs->inodes.count; i++)
        set_bit(inodes, i, set_has(&holdings.ids, i));
    for (uint32_t i = 0; ok && i < ufs->base.blocks.count; i++)
        has_leaks |= bitmap_has(volume, &ufs->base.blocks, i) && !bit_is_set(holdings.in_use, i);
    const size_t before = mending->count;
    ok = ok && keep_remnants(mending, holdings.in_use, error) &&
         mend_bitmap(mending, &ufs->inodes, inodes, error) &&
         mend_bitmap(mending, &ufs->base.blocks, holdings.in_use, error) &&
         finish_bitmaps(mending, before, error) &&
         mend_dots(mending, &mending->tree, 0, has_leaks, error) &&
         (orphans->count == 0 || mend_dots(mending, orphans, 1, has_leaks, error));
    holdings_free(&holdings);
    free(inodes);
    return ok;
}
