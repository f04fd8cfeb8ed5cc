#include "commands/commands.h"
#include "commands/output.h"
#include "fs/path.h"

static const struct option offset_option = {"--offset", "N", "start at byte N of the file"};
static const struct option length_option = {"--length", "N", "stop after N bytes"};

static bool find_file(struct volume *volume, const char *path, struct node *node,
                      struct error *error) {
    const bool found = path_find(volume, span_of(path), node, error);
    if (found ? is_directory(node)
              : error->fault == FAULT_MISSING || error->fault == FAULT_NOT_DIRECTORY)
        return FAIL(error, FAULT_MISSING, "Failed to find file"); /* the specification's words */
    return found;
}

static bool run_cat(struct job *job, struct error *error) {
    uint64_t offset = 0, length = UINT64_MAX;
    struct node node;

    if (!job_number(job, &offset_option, UINT64_MAX, &offset, error) ||
        !job_number(job, &length_option, UINT64_MAX, &length, error) ||
        !job_open(job, FOR_READING, error) ||
        !find_file(job->volume, job->arguments[0], &node, error))
        return false;
    offset = LESSER(offset, node.size);
    length = LESSER(length, node.size - offset);
    return volume_visit(job->volume, &node, (uint32_t)offset, (uint32_t)length, print_run, NULL,
                        error);
}

const struct command cat_command = {
    .name = "cat",
    .usage = "[--offset N] [--length N] PATH IMAGE",
    .summary = "Print a file's bytes",
    .details = "A range that passes the end of the file stops there.",
    .least = 1,
    .most = 1,
    .options = {&offset_option, &length_option, &at_option, &format_option},
    .run = run_cat,
};
