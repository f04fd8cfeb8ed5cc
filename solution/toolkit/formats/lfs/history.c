/* The history of an image: finding its checkpoint records, listing them, and opening one.
 *
 * Each edit appends a record with a copy of its checkpoint region (CR). The records form a chain:
 * each holds the offset of the one before it, and the newest ends where the log does. The log is
 * searched only if a record is damaged, the CR is damaged, or another program wrote last.
 *
 * A file inside the image may itself be an image with records. Three things keep a search from
 * taking those for real ones. A record states its own offset. A search skips live data, if it knows
 * where that is. And a real record always follows a stored file's blocks, so a search from the end
 * finds that one first, and its chain leads past the file. */
#include "formats/lfs/internal.h"

#include <inttypes.h>

/* ---- Searching the log for a record ---- */

/* Returns whether the block at OFFSET is the last of HOLE_STEP bytes that are a hole. */
static bool is_last_block_of_hole(const struct volume *volume, uint32_t offset) {
    const uint32_t end = offset + META_BLOCK_SIZE;

    if (end % HOLE_STEP != 0 || offset <= HOLE_STEP)
        return false;
    return is_hole(volume->file.fd, end - HOLE_STEP, HOLE_STEP);
}

/* Returns the offset of the last record that ends at or before LIMIT, or 0. It skips the blocks
 * that are marked in LIVE, a bitmap with a bit for each KiB, unless that is NULL. */
static uint32_t find_record_before(const struct volume *volume, uint32_t limit,
                                   const uint8_t *live) {
    uint32_t block = (uint32_t)MIN(limit, volume->file.image.size) / META_BLOCK_SIZE;

    while (block > 1) { /* block 0 is the CR */
        block--;
        const uint32_t offset = block * META_BLOCK_SIZE;
        if (live != NULL && bit_is_set(live, block)) {
            if (live[block / 8] == UINT8_MAX && block >= 8)
                block -= block % 8; /* skip all eight blocks of this byte of the bitmap */
        } else if (is_last_block_of_hole(volume, offset)) {
            block -= HOLE_STEP / META_BLOCK_SIZE - 1;
        } else if (offset + RECORD_SIZE <= limit && lfs_is_record_at(volume, offset)) {
            return offset;
        }
    }
    return 0;
}

/* Returns the offset of the last record in the whole file, whatever the CR says; or 0. */
uint32_t lfs_find_last_record(const struct volume *volume) {
    return find_record_before(volume, (uint32_t)volume->file.image.size, NULL);
}

/* ---- The latest checkpoint ---- */

/* A bit for each KiB of the log, which is set if the open CR leads to it. */
struct live_blocks {
    uint8_t *bitmap;
    uint32_t count; /* of bits */
};

/* Sets the bits from FIRST up to but not including END, which must be greater. */
static void set_bit_range(uint8_t *bitmap, uint32_t first, uint32_t end) {
    const uint32_t last = end - 1;
    const uint8_t from_first = (uint8_t)(0xff << first % 8);
    const uint8_t up_to_last = (uint8_t)(0xff >> (7 - last % 8));

    if (first / 8 == last / 8) {
        bitmap[first / 8] |= from_first & up_to_last;
        return;
    }
    bitmap[first / 8] |= from_first;
    memset(bitmap + first / 8 + 1, 0xff, last / 8 - first / 8 - 1);
    bitmap[last / 8] |= up_to_last;
}

/* The visitor of an extent walk: marks EXTENT in CONTEXT, which is a struct live_blocks. */
static bool mark_extent_live(void *context, const struct extent *extent, struct error *error) {
    const struct live_blocks *live = context;
    const uint32_t first = extent->offset / META_BLOCK_SIZE;
    const uint32_t end = MIN(first + extent->length / META_BLOCK_SIZE, live->count);

    (void)error;
    if (first < end)
        set_bit_range(live->bitmap, first, end);
    return true;
}

/* Marks the CR, the imaps, and each inode of the inode table with its data, named or not. */
static bool mark_live_blocks(struct volume *volume, struct live_blocks *live, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);
    struct extent_walk walk = {.volume = volume, .visit = mark_extent_live, .context = live};

    if (!walk_table_extents(&walk, true, error))
        return false;
    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct imap_entry entry = imap_entry_of_row(lfs, i);
        const struct inode inode = {.inumber = entry.inumber, .offset = entry.offset};
        if (!walk_inode_extents(&walk, &inode, error))
            return false;
    }
    return true;
}

/* Returns whether there are signs that the open CR had a record at OFFSET, the end of its log.
 * LIVE marks the blocks that are in use. */
static bool has_traces_of_record(const struct volume *volume, uint32_t offset,
                                 const uint8_t *live) {
    const uint8_t *header = log_bytes_at(volume, offset, RECORD_SUMMARY);
    const uint8_t *cr_copy = log_bytes_at(volume, offset + RECORD_CR, META_BLOCK_SIZE);

    /* If the file lacks the whole record, its place gives it away: nothing else that is dead space
     * comes last in a log. */
    if (header == NULL) {
        const uint32_t block = offset / META_BLOCK_SIZE;
        if (offset % META_BLOCK_SIZE != 0)
            return false;
        return !bit_is_set(live, block) && !bit_is_set(live, block + 1);
    }

    /* A record that fails its checksum or is cut short may still have its header, or its CR. */
    const bool has_magic = memcmp(header, RECORD_MAGIC, RECORD_MAGIC_LENGTH) == 0;
    if (has_magic && get_le32(header + RECORD_OWN_OFFSET) == offset)
        return true;
    return cr_copy != NULL && memcmp(cr_copy, state_of(volume)->cr, META_BLOCK_SIZE) == 0;
}

/* If the log ends in a record that is damaged or cut off, returns its offset. Otherwise 0. */
static uint32_t find_damaged_record(const struct volume *volume, const uint8_t *live) {
    const uint32_t log_end = lfs_of(volume)->log_end;
    uint8_t record[RECORD_SIZE];

    if (log_end < META_BLOCK_SIZE + RECORD_SIZE)
        return 0;
    const uint32_t offset = log_end - RECORD_SIZE;
    if (lfs_read_record(volume, offset, record))
        return 0;
    return has_traces_of_record(volume, offset, live) ? offset : 0;
}

/* Sets LATEST's two record offsets, for a sound CR that has no record. Another program may have
 * appended to the log since parse_lfs did, so the newest record can be anywhere in dead space. */
static bool search_dead_space(struct volume *volume, struct latest_checkpoint *latest,
                              struct error *error) {
    const uint32_t log_end = lfs_of(volume)->log_end;
    struct live_blocks live = {.count = log_end / META_BLOCK_SIZE + 1};

    live.bitmap = allocate(div_round_up(live.count, 8), 1, error);
    if (live.bitmap == NULL)
        return false;
    const bool ok = mark_live_blocks(volume, &live, error);
    if (ok) {
        latest->record_offset = find_record_before(volume, log_end, live.bitmap);
        latest->damaged_record_offset = find_damaged_record(volume, live.bitmap);
    }
    free(live.bitmap);
    return ok;
}

/* Reads the root's inode, and returns whether it is a sound directory. */
static bool read_sound_root(struct volume *volume, struct inode *root, struct error *error) {
    if (lfs_read_inode(volume, ROOT_INUMBER, 0, root, error) != INODE_SOUND)
        return false;
    return is_directory(root);
}

/* Fills in all of LATEST but its record number: whether the open CR has a record, and where the
 * newest record is. IS_SOUND says whether the CR and its imaps are intact. */
static bool find_newest_record(struct volume *volume, struct latest_checkpoint *latest,
                               bool is_sound, struct error *error) {
    struct inode root = {0};

    if (lfs_log_ends_in_record(volume)) {
        latest->cr_status = CR_IS_RECORDED;
        latest->record_offset = cr_log_end(state_of(volume)->cr) - RECORD_SIZE;
        return true;
    }
    if (is_sound && read_sound_root(volume, &root, error)) {
        latest->cr_status = CR_IS_UNRECORDED;
        latest->unrecorded_time = root.mtime;
        return search_dead_space(volume, latest, error);
    }
    latest->cr_status = CR_IS_DAMAGED;
    latest->record_offset = lfs_find_last_record(volume);
    return true;
}

/* On the first call, creates the volume's struct log: it remembers the image's own CR, and finds
 * the newest checkpoint record. */
bool lfs_find_latest_checkpoint(struct volume *volume, bool is_sound, struct error *error) {
    struct lfs_state *state = state_of(volume);
    uint8_t record[RECORD_SIZE];

    if (state->log != NULL)
        return true;
    state->log = allocate(1, sizeof *state->log, error);
    if (state->log == NULL)
        return false;
    memcpy(state->log->disk_cr, state->cr, META_BLOCK_SIZE);

    struct latest_checkpoint *latest = &state->log->latest;
    latest->file_size = volume->file.image.size;
    if (!find_newest_record(volume, latest, is_sound, error))
        return false;
    if (lfs_read_record(volume, latest->record_offset, record))
        latest->record_number = get_le32(record + RECORD_NUMBER);
    else if (latest->damaged_record_offset != 0)
        latest->record_number = 1; /* an edit made this CR, so some checkpoint came before it */
    return true;
}

/* Returns the summary to show for a CR that has no record, which says why it has none. */
struct span lfs_unrecorded_summary(const struct latest_checkpoint *latest) {
    if (latest->damaged_record_offset != 0)
        return span_of("(its record is damaged)");
    if (latest->record_offset == 0)
        return span_of("initial state");
    return span_of("changed by another program");
}

/* ---- Checkpoints that are lost with the end of the log ---- */

/* Returns whether CR's count and offsets agree with each other, so that its log end is credible. */
static bool is_cr_plausible(const uint8_t *cr) {
    const uint32_t count = get_le32(cr + CR_COUNT);

    if (count == 0 || count > CR_MAX || cr_log_end(cr) > MAX_LOG_SIZE)
        return false;
    for (uint32_t i = 0; i < count; i++)
        if (cr_imap_offset(cr, i) < META_BLOCK_SIZE || cr_imap_offset(cr, i) >= cr_log_end(cr))
            return false;
    return true;
}

/* Returns whether the file has lost the end of its log. A sound image that has no record may lack
 * the unused part of its last block, as the course's own do. */
static bool is_cut_short(const struct log *log) {
    const struct latest_checkpoint *latest = &log->latest;
    const uint32_t log_end = cr_log_end(log->disk_cr);

    if (!is_cr_plausible(log->disk_cr) || latest->file_size >= log_end)
        return false;
    if (latest->cr_status == CR_IS_DAMAGED || latest->damaged_record_offset != 0)
        return true;
    return latest->file_size + DATA_BLOCK_SIZE < log_end;
}

/* Returns whether the log goes on past OFFSET. If the CR cannot say, the file's bytes must. */
static bool does_log_continue(const struct volume *volume, uint32_t offset) {
    const struct log *log = log_of(volume);

    if (is_cr_plausible(log->disk_cr))
        return offset < cr_log_end(log->disk_cr);
    const uint64_t length = MIN(volume->file.image.size - offset, HOLE_STEP);
    return !is_zero(volume->file.image.bytes + offset, (size_t)length);
}

/* Fails if the log went on after the newest record that can be read, and its end is lost. */
bool lfs_check_history_end(const struct volume *volume, struct error *error) {
    const struct log *log = log_of(volume);

    if (log == NULL || log->latest.cr_status == CR_IS_RECORDED)
        return true;
    const struct latest_checkpoint *latest = &log->latest;
    const bool is_present_lost = latest->cr_status == CR_IS_DAMAGED;

    if (is_cut_short(log))
        return FAIL_DAMAGE(error, DAMAGE_SHORT_IMAGE, latest->file_size,
                           "the image is cut short: the file ends at %" PRIu64
                           " and its log at %u, so %slater checkpoints are missing",
                           latest->file_size, cr_log_end(log->disk_cr),
                           is_present_lost ? "" : "any ");
    if (!is_present_lost || latest->record_offset == 0)
        return true;
    const uint32_t record_end = latest->record_offset + RECORD_SIZE;
    if (does_log_continue(volume, record_end))
        return FAIL_DAMAGE(error, DAMAGE_BAD_RECORD, record_end,
                           "the image is damaged, and its log has no intact record after offset "
                           "%u, so later checkpoints may be missing",
                           record_end);
    return true;
}

/* ---- Listing the checkpoints ---- */

static bool append_checkpoint(struct history *history, struct checkpoint checkpoint,
                              struct error *error) {
    if (!RESERVE(history->checkpoints, history->capacity, history->count + 1, error))
        return false;
    history->checkpoints[history->count] = checkpoint;
    history->count++;
    return true;
}

/* Returns the checkpoint that RECORD describes. RECORD is a copy of the one at OFFSET, so the
 * summary points into the image, where it outlasts the copy. */
static struct checkpoint decode_record(const struct volume *volume, uint32_t offset,
                                       const uint8_t *record) {
    const char *summary = (const char *)volume->file.image.bytes + offset + RECORD_SUMMARY;
    const uint32_t summary_length = get_le32(record + RECORD_SUMMARY_LENGTH);

    return (struct checkpoint){.number = get_le32(record + RECORD_NUMBER),
                               .offset = offset,
                               .end = cr_log_end(record + RECORD_CR),
                               .time = (int64_t)get_le64(record + RECORD_TIME),
                               .summary = {summary, MIN(summary_length, RECORD_MAX_SUMMARY)}};
}

/* Follows the chain of records back from OFFSET, and appends their checkpoints to HISTORY until it
 * has all that its caller wants. At a damaged record it warns, and searches for the one before. */
static bool list_recorded_checkpoints(const struct volume *volume, uint32_t offset,
                                      struct history *history, struct reporter *reporter,
                                      struct error *error) {
    uint8_t record[RECORD_SIZE];

    while (offset != 0) {
        if (!lfs_read_record(volume, offset, record)) {
            REPORT(reporter, SEVERITY_WARNING, DAMAGE_BAD_RECORD, offset,
                   "the checkpoint record at offset %u is damaged, so its checkpoint is lost",
                   offset);
            offset = find_record_before(volume, offset, NULL);
            continue;
        }
        const struct checkpoint checkpoint = decode_record(volume, offset, record);
        if (!append_checkpoint(history, checkpoint, error))
            return false;
        if (checkpoint.number == history->stop_at_number ||
            offset + RECORD_SIZE <= history->stop_below_offset)
            break;
        offset = get_le32(record + RECORD_PREVIOUS);
    }
    return true;
}

/* Lists the image's checkpoints in HISTORY, newest first. A sound CR counts as one even if it has
 * no record. Fails if there is none at all. */
bool lfs_list_checkpoints(struct volume *volume, struct history *history, struct reporter *reporter,
                          struct error *error) {
    const struct log *log = log_of(volume);
    const struct latest_checkpoint *latest = &log->latest;

    if (latest->damaged_record_offset != 0)
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_BAD_RECORD, latest->damaged_record_offset,
               "the newest checkpoint record, at offset %u, is damaged or cut short, so its time "
               "and summary are lost",
               latest->damaged_record_offset);
    if (latest->cr_status == CR_IS_UNRECORDED) {
        const struct checkpoint unrecorded = {.number = latest->record_number + 1,
                                              .end = cr_log_end(log->disk_cr),
                                              .time = latest->unrecorded_time,
                                              .summary = lfs_unrecorded_summary(latest)};
        if (!append_checkpoint(history, unrecorded, error))
            return false;
    }
    if (!list_recorded_checkpoints(volume, latest->record_offset, history, reporter, error))
        return false;
    if (history->count > 0)
        return true;
    if (!lfs_check_history_end(volume, error)) {
        error_append(error, ", and it holds no checkpoint record to fall back on");
        return false;
    }
    return FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                       "the image is damaged ('parse_lfs check' says how), and "
                       "its log holds no checkpoint record to fall back on");
}

/* ---- Opening a checkpoint ---- */

/* Copies into the inode table each inode of OLD_ROWS, an earlier table, that has the same inumber
 * and offset in both. Both tables are sorted by inumber. */
static void copy_unmoved_inodes(struct lfs *lfs, const struct table_row *old_rows,
                                size_t old_count) {
    size_t old_index = 0;

    for (size_t i = 0; i < lfs->row_count; i++) {
        struct table_row *row = &lfs->table[i];
        while (old_index < old_count && old_rows[old_index].inode.inumber < row->inode.inumber)
            old_index++;
        if (old_index == old_count)
            return;
        const struct table_row *old = &old_rows[old_index];
        if (old->inode.inumber == row->inode.inumber && old->inode.offset == row->inode.offset) {
            row->inode = old->inode;
            row->is_loaded = old->is_loaded;
        }
    }
}

/* Builds the inode table anew from the open CR, but keeps the inodes that the old table had loaded.
 * Two checkpoints share most of their inodes, so that saves reading them again. */
static bool read_table_reusing_inodes(struct volume *volume, struct reporter *reporter,
                                      struct error *error) {
    struct lfs *lfs = lfs_of(volume);
    struct table_row *old_rows = lfs->table;
    const size_t old_count = lfs->row_count;

    lfs->table = NULL;
    lfs->row_count = 0;
    lfs->capacity = 0;
    const bool ok = lfs_read_inode_table(volume, reporter, error);
    if (ok)
        copy_unmoved_inodes(lfs, old_rows, old_count);
    free(old_rows);
    return ok;
}

/* Makes the CR of CHECKPOINT the open one, or the image's own CR if that is NULL. The inode table
 * is still that of the CR that was open before. */
void lfs_select_checkpoint(struct volume *volume, const struct checkpoint *checkpoint) {
    struct lfs_state *state = state_of(volume);
    const uint8_t *cr = state->log->disk_cr;

    if (checkpoint != NULL && checkpoint->offset != 0)
        cr = volume->file.image.bytes + checkpoint->offset + RECORD_CR;
    memcpy(state->cr, cr, META_BLOCK_SIZE);
    volume->checkpoint = checkpoint != NULL ? checkpoint->number : 0;
    state->files_read = 0;
    drop_name_indexes(volume);
}

/* Makes the volume show CHECKPOINT, or the image's own CR if that is NULL. */
bool lfs_go_to_checkpoint(struct volume *volume, const struct checkpoint *checkpoint,
                          struct reporter *reporter, struct error *error) {
    struct lfs_state *state = state_of(volume);

    lfs_select_checkpoint(volume, checkpoint);
    const bool has_preloaded_inodes = volume->inode_count > 0;
    if (volume->writer == NULL && has_preloaded_inodes)
        return read_table_reusing_inodes(volume, reporter, error);
    const bool ok = lfs_read_inode_table(volume, reporter, error);
    if (volume->writer != NULL)
        lfs_sort_imaps(&state->lfs);
    return ok;
}

static bool are_imaps_inside_log(const struct lfs *lfs) {
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        if (lfs->imaps[i].offset >= lfs->log_end)
            return false;
    return true;
}

/* Opens the volume for its history, at volume->checkpoint if that is set. The image's own CR is
 * read only to learn whether it is sound, so damage there is neither reported nor a failure. */
bool lfs_open_past(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct reporter silent = {0};

    if (!lfs_create_state(volume, error))
        return false;
    const bool is_readable = lfs_read_inode_table(volume, &silent, error);
    if (!is_readable && error->fault != FAULT_DAMAGED)
        return false;
    const bool is_sound = is_readable && silent.errors == 0 && are_imaps_inside_log(lfs_of(volume));
    if (!lfs_find_latest_checkpoint(volume, is_sound, error))
        return false;
    if (volume->checkpoint == 0)
        return true;
    return volume_go_to(volume, volume->checkpoint, reporter, error);
}

bool lfs_is_earlier_checkpoint_open(const struct volume *volume) {
    const struct lfs_state *state = state_of(volume);

    if (volume->checkpoint == 0 || state->log == NULL)
        return false;
    return memcmp(state->cr, state->log->disk_cr, META_BLOCK_SIZE) != 0;
}
