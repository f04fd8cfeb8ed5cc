/* Checkpoint records. Each names the one before it, and the newest ends where the log does.
 *
 * A stored file may be an image with records of its own. Those are told apart three ways: a record
 * states its own offset, a search skips live data, and a true record always follows a file's
 * blocks, so a search from the end meets it first and then follows the chain past them. */
#include "formats/lfs/log.h"
#include "fs/past.h"
#include "fs/survey.h"
#include "storage/system.h"

enum { STRIDE = 1 << 20 };

/* Searches the blocks below LIMIT, from the top down, but for those marked in LIVE. */
static uint32_t search(const struct volume *volume, uint32_t limit, const uint8_t *live) {
    uint8_t room[RECORD_SIZE];

    for (uint32_t block = (uint32_t)MIN(limit, volume->image.size) / LFS_META; block-- > 1;) {
        const uint32_t offset = block * LFS_META;
        if (live != NULL && bit_is_set(live, block)) {
            block -= live[block / 8] == 0xff && block >= 8 ? block % 8 : 0;
            continue;
        }
        if ((offset + LFS_META) % STRIDE == 0 && offset > STRIDE &&
            is_hole(volume->image.fd, offset + LFS_META - STRIDE, STRIDE))
            block -= STRIDE / LFS_META - 1;
        else if (offset + RECORD_SIZE <= limit &&
                 volume->image.bytes[offset] == (uint8_t)RECORD_MAGIC[0] &&
                 lfs_record_at(volume, offset, room) != NULL)
            return offset;
    }
    return 0;
}

uint32_t lfs_last_record(const struct volume *volume) {
    return search(volume, (uint32_t)volume->image.size, NULL);
}

static void mark(uint8_t *live, uint32_t end, uint32_t offset, uint32_t length) {
    const uint32_t first = offset / LFS_META, bits = ((1U << length / LFS_META) - 1) << first % 8;
    if (offset >= end)
        return;
    live[first / 8] |= (uint8_t)bits;
    live[first / 8 + 1] |= (uint8_t)(bits >> 8);
}

/* A record that fails its checksum, or is cut short, still shows by its head or by its CR. One that
 * is cut off whole shows by its place: no other dead block ends a log. */
static uint32_t find_broken_record(const struct volume *volume, const uint8_t *live) {
    const struct lfs *lfs = volume->state;
    const uint32_t offset = lfs->log_end - RECORD_SIZE, block = offset / LFS_META;
    const uint8_t *head = lfs_at(volume, offset, RECORD_SUMMARY),
                  *cr = lfs_at(volume, offset + RECORD_CR, LFS_META);
    uint8_t room[RECORD_SIZE];

    if (lfs->log_end < LFS_META + RECORD_SIZE || lfs_record_at(volume, offset, room) != NULL)
        return 0;
    if (head == NULL)
        return offset % LFS_META == 0 && !bit_is_set(live, block) && !bit_is_set(live, block + 1)
                   ? offset
                   : 0;
    const bool has_head =
        memcmp(head, RECORD_MAGIC, RECORD_VERSION) == 0 && get_le32(head + RECORD_OFFSET) == offset;
    return has_head || (cr != NULL && memcmp(cr, lfs->cr, LFS_META) == 0) ? offset : 0;
}

/* Another program wrote last, so any record of ours is somewhere in the dead space. */
static bool search_dead_space(struct volume *volume, struct tip *tip, struct error *error) {
    const struct lfs *lfs = volume->state;
    uint8_t *live = allocate(lfs->log_end / LFS_META / 8 + 2, 1, error);
    bool ok = live != NULL;

    for (size_t i = 0; ok && i < lfs->imap_count; i++)
        mark(live, lfs->log_end, lfs->imaps[i].offset, LFS_META);
    for (size_t i = 0; ok && i < lfs->count; i++) {
        mark(live, lfs->log_end, lfs->map[i].offset, LFS_META);
        ok = lfs_blocks(
            volume, &(struct inode){.inumber = lfs->map[i].inumber, .offset = lfs->map[i].offset},
            &volume->scratch, error);
        for (size_t block = 0; ok && block < volume->scratch.count; block++)
            mark(live, lfs->log_end, volume->scratch.offsets[block], LFS_BLOCK);
    }
    if (ok) {
        tip->record = search(volume, lfs->log_end, live);
        tip->broken = find_broken_record(volume, live);
    }
    free(live);
    return ok;
}

static bool find_tip(struct volume *volume, struct log *log, bool is_sound, struct error *error) {
    const struct lfs *lfs = volume->state;
    uint8_t room[RECORD_SIZE];
    struct inode root = {0};

    memcpy(log->cr, lfs->cr, LFS_META);
    if (lfs_ends_in_record(volume)) {
        log->tip.is_recorded = true;
        log->tip.record = get_le32(lfs->cr + CR_LOG_END) - RECORD_SIZE;
    } else if (is_sound && lfs_inode(volume, 0, 0, &root, error) == INODE_SOUND &&
               is_directory(&root)) {
        log->tip = (struct tip){.is_ahead = true, .time = root.mtime};
        if (!search_dead_space(volume, &log->tip, error))
            return false;
    } else {
        log->tip.record = lfs_last_record(volume);
    }
    const uint8_t *record = lfs_record_at(volume, log->tip.record, room);
    /* A state that had a record came from an edit, so it is never the first. */
    log->tip.number = record != NULL ? get_le32(record + RECORD_NUMBER) : log->tip.broken != 0;
    return true;
}

struct log *lfs_find_tip(struct volume *volume, bool is_sound, struct error *error) {
    struct lfs *lfs = volume->state;
    if (lfs->log != NULL)
        return lfs->log;
    lfs->log = allocate(1, sizeof *lfs->log, error);
    return lfs->log != NULL && find_tip(volume, lfs->log, is_sound, error) ? lfs->log : NULL;
}

struct span lfs_unrecorded_summary(const struct tip *tip) {
    return span_of(tip->broken != 0   ? "(its record is damaged)"
                   : tip->record == 0 ? "initial state"
                                      : "changed by another program");
}

static bool add_checkpoint(struct history *history, struct checkpoint checkpoint,
                           struct error *error) {
    if (!RESERVE(history->checkpoints, history->capacity, history->count + 1, error))
        return false;
    history->checkpoints[history->count++] = checkpoint;
    return true;
}

bool lfs_history(struct volume *volume, struct history *history, struct error *error) {
    const struct log *log = ((const struct lfs *)volume->state)->log;
    const struct tip *tip = &log->tip;
    uint8_t room[RECORD_SIZE];

    if (tip->broken != 0)
        REPORT(volume->reporter, SEVERITY_WARNING, "bad-record", tip->broken,
               "the newest checkpoint record, at offset %u, is damaged or cut short, so its time "
               "and summary are lost",
               tip->broken);
    if (tip->is_ahead &&
        !add_checkpoint(history,
                        (struct checkpoint){tip->number + 1, 0, get_le32(log->cr + CR_LOG_END),
                                            tip->time, lfs_unrecorded_summary(tip)},
                        error))
        return false;
    for (uint32_t offset = tip->record; offset != 0;) {
        const uint8_t *record = lfs_record_at(volume, offset, room);
        if (record == NULL) {
            REPORT(volume->reporter, SEVERITY_WARNING, "bad-record", offset,
                   "the checkpoint record at offset %u is damaged, so its checkpoint is lost",
                   offset);
            offset = search(volume, offset, NULL);
            continue;
        }
        const struct span summary = {
            (const char *)volume->image.bytes + offset + RECORD_SUMMARY,
            MIN(get_le32(record + RECORD_SUMMARY_LENGTH), RECORD_CR - RECORD_SUMMARY)};
        if (!add_checkpoint(history,
                            (struct checkpoint){get_le32(record + RECORD_NUMBER), offset,
                                                get_le32(record + RECORD_CR + CR_LOG_END),
                                                (int64_t)get_le64(record + RECORD_TIME), summary},
                            error))
            return false;
        const bool is_enough = get_le32(record + RECORD_NUMBER) == history->oldest_wanted ||
                               offset + RECORD_SIZE <= history->lowest_wanted;
        offset = is_enough ? 0 : get_le32(record + RECORD_PREVIOUS);
    }
    return history->count > 0 || DAMAGED(error, "bad-checkpoint", 0,
                                         "the image is damaged ('parse_lfs check' says how), and "
                                         "its log holds no checkpoint record to fall back on");
}

/* Two checkpoints share most inodes, so the table keeps those that are in the same place. */
static bool carry_table_over(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;
    struct inode *old = lfs->inodes;
    const size_t old_count = lfs->count;

    lfs->inodes = NULL;
    const bool ok = lfs_read_imaps(volume, error) &&
                    (lfs->inodes = allocate(lfs->count, sizeof *lfs->inodes, error)) != NULL;
    for (size_t i = 0, j = 0; ok && i < lfs->count; i++) {
        const struct mapping mapping = lfs->map[i];
        while (j < old_count && old[j].inumber < mapping.inumber)
            j++;
        const bool has_stayed =
            j < old_count && old[j].inumber == mapping.inumber && old[j].offset == mapping.offset;
        lfs->inodes[i] =
            has_stayed ? old[j] : (struct inode){.inumber = mapping.inumber, .offset = READ_AGAIN};
    }
    free(old);
    return ok;
}

bool lfs_go_to(struct volume *volume, const struct checkpoint *checkpoint, struct error *error) {
    struct lfs *lfs = volume->state;
    const bool has_record = checkpoint != NULL && checkpoint->offset != 0;

    memcpy(lfs->cr,
           has_record ? volume->image.bytes + checkpoint->offset + RECORD_CR : lfs->log->cr,
           LFS_META);
    volume->at = checkpoint != NULL ? checkpoint->number : 0;
    lfs->files_left = 0;
    if (volume->writer == NULL)
        return (lfs->inodes != NULL ? carry_table_over : lfs_load)(volume, error);
    free(lfs->inodes);
    lfs->inodes = NULL;
    const bool ok = lfs_read_imaps(volume, error);
    lfs_sort_imaps(lfs);
    return ok;
}

uint32_t lfs_locate(const struct volume *volume, uint32_t inumber) {
    const struct lfs *lfs = volume->state;
    const size_t index = lfs_search(lfs, inumber);
    return index < lfs->count && lfs->map[index].inumber == inumber ? lfs->map[index].offset : 0;
}

/* The present may be damaged, so it is only tried, and quietly. */
bool lfs_open_past(struct volume *volume, struct error *error) {
    struct reporter *callers = volume->reporter, quiet = {0};

    if (!lfs_read_checkpoint(volume, error))
        return false;
    const struct lfs *lfs = volume->state;
    volume->reporter = &quiet;
    bool is_sound = lfs_read_imaps(volume, error);
    bool ok = is_sound || error->fault == FAULT_DAMAGED;
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        is_sound &= lfs->imaps[i].offset < lfs->log_end;
    ok = ok && lfs_find_tip(volume, is_sound && quiet.errors == 0, error) != NULL;
    volume->reporter = callers;
    return ok && (volume->at == 0 || volume_go_to(volume, volume->at, error));
}

bool lfs_survey_records(struct volume *volume, struct survey *survey, struct error *error) {
    const struct lfs *lfs = volume->state;
    struct history history = {0};

    if (lfs->is_torn)
        REPORT(volume->reporter, SEVERITY_WARNING, "torn-checkpoint", 0,
               "a crash left half of the checkpoint region written; the last record stands in for "
               "it until the next edit");
    const struct log *log =
        lfs_find_tip(volume, volume->reporter == NULL || volume->reporter->errors == 0, error);
    /* An edit harms no record, and must not slow down as they pile up. */
    bool ok =
        log != NULL && ((log->tip.record | log->tip.broken) == 0 ||
                        volume->purpose == FOR_EDITING || lfs_history(volume, &history, error));
    for (size_t i = history.count; ok && i-- > 0;)
        ok = history.checkpoints[i].offset == 0 ||
             survey_add(survey, KIND_RECORD, history.checkpoints[i].offset, RECORD_SIZE, error);
    free(history.checkpoints);
    return ok;
}
