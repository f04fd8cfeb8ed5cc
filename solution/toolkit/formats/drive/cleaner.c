/* The segment cleaner. It works on the saved state, and ends each round with a checkpoint. */
#include "formats/drive/internal.h"

static bool is_head(const struct usage *usage, uint32_t segment) {
    return usage->head != 0 && usage->head / SEGMENT_BLOCKS == segment;
}

/* The blocks by which cleaning a segment would enlarge the room. */
static uint32_t gain_of(const struct usage *usage, uint32_t segment) {
    const uint32_t written =
        is_head(usage, segment) ? usage->head % SEGMENT_BLOCKS - SUMMARY_BLOCKS : SEGMENT_ROOM;
    return usage->live[segment] > 0 ? written - MIN(usage->cost[segment], written) : 0;
}

/* Sprite LFS's ratio of benefit to cost: (1 - u) * age / (1 + u), where u is the share to copy. */
static double worth_of(const struct volume *volume, const struct usage *usage, uint32_t segment) {
    const double age = (double)(usage->newest - sequence_of(volume, segment) + 1);
    return gain_of(usage, segment) * age / (SEGMENT_ROOM + usage->cost[segment]);
}

struct goal {
    uint32_t room;
    uint32_t thrift; /* the most blocks to copy for each that is gained */
};

static bool is_worthwhile(const struct usage *usage, uint32_t segment, struct goal goal,
                          uint32_t room) {
    return gain_of(usage, segment) > 0 && usage->cost[segment] <= room &&
           usage->cost[segment] <= goal.thrift * gain_of(usage, segment);
}

/* Returns the worthiest segments, a bit each, as far as the goal needs them and the room allows. */
static uint32_t choose_victims(const struct volume *volume, struct usage *usage, struct goal goal) {
    uint32_t victims = 0, room = drive_room(usage);

    for (uint32_t room_to_grow = room, best = 0; room_to_grow < goal.room && best < SEGMENTS;) {
        best = SEGMENTS;
        for (uint32_t each = 0; each < SEGMENTS; each++)
            if (!(victims >> each & 1) && !is_head(usage, each) &&
                is_worthwhile(usage, each, goal, room) &&
                (best == SEGMENTS || worth_of(volume, usage, each) > worth_of(volume, usage, best)))
                best = each;
        if (best < SEGMENTS) {
            victims |= 1U << best;
            room -= usage->cost[best];
            room_to_grow += gain_of(usage, best);
        }
    }
    /* The head goes last and alone, as the log must leave it first. */
    const uint32_t head = usage->head / SEGMENT_BLOCKS;
    if (victims != 0 || room >= goal.room || usage->head == 0 ||
        !is_worthwhile(usage, head, goal, usage->free_count * SEGMENT_ROOM))
        return victims;
    usage->head = 0;
    return 1U << head;
}

/* A block is live if the owner that the summary names still points to it. */
static bool is_live_block(const struct volume *volume, uint32_t block, uint32_t owner,
                          uint32_t role) {
    const struct drive *drive = volume->state;

    if (role == ROLE_IMAP)
        return owner < IMAPS && imap_block(drive, owner) == block;
    if (role < ROLE_INODE || owner >= DRIVE_FILES || drive->inodes[owner] == 0)
        return false;
    const uint8_t *inode = drive_block(volume, drive->inodes[owner]);
    return role == ROLE_INODE ? drive->inodes[owner] == block
                              : role - ROLE_DATA < count_blocks(inode) &&
                                    pointer_in(inode, role - ROLE_DATA) == block;
}

static bool clean_round(struct volume *volume, uint32_t victims, struct clean_stats *stats,
                        struct error *error) {
    const struct drive *drive = volume->state;
    uint8_t owners[DRIVE_FILES / 8] = {0}, inode[DRIVE_BLOCK];
    bool ok = true;

    for (uint32_t block = 0; block < DRIVE_BLOCKS; block++) {
        if (!(victims >> block / SEGMENT_BLOCKS & 1) || !is_log_block(drive, block))
            continue;
        const uint8_t *entry = volume->file.image.bytes + summary_offset(block);
        const uint32_t owner = get_le32(entry), role = get_le32(entry + 4);
        if (!is_live_block(volume, block, owner, role))
            continue;
        stats->blocks_moved++;
        if (role == ROLE_IMAP)
            drive->editor->is_changed[owner] = true;
        else
            set_bit(owners, owner, true);
    }
    for (uint32_t inumber = 0; ok && inumber < DRIVE_FILES; inumber++)
        if (bit_is_set(owners, inumber))
            ok = log_append_file(
                volume, inumber,
                memcpy(inode, drive_block(volume, drive->inodes[inumber]), DRIVE_BLOCK), victims,
                error);
    stats->segments_freed += (uint32_t)__builtin_popcount(victims);
    return log_finish(volume, ok, error);
}

/* Each round enlarges the room, so this ends. */
static bool clean_towards(struct volume *volume, struct goal goal, struct clean_stats *stats,
                          struct error *error) {
    struct usage *usage = &((struct drive *)volume->state)->usage;

    for (uint32_t victims; (victims = choose_victims(volume, usage, goal)) != 0;)
        if (!log_start(volume, error) || !clean_round(volume, victims, stats, error))
            return false;
    return true;
}

bool drive_make_room(struct volume *volume, uint32_t wanted, struct error *error) {
    return clean_towards(volume, (struct goal){wanted, SEGMENT_ROOM}, &(struct clean_stats){0},
                         error);
}

/* Cleaning one segment leaves a few dead blocks in others, and chasing those would be all cost. */
bool drive_clean(struct volume *volume, struct clean_stats *stats, struct error *error) {
    const struct usage *usage = &((const struct drive *)volume->state)->usage;
    const uint32_t before = drive_room(usage);
    const bool ok = clean_towards(volume, (struct goal){DRIVE_BLOCKS, 32}, stats, error);

    stats->has_segments = true;
    stats->reclaimed = (uint64_t)(drive_room(usage) - before) * DRIVE_BLOCK;
    return ok;
}
