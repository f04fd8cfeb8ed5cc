/* The checks that only ufs needs: its two bitmaps, "." and "..", and the length of the image. The
 * shared code has checked the tree by then. They also add the unused space to the block map. */
#include "formats/ufs/ufs.h"

#include <inttypes.h>

/* Warns of each file whose pointers go on past its size, to blocks that are marked used but are not
 * IN_USE. */
static void report_leaked_tails(struct volume *volume, struct block_map *map,
                                const uint8_t *in_use) {
    uint32_t offsets[UFS_MAX_BLOCKS];
    struct error damage;

    for (size_t i = 0; i < map->tree.count; i++) {
        const struct inode *inode = &map->tree.nodes[i].inode;
        const uint32_t count = ufs_find_leaked_tail(volume, inode, in_use, offsets);
        if (count == 0)
            continue;
        set_damage(&damage, DAMAGE_LEAKED_TAIL, inode->offset,
                   "inode %u at offset %u has size %u, but points on to %u more block%s in use: "
                   "the size is too small, or the bitmap was not cleared",
                   inode->inumber, inode->offset, inode->size, count, plural(count));
        block_map_report(map, (int32_t)i, SEVERITY_WARNING, &damage);
    }
}

/* Compares the data bitmap with the blocks that the tree uses, and adds the free blocks to MAP. */
static bool check_data_region(struct volume *volume, struct block_map *map, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct used_blocks used;
    bool ok = used_blocks_of_map(&used, map, error);

    if (ok) {
        check_block_bitmap(volume, map, used.bits);
        if (!map->options.errors_only)
            report_leaked_tails(volume, map, used.bits);
        ok = add_free_blocks(volume, map, used.bits, &ufs->base.blocks, error);
    }
    used_blocks_free(&used);
    return ok;
}

/* Adds to MAP each of the inode region's SLOT_COUNT inodes that is not IN_USE. */
static bool add_unused_inodes(const struct ufs *ufs, struct block_map *map, const uint8_t *in_use,
                              uint32_t slot_count, struct error *error) {
    for (uint32_t inumber = 0; inumber < slot_count; inumber++) {
        if (bit_is_set(in_use, inumber))
            continue;
        if (!block_map_add_space(map, KIND_TABLE, ufs_inode_offset(ufs, inumber), UFS_INODE_BYTES,
                                 error))
            return false;
    }
    return true;
}

/* Warns of inodes that are marked used but are not in the tree, and adds the unused ones to MAP. */
static bool check_inode_region(struct volume *volume, struct block_map *map, struct error *error) {
    const struct ufs *ufs = volume->state;
    const uint32_t slot_count = ufs->regions[INODE_REGION].length * UFS_INODES_PER_BLOCK;
    uint8_t *in_use = allocate(slot_count / 8, 1, error);

    if (in_use == NULL)
        return false;
    for (size_t i = 0; i < map->tree.count; i++)
        set_bit(in_use, map->tree.nodes[i].inode.inumber, true);
    report_leaks(volume, map->options.reporter, &ufs->inode_bitmap, in_use);
    const bool ok = add_unused_inodes(ufs, map, in_use, slot_count, error);
    free(in_use);
    return ok;
}

/* Warns if the image's file ends before its data region does. */
static void report_short_image(const struct volume *volume, struct block_map *map) {
    const uint64_t size = volume->file.image.size;
    const char *hint = "";

    if (size >= map->end)
        return;
    if (size % BLOCK != 0)
        hint = "; if a text-mode copy turned CRLF into LF, the files' bytes are shifted";
    REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_SHORT_IMAGE, size,
           "the file ends at %" PRIu64 ", but the data region at %u%s", size, map->end, hint);
}

/* Runs all the checks of this file. Damage goes to MAP's reporter, and is no failure. */
bool ufs_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct ufs *ufs = volume->state;

    map->end = ufs->base.end;
    if (!check_data_region(volume, map, error))
        return false;
    check_dots(&ufs_dirent_ops, map->options.reporter, &map->tree);
    if (!check_inode_region(volume, map, error))
        return false;
    report_short_image(volume, map);
    return true;
}
