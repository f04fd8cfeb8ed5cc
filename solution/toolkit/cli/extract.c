#include "cli/internal.h"

#include <stdio.h>
#include <unistd.h>

static const struct option force_option = {"--force", NULL, "replace the host files that exist"};
static const struct option salvage_option = {"--salvage", NULL,
                                             "also copy what a damaged image still holds"};

/* Every image that was booted has one, so leaving it out is no failure. */
static bool is_kernels_device(struct tree *tree, const struct tree_node *item) {
    char room[SHORT_PATH_SIZE];

    if (!tree_volume(tree)->format->features->has_devices || item->inode.size > 0 ||
        (item->inode.permissions & MODE_TYPE) != MODE_DEVICE)
        return false;
    progress_clear();
    fprintf(stderr, "parse_lfs: %s is a device, so it is left out.\n",
            ESCAPE(tree_short_path(tree, item, room)));
    return true;
}

static bool plan_exact_copy(void *context, struct tree *tree, const struct tree_node *item,
                            struct copy *copy, struct error *error) {
    const struct set *duplicates = context;

    if (!check_stored_name(tree, item, duplicates, error))
        return false;
    copy->name = tree_name(tree, item);
    copy->is_left_out =
        (is_damaged(tree, item) && !is_directory(&item->inode)) /* which was reported */ ||
        is_kernels_device(tree, item);
    if (copy->is_left_out || is_directory(&item->inode))
        return true;
    if ((item->inode.permissions & MODE_TYPE) != MODE_FILE)
        return FAIL(error, FAULT_REFUSED,
                    "its type is %s, and only files and directories are extracted",
                    type_name(item->inode.permissions));
    return true;
}

/* `extract /docs IMAGE` reads like `ls /docs IMAGE`, but would make /docs on the host. */
static bool rule_out_missing_dir(struct job *job, struct error *error) {
    const char *path = job->arguments[0];
    struct inode node;

    return job->arguments[1] != NULL || path[0] != '/' || access(path, F_OK) == 0 ||
           !path_find(job->volume, span_of(path), &node, error) ||
           FAIL(error, FAULT_USAGE,
                "%s is in the image and not on the host, so DIR looks forgotten; to extract "
                "everything there, give / as PATH",
                ESCAPE_TEXT(path));
}

static bool extract_exactly(struct extraction *work, const char *path, const char *directory,
                            struct error *error) {
    struct job *job = work->job;
    struct tree tree = {0};
    struct set duplicates = {0};

    work->plan = plan_exact_copy;
    work->context = &duplicates;
    const bool ok = job_open(job, error) && rule_out_missing_dir(job, error) &&
                    tree_build_at(&tree, job->volume, path, &job->reporter, error) &&
                    find_duplicate_names(&tree, &duplicates, error) &&
                    extraction_open(work, directory, error) &&
                    extraction_copy(work, &tree, !is_directory(&tree.nodes[0].inode), error) &&
                    extraction_finish(work, &tree.nodes[0].inode, error);
    work->context = NULL;
    set_free(&duplicates);
    tree_close(&tree);
    return ok;
}

static bool extract_remains(struct extraction *work, const char *path, const char *directory,
                            struct error *error) {
    struct job *job = work->job;
    struct salvor salvor = {0};
    const bool ok = salvage_open(&salvor, job, error) && rule_out_missing_dir(job, error) &&
                    salvage_copy(&salvor, work, path, directory, error);

    salvage_free(&salvor);
    return ok;
}

static bool run_extract(struct job *job, struct error *error) {
    const bool has_path = job->arguments[1] != NULL;
    struct extraction work = {.job = job, .force = job_option(job, &force_option) != NULL};

    job_print_damage(job);
    const bool ok = (job_option(job, &salvage_option) != NULL ? extract_remains : extract_exactly)(
        &work, has_path ? job->arguments[0] : "/", job->arguments[has_path], error);
    extraction_free(&work);
    return ok && job_found_no_damage(job, error) &&
           (work.failures == 0 || FAIL(error, FAULT_SYSTEM, "%s", ""));
}

const struct command extract_command = {
    .name = "extract",
    .usage = "[--force] [--salvage] [PATH] DIR IMAGE",
    .summary = "Copy what is in PATH (default /) into the host directory DIR",
    .details =
        "Restores contents, permissions and times, and creates DIR if need be.\nWhat cannot "
        "be written is reported, and the rest goes on.\n"
        "--salvage lists what it guessed and what is lost. A file that lacks blocks comes out\n"
        "as NAME.partial, and one that no path reaches as lost+found/#INUMBER.",
    .min_arguments = 1,
    .max_arguments = 2,
    .options = {&force_option, &salvage_option, &at_option, &format_option},
    .run = run_extract,
};
