/* The writer: the lock on an image, its check, and the commits and flushes of its transactions.
 * edit.h has the diagram of its states. What reaches the disk, and in which order, is up to the
 * format's `flush`.
 *
 * A commit ends a transaction in memory, and a flush makes all commits so far durable. A writer is
 * "invalid" when its volume in memory can no longer be used, and "buffering" when it leaves commits
 * in the format's segment buffer although the user has been told that they succeeded. */
#include "edit/internal.h"

#include <stdarg.h>
#include <stdio.h>

/* ---- Notices ---- */

void writer_add_notice(struct writer *writer, const char *format, ...) {
    char line[512];
    va_list values;

    va_start(values, format);
    vsnprintf(line, sizeof line, format, values);
    va_end(values);
    buffer_printf(&writer->notices, "%s\n", line);
}

static void drop_notices(struct writer *writer) {
    buffer_free(&writer->notices);
    writer->committed_notices = 0;
}

/* Prints the notices on stderr, once their edits are on the disk or may be. */
static void print_notices(struct writer *writer) {
    const char *line = buffer_text(&writer->notices);

    while (*line != '\0') {
        const size_t length = strcspn(line, "\n");
        print_warning("%.*s", (int)length, line);
        line += length;
        line += strspn(line, "\n");
    }
    drop_notices(writer);
}

/* ---- States ---- */

static bool is_invalid(const struct writer *writer) {
    return writer->state == WRITER_INVALID || writer->state == WRITER_IN_DOUBT;
}

static bool holds_lock(const struct writer *writer) {
    return writer->state == WRITER_LOCKED || is_invalid(writer);
}

void writer_invalidate(struct writer *writer) {
    if (writer->state != WRITER_IN_DOUBT)
        writer->state = WRITER_INVALID;
}

void writer_set_in_doubt(struct writer *writer) {
    writer->state = WRITER_IN_DOUBT;
    print_notices(writer);
}

/* Closes the volume, which releases the lock and drops all unflushed commits. */
void writer_close(struct writer *writer) {
    struct volume *volume = writer->volume;

    if (volume != NULL && volume->state != NULL)
        volume->format->edit->end(volume);
    volume_close(volume);
    link_counts_free(&writer->links);
    writer->volume = NULL;
    writer->state = WRITER_CLOSED;
    set_free(&writer->named_by_orphans);
    drop_notices(writer);
    writer->is_repairing = false;
    writer->unflushed_commits = 0;
}

/* Releases the lock, unless commits are unflushed. An invalid writer is closed instead. */
void writer_unlock(struct writer *writer) {
    if (!holds_lock(writer) || writer->unflushed_commits > 0)
        return;
    if (is_invalid(writer)) {
        writer_close(writer);
        return;
    }
    watch_mark(&writer->watch, &writer->volume->file);
    drop_name_indexes(writer->volume);
    lock_drop(writer->volume->file.fd);
    writer->state = WRITER_UNLOCKED;
}

/* ---- Opening ---- */

/* Returns whether the open volume still shows what the image holds. */
static bool is_volume_current(struct writer *writer) {
    struct volume *volume = writer->volume;
    const struct edit_ops *edit = volume->format->edit;

    if (!watch_is_unchanged(&writer->watch, &volume->file))
        return false;
    return edit->is_current == NULL || edit->is_current(volume);
}

/* Takes the lock again, if the writer has released it. If the image may have changed meanwhile,
 * this closes the writer and succeeds, so that the caller opens the image anew. */
bool writer_lock(struct writer *writer, bool is_nonblocking, struct error *error) {
    if (is_invalid(writer))
        writer_unlock(writer);
    if (writer->state != WRITER_UNLOCKED)
        return true;

    const struct image_file *file = &writer->volume->file;
    const uint64_t deadline = is_nonblocking ? 0 : monotonic_ms() + LOCK_TIMEOUT_MS;
    if (!lock_take(file->fd, LOCK_WRITER, deadline, file->path, error))
        return false;
    writer->state = WRITER_LOCKED;
    if (!check_no_qemu(file->fd, file->path, error)) {
        writer_close(writer);
        return false;
    }
    if (!is_volume_current(writer))
        writer_close(writer);
    return true;
}

/* Makes a closed writer the owner of VOLUME, which is locked already. A failure closes both. */
bool writer_adopt(struct writer *writer, struct volume *volume, struct error *error) {
    writer->volume = volume;
    writer->state = WRITER_LOCKED;
    volume->writer = writer;
    if (volume->is_writable && !check_no_qemu(volume->file.fd, volume->file.path, error)) {
        writer_close(writer);
        return false;
    }
    return true;
}

/* Checks the whole volume, and fails at any damage that an edit could make worse. */
static bool check_volume(struct writer *writer, struct block_map *map, struct error *error) {
    if (!block_map_build_sound(map, writer->volume, error))
        return false;
    return link_counts_start(&writer->links, map, error);
}

/* Has the watch compare the structures that the check found, which are the ranges of MAP that hold
 * no file's data. */
static void watch_structures(struct writer *writer, const struct block_map *map) {
    for (size_t i = 0; i < map->count; i++) {
        const struct byte_range *range = &map->ranges[i];
        if (range->kind == KIND_LOG) /* its header says whether the rest counts */
            watch_add_range(&writer->watch, range->offset, MIN(range->length, SECTOR));
        else if (range->kind < KIND_DATA)
            watch_add_range(&writer->watch, range->offset, range->length);
    }
    watch_note_contents(&writer->watch, &writer->volume->file);
}

/* Has the format open the volume, at its checkpoint if it has one. Any damage is a failure. */
static bool open_without_damage(struct volume *volume, struct error *error) {
    struct first_error first;
    struct reporter *reporter = first_error_start(&first);
    bool is_open;

    if (volume->checkpoint != 0)
        is_open = volume->format->history->open_past(volume, reporter, error);
    else
        is_open = volume->format->read->open(volume, reporter, error);
    if (!is_open)
        return false;
    return check_no_damage_for_edit(&first, error);
}

/* Opens the writer's volume, checks it into MAP, and has the format prepare for edits. */
static bool open_and_check(struct writer *writer, struct block_map *map, struct error *error) {
    struct volume *volume = writer->volume;

    if (!open_without_damage(volume, error))
        return false;
    watch_note_times(&writer->watch, &volume->file);
    if (!check_volume(writer, map, error)) {
        warn_of_journal(volume); /* which may explain the damage */
        return false;
    }
    watch_structures(writer, map);
    if (!settle_journal(volume, map, 0, error))
        return false;
    if (!volume->format->edit->begin(volume, map, error))
        return false;
    volume->name_indexes.are_allowed = true;
    writer->committed_notices = writer->notices.length;
    return buffer_check(&writer->notices, error);
}

/* Makes the adopted volume ready for edits, or else closes the writer. */
bool writer_start(struct writer *writer, struct error *error) {
    struct block_map map = {0};
    const bool ok = open_and_check(writer, &map, error);

    block_map_free(&map);
    if (!ok)
        writer_close(writer);
    return ok;
}

/* Starts a transaction, and fixes the time that its edits will store. */
bool writer_begin(struct writer *writer, struct error *error) {
    writer->why_keep_history = NULL;
    return clock_read(&writer->clock, error);
}

/* ---- Flushing ---- */

bool writer_is_buffering(const struct writer *writer) {
    if (!writer->may_buffer || writer->volume == NULL)
        return false;
    return writer->volume->format->edit->has_buffer;
}

/* Returns whether it is time to flush: the edits take much memory, or no more can be made. */
bool writer_is_full(const struct writer *writer) {
    if (writer->state == WRITER_CLOSED)
        return false;
    if (is_invalid(writer))
        return true;
    const struct edit_ops *edit = writer->volume->format->edit;
    return edit->is_full != NULL && edit->is_full(writer->volume);
}

bool writer_fail_replaced(struct writer *writer, struct error *error) {
    writer_invalidate(writer);
    return FAIL(error, FAULT_REFUSED,
                "another program replaced %s or wrote to it meanwhile, so nothing was written",
                ESCAPE_TEXT(writer->volume->file.path));
}

/* Fails if a program that ignores the lock is using the image, or has written to it. */
bool writer_check_undisturbed(struct writer *writer, struct error *error) {
    const struct image_file *file = &writer->volume->file;

    if (!check_no_qemu(file->fd, file->path, error))
        return false;
    if (mapping_lacked_space(file->image.bytes)) /* such a page would not show what is written */
        return FAIL(error, FAULT_NO_ROOM, "cannot write %s: No space left on device",
                    ESCAPE_TEXT(file->path));
    if (watch_sees_writes(&writer->watch, file))
        return writer_fail_replaced(writer, error);
    return true;
}

/* Closes the writer, with a warning if that drops commits which were acknowledged. */
static void close_after_failure(struct writer *writer) {
    if (writer->unflushed_commits > 0 && writer_is_buffering(writer))
        warning_add(&writer->warnings, "the edits since the last save may be lost");
    writer_close(writer);
}

/* Cleans up after a failed flush, and returns the kind of failure. A buffering writer that is still
 * valid keeps its commits for another try, and any other writer is closed. */
static enum flush_result end_failed_flush(struct writer *writer) {
    enum flush_result result = FLUSH_FAILED;

    if (writer->state == WRITER_IN_DOUBT)
        result = FLUSH_IN_DOUBT;
    else if (writer->state == WRITER_INVALID)
        result = FLUSH_INVALIDATED;

    if (result == FLUSH_FAILED && writer_is_buffering(writer))
        watch_note_own_writes(&writer->watch, &writer->volume->file);
    else
        close_after_failure(writer);
    return result;
}

/* Makes all edits durable. An interrupt does not stop it, as the transactions are complete. */
static enum flush_result flush(struct writer *writer, struct error *error) {
    if (is_invalid(writer)) {
        error_set(error, FAULT_SYSTEM, "a later edit failed, and took them with it");
        return end_failed_flush(writer);
    }
    if (!writer->volume->format->edit->flush(writer->volume, error)) /* the commit point */
        return end_failed_flush(writer);
    writer->unflushed_commits = 0;
    link_counts_commit(&writer->links); /* a full buffer is flushed without a commit */
    watch_note_own_writes(&writer->watch, &writer->volume->file);
    print_notices(writer);
    return FLUSH_DONE;
}

enum flush_result writer_flush(struct writer *writer, struct error *error) {
    return writer->unflushed_commits > 0 ? flush(writer, error) : FLUSH_DONE;
}

/* ---- Ending a transaction ---- */

/* Has the format end the transaction, and counts it as waiting for a flush. */
bool writer_commit_in_memory(struct writer *writer, struct span summary, struct error *error) {
    if (!buffer_check(&writer->notices, error))
        return false;
    if (!writer->volume->format->edit->commit(writer->volume, summary, error))
        return false;
    link_counts_commit(&writer->links);
    if (is_invalid(writer)) { /* a full log was cleaned, so a new file has all commits */
        writer->unflushed_commits = 0;
        print_notices(writer);
        return true;
    }
    writer->unflushed_commits++;
    writer->committed_notices = writer->notices.length;
    return true;
}

/* Ends the transaction, and flushes it unless that is left to the caller or to a full buffer. */
bool writer_commit(struct writer *writer, struct span summary, struct error *error) {
    if (!check_mappings(error) || !progress_add(0, error)) /* a lost page, or an interrupt */
        return false;
    /* A full buffer is flushed with this transaction, which can still be aborted if that fails. */
    if (writer_is_buffering(writer) && writer_is_full(writer))
        return flush(writer, error) == FLUSH_DONE;
    if (!writer_commit_in_memory(writer, summary, error))
        return false;
    if (writer->policy == FLUSH_BY_CALLER || writer_is_buffering(writer))
        return true;
    return writer_flush(writer, error) == FLUSH_DONE;
}

/* Rolls the current transaction back. If that is impossible, the writer becomes invalid. */
void writer_abort(struct writer *writer) {
    if (!holds_lock(writer))
        return;
    buffer_truncate(&writer->notices, writer->committed_notices);
    writer->notices.has_failed = false;
    link_counts_rollback(&writer->links);
    drop_name_indexes(writer->volume);
    /* A mapping that lost a page shows zeros there from then on. */
    if (writer->watch.mapping_losses != mapping_loss_count())
        writer_invalidate(writer);
    if (!is_invalid(writer) && !writer->volume->format->edit->rollback(writer->volume))
        writer_invalidate(writer);
    /* If commits wait for the caller's flush, the writer stays open, so that the flush fails. */
    if (is_invalid(writer) && (writer->unflushed_commits == 0 || writer_is_buffering(writer)))
        close_after_failure(writer);
}

/* Has the format reclaim the dead space in its log. The writer is invalid afterwards. */
bool writer_clean(struct writer *writer, struct clean_stats *stats, struct error *error) {
    const struct format *format = writer->volume->format;

    if (format->edit->clean == NULL)
        return FAIL(error, FAULT_REFUSED,
                    "the %s format has no log that grows, so there is no dead space to clean",
                    format->name);
    const bool ok = format->edit->clean(writer->volume, stats, error);
    writer_invalidate(writer); /* what was moved or replaced must be read anew */
    if (ok)
        print_notices(writer);
    return ok;
}
