/* Keeping through plain edits what a later repair would bring back.
 *
 * An orphan whose inode or blocks are marked free would be overwritten, so they are marked used.
 * A leaked tail, which a file points to past its size, cannot outlast a change of that size, so a
 * notice names it then. */
#include "formats/ufs/ufs.h"

/* Marks as used the inode of ORPHAN and its blocks, and says so if any was marked free. */
static bool mark_orphan_used(struct volume *volume, const struct inode *orphan,
                             struct error *error) {
    struct ufs *ufs = volume->state;
    struct blocks *blocks = &volume->scratch;
    bool was_marked = bitmap_is_set(volume, &ufs->inode_bitmap, orphan->inumber);

    if (!ufs_blocks_with_holes(volume, orphan, blocks, error))
        return false;
    bitmap_set(volume, &ufs->inode_bitmap, orphan->inumber, true);
    for (size_t i = 0; i < blocks->count; i++) {
        if (blocks->offsets[i] == HOLE)
            continue;
        const uint32_t index = (blocks->offsets[i] - ufs->base.data_offset) / BLOCK;
        if (!bitmap_is_set(volume, &ufs->base.blocks, index))
            was_marked = false;
        bitmap_set(volume, &ufs->base.blocks, index, true);
    }
    if (!was_marked)
        writer_add_notice(volume->writer,
                          "marked as used inode %u, a %s of %u byte%s that no path reaches, so "
                          "that 'parse_lfs check --repair' can still link it into /" LOST_AND_FOUND,
                          orphan->inumber, type_name(orphan->permissions), orphan->size,
                          plural(orphan->size));
    return true;
}

/* Sets `unleaked_blocks`, and marks the orphans as used. USED has the blocks of the main tree. */
static bool keep_orphans_and_tails(struct volume *volume, const struct tree *orphans,
                                   struct used_blocks *used, struct error *error) {
    struct ufs *ufs = volume->state;

    for (size_t i = 1; i < orphans->count; i++) { /* node 0 is virtual */
        if (!used_blocks_add_inode(used, &orphans->nodes[i].inode, error))
            return false;
        if (!mark_orphan_used(volume, &orphans->nodes[i].inode, error))
            return false;
    }
    for (uint32_t i = 0; i < ufs->base.blocks.count; i++)
        if (!bitmap_is_set(volume, &ufs->base.blocks, i))
            set_bit(used->bits, i, true);
    ufs->unleaked_blocks = used->bits; /* taken over from USED */
    used->bits = NULL;
    return pages_commit(&ufs->base.pages, error); /* so that no rollback undoes this */
}

/* Returns whether a block or an inode is marked used, although MAP's tree does not have it. */
static bool has_leaks(const struct volume *volume, const struct block_map *map) {
    const struct ufs *ufs = volume->state;
    const uint32_t free_inodes = bitmap_count_free(volume, &ufs->inode_bitmap);

    if (map->bytes[KIND_DEAD] > 0)
        return true;
    return ufs->inode_bitmap.count - free_inodes > map->reached.count;
}

bool ufs_keep_orphans(struct volume *volume, const struct block_map *map, struct error *error) {
    struct repair_preview preview;
    struct used_blocks used = {0};

    if (!has_leaks(volume, map))
        return true;
    bool ok = preview_repair(volume, &preview, error);
    if (ok)
        ok = used_blocks_of_map(&used, map, error);
    if (ok)
        ok = keep_orphans_and_tails(volume, &preview.orphans.tree, &used, error);
    used_blocks_free(&used);
    repair_preview_free(&preview);
    return ok;
}

void ufs_notice_lost_tail(struct volume *volume, const struct inode *inode) {
    const struct ufs *ufs = volume->state;
    uint32_t offsets[UFS_MAX_BLOCKS];
    struct inode stored = *inode;

    if (ufs->unleaked_blocks == NULL)
        return;
    stored.size = ufs_stored_size(volume, inode->offset);
    const uint32_t count = ufs_find_leaked_tail(volume, &stored, ufs->unleaked_blocks, offsets);
    if (count == 0)
        return;
    writer_add_notice(volume->writer,
                      "dropped the %u block%s from block %u on that inode %u had past its size of "
                      "%u; 'parse_lfs check --repair' before the edit would have kept %s",
                      count, plural(count), offsets[0] / BLOCK, inode->inumber, stored.size,
                      count == 1 ? "it" : "them");
}
