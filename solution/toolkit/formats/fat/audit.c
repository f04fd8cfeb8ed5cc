/* What `check`, `map` and `stat` need beyond reading: the bitmap, and chains past a file's end. */
#include "formats/fat/fat.h"

#include <stdio.h>

size_t fat_explain(struct volume *volume, const struct inode *node, struct step steps[MAX_STEPS]) {
    const struct bitmap *bitmap = &((const struct in_place *)volume->state)->blocks;
    const uint8_t *entry = volume->file.image.bytes + node->offset;
    size_t count = 0;

    if (node->offset != 0) {
        steps[count] = (struct step){"times", node->offset + FAT_ENTRY_CTIME, ""};
        snprintf(steps[count++].says, sizeof steps->says, "created %u, modified %u, accessed %u",
                 get_be32(entry + FAT_ENTRY_CTIME), get_be32(entry + FAT_ENTRY_MTIME),
                 get_be32(entry + FAT_ENTRY_ATIME));
    }
    if (node->inumber < bitmap->count) {
        const uint32_t next = fat_next(volume, node->inumber);
        steps[count] = (struct step){"FAT word", fat_word_offset(node->inumber), ""};
        snprintf(steps[count++].says, sizeof steps->says, "block %u: next %u%s", node->inumber,
                 next, next == node->inumber ? ", the end" : "");
        steps[count] = (struct step){"bitmap", bitmap_byte(bitmap, node->inumber), ""};
        snprintf(steps[count++].says, sizeof steps->says, "mask 0x%02x: %s",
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

static void audit_tail(struct tree *tree, const struct tree_node *item, const uint8_t *in_use) {
    const struct inode *node = &item->inode;
    const struct chain chain = fat_chain(tree_volume(tree), node->inumber);
    const uint32_t last = fat_last_block(tree_volume(tree), node),
                   next = fat_next(tree_volume(tree), last);
    enum severity severity = SEVERITY_ERROR;
    struct error damage;

    if (chain.ending == ENDS_IN_LOOP || chain.ending == ENDS_OUTSIDE) {
        fat_explain_chain(tree_volume(tree), node, &damage);
    } else if (bit_is_set(in_use, next) && !fat_may_be_unsaved(node)) {
        error_damage(&damage, "overlap", fat_word_offset(last),
                     "the FAT word at offset %u cross-links its last block, %u, to block %u of "
                     "another file",
                     fat_word_offset(last), last, next);
    } else {
        severity = SEVERITY_WARNING;
        error_damage(&damage, "spare-blocks", fat_word_offset(last),
                     "the FAT word at offset %u leads on from its last block, %u, to block %u",
                     fat_word_offset(last), last, next);
    }
    tree_report(tree, item, severity, &damage);
}

/* Cross-linked files could make the work multiply, so it stops once each block could be seen. */
static bool audit_tails(struct volume *volume, struct survey *survey, struct error *error) {
    const uint32_t count = ((const struct in_place *)volume->state)->blocks.count;
    uint8_t *in_use = blocks_in_use(volume, survey, error);
    uint64_t followed = 0;

    for (size_t i = 0; in_use != NULL && i < survey->tree.count && followed <= count; i++) {
        const struct tree_node *item = &survey->tree.nodes[i];
        const struct chain chain = fat_chain(volume, item->inode.inumber);
        const uint32_t needed = fat_blocks_needed(&item->inode);
        if (is_damaged(&survey->tree, item) ||
            (chain.ending == ENDS_WELL && chain.length == needed))
            continue;
        followed += needed;
        audit_tail(&survey->tree, item, in_use);
    }
    free(in_use);
    return in_use != NULL;
}

bool fat_survey(struct volume *volume, struct survey *survey, struct error *error) {
    const struct in_place *state = volume->state;

    return audit_tails(volume, survey, error) && survey_blocks(volume, survey, error) &&
           survey_add(survey, KIND_SUPERBLOCK, 0, FAT_TABLE, error) &&
           survey_add(survey, KIND_TABLE, FAT_TABLE, state->blocks.offset - FAT_TABLE, error) &&
           survey_add(survey, KIND_BITMAP, state->blocks.offset,
                      state->data_offset - state->blocks.offset, error);
}
