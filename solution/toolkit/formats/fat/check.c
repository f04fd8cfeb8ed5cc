/* The checks that only fat needs: chains that go on past a file's last block, and the bitmap. The
 * shared code has checked the tree by then. They also add the free blocks to the block map. */
#include "formats/fat/fat.h"

/* Reports that NODE's chain goes on past the last block that it needs. That is an error if the rest
 * loops, leaves the image or joins a block that is IN_USE, and otherwise a warning. */
static void report_long_chain(const struct volume *volume, struct block_map *map,
                              const struct tree_node *node, const uint8_t *in_use) {
    const struct inode *inode = &node->inode;
    const struct chain chain = fat_follow_chain(volume, inode->inumber);
    const uint32_t last = fat_last_block(volume, inode);
    const uint32_t next = fat_next_block(volume, last);
    enum severity severity = SEVERITY_ERROR;
    struct error damage;

    if (chain.ending == CHAIN_LOOPS || chain.ending == CHAIN_OUT_OF_RANGE) {
        fat_set_chain_damage(volume, inode, &damage);
    } else if (bit_is_set(in_use, next) && !fat_may_be_unsaved(inode)) {
        set_damage(&damage, DAMAGE_OVERLAP, fat_word_offset(last),
                   "the FAT word at offset %u cross-links its last block, %u, to block %u of "
                   "another file",
                   fat_word_offset(last), last, next);
    } else {
        severity = SEVERITY_WARNING;
        set_damage(&damage, DAMAGE_SPARE_BLOCKS, fat_word_offset(last),
                   "the FAT word at offset %u leads on from its last block, %u, to block %u",
                   fat_word_offset(last), last, next);
    }
    tree_report(map->options.reporter, &map->tree, node, severity, &damage);
}

/* Reports each sound file or directory whose chain does not end at its size. Cross-linked files
 * could multiply the work, so it stops once it has followed more blocks than the image has. */
static void check_chain_ends(const struct volume *volume, struct block_map *map,
                             const uint8_t *in_use) {
    uint64_t followed = 0;

    for (size_t i = 0; i < map->tree.count && followed <= fat_block_count(volume); i++) {
        const struct tree_node *node = &map->tree.nodes[i];
        const struct chain chain = fat_follow_chain(volume, node->inode.inumber);
        const uint32_t needed = fat_blocks_needed(&node->inode);
        const bool ends_at_size = chain.ending == CHAIN_ENDS && chain.length == needed;
        if (tree_is_damaged(&map->tree, node) || ends_at_size)
            continue;
        followed += needed;
        report_long_chain(volume, map, node, in_use);
    }
}

/* Checks the chains' ends and the bitmap, and adds the free blocks to MAP.
 *
 * fssim usually leaves a stale bitmap, and every edit rebuilds it. So only a strict check looks at
 * the bitmap, and to any other, a block is free if no file has it. */
bool fat_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct fat *fat = volume->state;
    const struct bitmap *bitmap = map->options.is_strict ? &fat->base.blocks : NULL;
    struct used_blocks used;
    bool ok = used_blocks_of_map(&used, map, error);

    map->end = fat->base.end;
    if (ok) {
        check_chain_ends(volume, map, used.bits);
        if (map->options.is_strict)
            check_block_bitmap(volume, map, used.bits);
        ok = add_free_blocks(volume, map, used.bits, bitmap, error);
    }
    used_blocks_free(&used);
    return ok;
}
