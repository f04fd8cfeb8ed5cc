/* Rebuilding the checkpoint and the imap from the segments' summaries. */
#include "formats/drive/drive.h"
#include "recover/recover.h"

static bool has_header(const struct volume *volume, uint32_t segment) {
    const uint8_t *header = drive_block(volume, segment * SEGMENT_BLOCKS);
    return memcmp(header, SUMMARY_MAGIC, SUMMARY_VERSION) == 0 &&
           get_le32(header + SUMMARY_VERSION) == DRIVE_VERSION;
}

/* Sets each of LATEST to the last block that the log gave that owner in ROLE. */
static void find_latest(const struct volume *volume, uint32_t role, uint16_t *latest,
                        uint32_t owners) {
    for (uint32_t block = 0; block < DRIVE_BLOCKS; block++) {
        const uint8_t *entry = volume->file.image.bytes + summary_offset(block);
        const uint32_t owner = get_le32(entry), segment = block / SEGMENT_BLOCKS;
        if (get_le32(entry + 4) == role && owner < owners && is_log_block(volume->state, block) &&
            has_header(volume, segment) &&
            (role != ROLE_INODE || could_be_file(drive_block(volume, block), owner)) &&
            (latest[owner] == 0 ||
             sequence_of(volume, segment) >= sequence_of(volume, latest[owner] / SEGMENT_BLOCKS)))
            latest[owner] = (uint16_t)block;
    }
}

/* The last summary entry in use of the newest segment. */
static uint32_t find_last_entry(const struct volume *volume) {
    uint32_t newest = 0;

    for (uint32_t segment = 0; segment < SEGMENTS; segment++)
        if (has_header(volume, segment) &&
            sequence_of(volume, segment) > sequence_of(volume, newest))
            newest = segment;
    uint32_t offset = summary_offset((newest + 1) * SEGMENT_BLOCKS - 1);
    while (offset % SEGMENT_SIZE > 0 && is_zero(volume->file.image.bytes + offset, SUMMARY_ENTRY))
        offset -= SUMMARY_ENTRY;
    return offset;
}

/* A later imap than the summaries tell of could be in a segment that has none.
 * And a commit ends in an imap. */
static bool rule_out_later(const struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;

    for (uint32_t segment = 0; segment < SEGMENTS; segment++)
        if (!has_header(volume, segment) &&
            !is_zero(drive_block(volume, segment * SEGMENT_BLOCKS), SEGMENT_SIZE))
            return FAIL_DAMAGE(error, DAMAGE_BAD_SEGMENT, segment * SEGMENT_SIZE,
                               "the checkpoint is damaged, and so is %s", segment_name(segment));
    const uint32_t last = find_last_entry(volume);
    if (get_le32(volume->file.image.bytes + last + 4) != ROLE_IMAP ||
        get_le32(volume->file.image.bytes + last) >= IMAPS)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_SUMMARY, last,
            "the checkpoint is damaged, and the last summary entry, at offset %u, is no imap's",
            last);
    return !drive->is_overlong ||
           FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                       CHECKPOINT_FILE " has more than its %d bytes", CHECKPOINT_SIZE);
}

/* Returns how many words it changed. One that is right in itself stays, unless all are lost. */
static uint32_t rebuild_checkpoint(struct volume *volume, bool is_lost) {
    struct drive *drive = volume->state;
    uint16_t latest[IMAPS] = {0};
    uint32_t changed = 0;

    find_latest(volume, ROLE_IMAP, latest, IMAPS);
    for (uint32_t i = 0; i < IMAPS; i++) {
        const uint32_t block = imap_block(drive, i);
        const bool is_in_absent =
            block < DRIVE_BLOCKS && drive->absent >> block / SEGMENT_BLOCKS & 1;
        if (!is_lost && (block == 0 || is_in_absent || is_log_block(drive, block)))
            continue;
        put_le32(drive->checkpoint + 4 * i, latest[i]);
        changed += latest[i] != block;
    }
    return changed;
}

static bool is_entry_lost(const struct volume *volume, uint32_t inumber, bool is_rebuilt) {
    const struct drive *drive = volume->state;
    const uint32_t imap = imap_block(drive, inumber / PER_IMAP);

    if (drive->inodes[inumber] != 0)
        return !could_be_file(drive_block(volume, drive->inodes[inumber]), inumber);
    if (!is_log_block(drive, imap))
        return imap != 0 || is_rebuilt;
    return get_le64(drive_block(volume, imap) + 8 * (inumber % PER_IMAP)) != inumber ||
           (inumber % PER_IMAP == 0 && is_zero(drive_block(volume, imap), DRIVE_BLOCK));
}

static bool find_inodes(struct volume *volume, struct rebuild *rebuild, bool is_rebuilt,
                        struct error *error) {
    struct drive *drive = volume->state;
    uint16_t latest[DRIVE_FILES] = {0};

    find_latest(volume, ROLE_INODE, latest, DRIVE_FILES);
    for (uint32_t inumber = 0; inumber < DRIVE_FILES; inumber++) {
        if (latest[inumber] == 0 || !is_entry_lost(volume, inumber, is_rebuilt))
            continue;
        drive->inodes[inumber] = latest[inumber];
        if (!set_add(&rebuild->older, inumber, error))
            return false;
    }
    return true;
}

bool drive_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct drive *drive = volume->state;
    bool has_log = false;

    for (uint32_t segment = 0; volume->file.members != NULL && segment < SEGMENTS; segment++)
        has_log |= has_header(volume, segment);
    if (rebuild->must_not_guess && drive->absent != 0) {
        const uint32_t segment = (uint32_t)__builtin_ctz(drive->absent);
        return FAIL_DAMAGE(error, DAMAGE_BAD_SEGMENT, segment * SEGMENT_SIZE,
                           "%s is missing, or is not 1 MiB", segment_name(segment));
    }
    if (!has_log || drive->is_blank)
        return true;
    drive->is_rebuilt = rebuild_checkpoint(volume, !rebuild->is_open) > 0 || !rebuild->is_open;
    if (drive->is_rebuilt && rebuild->must_not_guess && !rule_out_later(volume, error))
        return false;
    if (drive->is_rebuilt)
        warning_add(&rebuild->summary, "the checkpoint region, from the segments' summaries%s",
                    is_zero(drive->checkpoint + 4, CHECKPOINT_SIZE - 4)
                        ? ""
                        : "; removed files with inumbers over 127 may be back");
    drive->lost = 0;
    drive_load(volume, NULL);
    const bool was_lost = !rebuild->is_open;
    rebuild->is_open = !rebuild->must_not_guess || imap_block(drive, 0) != 0;
    return rebuild->must_not_guess || find_inodes(volume, rebuild, was_lost, error);
}
