/* The segment usage table, the head of the log and the free list. None of them is stored. */
#include "formats/drive/drive.h"

void drive_visit_live(const struct volume *volume, live_visitor *visit, void *context) {
    const struct drive *drive = volume->state;

    for (uint32_t inumber = 0; inumber < DRIVE_FILES; inumber++) {
        const uint32_t imap = imap_block(drive, inumber / PER_IMAP);
        const uint8_t *inode = drive_block(volume, drive->inodes[inumber]);
        if (inumber % PER_IMAP == 0 && is_log_block(drive, imap))
            visit(context, imap, inumber / PER_IMAP, ROLE_IMAP);
        if (drive->inodes[inumber] == 0)
            continue;
        visit(context, drive->inodes[inumber], inumber, ROLE_INODE);
        for (uint32_t i = 0; i < count_blocks(inode) && is_log_block(drive, pointer_in(inode, i));
             i++)
            visit(context, pointer_in(inode, i), inumber, ROLE_DATA + i);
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
