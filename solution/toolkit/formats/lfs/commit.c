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

/* The log goes on at its end, in place of what a killed edit left. But `restore` and a repair
 * cannot trust the present, and discard nothing. Unless the CR is that of the file's last record,
 * they spare all that could be data. */
static uint32_t find_end(const struct volume *volume) {
    const struct log *log = state_of(volume)->log;
    const uint64_t size = volume->file.image.size;
    uint64_t end = get_le32(log->cr + CR_LOG_END);

    if ((volume->at != 0 || volume->purpose == FOR_REPAIR) &&
        !(log->tip.is_recorded && lfs_last_record(volume) == log->tip.record)) {
        const uint64_t used = used_length(&volume->file) + DATA_BLOCK_SIZE;
        end = MAX(log->tip.is_ahead ? MIN(end, size + DATA_BLOCK_SIZE) : 0, MIN(used, size));
    }
    if (volume->purpose == FOR_REPAIR)
        end = MAX(end, MIN(((const struct lfs *)volume->state)->log_end, size + DATA_BLOCK_SIZE));
    return div_round_up((uint32_t)MIN(end, MAX_LOG_SIZE), META_BLOCK_SIZE) * META_BLOCK_SIZE;
}

/* Mending reads the file's last record, so it must be done for good before more is added. */
static bool mend_torn_cr(struct volume *volume, struct error *error) {
    if (!state_of(volume)->is_torn)
        return true;
    if (!writer_is_undisturbed(volume->writer, error) ||
        !(write_cr(volume, state_of(volume)->log->cr) || lfs_cannot_write(volume, error)))
        return false;
    volume->writer->watch = watch_take(&volume->file, 0);
    return true;
}

bool lfs_begin(struct volume *volume, const struct survey *survey, struct error *error) {
    struct lfs *lfs = volume->state;
    const struct log *log = lfs_find_tip(volume, true, error);

    (void)survey;
    if (log == NULL)
        return false;
    if (volume->purpose != FOR_REPAIR && !mend_torn_cr(volume, error))
        return false;
    lfs_sort_imaps(lfs);
    if (volume->purpose == FOR_REPAIR) /* its inode table may differ from them anywhere */
        memset(state_of(volume)->log->is_changed, true, sizeof state_of(volume)->log->is_changed);
    return tail_begin(volume, find_end(volume), error);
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

    if (volume->purpose == FOR_REPAIR)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the log is at its limit of 1 GiB, and a repair never drops history; "
                    "'parse_lfs extract --salvage' copies the files out");
    if (volume->writer->keeps_history)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the log is at its limit of 1 GiB, and restore never drops history; "
                    "'parse_lfs extract --at N' copies a checkpoint out");
    lfs->log_end = state_of(volume)->log->tail.end;
    if (!lfs_clean(volume, &(struct cleaning){0}, error))
        return false;
    warning_add(&volume->writer->warnings,
                "the edit would have passed the log's limit of 1 GiB, so "
                "the image was cleaned, which dropped its history");
    return true;
}

bool lfs_keep(struct volume *volume, struct span summary, struct error *error) {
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

bool lfs_undo(struct volume *volume) {
    struct lfs *lfs = volume->state;
    struct error ignored;

    memset(state_of(volume)->log->is_changed, 0, sizeof state_of(volume)->log->is_changed);
    if (!tail_undo(volume) || !lfs_read_table(volume, &ignored))
        return false;
    lfs_sort_imaps(lfs);
    return true;
}

bool lfs_save(struct volume *volume, struct error *error) {
    /* A repair writes nothing until it knows that it will succeed. */
    if ((volume->purpose == FOR_REPAIR && !mend_torn_cr(volume, error)) ||
        !tail_write(volume, error))
        return false;
    if (!disk_sync(volume->file.fd))
        return lfs_cannot_write(volume, error);
    const bool ok = write_cr(volume, state_of(volume)->cr) || /* the commit point */
                    lfs_cannot_write(volume, error);
    if (ok)
        memcpy(state_of(volume)->log->cr, state_of(volume)->cr, META_BLOCK_SIZE);
    else
        volume->writer->is_in_doubt = !write_cr(volume, state_of(volume)->log->cr);
    /* The tail can be cut off again only if the old CR is certainly back. */
    if (ok || volume->writer->is_in_doubt)
        tail_is_saved(volume);
    return ok;
}

uint64_t lfs_seal(const struct volume *volume) {
    const struct lfs *lfs = volume->state;
    return volume->at == 0 && lfs->row_count > ALWAYS_CHECKED && lfs_ends_in_record(volume)
               ? checksum(state_of(volume)->cr, META_BLOCK_SIZE) | 1
               : 0;
}
