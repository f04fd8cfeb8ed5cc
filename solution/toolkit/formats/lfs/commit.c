/* Transactions. By the time one is committed, its edits have appended their data blocks and inodes
 * to the log. Then:
 *
 *   lfs_commit   1. Append the imaps that changed.
 *                2. Append a checkpoint record, which holds the new checkpoint region (CR).
 *   lfs_flush    3. Write all that was appended to the file, and sync.
 *                4. Rewrite the CR at offset 0, and sync.            <-- the commit point
 *
 * Before step 4, nothing on the disk points to the new blocks, so a crash leaves the old tree. If a
 * crash tears the CR during step 4, read.c uses the copy from step 2. Several commits can share one
 * flush. lfs_begin comes before the first edit, and lfs_rollback drops uncommitted edits. */
#include "formats/lfs/internal.h"

static void set_all_imaps_dirty(struct log *log, bool is_dirty) {
    for (size_t i = 0; i < COUNT_OF(log->is_imap_dirty); i++)
        log->is_imap_dirty[i] = is_dirty;
}

/* ---- Beginning: where to append ---- */

/* Returns where to append to an image that may be damaged, so that nothing that could be data is
 * overwritten. The CR's log end is trusted only if the CR matches the file's last record. */
static uint64_t end_of_possible_data(const struct volume *volume) {
    const struct log *log = log_of(volume);
    const struct latest_checkpoint *latest = &log->latest;
    const uint64_t file_size = volume->file.image.size;
    const uint64_t stored_end = cr_log_end(log->disk_cr);

    if (latest->cr_status == CR_IS_RECORDED &&
        lfs_find_last_record(volume) == latest->record_offset)
        return stored_end;

    /* The last data block may end in zeros that belong to it, so leave space for one more. */
    const uint64_t nonzero_end = lfs_end_of_nonzero_bytes(&volume->file, 0);
    const uint64_t data_end = MIN(nonzero_end + DATA_BLOCK_SIZE, file_size);
    if (latest->cr_status != CR_IS_UNRECORDED)
        return data_end;

    /* A sound log can end past its file, if only the unused part of its last block is missing. */
    const uint64_t believable_end = MIN(stored_end, file_size + DATA_BLOCK_SIZE);
    return MAX(believable_end, data_end);
}

/* Returns the first offset from END on at which a block can start, or at most the log's limit. */
static uint32_t round_up_to_block(uint64_t end) {
    return div_round_up((uint32_t)MIN(end, MAX_LOG_SIZE), META_BLOCK_SIZE) * META_BLOCK_SIZE;
}

/* For a restore. If the CR is damaged, it gets no record, so whatever was written after the last
 * one will belong to no checkpoint. A repair looks for imaps there, so this names those bytes. */
static void notice_unrecorded_edits(struct volume *volume) {
    const struct latest_checkpoint *latest = &log_of(volume)->latest;
    const uint32_t start = latest->record_offset + RECORD_SIZE;

    if (latest->cr_status != CR_IS_DAMAGED ||
        lfs_end_of_nonzero_bytes(&volume->file, start) == start)
        return;
    writer_add_notice(
        volume->writer,
        "dropped the edits after checkpoint %u, which have no record and stay as dead "
        "space from offset %u on; 'parse_lfs check --repair' before the restore "
        "might have kept them",
        latest->record_number, start);
}

/* Returns whether the inode table has more than MAP's tree, and so has orphans. */
static bool has_orphans(const struct volume *volume, const struct block_map *map) {
    return lfs_of(volume)->row_count > map->reached.count;
}

/* Tells the writer which files an orphaned directory names, so that no edit frees those. */
static bool find_files_named_by_orphans(struct volume *volume, struct error *error) {
    struct repair_preview preview;
    const bool ok = preview_repair(volume, &preview, error);

    repair_preview_free(&preview);
    return ok;
}

/* Prepares the volume for edits. They append at the CR's log end, over anything that a killed edit
 * left there. But if `restore` has opened an earlier checkpoint, the CR has not been checked, so
 * they append after all that could be data. */
bool lfs_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    if (has_orphans(volume, map) && !find_files_named_by_orphans(volume, error))
        return false;
    if (!lfs_find_latest_checkpoint(volume, true, error))
        return false;
    lfs_sort_imaps(lfs_of(volume));

    uint64_t end = cr_log_end(log_of(volume)->disk_cr);
    if (volume->checkpoint != 0) {
        end = end_of_possible_data(volume);
        notice_unrecorded_edits(volume);
    }
    return lfs_tail_begin(volume, round_up_to_block(end), TAIL_STREAMED, error);
}

/* As lfs_begin, for a repair of a rebuilt volume. A repair overwrites nothing that could be data,
 * and writes nothing at all until it knows that it will succeed. */
bool lfs_begin_repair(struct volume *volume, struct error *error) {
    struct lfs *lfs = lfs_of(volume);

    if (!lfs_find_latest_checkpoint(volume, true, error))
        return false;
    lfs_sort_imaps(lfs);
    set_all_imaps_dirty(log_of(volume), true); /* the rebuilt table may differ from any of them */

    const uint64_t rebuilt_end = MIN(lfs->log_end, volume->file.image.size + DATA_BLOCK_SIZE);
    const uint64_t data_end = end_of_possible_data(volume);
    const uint32_t end = round_up_to_block(MAX(data_end, rebuilt_end));
    return lfs_tail_begin(volume, end, TAIL_IN_MEMORY, error);
}

/* ---- Step 1: the imaps ---- */

/* The imaps of the next CR, in inumber order. Together they cover the rows of the inode table, each
 * taking the next `count` rows. An imap whose offset is 0 is new, and has yet to be appended. */
struct imap_plan {
    struct imap imaps[2 * CR_MAX + 1]; /* a plan can outgrow the CR before that is noticed */
    size_t count;
};

static void add_to_plan(struct imap_plan *plan, struct imap imap) {
    plan->imaps[plan->count] = imap;
    plan->count++;
}

/* Plans new imaps for the inode table's rows from FIRST_ROW up to END_ROW. All but the last are
 * full. */
static void plan_new_imaps(struct imap_plan *plan, const struct lfs *lfs, size_t first_row,
                           size_t end_row) {
    size_t row = first_row;

    while (row < end_row && plan->count < COUNT_OF(plan->imaps)) {
        const size_t count = MIN(end_row - row, IMAP_MAX);
        add_to_plan(plan, (struct imap){.inumber_start = lfs->table[row].inode.inumber,
                                        .inumber_end = lfs->table[row + count - 1].inode.inumber,
                                        .count = (uint32_t)count});
        row += count;
    }
}

/* Returns the first imap that is neither dirty nor empty, and whose range does not end before ROW
 * of the inode table; or NULL. *INDEX says where in the list to start, and is advanced. */
static const struct imap *next_unchanged_imap(const struct volume *volume, size_t row,
                                              uint32_t *index) {
    const struct lfs *lfs = lfs_of(volume);

    if (row >= lfs->row_count)
        return NULL;
    while (*index < lfs->imap_count) {
        const struct imap *imap = &lfs->imaps[*index];
        const bool is_reusable = !log_of(volume)->is_imap_dirty[*index] && imap->count > 0;
        if (is_reusable && imap->inumber_end >= lfs->table[row].inode.inumber)
            return imap;
        *index += 1;
    }
    return NULL;
}

/* Returns the last imap of PLAN if that is an old one which is being reused, or else NULL. */
static const struct imap *last_if_reused(const struct imap_plan *plan) {
    if (plan->count == 0)
        return NULL;
    const struct imap *last = &plan->imaps[plan->count - 1];
    return last->offset != 0 ? last : NULL;
}

/* Returns whether there are any LEFTOVER_ROWS, and they fit into IMAP, which may be NULL. */
static bool can_absorb(const struct imap *imap, size_t leftover_rows) {
    return leftover_rows > 0 && imap != NULL && imap->count + leftover_rows <= IMAP_MAX;
}

/* Plans to reuse the unchanged imaps, and to put the rows between them into new ones. If the rows
 * that would be left over for a partly filled imap fit into an unchanged neighbour, that neighbour
 * is written anew as well, which saves a CR entry. Returns whether the plan fits into the CR. */
static bool plan_reusing_imaps(struct imap_plan *plan, const struct volume *volume) {
    const struct lfs *lfs = lfs_of(volume);
    size_t planned_rows = 0; /* how many rows the plan covers so far */
    size_t search_row = 0;   /* the row from which to look for the next imap to reuse */
    uint32_t search_index = 0;

    for (;;) {
        const struct imap *previous = last_if_reused(plan);
        const struct imap *next = next_unchanged_imap(volume, search_row, &search_index);
        const size_t next_row =
            next != NULL ? lfs_search(lfs, next->inumber_start) : lfs->row_count;
        const size_t leftover_rows = (next_row - planned_rows) % IMAP_MAX;

        if (can_absorb(previous, leftover_rows)) { /* so take it out of the plan again */
            planned_rows -= previous->count;
            plan->count--;
            continue;
        }
        if (can_absorb(next, leftover_rows)) { /* so look past it for one to reuse */
            search_row = next_row + next->count;
            continue;
        }
        plan_new_imaps(plan, lfs, planned_rows, next_row);
        if (next == NULL)
            return plan->count <= CR_MAX;
        if (plan->count >= CR_MAX)
            return false;
        add_to_plan(plan, *next);
        planned_rows = next_row + next->count;
        search_row = planned_rows;
    }
}

/* Plans the imaps of the next CR, with as few new ones as possible. If that would take more than
 * the CR can list, it plans to repack the whole inode table into full imaps. */
static void plan_imaps(struct imap_plan *plan, const struct volume *volume) {
    const struct lfs *lfs = lfs_of(volume);

    plan->count = 0;
    if (plan_reusing_imaps(plan, volume))
        return;
    plan->count = 0;
    plan_new_imaps(plan, lfs, 0, lfs->row_count);
}

/* Appends IMAP to the log, with the inode table's rows from FIRST_ROW on, and sets its offset. */
static bool append_imap(struct volume *volume, struct imap *imap, size_t first_row,
                        struct error *error) {
    struct imap_entry entries[IMAP_MAX];
    uint8_t block[META_BLOCK_SIZE];

    for (uint32_t i = 0; i < imap->count; i++)
        entries[i] = imap_entry_of_row(lfs_of(volume), first_row + i);
    lfs_encode_imap(block, entries, imap->count);
    return lfs_tail_store(volume, &imap->offset, block, META_BLOCK_SIZE, error);
}

/* Appends the imaps that changed, and updates the list of imaps to what the next CR will hold. */
static bool append_changed_imaps(struct volume *volume, struct error *error) {
    struct lfs *lfs = lfs_of(volume);
    struct imap_plan plan;
    size_t first_row = 0;

    plan_imaps(&plan, volume);
    for (size_t i = 0; i < plan.count; i++) {
        struct imap *imap = &plan.imaps[i];
        if (imap->offset == 0 && !append_imap(volume, imap, first_row, error))
            return false;
        first_row += imap->count;
    }
    lfs->imap_count = (uint32_t)plan.count;
    memcpy(lfs->imaps, plan.imaps, plan.count * sizeof *plan.imaps);
    set_all_imaps_dirty(log_of(volume), false);
    return true;
}

/* ---- Step 2: the checkpoint record ---- */

/* Appends a checkpoint record that holds CR and follows LATEST, and then updates LATEST to it. */
static bool append_record(struct volume *volume, struct latest_checkpoint *latest,
                          const uint8_t *cr, int64_t time, struct span summary,
                          struct error *error) {
    const uint32_t number = latest->record_number + 1;
    const size_t summary_length = MIN(summary.length, RECORD_MAX_SUMMARY);
    uint8_t record[RECORD_SIZE];

    memset(record, 0, RECORD_CR);
    memcpy(record, RECORD_MAGIC, RECORD_MAGIC_LENGTH);
    put_le32(record + RECORD_VERSION, CURRENT_RECORD_VERSION);
    put_le32(record + RECORD_NUMBER, number);
    put_le32(record + RECORD_OWN_OFFSET, log_of(volume)->tail.end);
    put_le32(record + RECORD_PREVIOUS, latest->record_offset);
    put_le32(record + RECORD_SUMMARY_LENGTH, (uint32_t)summary_length);
    put_le64(record + RECORD_TIME, (uint64_t)time);
    memcpy(record + RECORD_SUMMARY, summary.bytes, summary_length);
    memcpy(record + RECORD_CR, cr, META_BLOCK_SIZE);
    checksum_store(record, RECORD_SIZE);

    *latest = (struct latest_checkpoint){.cr_status = CR_IS_RECORDED, .record_number = number};
    return lfs_tail_store(volume, &latest->record_offset, record, RECORD_SIZE, error);
}

/* If the CR on the disk is sound but has no record, appends one for it. Otherwise rewriting the CR
 * would lose the only way back to that checkpoint. */
static bool record_old_cr(struct volume *volume, struct latest_checkpoint *latest,
                          struct error *error) {
    if (latest->cr_status != CR_IS_UNRECORDED)
        return true;
    const int64_t time = clock_clamp(&volume->writer->clock, latest->unrecorded_time);
    const struct span summary = lfs_unrecorded_summary(latest);
    return append_record(volume, latest, log_of(volume)->disk_cr, time, summary, error);
}

/* Commits a transaction that does not fit into the log, by writing the edited tree as a new image.
 * That drops the history, so it fails if the command has to keep it. */
static bool commit_by_cleaning(struct volume *volume, struct error *error) {
    struct writer *writer = volume->writer;

    if (writer->why_keep_history != NULL)
        return FAIL(error, FAULT_NO_ROOM, "no room: the log is at its limit of 1 GiB, and %s",
                    writer->why_keep_history);
    lfs_of(volume)->log_end = log_of(volume)->tail.end; /* for the check that cleaning runs */
    if (!lfs_clean_full_log(volume, error))
        return false;
    warning_add(&writer->warnings, "the edit would have passed the log's limit of 1 GiB, so "
                                   "the image was cleaned, which dropped its history");
    return true;
}

/* Steps 1 and 2: ends the current transaction with its imaps and a record that has SUMMARY, and
 * makes the new CR the open one. None of it is durable before lfs_flush. */
bool lfs_commit(struct volume *volume, struct span summary, struct error *error) {
    struct lfs *lfs = lfs_of(volume);
    struct log *log = log_of(volume);
    struct latest_checkpoint latest = log->latest; /* a copy, so that a failure changes nothing */
    uint8_t new_cr[META_BLOCK_SIZE];

    lfs_remove_released_rows(volume);
    if (lfs->row_count > LFS_MAX_INODES) /* only a repair finds more */
        return FAIL(error, FAULT_NO_ROOM, "there are %zu inodes, but lfs allows at most %d",
                    lfs->row_count, LFS_MAX_INODES);
    if (!append_changed_imaps(volume, error))
        return false;
    if (!record_old_cr(volume, &latest, error))
        return false;
    if (log->tail.end > MAX_LOG_SIZE - RECORD_SIZE)
        return commit_by_cleaning(volume, error);
    lfs_encode_cr(new_cr, log->tail.end + RECORD_SIZE, lfs->imaps, lfs->imap_count);
    if (!append_record(volume, &latest, new_cr, volume->writer->clock.now, summary, error))
        return false;

    memcpy(state_of(volume)->cr, new_cr, META_BLOCK_SIZE);
    lfs->log_end = log->tail.end;
    log->tail.committed_end = log->tail.end;
    log->latest = latest;
    return true;
}

/* Drops the current transaction's blocks, and reads the inode table again from the CR of the last
 * commit. If it returns false, the volume must be closed. */
bool lfs_rollback(struct volume *volume) {
    struct error ignored;

    set_all_imaps_dirty(log_of(volume), false);
    set_free(&log_of(volume)->released);
    if (!lfs_tail_rollback(volume))
        return false;
    if (!lfs_read_inode_table(volume, NULL, &ignored))
        return false;
    lfs_sort_imaps(lfs_of(volume));
    return true;
}

/* ---- Steps 3 and 4: the flush ---- */

/* Puts the old CR back after a failed attempt to write the new one. If that fails too, the new CR
 * may be on the disk, so the blocks that it points to must stay in the file. */
static void restore_old_cr(struct volume *volume) {
    if (lfs_write_and_sync_cr(volume, log_of(volume)->disk_cr))
        return;
    writer_set_in_doubt(volume->writer);
    lfs_tail_mark_flushed(volume);
}

/* Makes all commits so far durable, or none of them. */
bool lfs_flush(struct volume *volume, struct error *error) {
    const uint8_t *new_cr = state_of(volume)->cr;

    if (!lfs_tail_write(volume, error))
        return false;
    if (!disk_sync(volume->file.fd))
        return lfs_fail_to_write(volume, error);
    if (!lfs_write_and_sync_cr(volume, new_cr)) { /* the commit point */
        lfs_fail_to_write(volume, error);
        restore_old_cr(volume);
        return false;
    }
    memcpy(log_of(volume)->disk_cr, new_cr, META_BLOCK_SIZE);
    lfs_tail_mark_flushed(volume);
    return true;
}
