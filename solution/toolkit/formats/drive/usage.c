/* The segment usage table, the head of the log and the free list. None of them is stored. */
#include "formats/drive/drive.h"

/* The state of drive_visit_live, which turns extents into blocks with an owner and a role. */
struct live_walk {
    struct extent_walk extents;
    live_visitor *visit;
    void *context;
};

static bool visit_blocks_of(void *context, const struct extent *extent, struct error *error) {
    const struct live_walk *walk = context;
    const uint32_t inumber = walk->extents.inode->inumber;
    const uint32_t first_block = extent->offset / DRIVE_BLOCK;
    const uint32_t first_role =
        extent->kind == KIND_INODE ? ROLE_INODE : ROLE_DATA + extent->position / DRIVE_BLOCK;

    (void)error;
    for (uint32_t i = 0; i < extent->length / DRIVE_BLOCK; i++)
        walk->visit(walk->context, first_block + i, inumber, first_role + i);
    return true;
}

void drive_visit_live(struct volume *volume, live_visitor *visit, void *context) {
    const struct drive *drive = volume->state;
    struct live_walk walk = {.visit = visit, .context = context};
    struct error none; /* neither the visitor nor a drive's enumeration can fail */

    walk.extents =
        (struct extent_walk){.volume = volume, .visit = visit_blocks_of, .context = &walk};
    for (uint32_t inumber = 0; inumber < DRIVE_FILES; inumber++) {
        const uint32_t imap = imap_block(drive, inumber / PER_IMAP);
        if (inumber % PER_IMAP == 0 && is_log_block(drive, imap))
            visit(context, imap, inumber / PER_IMAP, ROLE_IMAP);
        if (drive->inodes[inumber] == 0)
            continue;
        const struct inode file = {.inumber = inumber,
                                   .permissions = MODE_FILE,
                                   .offset = drive->inodes[inumber] * (uint32_t)DRIVE_BLOCK};
        walk_inode_extents(&walk.extents, &file, &none);
    }
}

struct tally {
    struct usage *usage;
    uint32_t last[SEGMENTS]; /* live block */
    /* The segments, a bit each, whose cost counts the present imap block, and the present inode. */
    uint32_t has_imap, has_inode;
};

static void count_block(void *context, uint32_t block, uint32_t owner, uint32_t role) {
    struct tally *tally = context;
    const uint32_t segment = block / SEGMENT_BLOCKS, bit = 1U << segment;

    (void)owner;
    tally->usage->live[segment]++;
    tally->usage->cost[segment] += 1U + (role >= ROLE_INODE && !(tally->has_imap & bit)) +
                                   (role >= ROLE_DATA && !(tally->has_inode & bit));
    tally->has_imap = bit | (role >= ROLE_INODE ? tally->has_imap : 0);
    tally->has_inode = bit | (role >= ROLE_DATA ? tally->has_inode : 0);
    tally->last[segment] = MAX(tally->last[segment], block);
}

void drive_measure(struct volume *volume) {
    struct usage *usage = &((struct drive *)volume->state)->usage;
    struct tally tally = {.usage = usage};

    *usage = (struct usage){0};
    drive_visit_live(volume, count_block, &tally);
    for (uint32_t segment = SEGMENTS; segment-- > 0;) {
        if (usage->live[segment] == 0) {
            usage->free[usage->free_count++] = (uint8_t)segment;
        } else if (sequence_of(volume, segment) >= usage->newest) {
            usage->newest = sequence_of(volume, segment);
            usage->head =
                (tally.last[segment] + 1) % SEGMENT_BLOCKS != 0 ? tally.last[segment] + 1 : 0;
        }
    }
}

uint32_t drive_room(const struct usage *usage) {
    return usage->free_count * SEGMENT_ROOM + -usage->head % SEGMENT_BLOCKS;
}
