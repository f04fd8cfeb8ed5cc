#include "cli/cli.h"

static const struct option offset_option = {"--offset", "N", "start at byte N of the file"};
static const struct option length_option = {"--length", "N", "stop after N bytes"};

static bool find_file(struct volume *volume, const char *path, struct inode *node,
                      struct error *error) {
    const bool found = path_find(volume, span_of(path), node, error);
    if (found ? is_directory(node)
              : error->fault == FAULT_MISSING || error->fault == FAULT_NOT_DIRECTORY)
        return FAIL(error, FAULT_MISSING, NOT_FOUND);
    return found;
}

static bool print_file(struct volume *volume, const char *path, uint64_t offset, uint64_t length,
                       struct error *error) {
    struct inode node;

    if (!find_file(volume, path, &node, error))
        return false;
    offset = MIN(offset, node.size);
    length = MIN(length, node.size - offset);
    return volume_visit(volume, &node, (uint32_t)offset, (uint32_t)length, print_run, &volume->file,
                        error);
}

static bool run_cat(struct job *job, struct error *error) {
    uint64_t offset = 0, length = UINT64_MAX;
    enum fault worst = FAULT_MISSING;
    bool has_all = true;

    if (!job_number(job, &offset_option, UINT64_MAX, &offset, error) ||
        !job_number(job, &length_option, UINT64_MAX, &length, error) || !job_open(job, error))
        return false;
    for (const char *const *path = job->arguments; *path != NULL; path++) {
        if (print_file(job->volume, *path, offset, length, error))
            continue;
        if (job->arguments[1] == NULL ||
            (error->fault != FAULT_MISSING && error->fault != FAULT_DAMAGED))
            return false;
        /* One of several: say which, and go on. */
        if (error->fault == FAULT_MISSING)
            error_prefix(error, ESCAPE_TEXT(*path));
        job_print_error(job, error);
        worst = error->fault == FAULT_DAMAGED ? FAULT_DAMAGED : worst;
        has_all = false;
    }
    return has_all || FAIL(error, worst, "%s", "");
}

const struct command cat_command = {
    .name = "cat",
    .usage = "[--offset N] [--length N] PATH... IMAGE",
    .summary = "Print the bytes of files",
    .details = "A range that passes the end of the file stops there.",
    .min_arguments = 1,
    .max_arguments = ANY_NUMBER,
    .options = {&offset_option, &length_option, &at_option, &format_option},
    .run = run_cat,
};
