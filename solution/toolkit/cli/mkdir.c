#include "cli/cli.h"

static const struct option parents_option = {
    "-p", NULL, "make missing parents, and accept a directory that exists"};

static bool run_mkdir(struct job *job, struct error *error) {
    const bool parents = job_option(job, &parents_option) != NULL;
    bool ok = job_edit(job, error);

    for (const char *const *path = job->arguments; ok && *path != NULL; path++)
        ok = edit_mkdir(job->volume, span_of(*path), parents, error);
    return ok && job_commit(job, "mkdir", job->arguments, error);
}

const struct command mkdir_command = {
    .name = "mkdir",
    .usage = "[-p] PATH... IMAGE",
    .summary = "Make directories",
    .details = "A parent must exist, unless -p is given.",
    .min_arguments = 1,
    .max_arguments = ANY_NUMBER,
    .options = {&parents_option, &format_option},
    .run = run_mkdir,
};
