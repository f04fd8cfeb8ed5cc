#include "commands/commands.h"
#include "fs/edit.h"

static const struct option access_option = {"-a", NULL, "fat: set the access time alone"};

static bool run_touch(struct job *job, struct error *error) {
    const struct span path = span_of(job->arguments[0]);
    return job_edit(job, error) &&
           edit_touch(job->volume, path, job_option(job, &access_option) != NULL, error) &&
           job_commit(job, "touch", job->arguments, error);
}

const struct command touch_command = {
    .name = "touch",
    .usage = "[-a] PATH IMAGE",
    .summary = "Make an empty file, or set a file's time to now",
    .details = "A format without times leaves an existing file as it is.",
    .least = 1,
    .most = 1,
    .options = {&access_option, &format_option},
    .run = run_touch,
};
