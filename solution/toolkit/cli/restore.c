#include "cli/cli.h"

/* For the whole image, it opens the old state for editing, and commits it unchanged. */
static bool run_restore(struct job *job, struct error *error) {
    const char *path = job->arguments[1];
    const bool is_whole = path == NULL || is_root_path(path);
    uint32_t number;

    if (is_whole)
        job_set(job, &at_option, job->arguments[0]);

    if (!read_checkpoint_number(job->arguments[0], &number, error) || !job_edit(job, error))
        return false;
    job->writer.why_keep_history =
        "restore never drops history; 'parse_lfs extract --at N' copies a checkpoint out";
    if (!is_whole && !edit_restore(job->volume, number, path, error))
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
