/* What `check`, `map` and `stat` need beyond reading: the regions, the bitmaps, "." and "..". */
#include "formats/ufs/ufs.h"

#include <inttypes.h>
#include <stdio.h>

size_t ufs_explain(struct volume *volume, const struct inode *node, struct step steps[MAX_STEPS]) {
    const struct ufs *ufs = volume->state;

    steps[0] = (struct step){"superblock", 8 * INODE_REGION, ""};
    steps[1] = (struct step){"inode bitmap", bitmap_byte(&ufs->inodes, node->inumber), ""};
    snprintf(steps[0].says, sizeof steps[0].says, "inodes of %d bytes from block %u", UFS_INODE,
             ufs->regions[INODE_REGION].address);
    snprintf(steps[1].says, sizeof steps[1].says, "bit %u: %s",
             (node->inumber ^ ufs->inodes.flip) % 8,
             bitmap_has(volume, &ufs->inodes, node->inumber) ? "used" : "free");
    return 2;
}

static bool survey_inodes(struct volume *volume, struct survey *survey, struct error *error) {
    const struct ufs *ufs = volume->state;
    const uint32_t slots = ufs->regions[INODE_REGION].length * (BLOCK / UFS_INODE);
    uint8_t *in_use = allocate(slots / 8, 1, error);
    bool ok = in_use != NULL;

    for (size_t i = 0; ok && i < survey->tree.count; i++)
        set_bit(in_use, survey->tree.nodes[i].inode.inumber, true);
    audit_dots(&ufs_slots, &survey->tree);
    if (ok)
        report_leaks(volume, &ufs->inodes, in_use);
    for (uint32_t i = 0; ok && i < slots; i++)
        ok = bit_is_set(in_use, i) ||
             survey_add(survey, KIND_TABLE, ufs_inode_offset(ufs, i), UFS_INODE, error);
    free(in_use);
    return ok;
}

static bool audit_tails(struct volume *volume, struct survey *survey, struct error *error) {
    uint8_t *in_use = blocks_in_use(volume, survey, error);
    uint32_t offsets[UFS_MAX_BLOCKS];
    struct error damage;

    for (size_t i = 0; in_use != NULL && i < survey->tree.count; i++) {
        const struct inode *node = &survey->tree.nodes[i].inode;
        const uint32_t count = ufs_tail(volume, node, in_use, offsets);
        if (count == 0)
            continue;
        error_damage(&damage, "leaked-tail", node->offset,
                     "inode %u at offset %u has size %u, but points on to %u more block%s in use: "
                     "the size is too small, or the bitmap was not cleared",
                     node->inumber, node->offset, node->size, count, plural(count));
        survey_report(survey, (int32_t)i, SEVERITY_WARNING, &damage);
    }
    free(in_use);
    return in_use != NULL;
}

bool ufs_survey(struct volume *volume, struct survey *survey, struct error *error) {
    const struct ufs *ufs = volume->state;
    const bool ok = survey_blocks(volume, survey, error) &&
                    (volume->purpose == FOR_EDITING || audit_tails(volume, survey, error)) &&
                    survey_inodes(volume, survey, error) &&
                    survey_add(survey, KIND_SUPERBLOCK, 0, BLOCK, error) &&
                    survey_add(survey, KIND_BITMAP, ufs->inodes.offset,
                               ufs->regions[INODE_BITMAP].length * BLOCK, error) &&
                    survey_add(survey, KIND_BITMAP, ufs->base.blocks.offset,
                               ufs->regions[DATA_BITMAP].length * BLOCK, error);

    if (ok && volume->file.image.size < survey->end)
        REPORT(volume->reporter, SEVERITY_WARNING, "short-image", volume->file.image.size,
               "the file ends at %" PRIu64 ", but the data region at %u%s", volume->file.image.size,
               survey->end,
               volume->file.image.size % BLOCK == 0
                   ? ""
                   : "; if a text-mode copy turned CRLF into LF, the files' bytes are shifted");
    return ok;
}
