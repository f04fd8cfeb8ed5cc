#include "commands/commands.h"

/* Opens the old state for editing, and commits it unchanged. */
static bool run_restore(struct job *job, struct error *error) {
    job_set(job, &at_option, job->arguments[0]);
    return job_edit(job, error) && job_commit(job, "restore", job->arguments, error);
}

const struct command restore_command = {
    .name = "restore",
    .usage = "N IMAGE",
    .summary = "Make checkpoint N current, as a new checkpoint",
    .details = "'parse_lfs log' lists them. This works even if the checkpoint region was wiped.",
    .least = 1,
    .most = 1,
    .options = {&format_option},
    .run = run_restore,
};
