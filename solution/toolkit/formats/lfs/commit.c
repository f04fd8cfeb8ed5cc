/* Transactions. Each ends with its imaps and a record, and they count once the CR is switched. */
#include "formats/lfs/internal.h"

/* Checking more inodes than this before each edit would cost more than the edit. */
enum { ALWAYS_CHECKED = 512 };

static bool write_cr(const struct volume *volume, const uint8_t *cr) {
    return disk_write(volume->file.fd, cr, META_BLOCK_SIZE, 0) && disk_sync(volume->file.fd);
}

/* The length of the file without the zeros that pad it. */
static uint64_t used_length(const struct image_file *file) {
    enum { STRIDE = 1 << 20 };
    uint64_t end = file->image.size;

    while (end > 0) {
        const uint64_t start = (end - 1) / DATA_BLOCK_SIZE * DATA_BLOCK_SIZE;
        if (end % STRIDE == 0 && is_hole(file->fd, end - STRIDE, STRIDE))
            end -= STRIDE;
        else if (is_zero(file->image.bytes + start, (size_t)(end - start)))
            end = start;
        else
            break;
    }
    return end;
}

/* Where to append after a present that cannot be trusted, without overwriting anything that could
 * be data. Only the CR of the file's last record shows that nothing follows the log's end. */
static uint64_t end_past_all_data(const struct volume *volume) {
    const struct log *log = state_of(volume)->log;
    const uint64_t size = volume->file.image.size;
    const uint64_t stored_end = get_le32(log->cr + CR_LOG_END);

    if (log->tip.is_recorded && lfs_last_record(volume) == log->tip.record)
        return stored_end;
    const uint64_t data_end = MIN(used_length(&volume->file) + DATA_BLOCK_SIZE, size);
    if (!log->tip.is_ahead)
        return data_end;
    return MAX(MIN(stored_end, size + DATA_BLOCK_SIZE), data_end);
}

/* The first offset from END on at which a block can start, but no more than the log's limit. */
static uint32_t round_up_to_block(uint64_t end) {
    return div_round_up((uint32_t)MIN(end, MAX_LOG_SIZE), META_BLOCK_SIZE) * META_BLOCK_SIZE;
}

/* A torn CR is read from the file's last record, so it must be whole before more is appended. */
static bool rewrite_torn_cr(struct volume *volume, struct error *error) {
    struct log *log = state_of(volume)->log;

    if (!state_of(volume)->is_torn || log->is_cr_rewritten)
        return true;
    if (!writer_check_undisturbed(volume->writer, error))
        return false;
    if (!write_cr(volume, log->cr))
        return lfs_cannot_write(volume, error);
    log->is_cr_rewritten = true;
    volume->writer->watch = watch_snapshot(&volume->file, 0);
    return true;
}

/* The log goes on at its end, in place of what a killed edit left. But from an earlier checkpoint,
 * as `restore` opens one, nothing is discarded. */
bool lfs_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    const struct log *log = lfs_find_tip(volume, true, error);

    (void)map;
    if (log == NULL || !rewrite_torn_cr(volume, error))
        return false;
    lfs_sort_imaps(volume->state);
    const uint64_t end =
        volume->checkpoint != 0 ? end_past_all_data(volume) : get_le32(log->cr + CR_LOG_END);
    return tail_begin(volume, round_up_to_block(end), TAIL_STREAMED, error);
}

/* A repair discards nothing, and writes nothing until it knows that it will succeed. */
bool lfs_begin_repair(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;
    struct log *log = lfs_find_tip(volume, true, error);

    if (log == NULL)
        return false;
    lfs_sort_imaps(lfs);
    /* The rebuilt inode table may differ from any of the imaps. */
    memset(log->is_changed, true, sizeof log->is_changed);
    const uint64_t rebuilt_end = MIN(lfs->log_end, volume->file.image.size + DATA_BLOCK_SIZE);
    const uint64_t data_end = end_past_all_data(volume);
    return tail_begin(volume, round_up_to_block(MAX(data_end, rebuilt_end)), TAIL_IN_MEMORY, error);
}

static bool append_record(struct volume *volume, struct tip *tip, const uint8_t *cr, int64_t time,
                          struct span summary, struct error *error) {
    const uint32_t offset = state_of(volume)->log->tail.end;
    uint8_t record[RECORD_SIZE];

    lfs_encode_record(record, &(struct checkpoint){tip->number + 1, offset, 0, time, summary},
                      tip->record, cr);
    *tip = (struct tip){.number = tip->number + 1, .is_recorded = true};
    return tail_store(volume, &tip->record, record, RECORD_SIZE, error);
}

static bool clean_instead(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;

    if (volume->writer->why_keep_history != NULL)
        return FAIL(error, FAULT_NO_ROOM, "no room: the log is at its limit of 1 GiB, and %s",
                    volume->writer->why_keep_history);
    lfs->log_end = state_of(volume)->log->tail.end;
    if (!lfs_clean(volume, &(struct clean_stats){0}, error))
        return false;
    warning_add(&volume->writer->warnings,
                "the edit would have passed the log's limit of 1 GiB, so "
                "the image was cleaned, which dropped its history");
    return true;
}

bool lfs_commit(struct volume *volume, struct span summary, struct error *error) {
    const struct clock *clock = &volume->writer->clock;
    struct lfs *lfs = volume->state;
    struct log *log = state_of(volume)->log;
    struct tip tip = log->tip;
    uint8_t cr[META_BLOCK_SIZE];

    if (lfs->row_count > LFS_MAX_INODES) /* only a repair finds more */
        return FAIL(error, FAULT_NO_ROOM, "there are %zu inodes, but lfs allows at most %d",
                    lfs->row_count, LFS_MAX_INODES);
    if (!lfs_append_imaps(volume, error) ||
        (tip.is_ahead && !append_record(volume, &tip, log->cr, clock_clamp(clock, tip.time),
                                        lfs_unrecorded_summary(&tip), error)))
        return false;
    if (log->tail.end > MAX_LOG_SIZE - RECORD_SIZE)
        return clean_instead(volume, error);
    lfs_encode_cr(cr, log->tail.end + RECORD_SIZE, lfs->imaps, lfs->imap_count);
    if (!append_record(volume, &tip, cr, clock->now, summary, error))
        return false;
    memcpy(state_of(volume)->cr, cr, META_BLOCK_SIZE);
    lfs->log_end = log->tail.kept = log->tail.end;
    log->tip = tip;
    return true;
}

bool lfs_rollback(struct volume *volume) {
    struct lfs *lfs = volume->state;
    struct error ignored;

    memset(state_of(volume)->log->is_changed, 0, sizeof state_of(volume)->log->is_changed);
    if (!tail_undo(volume) || !lfs_read_table(volume, NULL, &ignored))
        return false;
    lfs_sort_imaps(lfs);
    return true;
}

bool lfs_flush(struct volume *volume, struct error *error) {
    const uint8_t *new_cr = state_of(volume)->cr;
    uint8_t *disk_cr = state_of(volume)->log->cr;

    if (!rewrite_torn_cr(volume, error) || !tail_write(volume, error))
        return false;
    if (!disk_sync(volume->file.fd))
        return lfs_cannot_write(volume, error);
    if (write_cr(volume, new_cr)) { /* the commit point */
        memcpy(disk_cr, new_cr, META_BLOCK_SIZE);
        tail_is_saved(volume);
        return true;
    }

    lfs_cannot_write(volume, error);
    /* Unless the old CR is certainly back, the new one may count, and its tail must stay. */
    if (!write_cr(volume, disk_cr)) {
        writer_set_in_doubt(volume->writer);
        tail_is_saved(volume);
    }
    return false;
}

uint64_t lfs_fingerprint(const struct volume *volume) {
    const struct lfs *lfs = volume->state;
    return volume->checkpoint == 0 && lfs->row_count > ALWAYS_CHECKED && lfs_ends_in_record(volume)
               ? checksum(state_of(volume)->cr, META_BLOCK_SIZE) | 1
               : 0;
}
