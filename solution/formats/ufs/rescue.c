/* What a damaged image still holds: inodes that no path reaches, and regions with no superblock. */
#include "formats/ufs/ufs.h"

#include "formats/in_place_mending.h"
#include "fs/layout.h"

/* A bitmap can be wrong, and a free inode junk. One with a flaw counts only if it has a block that
 * is marked used, and that no path reaches. */
static bool is_worth_keeping(struct volume *volume, const struct node *node, bool is_sound,
                             const uint8_t *in_use) {
    const struct in_place *state = volume->state;
    bool has_own_block = false;

    for (size_t i = 0; i < volume->scratch.count; i++) {
        const uint32_t index = (volume->scratch.offsets[i] - state->data_offset) / BLOCK;
        if (volume->scratch.offsets[i] == 0 || bit_is_set(in_use, index))
            is_sound = false;
        else
            has_own_block |= bitmap_has(volume, &state->blocks, index);
    }
    return has_own_block || (is_sound && (node->size > 0 || !is_directory(node)));
}

bool ufs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct holdings holdings = {0};
    bool ok = true;

    for (uint32_t number = 0; ok && number < ufs->inodes.count; number++) {
        if (!bitmap_has(volume, &ufs->inodes, number) || set_has(&orphans->reached, number))
            continue;
        const uint32_t offset = ufs_inode_offset(ufs, number);
        struct node node = {number, MODE_FILE | 0644,
                            get_le32(volume->image.bytes + offset + UFS_INODE_SIZE), offset, 0};
        const bool is_sound = ufs_inode(volume, number, 0, &node, error) == NODE_SOUND;
        ok =
            (holdings.in_use != NULL || note_blocks(&holdings, orphans->named, 0, error)) &&
            node_blocks(volume, &node, &volume->scratch, error) &&
            (!(orphans->wants_junk || is_worth_keeping(volume, &node, is_sound, holdings.in_use)) ||
             orphans_add(orphans, &node, error));
    }
    holdings_free(&holdings);
    return ok;
}
