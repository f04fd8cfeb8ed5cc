/* Rebuilding a drive's damaged checkpoint and imap, in memory, from its segments' summaries.
 *
 * A summary says which imap part or inode each block holds, and the sequence numbers put the
 * segments in order. So the latest version of each can be found without the checkpoint. That may
 * bring back a removed file, or an older version of one, so a repair does it only for the
 * checkpoint, and only if the log shows that nothing later is lost. */
#include "formats/drive/internal.h"

/* Sets LATEST[owner], for each of OWNER_COUNT owners, to the last block that the log gave to that
 * owner in ROLE. LATEST must start zeroed, and stays 0 where there is none. */
static void find_latest_blocks(const struct volume *volume, uint32_t role, uint16_t *latest,
                               uint32_t owner_count) {
    for (uint32_t block = 0; block < DRIVE_BLOCKS; block++) {
        const struct summary_entry entry = read_summary_entry(volume, block);
        if (entry.role != role || entry.owner >= owner_count)
            continue;
        if (!is_log_block(volume->state, block) || !has_valid_header(volume, segment_of(block)))
            continue;
        if (role == ROLE_INODE && !looks_like_inode(block_data(volume, block), entry.owner))
            continue;
        const uint32_t previous = latest[entry.owner];
        const uint64_t sequence = segment_sequence(volume, segment_of(block));
        if (previous == 0 || sequence >= segment_sequence(volume, segment_of(previous)))
            latest[entry.owner] = (uint16_t)block;
    }
}

/* ---- The checkpoint ---- */

/* Returns whether a word of the checkpoint could be right: it is 0, or a BLOCK of the log, or lies
 * in a segment that is absent, where it cannot be checked. */
static bool is_plausible_imap_block(const struct drive *drive, uint32_t block) {
    if (block == 0 || is_log_block(drive, block))
        return true;
    return block < DRIVE_BLOCKS && has_segment(drive->absent_segments, segment_of(block));
}

/* Points the checkpoint's words to the latest version of their imap parts: all of them if it
 * WAS_LOST, and otherwise those that cannot be right. Returns whether any changed. */
static bool rebuild_checkpoint(struct volume *volume, bool was_lost) {
    struct drive *drive = volume->state;
    uint16_t latest[IMAP_PARTS] = {0};
    bool has_changed = false;

    find_latest_blocks(volume, ROLE_IMAP, latest, IMAP_PARTS);
    for (uint32_t part = 0; part < IMAP_PARTS; part++) {
        const uint32_t block = imap_part_block(drive, part);
        if (!was_lost && is_plausible_imap_block(drive, block))
            continue;
        put_le32(drive->checkpoint + 4 * part, latest[part]);
        if (latest[part] != block)
            has_changed = true;
    }
    return has_changed;
}

/* Returns the last block of the log: the last in the newest segment whose summary entry is set. */
static uint32_t find_last_log_block(const struct volume *volume) {
    uint32_t newest = 0;

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++) {
        if (!has_valid_header(volume, segment))
            continue;
        if (segment_sequence(volume, segment) > segment_sequence(volume, newest))
            newest = segment;
    }
    const uint32_t first = newest * SEGMENT_BLOCKS;
    for (uint32_t block = first + SEGMENT_BLOCKS - 1; block > first; block--) {
        const struct summary_entry entry = read_summary_entry(volume, block);
        if (entry.owner != 0 || entry.role != 0)
            return block;
    }
    return first;
}

/* Fails unless a rebuilt checkpoint is sure to be the latest. A later imap could lie in a segment
 * whose summary is damaged, and a log that does not end in an imap part lacks its last commit's. */
static bool check_rebuild_is_certain(const struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++) {
        if (has_valid_header(volume, segment))
            continue;
        if (!is_zero(segment_data(volume, segment), SEGMENT_SIZE))
            return FAIL_DAMAGE(error, DAMAGE_BAD_SEGMENT, segment * SEGMENT_SIZE,
                               "the checkpoint is damaged, and so is %s",
                               drive_file_names[segment]);
    }
    const uint32_t last_block = find_last_log_block(volume);
    const uint32_t entry_offset = summary_entry_offset(last_block);
    const struct summary_entry entry = read_summary_entry(volume, last_block);
    if (entry.role != ROLE_IMAP || entry.owner >= IMAP_PARTS)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_SUMMARY, entry_offset,
            "the checkpoint is damaged, and the last summary entry, at offset %u, is no imap's",
            entry_offset);
    if (drive->is_checkpoint_too_long)
        return FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                           CHECKPOINT_FILE " has more than its %d bytes", CHECKPOINT_SIZE);
    return true;
}

/* Notes in REBUILD's summary that the checkpoint was rebuilt. An imap part other than the first is
 * not written once it is empty, so its latest version in the log may still list removed files. */
static void note_rebuilt_checkpoint(const struct drive *drive, struct rebuild *rebuild) {
    const bool has_only_first_part = is_zero(drive->checkpoint + 4, CHECKPOINT_SIZE - 4);

    warning_add(&rebuild->summary, "the checkpoint region, from the segments' summaries%s",
                has_only_first_part ? "" : "; removed files with inumbers over 127 may be back");
}

/* ---- The imap ---- */

/* Returns whether the imap's entry for INUMBER is damaged or missing, and not merely free. */
static bool is_imap_entry_lost(const struct volume *volume, uint32_t inumber,
                               bool was_checkpoint_lost) {
    const struct drive *drive = volume->state;
    const uint32_t part_block = imap_part_block(drive, inumber / ENTRIES_PER_PART);
    const uint32_t slot = inumber % ENTRIES_PER_PART;

    if (drive->imap[inumber] != 0)
        return !looks_like_inode(block_data(volume, drive->imap[inumber]), inumber);
    if (!is_log_block(drive, part_block))
        return part_block != 0 || was_checkpoint_lost;

    /* As one 64-bit number, a free entry equals its inumber. But so does a wiped entry 0. */
    const uint8_t *entries = block_data(volume, part_block);
    if (get_le64(entries + slot * IMAP_ENTRY_BYTES) != inumber)
        return true;
    return slot == 0 && is_zero(entries, DRIVE_BLOCK_SIZE);
}

/* Points each lost entry of the imap to the latest inode with its inumber that the log still has,
 * and notes in REBUILD that this may be an older version. */
static bool guess_lost_imap_entries(struct volume *volume, struct rebuild *rebuild,
                                    bool was_checkpoint_lost, struct error *error) {
    struct drive *drive = volume->state;
    uint16_t latest[DRIVE_MAX_FILES] = {0};

    find_latest_blocks(volume, ROLE_INODE, latest, DRIVE_MAX_FILES);
    for (uint32_t inumber = 0; inumber < DRIVE_MAX_FILES; inumber++) {
        if (latest[inumber] == 0 || !is_imap_entry_lost(volume, inumber, was_checkpoint_lost))
            continue;
        drive->imap[inumber] = latest[inumber];
        if (!set_add(&rebuild->older, inumber, error))
            return false;
    }
    return true;
}

/* ---- Both together ---- */

/* Returns whether the drive's files are mapped, and some segment has a valid header. */
static bool has_log(const struct volume *volume) {
    if (volume->file.members == NULL)
        return false;
    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++)
        if (has_valid_header(volume, segment))
            return true;
    return false;
}

/* Rebuilds what is damaged of the checkpoint, and reloads the imap from it. Unless REBUILD forbids
 * guessing, it also fills in the imap's lost entries. */
bool drive_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct drive *drive = volume->state;
    const bool was_checkpoint_lost = !rebuild->is_open;

    if (rebuild->must_not_guess && drive->absent_segments != 0) {
        const uint32_t segment = first_absent_segment(drive);
        return FAIL_DAMAGE(error, DAMAGE_BAD_SEGMENT, segment * SEGMENT_SIZE,
                           "%s is missing, or is not 1 MiB", drive_file_names[segment]);
    }
    if (!has_log(volume) || drive->is_blank)
        return true;

    const bool has_changed = rebuild_checkpoint(volume, was_checkpoint_lost);
    drive->is_checkpoint_rebuilt = has_changed || was_checkpoint_lost;
    if (drive->is_checkpoint_rebuilt) {
        if (rebuild->must_not_guess && !check_rebuild_is_certain(volume, error))
            return false;
        note_rebuilt_checkpoint(drive, rebuild);
    }
    drive->imap_error_count = 0;
    drive_load_imap(volume, NULL);

    if (rebuild->must_not_guess) {
        rebuild->is_open = imap_part_block(drive, 0) != 0; /* every commit stores part 0 */
        return true;
    }
    rebuild->is_open = true;
    return guess_lost_imap_entries(volume, rebuild, was_checkpoint_lost, error);
}
