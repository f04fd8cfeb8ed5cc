#include "cli/cli.h"

static const struct option access_option = {"-a", NULL, "fat: set the access time alone"};

static bool run_touch(struct job *job, struct error *error) {
    bool ok = job_edit(job, error);

    for (const char *const *path = job->arguments; ok && *path != NULL; path++)
        ok =
            edit_touch(job->volume, span_of(*path), job_option(job, &access_option) != NULL, error);
    return ok && job_commit(job, "touch", job->arguments, error);
}

const struct command touch_command = {
    .name = "touch",
    .usage = "[-a] PATH... IMAGE",
    .summary = "Make empty files, or set their times to now",
    .details = "A format without times leaves an existing file as it is.",
    .min_arguments = 1,
    .max_arguments = ANY_NUMBER,
    .options = {&access_option, &format_option},
    .run = run_touch,
};
