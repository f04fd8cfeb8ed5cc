/* What `check`, `map` and `stat` need beyond reading: the summaries, and each segment's use. */
#include "formats/drive/drive.h"

#include <inttypes.h>
#include <stdio.h>

size_t drive_lookup_steps(struct volume *volume, const struct inode *node,
                          struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    if (node->inumber == DRIVE_ROOT)
        return 0;
    const uint32_t index = node->inumber / PER_IMAP, imap = imap_block(volume->state, index),
                   block = node->offset / DRIVE_BLOCK;

    steps[0] = (struct lookup_step){"checkpoint word", 4 * index, ""};
    steps[1] =
        (struct lookup_step){"imap entry", imap * DRIVE_BLOCK + node->inumber % PER_IMAP * 8, ""};
    steps[2] = (struct lookup_step){"summary entry", summary_offset(block), ""};
    snprintf(steps[0].text, sizeof steps->text, "in " CHECKPOINT_FILE ": imap block %u is block %u",
             index, imap);
    snprintf(steps[1].text, sizeof steps->text, "inumber %u: block %u, at %u in %s", node->inumber,
             block, node->offset % SEGMENT_SIZE, segment_name(block / SEGMENT_BLOCKS));
    snprintf(steps[2].text, sizeof steps->text, "owner %u, role %u",
             get_le32(volume->file.image.bytes + steps[2].offset),
             get_le32(volume->file.image.bytes + steps[2].offset + 4));
    return 3;
}

struct summary_audit {
    struct block_map *map;
    size_t item; /* the tree's files are in the order of their inumbers, as the visits are */
};

/* The cleaner goes by the summaries, and would lose a block that they disown. */
static void audit_entry(void *context, uint32_t block, uint32_t owner, uint32_t role) {
    struct summary_audit *audit = context;
    const struct tree *tree = &audit->map->tree;
    const uint32_t offset = summary_offset(block);
    const uint8_t *entry = tree_volume(tree)->file.image.bytes + offset;
    struct error damage;

    if (get_le32(entry) == owner && get_le32(entry + 4) == role)
        return;
    while (role != ROLE_IMAP && audit->item < tree->count &&
           tree->nodes[audit->item].inode.inumber < owner)
        audit->item++;
    const bool has_path = role != ROLE_IMAP && audit->item < tree->count &&
                          tree->nodes[audit->item].inode.inumber == owner;
    set_damage(&damage, DAMAGE_BAD_SUMMARY, offset,
               "the summary entry at offset %u gives block %u owner %u and role %u, but it has "
               "owner %u and role %u",
               offset, block, get_le32(entry), get_le32(entry + 4), owner, role);
    block_map_report(audit->map, has_path ? (int32_t)audit->item : NO_OWNER, SEVERITY_ERROR,
                     &damage);
}

static bool survey_segment(struct volume *volume, struct block_map *map, uint32_t segment,
                           struct error *error) {
    const uint32_t offset = segment * SEGMENT_SIZE,
                   live = ((const struct drive *)volume->state)->usage.live[segment];
    const uint8_t *header = volume->file.image.bytes + offset;
    const uint64_t sequence = sequence_of(volume, segment);

    map->segments.live[segment] = MIN(live, SEGMENT_ROOM) * DRIVE_BLOCK;
    if (live == 0)
        return block_map_add_space(map, KIND_FREE, offset, SEGMENT_SIZE, error);
    if (memcmp(header, SUMMARY_MAGIC, SUMMARY_VERSION) != 0 ||
        get_le32(header + SUMMARY_VERSION) != DRIVE_VERSION || sequence == 0 ||
        sequence > INT64_MAX)
        REPORT(map->options.reporter, SEVERITY_ERROR, DAMAGE_BAD_SUMMARY, offset,
               "%s has %u live block%s, but its header has the wrong magic, version (%u) or "
               "sequence number (%" PRIu64 ")",
               segment_name(segment), live, plural(live), get_le32(header + SUMMARY_VERSION),
               sequence);
    return true;
}

bool drive_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct drive *drive = volume->state;
    bool ok = true;

    drive_visit_live(volume, audit_entry, &(struct summary_audit){map, 1});
    map->end = DRIVE_SIZE;
    map->segments =
        (struct segment_usage){.count = SEGMENTS, .capacity = SEGMENT_ROOM * DRIVE_BLOCK};
    for (uint32_t segment = 0; ok && segment < SEGMENTS; segment++)
        ok = survey_segment(volume, map, segment, error);
    return ok && block_map_add_space(map, KIND_FREE, drive->usage.head * DRIVE_BLOCK,
                                     -drive->usage.head % SEGMENT_BLOCKS * DRIVE_BLOCK, error);
}
