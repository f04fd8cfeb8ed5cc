#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"
#include "fs/explaining.h"

static bool print_checkpoint(const struct job *job, const struct checkpoint *checkpoint,
                             struct buffer *summary, struct error *error) {
    summary->length = 0;
    if (job_option(job, &json_option) != NULL) {
        json_number("checkpoint", checkpoint->number);
        json_number("time", checkpoint->time);
        json_span("summary", checkpoint->summary);
        json_end();
    } else if (append_escaped(summary, checkpoint->summary, error)) {
        printf("%u  %s  %s\n", checkpoint->number, time_text(checkpoint->time).text,
               summary->bytes);
    } else {
        return false;
    }
    return true;
}

static bool run_log(struct job *job, struct error *error) {
    struct history history = {0};
    struct buffer summary = {0};
    bool ok = job_open(job, FOR_HISTORY, error) &&
              job->volume->format->explaining->history(job->volume, &history, error);

    for (size_t i = history.count; ok && i-- > 0;)
        if (job->volume->at == 0 || history.checkpoints[i].number <= job->volume->at)
            ok = print_checkpoint(job, &history.checkpoints[i], &summary, error);
    if (ok && job->reporter.warnings > 0)
        ok = FAIL(error, FAULT_DAMAGED, "%u checkpoint record%s damaged, so this list is not whole",
                  job->reporter.warnings, job->reporter.warnings == 1 ? " is" : "s are");
    free(history.checkpoints);
    buffer_free(&summary);
    return ok;
}

const struct command log_command = {
    .name = "log",
    .usage = "IMAGE",
    .summary = "List the checkpoints of an lfs image, oldest first",
    .details = "Read one with --at N on any reading command, or bring it back with 'restore N'.",
    .options = {&json_option, &at_option, &format_option},
    .run = run_log,
};
