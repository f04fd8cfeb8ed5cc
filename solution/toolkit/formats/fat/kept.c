/* Keeping the orphans through plain edits, so that a later repair can still bring them back.
 *
 * A count that is too low leaves the same bytes as fssim's removal of a directory's last entry. So
 * an edit can neither free such a file, nor refuse to work until the image is repaired. Instead:
 *
 *   - the orphans' blocks stay marked used, unless an edit finds no room without them
 *   - an orphan's entry moves to a spare slot of the root, before its own is reused or freed
 *
 * Where either is impossible, a notice names what is lost. */
#include "formats/fat/fat.h"

#define REPAIR_COMMAND "'parse_lfs check --repair'"

static struct kept_orphans *kept_of(const struct volume *volume) {
    struct fat *fat = volume->state;

    return &fat->kept;
}

/* ---- Beginning and ending ---- */

/* Remembers each of the orphans in TREE, whose node 0 is virtual, and adds its blocks to USED. */
static bool remember_orphans(struct volume *volume, const struct tree *tree,
                             struct used_blocks *used, struct error *error) {
    struct kept_orphans *kept = kept_of(volume);

    kept->orphans = allocate(tree->count, sizeof *kept->orphans, error);
    if (kept->orphans == NULL)
        return false;
    for (size_t i = 1; i < tree->count; i++) {
        const struct inode *inode = &tree->nodes[i].inode;
        struct kept_orphan *orphan = &kept->orphans[kept->count];
        kept->count++;
        orphan->inode = *inode;
        if (!used_blocks_add_inode(used, inode, error))
            return false;
        if (inode->offset == 0) /* it has no entry */
            continue;
        memcpy(orphan->name, volume->file.image.bytes + inode->offset + FAT_ENTRY_NAME,
               FAT_MAX_NAME);
        if (tree->nodes[i].parent == 0 && !set_add(&kept->uncounted, inode->inumber, error))
            return false;
    }
    return true;
}

/* Keeps the orphans in TREE. USED has the blocks of the main tree, and gains theirs. */
static bool keep_tree(struct volume *volume, const struct tree *tree, struct used_blocks *used,
                      struct error *error) {
    struct kept_orphans *kept = kept_of(volume);
    const size_t bitmap_size = div_round_up(fat_block_count(volume), 8);

    kept->blocks = allocate(bitmap_size, 1, error);
    if (kept->blocks == NULL)
        return false;
    memcpy(kept->blocks, used->bits, bitmap_size);
    if (!remember_orphans(volume, tree, used, error))
        return false;
    for (size_t i = 0; i < bitmap_size; i++)
        kept->blocks[i] ^= used->bits[i];            /* this leaves the bits that USED has gained */
    if (volume->writer->orphans_told == kept->count) /* a shell or server opens it many times */
        return true;
    volume->writer->orphans_told = kept->count;
    writer_add_notice(volume->writer,
                      "the image has %zu file%s that no path reaches, lost or removed by "
                      "fssim; " REPAIR_COMMAND " links such files into /" LOST_AND_FOUND,
                      kept->count, plural(kept->count));
    return true;
}

/* Names each chain that the edit is about to free, because fssim seems to have removed its file.
 * USED has the blocks that stay. */
static bool notice_removed_chains(struct volume *volume, const struct used_blocks *used,
                                  struct error *error) {
    struct lost_chains chains = {0};
    const bool ok = fat_list_lost_chains(volume, used->bits, &chains, error);

    for (size_t i = 0; ok && i < chains.count; i++)
        writer_add_notice(
            volume->writer,
            "freed the chain of %u block%s from block %u, as that of a file which fssim removed",
            chains.items[i].length, plural(chains.items[i].length), chains.items[i].first);
    free(chains.items);
    return ok;
}

bool fat_keep_orphans(struct volume *volume, struct used_blocks *used, struct error *error) {
    struct repair_preview preview;

    if (!bitmap_has_leaks(volume, fat_bitmap(volume), used->bits))
        return true;
    bool ok = preview_repair(volume, &preview, error);
    if (ok && preview.orphans.tree.count > 0)
        ok = keep_tree(volume, &preview.orphans.tree, used, error);
    repair_preview_free(&preview);
    if (!ok)
        return false;
    return notice_removed_chains(volume, used, error);
}

bool fat_commit(struct volume *volume, struct span summary, struct error *error) {
    struct kept_orphans *kept = kept_of(volume);

    if (!in_place_commit(volume, summary, error))
        return false;
    kept->were_freed_by_commit = kept->are_freed;
    return true;
}

bool fat_rollback(struct volume *volume) {
    struct kept_orphans *kept = kept_of(volume);

    kept->are_freed = kept->were_freed_by_commit;
    return in_place_rollback(volume);
}

void fat_end(struct volume *volume) {
    struct kept_orphans *kept = kept_of(volume);

    free(kept->orphans);
    free(kept->blocks);
    set_free(&kept->uncounted);
    in_place_end(volume);
}

/* ---- Their blocks ---- */

static void notice_freed_orphan(struct volume *volume, const struct kept_orphan *orphan) {
    const struct inode *inode = &orphan->inode;
    const bool has_name = orphan->name[0] != '\0';

    writer_add_notice(volume->writer,
                      "to make room, freed the %s of %u byte%s from block %u%s%s%s, which no path "
                      "reached; " REPAIR_COMMAND " before the edit would have kept it",
                      type_name(inode->permissions), inode->size, plural(inode->size),
                      inode->inumber, has_name ? ", once '" : "", ESCAPE_TEXT(orphan->name),
                      has_name ? "'" : "");
}

/* Frees the blocks of all the orphans, and names each. */
static void free_orphans(struct volume *volume) {
    struct kept_orphans *kept = kept_of(volume);

    for (uint32_t block = 0; block < fat_block_count(volume); block++) {
        if (!bit_is_set(kept->blocks, block))
            continue;
        fat_set_next_block(volume, block, block);
        bitmap_set(volume, fat_bitmap(volume), block, false);
    }
    for (size_t i = 0; i < kept->count; i++)
        notice_freed_orphan(volume, &kept->orphans[i]);
    kept->are_freed = true;
}

bool fat_make_room(struct volume *volume, uint32_t count, struct error *error) {
    const struct kept_orphans *kept = kept_of(volume);

    if (bitmap_check_free(volume, fat_bitmap(volume), count, error))
        return true;
    if (kept->count == 0 || kept->are_freed)
        return false;
    free_orphans(volume);
    return bitmap_check_free(volume, fat_bitmap(volume), count, error);
}

/* ---- Their entries ---- */

/* Returns whether the slot at OFFSET, which lies past its directory's count, names an orphan. */
static bool names_orphan(const struct volume *volume, uint32_t offset) {
    const struct kept_orphans *kept = kept_of(volume);
    const uint32_t first = get_be32(volume->file.image.bytes + offset + FAT_ENTRY_FIRST_BLOCK);

    return !kept->are_freed && set_has(&kept->uncounted, first);
}

/* Returns the offset of the root's last slot that is neither counted nor an orphan's, or 0. New
 * entries reach that one last. */
static uint32_t find_spare_slot(const struct volume *volume) {
    const uint32_t count = fat_entry_count(volume, volume->root);

    for (uint32_t slot = FAT_MAX_ENTRIES; slot > count; slot--) {
        const uint32_t offset = fat_slot_offset(volume, volume->root, slot);
        if (!names_orphan(volume, offset))
            return offset;
    }
    return 0;
}

void fat_vacate_slot(struct volume *volume, uint32_t offset) {
    const uint8_t *entry = volume->file.image.bytes + offset;

    if (!names_orphan(volume, offset))
        return;
    const uint32_t spare = find_spare_slot(volume);
    if (spare != 0) {
        memcpy(edit_bytes(volume, spare, FAT_ENTRY_BYTES), entry, FAT_ENTRY_BYTES);
        return;
    }
    writer_add_notice(volume->writer,
                      "dropped the entry '%s', which no path reached, with its size of %u; any "
                      "data stays from block %u on, for " REPAIR_COMMAND " to bring back",
                      ESCAPE(fat_entry_name(entry)), get_be32(entry + FAT_ENTRY_FILE_SIZE),
                      get_be32(entry + FAT_ENTRY_FIRST_BLOCK));
}
