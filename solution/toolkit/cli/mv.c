#include "cli/cli.h"

static bool run_mv(struct job *job, struct error *error) {
    const struct span from = span_of(job->arguments[0]), to = span_of(job->arguments[1]);
    return job_edit(job, error) && edit_move(job->volume, from, to, error) &&
           job_commit(job, "mv", job->arguments, error);
}

const struct command mv_command = {
    .name = "mv",
    .usage = "OLD NEW IMAGE",
    .summary = "Move or rename a file or directory",
    .details = "If NEW is a directory, OLD moves into it. A file at NEW is replaced.",
    .min_arguments = 2,
    .max_arguments = 2,
    .options = {&format_option},
    .run = run_mv,
};
