/* Working out what a drive does not store: how many live blocks each segment has, which segments
 * are free, and where the head of the log is. A block is live if the checkpoint reaches it. */
#include "formats/drive/internal.h"

/* ---- Visiting the live blocks ---- */

/* The state of drive_visit_live_blocks, which turns each file's extents into runs of blocks. */
struct live_block_walk {
    struct extent_walk extents;
    live_block_visitor *visit;
    void *context;
};

/* Gives the blocks of EXTENT, which is an inode or a run of data, to the walk's visitor. */
static bool visit_blocks_of_extent(void *context, const struct extent *extent,
                                   struct error *error) {
    const struct live_block_walk *walk = context;
    const uint32_t inumber = walk->extents.inode->inumber;
    const uint32_t first_block = extent->offset / DRIVE_BLOCK_SIZE;
    const uint32_t first_role =
        extent->kind == KIND_INODE ? ROLE_INODE : ROLE_DATA + extent->position / DRIVE_BLOCK_SIZE;

    (void)error;
    walk->visit(walk->context, first_block, extent->length / DRIVE_BLOCK_SIZE,
                (struct summary_entry){.owner = inumber, .role = first_role});
    return true;
}

/* Visits the inode and then the data blocks of the file INUMBER, if the imap has such a file. */
static void visit_file_blocks(struct live_block_walk *walk, const struct drive *drive,
                              uint32_t inumber) {
    const uint32_t block = drive->imap[inumber];
    struct error unused; /* neither the visitor nor drive_inode_extents can fail */

    if (block == 0)
        return;
    const struct inode inode = {
        .inumber = inumber, .permissions = MODE_FILE, .offset = block * DRIVE_BLOCK_SIZE};
    walk_inode_extents(&walk->extents, &inode, &unused);
}

/* Visits each part of the imap, and after each, the blocks of its files in order of inumber. */
void drive_visit_live_blocks(struct volume *volume, live_block_visitor *visit, void *context) {
    const struct drive *drive = volume->state;
    struct live_block_walk walk = {.visit = visit, .context = context};

    walk.extents =
        (struct extent_walk){.volume = volume, .visit = visit_blocks_of_extent, .context = &walk};
    for (uint32_t part = 0; part < IMAP_PARTS; part++) {
        const uint32_t block = imap_part_block(drive, part);
        if (is_log_block(drive, block))
            visit(context, block, 1, (struct summary_entry){.owner = part, .role = ROLE_IMAP});
        for (uint32_t slot = 0; slot < ENTRIES_PER_PART; slot++)
            visit_file_blocks(&walk, drive, part * ENTRIES_PER_PART + slot);
    }
}

/* ---- The usage table ---- */

/* The state of drive_compute_usage. */
struct usage_counter {
    struct usage *usage;
    uint32_t last_live_block[SEGMENT_COUNT];
    /* The segments, a bit each, whose cost counts the current imap part, and the current inode. */
    uint32_t segments_counting_part;
    uint32_t segments_counting_inode;
};

/* Adds COUNT live blocks from BLOCK on to their segment's count, and to the cost of cleaning it.
 * Moving a data block also rewrites its inode, and moving either rewrites their part of the imap. A
 * segment pays for each of those only once. */
static void count_live_blocks(void *context, uint32_t block, uint32_t count,
                              struct summary_entry entry) {
    struct usage_counter *counter = context;
    struct usage *usage = counter->usage;
    const uint32_t segment = segment_of(block);

    if (entry.role == ROLE_IMAP) /* a new part starts */
        counter->segments_counting_part = 0;
    if (entry.role < ROLE_DATA) /* a new part or a new file starts */
        counter->segments_counting_inode = 0;

    usage->live[segment] += count;
    usage->cost[segment] += count;
    if (entry.role >= ROLE_INODE && !has_segment(counter->segments_counting_part, segment))
        usage->cost[segment]++;
    if (entry.role >= ROLE_DATA && !has_segment(counter->segments_counting_inode, segment))
        usage->cost[segment]++;

    counter->segments_counting_part |= 1U << segment;
    counter->segments_counting_inode |= 1U << segment;
    counter->last_live_block[segment] = MAX(counter->last_live_block[segment], block + count - 1);
}

/* Fills in the drive's `usage`. A segment with no live block is free, and the head of the log
 * follows the last live block of the newest segment. */
void drive_compute_usage(struct volume *volume) {
    struct drive *drive = volume->state;
    struct usage *usage = &drive->usage;
    struct usage_counter counter = {.usage = usage};

    *usage = (struct usage){0};
    drive_visit_live_blocks(volume, count_live_blocks, &counter);

    /* Going backwards leaves the lowest free segment on top of the stack. */
    for (uint32_t end = SEGMENT_COUNT; end > 0; end--) {
        const uint32_t segment = end - 1;
        if (usage->live[segment] == 0) {
            usage->free_segments[usage->free_count] = (uint8_t)segment;
            usage->free_count++;
        } else if (segment_sequence(volume, segment) >= usage->newest_sequence) {
            const uint32_t next_block = counter.last_live_block[segment] + 1;
            const bool is_full = next_block % SEGMENT_BLOCKS == 0;
            usage->newest_sequence = segment_sequence(volume, segment);
            usage->head = is_full ? 0 : next_block;
        }
    }
}

/* Returns how many blocks of the head's segment are still to be written. */
uint32_t drive_blocks_after_head(const struct usage *usage) {
    if (usage->head == 0)
        return 0;
    return SEGMENT_BLOCKS - usage->head % SEGMENT_BLOCKS;
}

/* Returns how many blocks the log can take before the next checkpoint. */
uint32_t drive_writable_blocks(const struct usage *usage) {
    return usage->free_count * SEGMENT_CAPACITY + drive_blocks_after_head(usage);
}
