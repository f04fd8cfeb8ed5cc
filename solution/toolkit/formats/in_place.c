/* Editing an image whose format changes blocks in place, as ufs, fat and xv6 do.
 *
 * Edits are made to pages in memory. A commit keeps a transaction's edits there, and a rollback
 * drops them. A flush writes the committed edits to the file atomically, with an undo journal. */

#include "formats/internal.h"

#include <inttypes.h>

enum { MAX_HELD_PAGES = (20 << 20) / BLOCK }; /* 20 MiB of edits in memory */

/* ---- Recovery ---- */

/* The errors of an image, each as a hash of its code and offset. */
struct error_set {
    struct set hashes;
    bool has_failed; /* memory ran out, and `failure` says so */
    struct error failure;
};

/* A reporter's `emit`: adds FINDING to the error_set CONTEXT, if it would stop an edit. */
static void collect_error(void *context, const struct finding *finding) {
    struct error_set *errors = context;

    if (finding->severity != SEVERITY_ERROR || finding->allows_edits || errors->has_failed)
        return;
    const uint64_t hash = checksum_mix(damage_of(finding->damage), finding->damage->offset);
    errors->has_failed = !set_add(&errors->hashes, (uint32_t)(hash >> 33), &errors->failure);
}

/* Opens and checks TRIAL. Damage is no failure, even if it keeps the image from opening. */
static bool open_and_check_trial(struct volume *trial, struct reporter *reporter,
                                 struct error *error) {
    const struct check_options options = {.reporter = reporter, .errors_only = true};
    struct block_map map = {0};
    bool ok = trial->format->read->open(trial, reporter, error);

    if (ok)
        ok = block_map_build(&map, trial, &options, error);
    block_map_free(&map);
    if (ok || error->fault != FAULT_DAMAGED)
        return ok;
    report_error(reporter, error);
    return true;
}

/* Adds to ERRORS those that the image would have if its pending journal were rolled back, or
 * without ROLLS_BACK, if that were discarded. */
static bool collect_errors(const struct volume *volume, bool rolls_back, struct error_set *errors,
                           struct error *error) {
    struct reporter reporter = {.emit = collect_error, .context = errors};
    struct volume *trial = allocate(1, sizeof *trial, error);

    if (trial == NULL)
        return false;
    *trial = (struct volume){.format = volume->format, .max_file_size = volume->max_file_size};
    bool ok = journal_try(&trial->file, &volume->file, rolls_back, error);
    if (ok)
        ok = open_and_check_trial(trial, &reporter, error);
    volume_close(trial);
    if (ok && errors->has_failed) {
        *error = errors->failure;
        return false;
    }
    return ok;
}

/* Makes a pending journal stale if rolling it back would cause an error. The image was checked
 * before that commit, so another program must have built on the half-written pages since. */
static bool rule_out_harmful_rollback(struct volume *volume, struct error *error) {
    struct error_set rolled_back = {0};
    struct error_set both = {0};
    bool ok = collect_errors(volume, true, &rolled_back, error);

    if (ok && rolled_back.hashes.count > 0) {
        ok = collect_errors(volume, false, &both, error);
        const size_t present_count = both.hashes.count;
        if (ok)
            ok = collect_errors(volume, true, &both, error);
        if (both.hashes.count > present_count)
            volume->file.journal.state = JOURNAL_STALE;
    }
    set_free(&rolled_back.hashes);
    set_free(&both.hashes);
    return ok;
}

/* Finds the journal of a commit that a crash interrupted, and rolls it back in memory if it fits.
 */
bool in_place_recover(struct volume *volume, uint32_t data_end, struct error *error) {
    const struct in_place *state = volume->state;
    struct image_file *file = &volume->file;

    if (file->is_trial)
        return true;
    if (!journal_find(file, state->end, data_end, error))
        return false;
    const bool was_checked = file->journal.state == JOURNAL_PENDING && !file->journal.is_of_repair;
    if (was_checked && !rule_out_harmful_rollback(volume, error))
        return false;
    return journal_apply_in_memory(file, error);
}

/* Marks the image as readable. If it was not, its journal kept it from opening, so this warns. */
void rebuild_ignoring_journal(struct rebuild *rebuild) {
    if (!rebuild->is_open)
        warning_add(&rebuild->summary,
                    "the image as it is, which may have part of an edit that was cut short");
    rebuild->is_open = true;
}

/* ---- Transactions ---- */

/* Makes the volume's pages editable, unless the image leaves no space for a journal below 4 GiB. */
bool in_place_begin(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;

    if (volume->file.image.size > JOURNAL_MAX_IMAGE)
        return FAIL(error, FAULT_NO_ROOM, "%s is too close to 4 GiB to be edited",
                    ESCAPE_TEXT(volume->file.path));
    return pages_begin(&state->pages, &volume->file, state->end, error);
}

/* Frees what editing the volume has allocated. */
void in_place_end(struct volume *volume) {
    struct in_place *state = volume->state;

    pages_free(&state->pages);
    buffer_free(&state->journal);
}

/* Ends the transaction, and keeps its edits in memory. These formats store no SUMMARY. */
bool in_place_commit(struct volume *volume, struct span summary, struct error *error) {
    struct in_place *state = volume->state;

    (void)summary;
    return pages_commit(&state->pages, error);
}

bool in_place_rollback(struct volume *volume) {
    struct in_place *state = volume->state;

    state->blocks.lowest_free = 0; /* the blocks that the transaction took become free again */
    return pages_rollback(&state->pages);
}

/* Writes the committed edits to the file, atomically and durably. */
bool in_place_flush(struct volume *volume, struct error *error) {
    struct in_place *state = volume->state;

    if (!writer_check_undisturbed(volume->writer, error))
        return false;
    /* A repair leaves an old journal until now. Cutting the file below its new size would drop the
     * edited pages there from memory. */
    if (!settle_journal(volume, NULL, state->pages.new_size, error))
        return false;
    state->pages.is_repair = volume->writer->is_repairing;
    const enum commit_result result = journal_commit(&state->pages, &state->journal, error);
    if (result == COMMIT_CONFLICT)
        return writer_fail_replaced(volume->writer, error);
    if (result == COMMIT_IN_DOUBT)
        writer_set_in_doubt(volume->writer);
    if (result != COMMIT_DONE)
        return false;
    /* The edits are durable by now, so a failure here only makes the writer unfit for more. */
    if (!pages_mark_flushed(&state->pages, error))
        writer_invalidate(volume->writer);
    return true;
}

/* Returns whether the edits hold so much memory that they should be flushed. */
bool in_place_is_full(const struct volume *volume) {
    const struct in_place *state = volume->state;

    return state->pages.held_count >= MAX_HELD_PAGES;
}

bool in_place_is_current(const struct volume *volume) {
    const struct in_place *state = volume->state;

    return pages_are_current(&state->pages);
}

/* ---- File data ---- */

/* Writes the bytes of one RUN of blocks at OFFSET, and then PADDING zeros. */
static void write_run(struct pages *pages, uint32_t offset, struct span run, uint32_t padding,
                      bool may_borrow) {
    const uint32_t length = (uint32_t)run.length;

    if (may_borrow && length >= MIN_BYTES_TO_BORROW) {
        pages_write_borrowed(pages, offset, run);
        if (padding > 0)
            memset(pages_replace(pages, offset + length, padding), 0, padding);
        return;
    }
    uint8_t *destination = pages_replace(pages, offset, length + padding);
    memcpy(destination, run.bytes, length);
    memset(destination + length, 0, padding);
}

/* Copies the bytes of CHANGE into the blocks that INODE has already, a run of blocks at a time. */
bool in_place_write(struct volume *volume, const struct inode *inode, struct file_write change,
                    struct error *error) {
    struct in_place *state = volume->state;
    struct blocks *blocks = &volume->scratch;
    const uint32_t block_size = volume->format->block_size;
    struct span rest = change.bytes;
    uint32_t position = change.position;

    if (!volume_get_blocks(volume, inode, blocks, error))
        return false;
    while (rest.length > 0) {
        uint32_t offset;
        const uint32_t length =
            find_run(blocks, block_size, position, (uint32_t)rest.length, &offset);
        /* Past the file's end its last block is zeroed, so that earlier contents do not show. */
        const bool ends_file = position + length == inode->size;
        const uint32_t padding =
            ends_file ? (block_size - inode->size % block_size) % block_size : 0;
        write_run(&state->pages, offset, (struct span){rest.bytes, length}, padding,
                  change.may_borrow);
        position += length;
        rest = span_from(rest, length);
    }
    return true;
}

/* ---- The size of a new image ---- */

/* Sets COUNT to the value of --inodes or --blocks, or to FALLBACK if that option was not given.
 * Fails unless it is from 1 to MAX, and at least what the tree NEEDED. */
bool choose_mkfs_count(const struct mkfs_params *params, enum mkfs_setting setting, uint64_t needed,
                       uint64_t fallback, uint32_t max, uint32_t *count, struct error *error) {
    const char *unit = setting == SETTING_INODES ? "inodes" : "blocks";
    const bool is_given = (params->given & 1U << setting) != 0;
    const uint64_t chosen = is_given ? params->values[setting] : MIN(fallback, max);

    if (chosen == 0 || chosen > max)
        return FAIL(error, FAULT_USAGE, "--%s is %" PRIu64 ", but must be 1 to %u", unit, chosen,
                    max);
    *count = (uint32_t)chosen;
    if (chosen < needed)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the tree needs %" PRIu64
                    " %s, but the image would have %u (see --%s)",
                    needed, unit, *count, unit);
    return true;
}
