/* The checks that only a drive needs, which are of its segments' summaries. The shared code has
 * checked the tree by then. They also add each segment's usage and free space to the block map. */
#include "formats/drive/internal.h"

#include <inttypes.h>

/* The state of check_summary_entry. */
struct summary_check {
    struct block_map *map;
    size_t next_node; /* where find_file_node goes on */
};

/* Returns the index of the tree's node for the file INUMBER, or NO_OWNER. Both the nodes and the
 * calls come in order of inumber, so each search goes on from the last. */
static int32_t find_file_node(struct summary_check *check, uint32_t inumber) {
    const struct tree *tree = &check->map->tree;

    while (check->next_node < tree->count && tree->nodes[check->next_node].inode.inumber < inumber)
        check->next_node++;
    if (check->next_node >= tree->count || tree->nodes[check->next_node].inode.inumber != inumber)
        return NO_OWNER;
    return (int32_t)check->next_node;
}

/* Reports an error unless the summary entry of a live BLOCK is the EXPECTED one. The cleaner goes
 * by the summaries, and would lose a block whose entry is wrong. */
static void check_summary_entry(struct summary_check *check, uint32_t block,
                                struct summary_entry expected) {
    const struct summary_entry stored = read_summary_entry(tree_volume(&check->map->tree), block);
    const uint32_t offset = summary_entry_offset(block);
    int32_t node = NO_OWNER;
    struct error damage;

    if (stored.owner == expected.owner && stored.role == expected.role)
        return;
    if (expected.role != ROLE_IMAP)
        node = find_file_node(check, expected.owner);
    set_damage(&damage, DAMAGE_BAD_SUMMARY, offset,
               "the summary entry at offset %u gives block %u owner %u and role %u, but it has "
               "owner %u and role %u",
               offset, block, stored.owner, stored.role, expected.owner, expected.role);
    block_map_report(check->map, node, SEVERITY_ERROR, &damage);
}

/* Checks the summary entries of a run of COUNT live blocks. EXPECTED is that of the first. */
static void check_summary_entries(void *context, uint32_t block, uint32_t count,
                                  struct summary_entry expected) {
    for (uint32_t i = 0; i < count; i++) {
        check_summary_entry(context, block + i, expected);
        expected.role++;
    }
}

/* Reports an error if the header of SEGMENT, which has LIVE_COUNT live blocks, is not valid. */
static void check_segment_header(const struct volume *volume, struct reporter *reporter,
                                 uint32_t segment, uint32_t live_count) {
    const uint32_t version = get_le32(segment_data(volume, segment) + SUMMARY_VERSION);
    const uint64_t sequence = segment_sequence(volume, segment);
    const bool is_sequence_valid = sequence > 0 && sequence <= INT64_MAX;

    if (has_valid_header(volume, segment) && is_sequence_valid)
        return;
    REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_SUMMARY, segment * SEGMENT_SIZE,
           "%s has %u live block%s, but its header has the wrong magic, version (%u) or "
           "sequence number (%" PRIu64 ")",
           drive_file_names[segment], live_count, plural(live_count), version, sequence);
}

/* Checks the summaries of the segments in use. Adds to MAP how full each segment is, and the free
 * space: the segments with no live block, and the rest of the head's. */
bool drive_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct drive *drive = volume->state;
    const struct usage *usage = &drive->usage;
    struct summary_check check = {.map = map, .next_node = 1}; /* node 0 is the root */

    drive_visit_live_blocks(volume, check_summary_entries, &check);
    map->end = DRIVE_SIZE;
    map->segments = (struct segment_usage){.count = SEGMENT_COUNT,
                                           .capacity = SEGMENT_CAPACITY * DRIVE_BLOCK_SIZE};
    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++) {
        const uint32_t live_count = usage->live[segment];
        map->segments.live[segment] = MIN(live_count, SEGMENT_CAPACITY) * DRIVE_BLOCK_SIZE;
        if (live_count > 0)
            check_segment_header(volume, map->options.reporter, segment, live_count);
        else if (!block_map_add_space(map, KIND_FREE, segment * SEGMENT_SIZE, SEGMENT_SIZE, error))
            return false;
    }
    return block_map_add_space(map, KIND_FREE, usage->head * DRIVE_BLOCK_SIZE,
                               drive_blocks_after_head(usage) * DRIVE_BLOCK_SIZE, error);
}
