/* The commands for the history of a log: log lists its checkpoints, restore brings one back, and
 * clean reclaims the space that the past takes. */
#include "cli/internal.h"

#include <inttypes.h>

/* ---- log ---- */

/* Prints the line of one checkpoint. CHANGE is what that did to PATH, or NULL without a PATH. */
static bool print_checkpoint(const struct job *job, const struct checkpoint *checkpoint,
                             const char *change, struct error *error) {
    struct buffer summary = {0};

    if (job_has_option(job, &json_option)) {
        json_number("checkpoint", checkpoint->number);
        json_number("time", checkpoint->time);
        json_span("summary", checkpoint->summary);
        if (change != NULL)
            json_text("change", change);
        json_end();
        return true;
    }
    const bool ok = append_escaped(&summary, checkpoint->summary, error);
    if (ok) {
        printf("%u  %s  ", checkpoint->number, time_text(checkpoint->time).text);
        if (change != NULL)
            printf("%-9s", change);
        puts(summary.bytes);
    }
    buffer_free(&summary);
    return ok;
}

/* Prints every checkpoint, oldest first. HISTORY has the newest first. */
static bool print_whole_history(const struct job *job, const struct history *history,
                                struct error *error) {
    for (size_t i = history->count; i > 0; i--)
        if (!print_checkpoint(job, &history->checkpoints[i - 1], NULL, error))
            return false;
    return true;
}

/* Prints, oldest first, the checkpoints that did something to PATH. EVENTS says what each one did.
 * Fails afterwards if PATH could not be read at some of them, or if it never existed. */
static bool print_path_events(const struct job *job, const struct history *history,
                              const char *path, const enum path_event *events,
                              struct error *error) {
    static const char *const changes[] = {
        [EVENT_ADDED] = "added", [EVENT_CHANGED] = "changed", [EVENT_REMOVED] = "removed"};
    uint32_t listed = 0;
    uint32_t unreadable = 0;

    for (size_t i = history->count; i > 0; i--) {
        const enum path_event event = events[i - 1];
        if (event == EVENT_UNREADABLE) {
            unreadable++;
        } else if (event != EVENT_NONE) {
            if (!print_checkpoint(job, &history->checkpoints[i - 1], changes[event], error))
                return false;
            listed++;
        }
    }
    if (unreadable > 0)
        return FAIL(error, FAULT_DAMAGED,
                    "%s cannot be read at %u checkpoint%s, so this list is not whole",
                    ESCAPE_TEXT(path), unreadable, plural(unreadable));
    if (listed == 0)
        return FAIL(error, FAULT_MISSING, "%s: no checkpoint has such a file or directory",
                    ESCAPE_TEXT(path));
    return true;
}

/* Prints the checkpoints that added, changed or removed PATH, or anything below it. */
static bool print_path_history(struct job *job, const struct history *history, const char *path,
                               struct error *error) {
    enum path_event *events = allocate(history->count, sizeof *events, error);

    if (events == NULL)
        return false;
    bool ok = path_history(job->volume, history, path, events, error);
    if (ok)
        ok = print_path_events(job, history, path, events, error);
    free(events);
    return ok;
}

/* Fails if HISTORY lacks checkpoints that the image once had. With --at, the list ends before the
 * log does, so opening the image has only warned if that end is lost. */
static bool check_list_is_whole(const struct job *job, const struct history *history,
                                struct error *error) {
    const bool ends_early = job_has_option(job, &at_option);
    bool is_whole = ends_early || check_history_end(job->volume, error);

    if (is_whole)
        is_whole = check_no_lost_records(history, job->reporter.warnings, error);
    if (!is_whole)
        error_append(error, ", and this list is not whole");
    return is_whole;
}

/* Opens the image, and lists its checkpoints, or those of PATH. The caller frees HISTORY. */
static bool list_checkpoints(struct job *job, struct history *history, struct error *error) {
    const char *path = job->arguments[0];
    bool ok;

    if (!job_open_history(job, error))
        return false;
    if (!volume_history(job->volume, history, &job->reporter, error))
        return false;
    if (path == NULL)
        ok = print_whole_history(job, history, error);
    else
        ok = print_path_history(job, history, path, error);

    /* A checkpoint that is lost may be the one that had the path, or the cause of its damage. */
    const bool has_listed_all =
        ok || error->fault == FAULT_MISSING || error->fault == FAULT_DAMAGED;
    if (has_listed_all && !check_list_is_whole(job, history, error))
        ok = false;
    if (path != NULL)
        job_unlock(job); /* the volume is left at some checkpoint, so a shell must not reuse it */
    return ok;
}

static bool run_log(struct job *job, struct error *error) {
    struct history history = {0};
    const bool ok = list_checkpoints(job, &history, error);

    free(history.checkpoints);
    return ok;
}

const struct command log_command = {
    .name = "log",
    .usage = "[PATH] IMAGE",
    .summary = "List the checkpoints of an lfs image, oldest first",
    .details = "With PATH, only those that added, changed or removed it, or anything below it.\n"
               "Read one with --at N on any reading command, or bring it back with 'restore N'.",
    .max_arguments = 1,
    .options = {&json_option, &at_option, &format_option},
    .run = run_log,
};

/* ---- restore ---- */

/* Restores PATH by editing the present. To restore the whole image, it opens the old checkpoint for
 * editing instead, as if by --at, and commits that unchanged. */
static bool run_restore(struct job *job, struct error *error) {
    const char *checkpoint_text = job->arguments[0];
    const char *path = job->arguments[1];
    const bool is_whole_image = path == NULL || is_root_path(path);
    uint32_t checkpoint;

    if (!parse_checkpoint_number(checkpoint_text, &checkpoint, error))
        return false;
    if (is_whole_image)
        job_set_option(job, &at_option, checkpoint_text);
    if (!job_begin_edit(job, error))
        return false;
    job_warn_of_lost_checkpoints(job);
    job->writer.why_keep_history =
        "restore never drops history; 'parse_lfs extract --at N' copies a checkpoint out";
    if (!is_whole_image && !edit_restore(job->volume, checkpoint, path, error))
        return false;
    return job_commit(job, "restore", job->arguments, error);
}

const struct command restore_command = {
    .name = "restore",
    .usage = "N [PATH] IMAGE",
    .summary = "Bring back checkpoint N, or one path of it, as a new checkpoint",
    .details = "'parse_lfs log [PATH]' lists them. PATH and all below it become as they were, and "
               "the rest\nstays. Without PATH, this works even if the checkpoint region was wiped.",
    .min_arguments = 1,
    .max_arguments = 2,
    .options = {&format_option},
    .run = run_restore,
};

/* ---- clean ---- */

static bool run_clean(struct job *job, struct error *error) {
    struct clean_stats stats = {0};

    if (!job_begin_edit(job, error))
        return false;
    if (!writer_clean(&job->writer, &stats, error))
        return false;
    progress_clear();
    print_warnings(&job->writer.warnings);
    printf("reclaimed %" PRIu64 " bytes (%s)", stats.reclaimed, size_text(stats.reclaimed).text);
    if (stats.has_segments)
        printf(": moved %u block%s, freed %u segment%s", stats.blocks_moved,
               plural(stats.blocks_moved), stats.segments_freed, plural(stats.segments_freed));
    putchar('\n');
    return true;
}

const struct command clean_command = {
    .name = "clean",
    .usage = "IMAGE",
    .summary = "Reclaim a log's dead space",
    .details =
        "On lfs this drops the history, and nothing that was deleted stays in the file.\nIt "
        "also drops, and names, each inode that no path reaches: run 'check --repair'\nfirst to "
        "keep those. On a drive it cleans each segment that is worth it.",
    .options = {&format_option},
    .run = run_clean,
};
