/* The short commands that edit an image by path: mkdir, touch, rm, mv and ln. Each is one
 * transaction, so if it fails at any of its paths, the image stays as it was. */
#include "cli/cli.h"

/* ---- mkdir ---- */

static const struct option parents_option = {
    "-p", NULL, "make missing parents, and accept a directory that exists"};

static bool run_mkdir(struct job *job, struct error *error) {
    const bool makes_parents = job_has_option(job, &parents_option);

    if (!job_begin_edit(job, error))
        return false;
    for (const char *const *path = job->arguments; *path != NULL; path++)
        if (!edit_mkdir(job->volume, span_of(*path), makes_parents, error))
            return false;
    return job_commit(job, "mkdir", job->arguments, error);
}

const struct command mkdir_command = {
    .name = "mkdir",
    .usage = "[-p] PATH... IMAGE",
    .summary = "Make directories",
    .details = "A parent must exist, unless -p is given.",
    .min_arguments = 1,
    .max_arguments = UNLIMITED_ARGUMENTS,
    .options = {&parents_option, &format_option},
    .run = run_mkdir,
};

/* ---- touch ---- */

static const struct option access_option = {"-a", NULL, "fat: set the access time alone"};

static bool run_touch(struct job *job, struct error *error) {
    const bool is_access_only = job_has_option(job, &access_option);

    if (!job_begin_edit(job, error))
        return false;
    for (const char *const *path = job->arguments; *path != NULL; path++)
        if (!edit_touch(job->volume, span_of(*path), is_access_only, error))
            return false;
    return job_commit(job, "touch", job->arguments, error);
}

const struct command touch_command = {
    .name = "touch",
    .usage = "[-a] PATH... IMAGE",
    .summary = "Make empty files, or set their times to now",
    .details = "A format without times leaves an existing file as it is.",
    .min_arguments = 1,
    .max_arguments = UNLIMITED_ARGUMENTS,
    .options = {&access_option, &format_option},
    .run = run_touch,
};

/* ---- rm ---- */

static const struct option recursive_option = {"-r", NULL,
                                               "remove a directory and all that is in it"};
static const struct option recursive_alias_option = {"-R", NULL, "the same as -r"};
static const struct option missing_ok_option = {"-f", NULL, "accept a path that does not exist"};

/* Removes each path. If -f lets all of them be missing, nothing is committed. */
static bool run_rm(struct job *job, struct error *error) {
    const bool is_recursive =
        job_has_option(job, &recursive_option) || job_has_option(job, &recursive_alias_option);
    const enum removal removal = is_recursive ? REMOVE_TREE : REMOVE_FILE;
    const bool is_missing_ok = job_has_option(job, &missing_ok_option);
    bool has_removed = false;
    struct inode inode;

    if (!job_begin_edit(job, error))
        return false;
    for (const char *const *path = job->arguments; *path != NULL; path++) {
        if (is_missing_ok && !path_find(job->volume, span_of(*path), &inode, error)) {
            if (error->fault == FAULT_MISSING || error->fault == FAULT_NOT_DIRECTORY)
                continue;
            return false;
        }
        if (!edit_remove(job->volume, span_of(*path), removal, error))
            return false;
        has_removed = true;
    }
    if (!has_removed)
        return true;
    return job_commit(job, "rm", job->arguments, error);
}

const struct command rm_command = {
    .name = "rm",
    .usage = "[-r] [-f] PATH... IMAGE",
    .summary = "Remove files, or with -r directories",
    .details = "If one cannot be removed, none is. A file with another name stays under that name.",
    .min_arguments = 1,
    .max_arguments = UNLIMITED_ARGUMENTS,
    .options = {&recursive_option, &recursive_alias_option, &missing_ok_option, &format_option},
    .run = run_rm,
};

/* ---- mv ---- */

static bool run_mv(struct job *job, struct error *error) {
    const struct span old_path = span_of(job->arguments[0]);
    const struct span new_path = span_of(job->arguments[1]);

    if (!job_begin_edit(job, error))
        return false;
    if (!edit_move(job->volume, old_path, new_path, error))
        return false;
    return job_commit(job, "mv", job->arguments, error);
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

/* ---- ln ---- */

static bool run_ln(struct job *job, struct error *error) {
    const struct span old_path = span_of(job->arguments[0]);
    const struct span new_path = span_of(job->arguments[1]);

    if (!job_begin_edit(job, error))
        return false;
    if (!edit_link(job->volume, old_path, new_path, error))
        return false;
    return job_commit(job, "ln", job->arguments, error);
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
