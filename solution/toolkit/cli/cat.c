/* The command cat, which prints the bytes of files, or the same range of each. */
#include "cli/cli.h"

static const struct option offset_option = {"--offset", "N", "start at byte N of the file"};
static const struct option length_option = {"--length", "N", "stop after N bytes"};

/* Resolves PATH to a file. If it leads nowhere, or to a directory, the error has the words that the
 * course's specification asks for. */
static bool find_file(struct volume *volume, const char *path, struct inode *inode,
                      struct error *error) {
    if (!path_find(volume, span_of(path), inode, error)) {
        if (error->fault == FAULT_MISSING || error->fault == FAULT_NOT_DIRECTORY)
            return FAIL(error, FAULT_MISSING, NOT_FOUND);
        return false;
    }
    if (is_directory(inode))
        return FAIL(error, FAULT_MISSING, NOT_FOUND);
    return true;
}

/* Prints LENGTH bytes of the file PATH from OFFSET on, or as many of those as it has. */
static bool print_file(struct volume *volume, const char *path, uint64_t offset, uint64_t length,
                       struct error *error) {
    struct inode inode;

    if (!find_file(volume, path, &inode, error))
        return false;
    const uint32_t start = (uint32_t)MIN(offset, inode.size);
    const uint32_t count = (uint32_t)MIN(length, inode.size - start);
    return volume_visit_runs(volume, &inode, start, count, print_run, &volume->file, error);
}

/* Prints the file of each argument. One that is missing or damaged is reported, and the others are
 * still printed. The command then fails, with damage if any had that. */
static bool print_several_files(struct job *job, uint64_t offset, uint64_t length,
                                struct error *error) {
    bool has_missing = false;
    bool has_damaged = false;

    for (const char *const *path = job->arguments; *path != NULL; path++) {
        if (print_file(job->volume, *path, offset, length, error))
            continue;
        if (error->fault == FAULT_MISSING) {
            error_prefix(error, ESCAPE_TEXT(*path));
            has_missing = true;
        } else if (error->fault == FAULT_DAMAGED) {
            has_damaged = true;
        } else {
            return false;
        }
        job_print_error(job, error);
    }
    if (has_damaged)
        return fail_silently(FAULT_DAMAGED, error);
    if (has_missing)
        return fail_silently(FAULT_MISSING, error);
    return true;
}

static bool run_cat(struct job *job, struct error *error) {
    uint64_t offset = 0;
    uint64_t length = UINT64_MAX;

    if (!job_option_number(job, &offset_option, UINT64_MAX, &offset, error))
        return false;
    if (!job_option_number(job, &length_option, UINT64_MAX, &length, error))
        return false;
    if (!job_open(job, error))
        return false;
    if (job->arguments[1] != NULL)
        return print_several_files(job, offset, length, error);
    return print_file(job->volume, job->arguments[0], offset, length, error);
}

const struct command cat_command = {
    .name = "cat",
    .usage = "[--offset N] [--length N] PATH... IMAGE",
    .summary = "Print the bytes of files",
    .details = "A range that passes the end of the file stops there.",
    .min_arguments = 1,
    .max_arguments = UNLIMITED_ARGUMENTS,
    .options = {&offset_option, &length_option, &at_option, &format_option},
    .run = run_cat,
};
