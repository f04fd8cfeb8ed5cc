#include "commands/commands.h"
#include "fs/edit.h"

static const struct option recursive_option = {"-r", NULL,
                                               "remove a directory and all that is in it"};

static bool run_rm(struct job *job, struct error *error) {
    const enum removal removal =
        job_option(job, &recursive_option) != NULL ? REMOVE_TREE : REMOVE_FILE;
    return job_edit(job, error) &&
           edit_remove(job->volume, span_of(job->arguments[0]), removal, error) &&
           job_commit(job, "rm", job->arguments, error);
}

const struct command rm_command = {
    .name = "rm",
    .usage = "[-r] PATH IMAGE",
    .summary = "Remove a file, or with -r a directory",
    .details = "A file with another name stays under that name.",
    .least = 1,
    .most = 1,
    .options = {&recursive_option, &format_option},
    .run = run_rm,
};
