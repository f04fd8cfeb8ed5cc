#include "cli/cli.h"

static bool run_ln(struct job *job, struct error *error) {
    const struct span from = span_of(job->arguments[0]), to = span_of(job->arguments[1]);
    return job_edit(job, error) && edit_link(job->volume, from, to, error) &&
           job_commit(job, "ln", job->arguments, error);
}

const struct command ln_command = {
    .name = "ln",
    .usage = "OLD NEW IMAGE",
    .summary = "Give a file a second name, if the format has links",
    .details = "If NEW is a directory, the name goes into it. Nothing is replaced.",
    .min_arguments = 2,
    .max_arguments = 2,
    .options = {&format_option},
    .run = run_ln,
};
