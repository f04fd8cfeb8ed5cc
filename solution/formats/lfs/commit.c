/* The end of the log: appending to it, and making that count by switching the CR. */
#include "base/disk.h"
#include "formats/lfs/log.h"

/* An edit may run past the limit for now: the commit then cleans. This keeps offsets in 32 bits. */
#define FARTHEST ((size_t)3 << 30)

static bool cannot_write(const struct volume *volume, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s", SHOW_TEXT(volume->image.path));
}

static bool write_cr(const struct volume *volume, const uint8_t *cr) {
    return disk_write(volume->image.fd, cr, LFS_META, 0) && disk_sync(volume->image.fd);
}

bool lfs_begin(struct volume *volume, const struct survey *survey, struct error *error) {
    struct lfs *lfs = volume->state;

    struct log *log = lfs_find_tip(volume, true, error);

    (void)survey;
    if (log == NULL)
        return false;
    /* Mending reads the file's last record, so it must be done for good before more is added. */
    if (lfs->is_torn && !write_cr(volume, log->cr))
        return cannot_write(volume, error);
    log->stream = (struct stream){.fd = volume->image.fd, .path = volume->image.path};
    log->old_size = volume->image.size;
    log->start = log->end = log->tip.end;
    return image_remap(&volume->image, GREATER(FARTHEST, volume->image.size), volume->image.fd,
                       FOLLOW_FILE, error);
}

bool lfs_store(struct volume *volume, uint32_t *offset, const uint8_t *block, uint32_t length,
               struct error *error) {
    struct log *log = ((struct lfs *)volume->state)->log;

    if (*offset < log->start) {
        if (log->end - log->start > LFS_MAX_LOG)
            return FAIL(error, FAULT_NO_ROOM,
                        "no room: the edit needs more than the %d bytes (1 GiB) that a log holds",
                        LFS_MAX_LOG);
        if (log->end > FARTHEST - length)
            return FAIL(error, FAULT_NO_ROOM,
                        "no room: the file is far longer than its log; 'parse_lfs clean' cuts it");
        *offset = log->end;
        log->end += length;
    }
    return stream_put(&log->stream, *offset, block, length, error);
}

bool lfs_flush(struct volume *volume, struct error *error) {
    struct log *log = ((struct lfs *)volume->state)->log;
    if (!stream_flush(&log->stream, error))
        return false;
    if (log->end > log->start)
        volume->image.size = log->end;
    return true;
}

/* The imaps of the next CR. One with offset 0 has yet to be written. */
struct plan {
    struct imap imaps[2 * CR_MAX + 1];
    size_t count;
};

static void plan_new(struct plan *plan, const struct lfs *lfs, size_t from, size_t to) {
    for (size_t count; from < to && plan->count < COUNT_OF(plan->imaps); from += count) {
        count = LESSER(to - from, IMAP_MAX);
        plan->imaps[plan->count++] = (struct imap){
            lfs->table[from].inumber, lfs->table[from + count - 1].inumber, 0, (uint32_t)count};
    }
}

/* The unchanged imap with the lowest range that starts at the table's entry FROM or later. */
static const struct imap *next_unchanged(const struct lfs *lfs, size_t from) {
    const struct imap *next = NULL;
    for (uint32_t i = 0; from < lfs->count && i < lfs->imap_count; i++) {
        const struct imap *imap = &lfs->imaps[i];
        if (!lfs->log->is_changed[i] && imap->count > 0 && imap->last >= lfs->table[from].inumber &&
            (next == NULL || imap->first < next->first))
            next = imap;
    }
    return next;
}

/* Keeps the unchanged imaps, and deals the inodes between them into new ones. Where the odd few
 * of those fit into a neighbour, that is written anew too, which saves a CR entry. */
static void plan_imaps(struct plan *plan, const struct lfs *lfs) {
    size_t planned = 0, seen = 0;

    plan->count = 0;
    for (;;) {
        const struct imap *kept = next_unchanged(lfs, seen);
        const size_t start = kept != NULL ? lfs_search(lfs, kept->first) : lfs->count;
        const size_t odd = (start - planned) % IMAP_MAX;
        const struct imap *last = plan->count > 0 ? &plan->imaps[plan->count - 1] : NULL;

        if (odd > 0 && last != NULL && last->offset != 0 && last->count + odd <= IMAP_MAX) {
            planned -= last->count;
            plan->count--;
        } else if (odd > 0 && kept != NULL && kept->count + odd <= IMAP_MAX) {
            seen = start + kept->count;
        } else {
            plan_new(plan, lfs, planned, start);
            if (kept == NULL || plan->count >= CR_MAX) {
                plan->count += kept != NULL;
                break;
            }
            plan->imaps[plan->count++] = *kept;
            planned = seen = start + kept->count;
        }
    }
    if (plan->count > CR_MAX) {
        plan->count = 0;
        plan_new(plan, lfs, 0, lfs->count);
    }
}

static bool append_imaps(struct volume *volume, struct plan *plan, struct error *error) {
    const struct mapping *mappings = ((const struct lfs *)volume->state)->table;
    uint8_t block[LFS_META];

    for (struct imap *imap = plan->imaps; imap < plan->imaps + plan->count;
         mappings += imap++->count) {
        if (imap->offset != 0)
            continue;
        lfs_encode_imap(block, mappings, imap->count);
        if (!lfs_store(volume, &imap->offset, block, LFS_META, error))
            return false;
    }
    return true;
}

static bool append_record(struct volume *volume, const uint8_t *cr, int64_t time,
                          struct span summary, struct error *error) {
    struct log *log = ((struct lfs *)volume->state)->log;
    const struct checkpoint checkpoint = {++log->tip.number, log->end, time, summary};
    uint8_t record[RECORD_SIZE];

    lfs_encode_record(record, &checkpoint, log->tip.record, cr);
    log->tip.record = 0;
    return lfs_store(volume, &log->tip.record, record, RECORD_SIZE, error);
}

static bool switch_cr(struct volume *volume, const uint8_t *cr, struct error *error) {
    struct log *log = ((struct lfs *)volume->state)->log;
    uint8_t old[LFS_META];

    memcpy(old, volume->image.bytes, LFS_META);
    if (!disk_sync(volume->image.fd))
        return cannot_write(volume, error);
    const bool ok = write_cr(volume, cr) || cannot_write(volume, error); /* the commit point */
    /* The tail can be cut off again only if the old CR is certainly back. */
    if (ok || !write_cr(volume, old))
        log->start = log->end;
    return ok;
}

bool lfs_commit(struct volume *volume, struct span summary, struct error *error) {
    const struct lfs *lfs = volume->state;
    struct log *log = lfs->log;
    struct plan plan;
    uint8_t cr[LFS_META];

    volume->is_spent = true;
    plan_imaps(&plan, lfs);
    if (!append_imaps(volume, &plan, error))
        return false;
    if (log->tip.is_ahead &&
        !append_record(volume, log->cr, clock_clamp(&volume->clock, log->tip.time),
                       lfs_unrecorded_summary(&log->tip), error))
        return false;
    if (log->end > LFS_MAX_LOG - RECORD_SIZE) {
        volume->notice = "the edit would have passed the log's limit of 1 GiB, so the image was "
                         "cleaned, which dropped its history";
        return lfs_clean(volume, &(struct cleaning){0}, error);
    }
    lfs_encode_cr(cr, log->end + RECORD_SIZE, plan.imaps, plan.count);
    return append_record(volume, cr, volume->clock.now, summary, error) &&
           lfs_flush(volume, error) && switch_cr(volume, cr, error);
}

void lfs_end(struct volume *volume) {
    struct log *log = ((struct lfs *)volume->state)->log;
    if (log == NULL)
        return;
    if (log->end > log->start)
        disk_resize(volume->image.fd, log->old_size); /* if this fails, the tail is dead space */
    buffer_free(&log->stream.pending);
    free(log);
}
