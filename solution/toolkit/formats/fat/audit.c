/* What `check`, `map` and `stat` need beyond reading: the bitmap, and chains past a file's end. */
#include "formats/fat/fat.h"

#include <stdio.h>

size_t fat_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct bitmap *bitmap = &((const struct in_place *)volume->state)->blocks;
    const uint8_t *entry = volume->file.image.bytes + node->offset;
    size_t count = 0;

    if (node->offset != 0) {
        steps[count] = (struct lookup_step){"times", node->offset + FAT_ENTRY_CTIME, ""};
        snprintf(steps[count++].text, sizeof steps->text, "created %u, modified %u, accessed %u",
                 get_be32(entry + FAT_ENTRY_CTIME), get_be32(entry + FAT_ENTRY_MTIME),
                 get_be32(entry + FAT_ENTRY_ATIME));
    }
    if (node->inumber < bitmap->count) {
        const uint32_t next = fat_next(volume, node->inumber);
        steps[count] = (struct lookup_step){"FAT word", fat_word_offset(node->inumber), ""};
        snprintf(steps[count++].text, sizeof steps->text, "block %u: next %u%s", node->inumber,
                 next, next == node->inumber ? ", the end" : "");
        steps[count] = (struct lookup_step){"bitmap", bitmap_byte(bitmap, node->inumber), ""};
        snprintf(steps[count++].text, sizeof steps->text, "mask 0x%02x: %s",
                 0x80 >> node->inumber % 8,
                 bitmap_has(volume, bitmap, node->inumber) ? "used" : "free");
    }
    return count;
}

uint32_t fat_last_block(const struct volume *volume, const struct inode *node) {
    uint32_t block = node->inumber;
    for (uint32_t left = fat_blocks_needed(node); left > 1; left--)
        block = fat_next(volume, block);
    return block;
}

static void audit_tail(struct reporter *reporter, struct tree *tree, const struct tree_node *item,
                       const uint8_t *in_use) {
    const struct inode *node = &item->inode;
    const struct chain chain = fat_chain(tree_volume(tree), node->inumber);
    const uint32_t last = fat_last_block(tree_volume(tree), node),
                   next = fat_next(tree_volume(tree), last);
    enum severity severity = SEVERITY_ERROR;
    struct error damage;

    if (chain.ending == ENDS_IN_LOOP || chain.ending == ENDS_OUTSIDE) {
        fat_explain_chain(tree_volume(tree), node, &damage);
    } else if (bit_is_set(in_use, next) && !fat_may_be_unsaved(node)) {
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
    tree_report(reporter, tree, item, severity, &damage);
}

/* Cross-linked files could make the work multiply, so it stops once each block could be seen. */
static void audit_tails(struct volume *volume, struct block_map *map, const uint8_t *in_use) {
    const uint32_t count = ((const struct in_place *)volume->state)->blocks.count;
    uint64_t followed = 0;

    for (size_t i = 0; i < map->tree.count && followed <= count; i++) {
        const struct tree_node *item = &map->tree.nodes[i];
        const struct chain chain = fat_chain(volume, item->inode.inumber);
        const uint32_t needed = fat_blocks_needed(&item->inode);
        if (is_damaged(&map->tree, item) || (chain.ending == ENDS_WELL && chain.length == needed))
            continue;
        followed += needed;
        audit_tail(map->options.reporter, &map->tree, item, in_use);
    }
}

/* The original program usually leaves a stale bitmap, and each edit rebuilds it. So only a strict
 * check looks at it, and to any other a block is free if no file has it. */
bool fat_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct in_place *state = volume->state;
    const struct bitmap *marked = map->options.is_strict ? &state->blocks : NULL;
    struct used_blocks used;
    bool ok = used_blocks_of_map(&used, map, error);

    map->end = state->end;
    if (ok) {
        audit_tails(volume, map, used.bits);
        if (marked != NULL)
            check_block_bitmap(volume, map, used.bits);
        ok = add_free_blocks(volume, map, used.bits, marked, error);
    }
    used_blocks_free(&used);
    return ok;
}
