/* The segment cleaner, which frees segments by copying their live blocks to the head of the log.
 * It works in rounds:
 *
 *   1. Choose the segments to clean, the victims, by their ratio of benefit to cost.
 *   2. Find their live blocks, through their summaries.
 *   3. Append those blocks and their inodes to the log, and commit. Only now are the victims free.
 *
 * It sees only what the checkpoint reaches, and ignores the edits that are staged in memory. */
#include "formats/drive/internal.h"

/* When to stop cleaning, and what is too costly to clean. */
struct clean_goal {
    uint32_t writable_blocks;   /* stop once the log can take this many */
    uint32_t max_cost_per_gain; /* the most blocks to write for each block that is gained */
};

/* ---- Choosing the victims ---- */

/* Returns whether the head of the log lies in SEGMENT. */
static bool is_head_segment(const struct usage *usage, uint32_t segment) {
    return usage->head != 0 && segment_of(usage->head) == segment;
}

/* Returns how many more blocks the log could take if SEGMENT were cleaned. */
static uint32_t cleaning_gain(const struct usage *usage, uint32_t segment) {
    uint32_t freed = SEGMENT_CAPACITY;

    if (usage->live[segment] == 0)
        return 0; /* it is free already */
    if (is_head_segment(usage, segment))
        freed -= drive_blocks_after_head(usage); /* those can be written as it is */
    return freed - MIN(usage->cost[segment], freed);
}

/* Returns Sprite LFS's ratio of benefit to cost for SEGMENT: (1 - u) * age / (1 + u), where u is
 * the fraction of a segment that cleaning it would write. */
static double benefit_to_cost(const struct volume *volume, const struct usage *usage,
                              uint32_t segment) {
    const double age = (double)(usage->newest_sequence - segment_sequence(volume, segment) + 1);

    return cleaning_gain(usage, segment) * age / (SEGMENT_CAPACITY + usage->cost[segment]);
}

/* Returns whether cleaning SEGMENT gains enough for GOAL, and writes at most BUDGET blocks. */
static bool is_worth_cleaning(const struct usage *usage, uint32_t segment, struct clean_goal goal,
                              uint32_t budget) {
    const uint32_t gain = cleaning_gain(usage, segment);
    const uint32_t cost = usage->cost[segment];

    if (gain == 0 || cost > budget)
        return false;
    return cost <= goal.max_cost_per_gain * gain;
}

/* Returns the best segment to clean within BUDGET, other than the head's and the VICTIMS so far.
 * Returns SEGMENT_COUNT if none is worth cleaning. */
static uint32_t find_best_victim(const struct volume *volume, const struct usage *usage,
                                 uint32_t victims, struct clean_goal goal, uint32_t budget) {
    uint32_t best = SEGMENT_COUNT;
    double best_ratio = 0;

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++) {
        if (has_segment(victims, segment) || is_head_segment(usage, segment))
            continue;
        if (!is_worth_cleaning(usage, segment, goal, budget))
            continue;
        const double ratio = benefit_to_cost(volume, usage, segment);
        if (best == SEGMENT_COUNT || ratio > best_ratio) {
            best = segment;
            best_ratio = ratio;
        }
    }
    return best;
}

/* If the head's own segment is worth cleaning, ends the log there, so that the copies go to a free
 * segment, and returns its bit. Otherwise returns 0. */
static uint32_t take_head_as_victim(struct usage *usage, struct clean_goal goal) {
    const uint32_t segment = segment_of(usage->head);
    const uint32_t budget = usage->free_count * SEGMENT_CAPACITY;

    if (usage->head == 0 || !is_worth_cleaning(usage, segment, goal, budget))
        return 0;
    usage->head = 0;
    return 1U << segment;
}

/* Returns the segments to clean in the next round, a bit each: the best ones, as many as GOAL needs
 * and the log has space to copy. Returns 0 if GOAL is met, or nothing is worth cleaning. */
static uint32_t choose_victims(const struct volume *volume, struct usage *usage,
                               struct clean_goal goal) {
    uint32_t budget = drive_writable_blocks(usage);
    uint32_t writable_afterwards = budget;
    uint32_t victims = 0;

    if (writable_afterwards >= goal.writable_blocks)
        return 0;
    while (writable_afterwards < goal.writable_blocks) {
        const uint32_t best = find_best_victim(volume, usage, victims, goal, budget);
        if (best == SEGMENT_COUNT)
            break;
        victims |= 1U << best;
        budget -= usage->cost[best];
        writable_afterwards += cleaning_gain(usage, best);
    }
    if (victims != 0)
        return victims;
    return take_head_as_victim(usage, goal); /* last and alone, as the log must leave it first */
}

/* ---- Cleaning them ---- */

/* Returns whether BLOCK is live: the owner that its summary ENTRY names still points to it. */
static bool is_live_block(const struct volume *volume, uint32_t block, struct summary_entry entry) {
    const struct drive *drive = volume->state;

    if (entry.role == ROLE_IMAP)
        return entry.owner < IMAP_PARTS && imap_part_block(drive, entry.owner) == block;
    if (entry.role < ROLE_INODE || entry.owner >= DRIVE_MAX_FILES)
        return false;
    const uint32_t inode_block = drive->imap[entry.owner];
    if (inode_block == 0)
        return false;
    if (entry.role == ROLE_INODE)
        return inode_block == block;
    const uint8_t *stored = block_data(volume, inode_block);
    const uint32_t index = entry.role - ROLE_DATA;
    return index < inode_block_count(stored) && get_inode_pointer(stored, index) == block;
}

/* Finds the owners of the live blocks in VICTIMS. A file gets its bit set in FILES, and a part of
 * the imap is marked dirty, so that the commit appends it. Returns the number of those blocks. */
static uint32_t mark_live_owners(struct volume *volume, uint32_t victims, uint8_t *files) {
    const struct drive *drive = volume->state;
    uint32_t live_count = 0;

    for (uint32_t block = 0; block < DRIVE_BLOCKS; block++) {
        if (!has_segment(victims, segment_of(block)) || !is_log_block(drive, block))
            continue;
        const struct summary_entry entry = read_summary_entry(volume, block);
        if (!is_live_block(volume, block, entry))
            continue;
        live_count++;
        if (entry.role == ROLE_IMAP)
            drive->editor->is_part_dirty[entry.owner] = true;
        else
            set_bit(files, entry.owner, true);
    }
    return live_count;
}

/* One round: copies the live blocks of VICTIMS to the log, commits, and adds to STATS. */
static bool clean_segments(struct volume *volume, uint32_t victims, struct clean_stats *stats,
                           struct error *error) {
    const struct drive *drive = volume->state;
    uint8_t files_to_move[DRIVE_MAX_FILES / 8] = {0};
    uint8_t inode_copy[DRIVE_BLOCK_SIZE];

    stats->blocks_moved += mark_live_owners(volume, victims, files_to_move);
    stats->segments_freed += (uint32_t)__builtin_popcount(victims);
    for (uint32_t inumber = 0; inumber < DRIVE_MAX_FILES; inumber++) {
        if (!bit_is_set(files_to_move, inumber))
            continue;
        memcpy(inode_copy, block_data(volume, drive->imap[inumber]), DRIVE_BLOCK_SIZE);
        if (!drive_log_append_file(volume, inumber, inode_copy, victims, error)) {
            drive_log_reset(volume);
            return false;
        }
    }
    return drive_log_commit(volume, error);
}

/* Cleans in rounds until GOAL is met, or no segment is worth cleaning. Each round gains some
 * blocks, so this ends. */
static bool run_cleaner(struct volume *volume, struct clean_goal goal, struct clean_stats *stats,
                        struct error *error) {
    struct drive *drive = volume->state;

    for (;;) {
        const uint32_t victims = choose_victims(volume, &drive->usage, goal);
        if (victims == 0)
            return true;
        if (!drive_log_start(volume, error))
            return false;
        if (!clean_segments(volume, victims, stats, error))
            return false;
    }
}

/* Cleans until the log can take WANTED blocks, however little each segment gains. */
bool drive_clean_until(struct volume *volume, uint32_t wanted, struct error *error) {
    const struct clean_goal goal = {.writable_blocks = wanted,
                                    .max_cost_per_gain = SEGMENT_CAPACITY};
    struct clean_stats unused = {0};

    return run_cleaner(volume, goal, &unused, error);
}

/* The `clean` command: cleans every segment that gains a block for each 32 that it writes. There is
 * a limit because cleaning one segment leaves a few dead blocks in others, not worth chasing. */
bool drive_clean(struct volume *volume, struct clean_stats *stats, struct error *error) {
    const struct drive *drive = volume->state;
    const struct clean_goal goal = {.writable_blocks = DRIVE_BLOCKS, .max_cost_per_gain = 32};
    const uint32_t writable_before = drive_writable_blocks(&drive->usage);
    const bool ok = run_cleaner(volume, goal, stats, error);
    const uint32_t gained = drive_writable_blocks(&drive->usage) - writable_before;

    stats->has_segments = true;
    stats->reclaimed = (uint64_t)gained * DRIVE_BLOCK_SIZE;
    return ok;
}
