/* Checkpoint records. Each names the one before it, and the newest ends where the log does.
 *
 * A stored file may be an image with records of its own. Those are told apart three ways: a record
 * states its own offset, a search skips live data, and a true record always follows a file's
 * blocks, so a search from the end meets it first and then follows the chain past them. */
#include "formats/lfs/internal.h"

enum { STRIDE = 1 << 20 };

/* Searches the blocks below LIMIT, from the top down, but for those marked in LIVE. */
static uint32_t search(const struct volume *volume, uint32_t limit, const uint8_t *live) {
    uint8_t room[RECORD_SIZE];

    for (uint32_t block = (uint32_t)MIN(limit, volume->file.image.size) / META_BLOCK_SIZE;
         block-- > 1;) {
        const uint32_t offset = block * META_BLOCK_SIZE;
        if (live != NULL && bit_is_set(live, block)) {
            block -= live[block / 8] == 0xff && block >= 8 ? block % 8 : 0;
            continue;
        }
        if ((offset + META_BLOCK_SIZE) % STRIDE == 0 && offset > STRIDE &&
            is_hole(volume->file.fd, offset + META_BLOCK_SIZE - STRIDE, STRIDE))
            block -= STRIDE / META_BLOCK_SIZE - 1;
        else if (offset + RECORD_SIZE <= limit &&
                 volume->file.image.bytes[offset] == (uint8_t)RECORD_MAGIC[0] &&
                 lfs_record_at(volume, offset, room) != NULL)
            return offset;
    }
    return 0;
}

uint32_t lfs_last_record(const struct volume *volume) {
    return search(volume, (uint32_t)volume->file.image.size, NULL);
}

/* Sets the bits from FIRST up to END, which must be greater. */
static void set_bit_range(uint8_t *bits, uint32_t first, uint32_t end) {
    const uint32_t last = end - 1;
    const uint8_t from_first = (uint8_t)(0xff << first % 8);
    const uint8_t up_to_last = (uint8_t)(0xff >> (7 - last % 8));

    if (first / 8 == last / 8) {
        bits[first / 8] |= from_first & up_to_last;
        return;
    }
    bits[first / 8] |= from_first;
    memset(bits + first / 8 + 1, 0xff, last / 8 - first / 8 - 1);
    bits[last / 8] |= up_to_last;
}

/* A bit for each KiB of the log, which is set if the present state uses it. */
struct live_blocks {
    uint8_t *bits;
    uint32_t count;
};

static bool mark_live(void *context, const struct extent *extent, struct error *error) {
    const struct live_blocks *live = context;
    const uint32_t first = extent->offset / META_BLOCK_SIZE;
    const uint32_t end = MIN(first + extent->length / META_BLOCK_SIZE, live->count);

    (void)error;
    if (first < end)
        set_bit_range(live->bits, first, end);
    return true;
}

/* Marks the tables, and what each inode of the inode table owns, whether or not it has a name. */
static bool find_live_blocks(struct volume *volume, struct live_blocks *live, struct error *error) {
    const struct lfs *lfs = volume->state;
    struct extent_walk walk = {.volume = volume, .visit = mark_live, .context = live};

    if (!walk_table_extents(&walk, true, error))
        return false;
    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct inode *row = &lfs->table[i].inode;
        const struct inode inode = {.inumber = row->inumber, .offset = row->offset};
        if (!walk_inode_extents(&walk, &inode, error))
            return false;
    }
    return true;
}

/* A record that fails its checksum, or is cut short, still shows by its head or by its CR. One that
 * is cut off whole shows by its place: no other dead block ends a log. */
static uint32_t find_broken_record(const struct volume *volume, const uint8_t *live) {
    const struct lfs *lfs = volume->state;
    const uint32_t offset = lfs->log_end - RECORD_SIZE, block = offset / META_BLOCK_SIZE;
    const uint8_t *head = lfs_at(volume, offset, RECORD_SUMMARY),
                  *cr = lfs_at(volume, offset + RECORD_CR, META_BLOCK_SIZE);
    uint8_t room[RECORD_SIZE];

    if (lfs->log_end < META_BLOCK_SIZE + RECORD_SIZE || lfs_record_at(volume, offset, room) != NULL)
        return 0;
    if (head == NULL)
        return offset % META_BLOCK_SIZE == 0 && !bit_is_set(live, block) &&
                       !bit_is_set(live, block + 1)
                   ? offset
                   : 0;
    const bool has_head =
        memcmp(head, RECORD_MAGIC, RECORD_VERSION) == 0 && get_le32(head + RECORD_OFFSET) == offset;
    return has_head || (cr != NULL && memcmp(cr, state_of(volume)->cr, META_BLOCK_SIZE) == 0)
               ? offset
               : 0;
}

/* Another program wrote last, so any record of ours is somewhere in the dead space. */
static bool search_dead_space(struct volume *volume, struct tip *tip, struct error *error) {
    const struct lfs *lfs = volume->state;
    struct live_blocks live = {.count = lfs->log_end / META_BLOCK_SIZE + 1};

    live.bits = allocate(div_round_up(live.count, 8), 1, error);
    if (live.bits == NULL)
        return false;
    const bool ok = find_live_blocks(volume, &live, error);
    if (ok) {
        tip->record = search(volume, lfs->log_end, live.bits);
        tip->broken = find_broken_record(volume, live.bits);
    }
    free(live.bits);
    return ok;
}

static bool find_tip(struct volume *volume, struct log *log, bool is_sound, struct error *error) {
    uint8_t room[RECORD_SIZE];
    struct inode root = {0};

    memcpy(log->cr, state_of(volume)->cr, META_BLOCK_SIZE);
    if (lfs_ends_in_record(volume)) {
        log->tip.is_recorded = true;
        log->tip.record = get_le32(state_of(volume)->cr + CR_LOG_END) - RECORD_SIZE;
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
    if (state_of(volume)->log != NULL)
        return state_of(volume)->log;
    state_of(volume)->log = allocate(1, sizeof *state_of(volume)->log, error);
    return state_of(volume)->log != NULL && find_tip(volume, state_of(volume)->log, is_sound, error)
               ? state_of(volume)->log
               : NULL;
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

bool lfs_history(struct volume *volume, struct history *history, struct reporter *reporter,
                 struct error *error) {
    const struct log *log = state_of(volume)->log;
    const struct tip *tip = &log->tip;
    uint8_t room[RECORD_SIZE];

    if (tip->broken != 0)
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_BAD_RECORD, tip->broken,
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
            REPORT(reporter, SEVERITY_WARNING, DAMAGE_BAD_RECORD, offset,
                   "the checkpoint record at offset %u is damaged, so its checkpoint is lost",
                   offset);
            offset = search(volume, offset, NULL);
            continue;
        }
        const struct span summary = {
            (const char *)volume->file.image.bytes + offset + RECORD_SUMMARY,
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
    return history->count > 0 ||
           FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                       "the image is damaged ('parse_lfs check' says how), and "
                       "its log holds no checkpoint record to fall back on");
}

/* Copies the inodes that were loaded in OLD and have not moved. */
static void keep_loaded_rows(struct lfs *lfs, const struct table_row *old, size_t old_count) {
    size_t j = 0;

    for (size_t i = 0; i < lfs->row_count; i++) {
        struct table_row *row = &lfs->table[i];
        while (j < old_count && old[j].inode.inumber < row->inode.inumber)
            j++;
        if (j == old_count)
            return;
        if (old[j].inode.inumber == row->inode.inumber &&
            old[j].inode.offset == row->inode.offset) {
            row->inode = old[j].inode;
            row->is_loaded = old[j].is_loaded;
        }
    }
}

/* Two checkpoints share most inodes, which need not be loaded again. */
static bool carry_table_over(struct volume *volume, struct reporter *reporter,
                             struct error *error) {
    struct lfs *lfs = volume->state;
    struct table_row *old = lfs->table;
    const size_t old_count = lfs->row_count;

    lfs->table = NULL;
    lfs->row_count = lfs->capacity = 0;
    const bool ok = lfs_read_table(volume, reporter, error);
    if (ok)
        keep_loaded_rows(lfs, old, old_count);
    free(old);
    return ok;
}

bool lfs_go_to(struct volume *volume, const struct checkpoint *checkpoint,
               struct reporter *reporter, struct error *error) {
    struct lfs *lfs = volume->state;
    const bool has_record = checkpoint != NULL && checkpoint->offset != 0;

    memcpy(state_of(volume)->cr,
           has_record ? volume->file.image.bytes + checkpoint->offset + RECORD_CR
                      : state_of(volume)->log->cr,
           META_BLOCK_SIZE);
    volume->checkpoint = checkpoint != NULL ? checkpoint->number : 0;
    state_of(volume)->files_read = 0;
    if (volume->writer == NULL && volume->inode_count > 0)
        return carry_table_over(volume, reporter, error);
    const bool ok = lfs_read_table(volume, reporter, error);
    if (volume->writer != NULL)
        lfs_sort_imaps(lfs);
    return ok;
}

uint32_t lfs_locate(const struct volume *volume, uint32_t inumber) {
    const struct lfs *lfs = volume->state;
    const size_t index = lfs_search(lfs, inumber);
    return index < lfs->row_count && lfs->table[index].inode.inumber == inumber
               ? lfs->table[index].inode.offset
               : 0;
}

/* The present may be damaged, so it is only tried, and quietly. */
bool lfs_open_past(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct reporter quiet = {0};

    if (!lfs_copy_checkpoint(volume, error))
        return false;
    const struct lfs *lfs = volume->state;
    bool is_sound = lfs_read_table(volume, &quiet, error);
    bool ok = is_sound || error->fault == FAULT_DAMAGED;
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        is_sound &= lfs->imaps[i].offset < lfs->log_end;
    ok = ok && lfs_find_tip(volume, is_sound && quiet.errors == 0, error) != NULL;
    return ok &&
           (volume->checkpoint == 0 || volume_go_to(volume, volume->checkpoint, reporter, error));
}

bool lfs_survey_records(struct volume *volume, struct block_map *map, struct error *error) {
    struct reporter *reporter = map->options.reporter;
    struct history history = {0};

    if (state_of(volume)->is_torn)
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_TORN_CHECKPOINT, 0,
               "a crash left half of the checkpoint region written; the last record stands in for "
               "it until the next edit");
    const struct log *log = lfs_find_tip(volume, reporter == NULL || reporter->errors == 0, error);
    /* An edit harms no record, and must not slow down as they pile up. */
    bool ok =
        log != NULL && ((log->tip.record | log->tip.broken) == 0 || map->options.errors_only ||
                        lfs_history(volume, &history, reporter, error));
    for (size_t i = history.count; ok && i-- > 0;)
        ok = history.checkpoints[i].offset == 0 ||
             block_map_add_space(map, KIND_RECORD, history.checkpoints[i].offset, RECORD_SIZE,
                                 error);
    free(history.checkpoints);
    return ok;
}
