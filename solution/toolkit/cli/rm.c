#include "cli/cli.h"

static const struct option recursive_option = {"-r", NULL,
                                               "remove a directory and all that is in it"};
static const struct option capital_option = {"-R", NULL, "the same as -r"};
static const struct option lenient_option = {"-f", NULL, "accept a path that does not exist"};

static bool run_rm(struct job *job, struct error *error) {
    const bool is_recursive =
        job_option(job, &recursive_option) != NULL || job_option(job, &capital_option) != NULL;
    bool has_removed = false;
    struct inode node;

    if (!job_edit(job, error))
        return false;
    for (const char *const *path = job->arguments; *path != NULL; path++) {
        if (job_option(job, &lenient_option) != NULL &&
            !path_find(job->volume, span_of(*path), &node, error)) {
            if (error->fault != FAULT_MISSING && error->fault != FAULT_NOT_DIRECTORY)
                return false;
        } else if (!(has_removed = edit_remove(job->volume, span_of(*path),
                                               is_recursive ? REMOVE_TREE : REMOVE_FILE, error))) {
            return false;
        }
    }
    return !has_removed || job_commit(job, "rm", job->arguments, error);
}

const struct command rm_command = {
    .name = "rm",
    .usage = "[-r] [-f] PATH... IMAGE",
    .summary = "Remove files, or with -r directories",
    .details = "If one cannot be removed, none is. A file with another name stays under that name.",
    .min_arguments = 1,
    .max_arguments = ANY_NUMBER,
    .options = {&recursive_option, &capital_option, &lenient_option, &format_option},
    .run = run_rm,
};
