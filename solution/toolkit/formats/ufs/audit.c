/* What `check`, `map` and `stat` need beyond reading: the regions, the bitmaps, "." and "..". */
#include "formats/ufs/ufs.h"

#include <inttypes.h>
#include <stdio.h>

size_t ufs_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct ufs *ufs = volume->state;

    steps[0] = (struct lookup_step){"superblock", 8 * INODE_REGION, ""};
    steps[1] = (struct lookup_step){"inode bitmap", bitmap_byte(&ufs->inodes, node->inumber), ""};
    snprintf(steps[0].text, sizeof steps[0].text, "inodes of %d bytes from block %u", UFS_INODE,
             ufs->regions[INODE_REGION].address);
    snprintf(steps[1].text, sizeof steps[1].text, "bit %u: %s",
             (node->inumber ^ ufs->inodes.index_xor) % 8,
             bitmap_has(volume, &ufs->inodes, node->inumber) ? "used" : "free");
    return 2;
}

static bool survey_inodes(struct volume *volume, struct block_map *map, struct error *error) {
    const struct ufs *ufs = volume->state;
    const uint32_t slots = ufs->regions[INODE_REGION].length * (BLOCK / UFS_INODE);
    uint8_t *in_use = allocate(slots / 8, 1, error);
    bool ok = in_use != NULL;

    for (size_t i = 0; ok && i < map->tree.count; i++)
        set_bit(in_use, map->tree.nodes[i].inode.inumber, true);
    check_dots(&ufs_slots, map->options.reporter, &map->tree);
    if (ok)
        report_leaks(volume, map->options.reporter, &ufs->inodes, in_use);
    for (uint32_t i = 0; ok && i < slots; i++)
        ok = bit_is_set(in_use, i) ||
             block_map_add_space(map, KIND_TABLE, ufs_inode_offset(ufs, i), UFS_INODE, error);
    free(in_use);
    return ok;
}

static void audit_tails(struct volume *volume, struct block_map *map, const uint8_t *in_use) {
    uint32_t offsets[UFS_MAX_BLOCKS];
    struct error damage;

    for (size_t i = 0; i < map->tree.count; i++) {
        const struct inode *node = &map->tree.nodes[i].inode;
        const uint32_t count = ufs_tail(volume, node, in_use, offsets);
        if (count == 0)
            continue;
        set_damage(&damage, DAMAGE_LEAKED_TAIL, node->offset,
                   "inode %u at offset %u has size %u, but points on to %u more block%s in use: "
                   "the size is too small, or the bitmap was not cleared",
                   node->inumber, node->offset, node->size, count, plural(count));
        block_map_report(map, (int32_t)i, SEVERITY_WARNING, &damage);
    }
}

/* Checks the data bitmap, and adds the free blocks. */
static bool check_data_region(struct volume *volume, struct block_map *map, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct used_blocks used;
    bool ok = used_blocks_of_map(&used, map, error);

    if (ok) {
        check_block_bitmap(volume, map, used.bits);
        if (!map->options.errors_only)
            audit_tails(volume, map, used.bits);
        ok = add_free_blocks(volume, map, used.bits, &ufs->base.blocks, error);
    }
    used_blocks_free(&used);
    return ok;
}

bool ufs_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct ufs *ufs = volume->state;

    map->end = ufs->base.end;
    if (!check_data_region(volume, map, error) || !survey_inodes(volume, map, error))
        return false;
    if (volume->file.image.size < map->end)
        REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_SHORT_IMAGE, volume->file.image.size,
               "the file ends at %" PRIu64 ", but the data region at %u%s", volume->file.image.size,
               map->end,
               volume->file.image.size % BLOCK == 0
                   ? ""
                   : "; if a text-mode copy turned CRLF into LF, the files' bytes are shifted");
    return true;
}
