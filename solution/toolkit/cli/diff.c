#include "cli/internal.h"

static const struct option times_option = {"--times", NULL, "compare modification times too"};
static const struct option layout_option = {"--layout", NULL,
                                            "compare two images of one format, field by field"};
static const struct option since_option = {
    "--since", "N", "lfs: compare checkpoint N with the present, or with --at"};

static bool read_request(struct job *job, struct diff *diff, struct error *error) {
    const char *since = job_option(job, &since_option), *at = job_option(job, &at_option);

    if (since != NULL && job->arguments[0] != NULL)
        return FAIL(error, FAULT_USAGE, "--since compares the checkpoints of one image, not two");
    if (since == NULL && job->arguments[0] == NULL)
        return FAIL(error, FAULT_USAGE, "diff needs two images or directories, or --since N");
    if (since == NULL && at != NULL)
        return FAIL(error, FAULT_USAGE, "diff takes --at only with --since");
    diff->names[0] = since != NULL ? job->image : job->arguments[0];
    diff->names[1] = job->image;
    if (since == NULL && strcmp(diff->names[0], "-") == 0 && strcmp(diff->names[1], "-") == 0)
        return FAIL(error, FAULT_USAGE, "only one side can be '-'");
    return (since == NULL || read_checkpoint_number(since, &diff->since, error)) &&
           (at == NULL || read_checkpoint_number(at, &diff->at, error));
}

/* As in diff(1), status 1 is for a difference alone, and trouble has that of wrong usage. */
static bool run_diff(struct job *job, struct error *error) {
    struct diff diff = {.job = job, .is_json = job_option(job, &json_option) != NULL};

    job->ends_in_image = false; /* both are, so they cannot be swapped */
    bool ok = read_request(job, &diff, error) &&
              (job_option(job, &layout_option) != NULL
                   ? diff_layouts(&diff, error)
                   : diff_trees(&diff, job_option(job, &times_option) != NULL, error));
    ok = check_mappings(error) && output_flush(error) && ok;
    if (!ok && error->fault != FAULT_DAMAGED)
        error->fault = FAULT_USAGE;
    return ok && (!diff.differs || FAIL(error, FAULT_REFUSED, "%s", ""));
}

const struct command diff_command = {
    .name = "diff",
    .usage = "[--times | --layout] A B\n       parse_lfs diff [--times | --layout] --since N [--at "
             "M] IMAGE",
    .summary = "Compare two trees, two images field by field, or two checkpoints",
    .details = "A and B are images of any format, or host directories. It exits 0 if they do not "
               "differ,\n1 if they do, 2 if it could not compare them, and 3 for damage.",
    .max_arguments = 1,
    .options = {&times_option, &layout_option, &since_option, &at_option, &json_option,
                &format_option},
    .run = run_diff,
};
