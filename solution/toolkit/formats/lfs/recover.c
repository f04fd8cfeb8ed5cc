/* Rebuilding the checkpoint region (CR) and the inode table of a damaged image, in memory. Salvage
 * may guess, and reports each guess. A repair sets `must_not_guess`, and then fails instead.
 *
 *   1. Take the stored imaps: those that the image's CR points to, and that can be read. Their
 *      ranges come from their own entries, so wrong ranges in the CR do no harm.
 *   2. If they map a possible inode for every inumber that a directory names, go to step 6.
 *   3. Scan the log (scan.c), and work out the latest imaps: those that the last checkpoint record
 *      lists, and any that follow it. If it is the CR that was damaged, these are what it held, and
 *      they replace the stored imaps.
 *   4. If they did, look for signs of a still later edit, whose imaps are lost: a stored log end
 *      that is past the end of the file, or inodes that lie past all live blocks.
 *   5. Look for the inodes that are still missing (missing.c).
 *   6. Set the log end past everything that the inode table reaches. */
#include "formats/lfs/internal.h"

/* A list of imaps from which a CR could be made. It starts zeroed. */
struct candidate_cr {
    struct imap imaps[CR_MAX];
    uint32_t count;

    /* For the stored imaps. Each is the offset of a CR entry that gave no imap, or else 0. */
    uint32_t bad_entry;   /* it points to something that is not even an empty imap */
    uint32_t wiped_entry; /* it points to a block of the log, where an imap may well have been */

    /* For the latest imaps. */
    uint32_t unrecorded_count; /* how many of them no checkpoint record lists */
};

/* A rebuild that is under way. */
struct rebuilder {
    struct volume *volume;
    struct rebuild *rebuild; /* the caller's options, and the guesses to report to it */
    struct candidate_cr stored;
    struct scan_results scan;
    struct missing_inodes missing; /* for whichever imaps were loaded last */
};

/* Sets IMAP to the one at OFFSET, with the range of its own entries. Returns whether it could be an
 * imap: half of its entries must point into a log. Failing that, its count may just be too high, so
 * it also passes if its first entry points to a possible inode. */
static bool read_plausible_imap(const struct volume *volume, uint32_t offset, struct imap *imap) {
    struct imap_entry entries[IMAP_MAX];
    const uint32_t count = (uint32_t)lfs_decode_imap(volume, offset, entries);
    uint32_t plausible_entries = 0;

    if (count == 0)
        return false;
    *imap = (struct imap){.inumber_start = UINT32_MAX, .offset = offset, .count = count};
    for (uint32_t i = 0; i < count; i++) {
        imap->inumber_start = MIN(imap->inumber_start, entries[i].inumber);
        imap->inumber_end = MAX(imap->inumber_end, entries[i].inumber);
        if (entries[i].offset >= META_BLOCK_SIZE && entries[i].offset < MAX_LOG_SIZE)
            plausible_entries++;
    }
    return 2 * plausible_entries >= count || lfs_could_be_inode(volume, entries[0].offset);
}

/* Opens a CR that lists CANDIDATE's imaps, builds the inode table from it, and finds the inumbers
 * that this leaves missing. The real log end is not known yet, so the CR has the largest. */
static bool load_candidate(struct rebuilder *rebuilder, const struct candidate_cr *candidate,
                           struct error *error) {
    struct volume *volume = rebuilder->volume;
    struct lfs *lfs = lfs_of(volume);

    lfs_encode_cr(state_of(volume)->cr, MAX_LOG_SIZE, candidate->imaps, candidate->count);
    lfs->imap_count = 0;
    lfs->row_count = 0;
    if (candidate->count > 0 && !lfs_read_inode_table(volume, NULL, error))
        return false;
    return lfs_find_missing(&rebuilder->missing, rebuilder->rebuild, error);
}

/* Raises *END to the end of a block of LENGTH bytes at OFFSET, if that starts inside the file. */
static void extend_to_block(const struct volume *volume, uint32_t *end, uint32_t offset,
                            uint32_t length) {
    if (offset < MIN(volume->file.image.size, MAX_LOG_SIZE))
        *end = MAX(*end, offset + length);
}

/* Sets END to where the last live block ends: the last of the open CR's imaps, and of the inode
 * table's inodes and their data. Blocks that are wholly outside the file do not count. */
static bool find_end_of_live_blocks(struct volume *volume, uint32_t *end, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);
    struct blocks *data_blocks = &volume->scratch;

    *end = 0;
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        extend_to_block(volume, end, lfs->imaps[i].offset, META_BLOCK_SIZE);
    for (size_t row = 0; row < lfs->row_count; row++) {
        const struct inode inode = lfs_decode_inode(volume, imap_entry_of_row(lfs, row));
        if (!lfs_get_blocks(volume, &inode, data_blocks, error))
            return false;
        extend_to_block(volume, end, inode.offset, META_BLOCK_SIZE);
        for (size_t i = 0; i < data_blocks->count; i++)
            extend_to_block(volume, end, data_blocks->offsets[i], DATA_BLOCK_SIZE);
    }
    *end = MIN(*end, MAX_LOG_SIZE);
    return true;
}

/* ---- Step 1: the stored imaps ---- */

/* Fills STORED with the plausible imaps that CR points to, and notes the entries that have none. */
static void collect_stored_imaps(const struct volume *volume, const uint8_t *cr,
                                 struct candidate_cr *stored) {
    const uint32_t count = get_le32(cr + CR_COUNT);

    if (count > CR_MAX)
        return;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t offset = cr_imap_offset(cr, i);
        if (read_plausible_imap(volume, offset, &stored->imaps[stored->count])) {
            stored->count++;
            continue;
        }
        /* An empty imap is legal, but an imap that was wiped with zeros looks just the same. */
        const uint8_t *header = log_bytes_at(volume, offset, IMAP_ENTRIES);
        const bool is_empty_imap = header != NULL && get_le32(header + IMAP_COUNT) == 0;
        if (!is_empty_imap)
            stored->bad_entry = cr_entry_offset(i);
        if (is_block_offset(offset) && offset < cr_log_end(cr))
            stored->wiped_entry = cr_entry_offset(i);
    }
}

/* Returns whether the inumber range of the open CR's entry INDEX runs forwards, holds all inumbers
 * of its imap, and overlaps no earlier entry's range. */
static bool is_range_right(const struct volume *volume, uint32_t index) {
    const struct lfs *lfs = lfs_of(volume);
    const struct imap *imap = &lfs->imaps[index];
    struct imap actual;

    if (imap->inumber_start > imap->inumber_end)
        return false;
    if (read_plausible_imap(volume, imap->offset, &actual)) {
        if (actual.inumber_start < imap->inumber_start || actual.inumber_end > imap->inumber_end)
            return false;
    }
    for (uint32_t i = 0; i < index; i++)
        if (inumber_ranges_overlap(imap, &lfs->imaps[i]))
            return false;
    return true;
}

/* Sets IS_CONSISTENT to whether the open CR has the right log end and ranges for its imaps. */
static bool check_cr_consistency(struct volume *volume, bool *is_consistent, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);
    uint32_t live_end;

    if (!find_end_of_live_blocks(volume, &live_end, error))
        return false;
    *is_consistent = live_end <= div_round_up(lfs->log_end, META_BLOCK_SIZE) * META_BLOCK_SIZE;
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        if (!is_range_right(volume, i))
            *is_consistent = false;
    return true;
}

/* ---- Step 3: the latest imaps ---- */

/* Adds the imap at OFFSET to LATEST, and its inumbers to TAKEN. But if one of them is taken
 * already, a later imap has replaced this one, and it is left out. */
static bool add_imap_unless_replaced(const struct volume *volume, uint32_t offset,
                                     struct candidate_cr *latest, struct set *taken,
                                     struct error *error) {
    struct imap_entry entries[IMAP_MAX];
    const size_t count = lfs_decode_imap(volume, offset, entries);

    for (size_t i = 0; i < count; i++)
        if (set_has(taken, entries[i].inumber))
            return true;
    if (latest->count == CR_MAX)
        return true;
    if (!read_plausible_imap(volume, offset, &latest->imaps[latest->count]))
        return true;
    latest->count++;
    for (size_t i = 0; i < count; i++)
        if (!set_add(taken, entries[i].inumber, error))
            return false;
    return true;
}

/* Fills LATEST, newest first, with the imaps that SCAN found after the last checkpoint record, and
 * then with those that the record lists. A record lists every imap that was live at its time, so no
 * other imap before it counts. TAKEN starts empty. */
static bool collect_latest_imaps(const struct volume *volume, const struct scan_results *scan,
                                 struct candidate_cr *latest, struct set *taken,
                                 struct error *error) {
    const struct blocks *found = &scan->imaps;

    for (size_t i = 0; i < found->count && found->offsets[i] > scan->last_record; i++)
        if (!add_imap_unless_replaced(volume, found->offsets[i], latest, taken, error))
            return false;
    latest->unrecorded_count = latest->count;
    if (scan->last_record == 0)
        return true;

    const uint8_t *recorded_cr = volume->file.image.bytes + scan->last_record + RECORD_CR;
    const uint32_t recorded_count = MIN(get_le32(recorded_cr + CR_COUNT), CR_MAX);
    for (uint32_t i = 0; i < recorded_count; i++)
        if (!add_imap_unless_replaced(volume, cr_imap_offset(recorded_cr, i), latest, taken, error))
            return false;
    return true;
}

static bool lists_imap_at(const struct candidate_cr *candidate, uint32_t offset) {
    for (uint32_t i = 0; i < candidate->count; i++)
        if (candidate->imaps[i].offset == offset)
            return true;
    return false;
}

/* Returns whether LATEST, which must be loaded, is a better guess than the stored imaps at what the
 * CR held before it was damaged. */
static bool is_latest_better(const struct rebuilder *rebuilder, const struct candidate_cr *latest) {
    const struct candidate_cr *stored = &rebuilder->stored;

    /* If nothing is left of the CR, there is nothing else to go by. */
    if (stored->count == 0 && stored->wiped_entry == 0)
        return true;

    /* Otherwise LATEST must give a whole tree, and agree with all that is left of the CR. */
    if (rebuilder->missing.count > 0)
        return false;
    for (uint32_t i = 0; i < stored->count; i++)
        if (!lists_imap_at(latest, stored->imaps[i].offset))
            return false;
    if (stored->wiped_entry == 0)
        return true;

    /* The CR may be right and one of its imaps wiped. LATEST would then have an older imap in that
     * one's place, and pass off old files as current. Only a record that lists all of LATEST, and
     * that reaches the stored log end, rules that out. */
    const uint32_t stored_end = cr_log_end(log_of(rebuilder->volume)->disk_cr);
    return latest->unrecorded_count == 0 && rebuilder->scan.last_record + RECORD_SIZE >= stored_end;
}

/* Says in the rebuild's summary that the CR was made from LATEST, and where that was found. */
static void report_rebuilt_cr(struct rebuilder *rebuilder, const struct candidate_cr *latest) {
    struct warnings *summary = &rebuilder->rebuild->summary;
    const uint8_t *record = rebuilder->volume->file.image.bytes + rebuilder->scan.last_record;

    if (latest->unrecorded_count > 0)
        warning_add(summary, "the checkpoint region, from the latest imap%s in the log",
                    plural(latest->count));
    else if (latest->count > 0)
        warning_add(summary, "the checkpoint region, from the record of checkpoint %u",
                    get_le32(record + RECORD_NUMBER));
}

/* Loads the latest imaps. If they are better than the stored ones it keeps them, and sets
 * IS_CR_REPLACED. Otherwise it loads the stored ones again. */
static bool try_latest_imaps(struct rebuilder *rebuilder, bool *is_cr_replaced,
                             struct error *error) {
    struct candidate_cr latest = {0};
    struct set taken = {0};

    const bool ok =
        collect_latest_imaps(rebuilder->volume, &rebuilder->scan, &latest, &taken, error);
    set_free(&taken);
    if (!ok)
        return false;
    if (!load_candidate(rebuilder, &latest, error))
        return false;

    *is_cr_replaced = is_latest_better(rebuilder, &latest);
    if (!*is_cr_replaced)
        return load_candidate(rebuilder, &rebuilder->stored, error);
    report_rebuilt_cr(rebuilder, &latest);
    return true;
}

/* ---- Step 4: signs of a later edit, whose imaps are lost ---- */

/* Notes that any file may be an older version. Marking the root is enough, because salvage doubts
 * everything below a directory that it doubts. */
static bool doubt_all_files(struct rebuild *rebuild, struct error *error) {
    return set_add(&rebuild->older, ROOT_INUMBER, error);
}

/* Looks at the damaged CR's log end, which may have survived. If it lies past the file, the live
 * blocks and the last record, then the file has lost the last edits. A repair then fails, and
 * salvage doubts all files. */
static bool check_for_truncated_log(struct rebuilder *rebuilder, struct error *error) {
    struct volume *volume = rebuilder->volume;
    const uint64_t file_size = volume->file.image.size;
    const uint32_t stored_end = cr_log_end(log_of(volume)->disk_cr);
    uint32_t live_end;

    if (!find_end_of_live_blocks(volume, &live_end, error))
        return false;
    if (!is_block_offset(stored_end)) /* so it is damaged too, and proves nothing */
        return true;
    if (stored_end <= MAX(live_end, file_size))
        return true;
    if (stored_end <= rebuilder->scan.last_record + RECORD_SIZE)
        return true;

    if (rebuilder->rebuild->must_not_guess)
        return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, file_size,
                           "the file lacks the log's end, at %u", stored_end);
    return doubt_all_files(rebuilder->rebuild, error);
}

/* Looks for unmapped inodes past all that the latest imaps reach. Those come from a later edit
 * whose imap is lost, and which could have changed any file. A repair then fails. Salvage doubts
 * all files, and keeps those inodes as orphans. */
static bool recover_later_inodes(struct rebuilder *rebuilder, struct error *error) {
    struct rebuild *rebuild = rebuilder->rebuild;
    struct blocks *inodes = &rebuilder->scan.inodes; /* the latest comes first */
    uint32_t live_end;

    if (!find_end_of_live_blocks(rebuilder->volume, &live_end, error))
        return false;
    while (inodes->count > 0 && inodes->offsets[inodes->count - 1] < live_end)
        inodes->count--;
    if (!lfs_drop_stale_inodes(rebuilder->volume, inodes, error))
        return false;
    if (inodes->count == 0)
        return true;

    if (rebuild->must_not_guess)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_CHECKPOINT, inodes->offsets[0],
            "the checkpoint region is lost, and so is the imap of the latest inode, at "
            "offset %u",
            inodes->offsets[0]);
    if (!doubt_all_files(rebuild, error))
        return false;
    return lfs_recover_missing(&rebuilder->missing, &rebuilder->scan, rebuild, error);
}

/* ---- What a repair refuses, because it would take a guess ---- */

/* For a repair that keeps the stored imaps: fails if the CR points to an imap that is lost. One
 * that looks empty counts as lost only if some inumber is missing. */
static bool check_no_stored_imap_lost(const struct rebuilder *rebuilder, struct error *error) {
    uint32_t entry_offset = rebuilder->stored.bad_entry;

    if (entry_offset == 0 && rebuilder->missing.count > 0)
        entry_offset = rebuilder->stored.wiped_entry;
    if (entry_offset != 0)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_INODE, entry_offset,
                           "the imap of the CR entry at offset %u is lost", entry_offset);
    return true;
}

/* For a repair that takes the latest imaps: fails if one of them may be lost. Without the CR, a
 * missing inumber can mean either a bad directory entry or a lost imap. It is safe to blame the
 * entry only if the root is mapped, and the log holds no inode that could be the missing one. */
static bool check_no_latest_imap_lost(struct rebuilder *rebuilder, struct error *error) {
    struct missing_inodes *missing = &rebuilder->missing;
    bool has_candidates;

    if (missing->count == 0)
        return true;
    if (!lfs_missing_has_candidates(missing, &rebuilder->scan, &has_candidates, error))
        return false;
    if (has_candidates || !set_has(&missing->mapped, ROOT_INUMBER))
        return FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                           "the checkpoint region is lost, and no latest imap maps inumber %u",
                           missing->inumbers[0]);
    return true;
}

/* For a repair: fails if the end of the file has cut entries off one of the loaded imaps. */
static bool check_no_imap_truncated(const struct volume *volume, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);

    for (uint32_t i = 0; i < lfs->imap_count; i++) {
        const struct imap *imap = &lfs->imaps[i];
        const uint32_t stored_count =
            get_le32(volume->file.image.bytes + imap->offset + IMAP_COUNT);
        if (imap->count != stored_count)
            return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, imap->offset,
                               "the file ends inside the imap at offset %u", imap->offset);
    }
    return true;
}

/* ---- All steps together ---- */

/* Returns whether the loaded imaps leave an inumber missing, or map one to what is no inode. */
static bool has_lost_inodes(const struct rebuilder *rebuilder) {
    return rebuilder->missing.count > 0 || rebuilder->missing.has_bad_inode;
}

/* Step 5, when the stored imaps are kept: recovers the inodes that they have lost. */
static bool finish_with_stored_imaps(struct rebuilder *rebuilder, struct error *error) {
    if (rebuilder->rebuild->must_not_guess && !check_no_stored_imap_lost(rebuilder, error))
        return false;
    if (!has_lost_inodes(rebuilder))
        return true;
    return lfs_recover_missing(&rebuilder->missing, &rebuilder->scan, rebuilder->rebuild, error);
}

/* Steps 4 and 5, when the latest imaps replace the CR's: looks for signs that they are out of date,
 * and recovers the inodes that they have lost. */
static bool finish_with_latest_imaps(struct rebuilder *rebuilder, struct error *error) {
    if (!check_for_truncated_log(rebuilder, error))
        return false;
    if (rebuilder->rebuild->must_not_guess && !check_no_latest_imap_lost(rebuilder, error))
        return false;
    if (!has_lost_inodes(rebuilder))
        return recover_later_inodes(rebuilder, error);
    return lfs_recover_missing(&rebuilder->missing, &rebuilder->scan, rebuilder->rebuild, error);
}

/* Steps 2 to 5: builds the inode table from the stored imaps. If those are not enough, it scans the
 * log for better imaps and for lost inodes. */
static bool rebuild_inode_table(struct rebuilder *rebuilder, struct error *error) {
    const bool has_bad_entry = rebuilder->stored.bad_entry != 0;
    bool is_cr_replaced = false;

    if (!load_candidate(rebuilder, &rebuilder->stored, error))
        return false;
    if (!has_bad_entry && !has_lost_inodes(rebuilder))
        return true;

    if (!lfs_scan(rebuilder->volume, &rebuilder->scan, error))
        return false;
    const bool may_lack_imaps = has_bad_entry || rebuilder->missing.count > 0;
    if (may_lack_imaps && !try_latest_imaps(rebuilder, &is_cr_replaced, error))
        return false;
    if (is_cr_replaced)
        return finish_with_latest_imaps(rebuilder, error);
    return finish_with_stored_imaps(rebuilder, error);
}

/* For a repair that has kept the CR's imaps: says in the summary why it rewrites the CR all the
 * same, if that was torn or was not consistent. */
static void report_corrected_cr(const struct volume *volume, struct rebuild *rebuild,
                                bool was_consistent) {
    if (rebuild->summary.text[0] != '\0') /* report_rebuilt_cr has said more */
        return;
    if (state_of(volume)->is_cr_torn)
        warning_add(&rebuild->summary, "the checkpoint region, which a crash had torn");
    else if (!was_consistent)
        warning_add(&rebuild->summary,
                    "the checkpoint region, with the ranges and log end that its imaps need");
}

/* Step 6: gives the rebuilt CR a log end that covers all live blocks. If the image's CR was
 * consistent, the log also keeps at least the length that it had. */
static bool set_log_end(struct volume *volume, bool was_consistent, uint32_t stored_end,
                        struct error *error) {
    uint32_t log_end;

    if (!find_end_of_live_blocks(volume, &log_end, error))
        return false;
    if (was_consistent)
        log_end = MAX(log_end, stored_end);
    lfs_of(volume)->log_end = log_end;
    put_le32(state_of(volume)->cr + CR_LOG_END, log_end);
    return true;
}

/* Takes all the steps that the top of this file lists. The caller frees what REBUILDER holds. */
static bool rebuild_log(struct rebuilder *rebuilder, struct error *error) {
    struct volume *volume = rebuilder->volume;
    struct rebuild *rebuild = rebuilder->rebuild;
    const uint32_t stored_end = cr_log_end(state_of(volume)->cr);
    bool is_consistent = false;

    collect_stored_imaps(volume, state_of(volume)->cr, &rebuilder->stored);
    if (rebuild->is_open && !check_cr_consistency(volume, &is_consistent, error))
        return false;
    /* This call remembers the image's own CR, so it must come before a candidate replaces that. */
    const bool is_sound = is_consistent && rebuilder->stored.bad_entry == 0;
    if (!lfs_find_latest_checkpoint(volume, is_sound, error))
        return false;

    if (!rebuild_inode_table(rebuilder, error))
        return false;
    if (rebuild->must_not_guess) {
        if (!check_no_imap_truncated(volume, error))
            return false;
        report_corrected_cr(volume, rebuild, is_consistent);
    }
    if (!set_log_end(volume, is_consistent, stored_end, error))
        return false;
    if (lfs_of(volume)->row_count > 0)
        rebuild->is_open = true;
    return true;
}

/* Rebuilds the CR and the inode table in memory, after an lfs_open that may have failed. If the
 * file has no log at all, salvage finds nothing to read, and a repair fails. */
bool lfs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct rebuilder rebuilder = {.volume = volume, .rebuild = rebuild, .missing.volume = volume};

    if (volume->file.image.size <= META_BLOCK_SIZE || volume->file.is_directory) {
        if (rebuild->must_not_guess)
            return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, 0,
                               "there is no log: it is truncated, or is no image");
        return true;
    }
    const bool ok = rebuild_log(&rebuilder, error);
    lfs_scan_free(&rebuilder.scan);
    lfs_missing_free(&rebuilder.missing);
    return ok;
}
