#include "cli/cli.h"

/* CHANGE is NULL without a PATH. */
static bool print_checkpoint(const struct job *job, const struct checkpoint *checkpoint,
                             const char *change, struct error *error) {
    struct buffer summary = {0};

    if (job_option(job, &json_option) != NULL) {
        json_number("checkpoint", checkpoint->number);
        json_number("time", checkpoint->time);
        json_span("summary", checkpoint->summary);
        if (change != NULL)
            json_text("change", change);
        json_end();
        return true;
    }
    const bool ok = append_escaped(&summary, checkpoint->summary, error);
    if (ok)
        printf("%u  %s  %-*s%s\n", checkpoint->number, time_text(checkpoint->time).text,
               change != NULL ? 9 : 0, change != NULL ? change : "", summary.bytes);
    buffer_free(&summary);
    return ok;
}

static bool print_path_history(struct job *job, const struct history *history,
                               struct error *error) {
    static const char *const changes[] = {
        [EVENT_ADDED] = "added", [EVENT_CHANGED] = "changed", [EVENT_REMOVED] = "removed"};
    const char *path = job->arguments[0];
    enum path_event *events = allocate(history->count, sizeof *events, error);
    bool ok = events != NULL && path_history(job->volume, history, path, events, error);
    uint32_t listed = 0, unreadable = 0;

    for (size_t i = history->count; ok && i-- > 0;) {
        unreadable += events[i] == EVENT_UNREADABLE;
        if (events[i] == EVENT_NONE || events[i] == EVENT_UNREADABLE)
            continue;
        ok = print_checkpoint(job, &history->checkpoints[i], changes[events[i]], error);
        listed++;
    }
    free(events);
    if (ok && unreadable > 0)
        return FAIL(error, FAULT_DAMAGED,
                    "%s cannot be read at %u checkpoint%s, so this list is not whole",
                    ESCAPE_TEXT(path), unreadable, plural(unreadable));
    return ok && (listed > 0 || job->reporter.warnings > 0 ||
                  FAIL(error, FAULT_MISSING, "%s: no checkpoint has such a file or directory",
                       ESCAPE_TEXT(path)));
}

static bool run_log(struct job *job, struct error *error) {
    struct history shown = {0};
    bool ok =
        job_open_history(job, error) && volume_history(job->volume, &shown, &job->reporter, error);

    if (ok && job->arguments[0] != NULL) {
        ok = print_path_history(job, &shown, error);
        job_unlock(job); /* a shell must not use it again, at the checkpoint where it was left */
    }
    for (size_t i = shown.count; ok && job->arguments[0] == NULL && i-- > 0;)
        ok = print_checkpoint(job, &shown.checkpoints[i], NULL, error);
    if (ok && job->reporter.warnings > 0)
        ok = FAIL(error, FAULT_DAMAGED, "%u checkpoint record%s damaged, so this list is not whole",
                  job->reporter.warnings, job->reporter.warnings == 1 ? " is" : "s are");
    free(shown.checkpoints);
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
