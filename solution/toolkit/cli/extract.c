/* The command extract, which copies a path of the image into a host directory. extraction.c writes
 * the host files, and this file says which, and under what names.
 *
 * By default the copy is exact, and what is damaged is reported and left out. With --salvage,
 * recover/salvage.c decides what can be saved. The damage still goes to stderr, and stdout gets a
 * line for each thing that was guessed, found without a name, or lost. */
#include "cli/internal.h"

#include <unistd.h>

static const struct option force_option = {"--force", NULL, "replace the host files that exist"};
static const struct option salvage_option = {"--salvage", NULL,
                                             "also copy what a damaged image still holds"};

/* The arguments are [PATH] DIR. Returns PATH, which is in the image. */
static const char *source_argument(const struct job *job) {
    return job->arguments[1] != NULL ? job->arguments[0] : "/";
}

/* The arguments are [PATH] DIR. Returns DIR, which is on the host. */
static const char *destination_argument(const struct job *job) {
    return job->arguments[1] != NULL ? job->arguments[1] : job->arguments[0];
}

/* Fails if the only argument is an absolute path that the image has and the host lacks. `extract
 * /docs IMAGE` reads like `ls /docs IMAGE`, but would make /docs on the host. */
static bool check_destination_not_forgotten(struct job *job, struct error *error) {
    const char *path = job->arguments[0];
    struct inode inode;

    if (job->arguments[1] != NULL || path[0] != '/')
        return true;
    if (access(path, F_OK) == 0)
        return true;
    if (!path_find(job->volume, span_of(path), &inode, error))
        return true;
    return FAIL(error, FAULT_USAGE,
                "%s is in the image and not on the host, so DIR looks forgotten; to extract "
                "everything there, give / as PATH",
                ESCAPE_TEXT(path));
}

/* Returns what extract copies of TREE: the contents of a directory, or else the top itself. */
static enum copy_scope scope_for_tree(const struct tree *tree) {
    return is_directory(&tree->nodes[0].inode) ? COPY_CONTENTS_OF_TOP : COPY_TOP_ITSELF;
}

/* ---- An exact copy ---- */

/* Returns whether INODE is an empty device such as the format's kernel makes. Every image that was
 * booted has one, so leaving it out is no failure. */
static bool is_kernel_device(const struct volume *volume, const struct inode *inode) {
    if (!volume->format->features->has_devices)
        return false;
    return (inode->permissions & MODE_TYPE) == MODE_DEVICE && inode->size == 0;
}

static void warn_device_left_out(const struct tree *tree, const struct tree_node *node) {
    char path_buffer[SHORT_PATH_SIZE];

    progress_clear();
    fprintf(stderr, "parse_lfs: %s is a device, so it is left out.\n",
            ESCAPE(tree_short_path(tree, node, path_buffer)));
}

/* A copy_planner that takes only directories and sound files, under their own names. CONTEXT is the
 * set from find_duplicate_names. */
static bool plan_exact_copy(void *context, struct tree *tree, const struct tree_node *node,
                            struct copy_plan *plan, struct error *error) {
    const struct set *duplicates = context;
    const struct inode *inode = &node->inode;

    if (!check_stored_name(tree, node, duplicates, error))
        return false;
    plan->name = tree_name(tree, node);
    if (is_directory(inode))
        return true;
    if (tree_is_damaged(tree, node)) { /* this was reported when the tree was built */
        plan->is_left_out = true;
        return true;
    }
    if (is_kernel_device(tree_volume(tree), inode)) {
        warn_device_left_out(tree, node);
        plan->is_left_out = true;
        return true;
    }
    if ((inode->permissions & MODE_TYPE) != MODE_FILE)
        return FAIL(error, FAULT_REFUSED,
                    "its type is %s, and only files and directories are extracted",
                    type_name(inode->permissions));
    return true;
}

/* Opens the image, and copies PATH to DIR. The caller frees TREE and DUPLICATES. */
static bool copy_exactly(struct extraction *extraction, struct tree *tree, struct set *duplicates,
                         struct error *error) {
    struct job *job = extraction->job;

    if (!job_open(job, error))
        return false;
    if (!check_destination_not_forgotten(job, error))
        return false;
    if (!tree_build_at(tree, job->volume, source_argument(job), &job->reporter, error))
        return false;
    if (!find_duplicate_names(tree, duplicates, error))
        return false;
    if (!extraction_open(extraction, destination_argument(job), error))
        return false;
    if (!extraction_copy(extraction, tree, scope_for_tree(tree), plan_exact_copy, duplicates,
                         error))
        return false;
    return extraction_finish(extraction, &tree->nodes[0].inode, error);
}

static bool extract_exactly(struct extraction *extraction, struct error *error) {
    struct tree tree = {0};
    struct set duplicates = {0};
    const bool ok = copy_exactly(extraction, &tree, &duplicates, error);

    set_free(&duplicates);
    tree_close(&tree);
    return ok;
}

/* ---- --salvage ---- */

/* Prints a line such as "lost: /docs/a.txt: MESSAGE". */
static void print_remark(const struct salvage_remark *remark) {
    static const char *const labels[REMARK_KIND_COUNT] = {
        [REMARK_GUESSED] = "guessed", [REMARK_FOUND] = "found", [REMARK_LOST] = "lost"};

    progress_clear();
    printf("%s: ", labels[remark->kind]);
    if (remark->path != NULL) {
        const bool is_root = remark->path->length <= 1;
        fputs(ESCAPE(*remark->path), stdout);
        if (remark->entry_name != NULL)
            printf("%s%s", is_root ? "" : "/", ESCAPE(*remark->entry_name));
        fputs(": ", stdout);
    }
    printf("%s\n", remark->message);
}

/* A copy_planner that leaves the decision to the salvage CONTEXT, which knows the tree already. */
static bool plan_salvaged_copy(void *context, struct tree *tree, const struct tree_node *node,
                               struct copy_plan *plan, struct error *error) {
    (void)tree;
    return salvage_plan_node(context, node, plan, error);
}

/* Opens the image however damaged it is, reports the damage, and rebuilds and reads the volume. */
static bool open_for_salvage(struct job *job, struct salvage *salvage, struct error *error) {
    struct rebuild *rebuild = &salvage->rebuild;

    if (!job_open_damaged(job, &rebuild->is_open, error))
        return false;
    if (rebuild->is_open && !salvage_check(salvage, job->volume, &job->reporter, error))
        return false;
    if (!job_rebuild(job, rebuild, error))
        return false;
    return salvage_start(salvage, job->volume, error);
}

/* Copies what is left of TREE, which is nothing if the root is lost. */
static bool copy_salvaged_tree(struct extraction *extraction, struct salvage *salvage,
                               struct tree *tree, struct error *error) {
    if (!salvage_begin_tree(salvage, tree, error))
        return false;
    if (tree->count == 0)
        return true;
    return extraction_copy(extraction, tree, scope_for_tree(tree), plan_salvaged_copy, salvage,
                           error);
}

/* Copies the inodes that no path reaches, if there are any, into lost+found. */
static bool copy_orphans(struct extraction *extraction, struct salvage *salvage,
                         struct error *error) {
    struct tree *orphans = salvage_begin_orphans(salvage, error);

    if (orphans == NULL)
        return false;
    if (orphans->count == 0)
        return true;
    return extraction_copy(extraction, orphans, COPY_TOP_ITSELF, plan_salvaged_copy, salvage,
                           error);
}

static void print_salvage_totals(const struct extraction *extraction,
                                 const struct salvage *salvage) {
    const uint32_t guessed = salvage->remark_counts[REMARK_GUESSED];
    const uint32_t found = salvage->remark_counts[REMARK_FOUND];
    const uint32_t lost = salvage->remark_counts[REMARK_LOST];

    printf("salvaged %u file%s, with %u guess%s and %u loss%s", extraction->files,
           plural(extraction->files), guessed, guessed == 1 ? "" : "es", lost,
           lost == 1 ? "" : "es");
    if (found > 0)
        printf("; %u found without a name", found);
    if (extraction->failures > 0)
        printf("; %u could not be written", extraction->failures);
    putchar('\n');
}

/* Prints the totals, unless all went well. Fails if the salvage found damage that the check did not
 * report, as nothing else would then cause the exit status for damage. */
static bool conclude_salvage(const struct extraction *extraction, const struct salvage *salvage,
                             struct error *error) {
    const bool is_reported = extraction->job->reporter.errors > 0;
    const bool has_damage = salvage_found_damage(salvage);

    progress_clear();
    if (is_reported || has_damage || salvage->remark_counts[REMARK_GUESSED] > 0)
        print_salvage_totals(extraction, salvage);
    if (has_damage && !is_reported)
        return FAIL(error, FAULT_DAMAGED, "it is damaged: not every file is where its path leads");
    return true;
}

/* Opens the image, and copies what is left of PATH to DIR. The root brings the orphans with it. */
static bool copy_salvaged(struct extraction *extraction, struct salvage *salvage,
                          struct error *error) {
    struct job *job = extraction->job;
    const char *path = source_argument(job);

    if (!open_for_salvage(job, salvage, error))
        return false;
    if (!check_destination_not_forgotten(job, error))
        return false;
    struct tree *tree = salvage_select(salvage, path, error);
    if (tree == NULL)
        return false;
    if (!extraction_open(extraction, destination_argument(job), error))
        return false;
    if (!copy_salvaged_tree(extraction, salvage, tree, error))
        return false;
    if (is_root_path(path) && !copy_orphans(extraction, salvage, error))
        return false;
    if (tree->count > 0 && !extraction_finish(extraction, &tree->nodes[0].inode, error))
        return false;
    return conclude_salvage(extraction, salvage, error);
}

static bool extract_with_salvage(struct extraction *extraction, struct error *error) {
    struct salvage salvage = {.emit = print_remark};
    const bool ok = copy_salvaged(extraction, &salvage, error);

    salvage_free(&salvage);
    return ok;
}

/* ---- The command ---- */

static bool run_extract(struct job *job, struct error *error) {
    struct extraction extraction = {.job = job, .force = job_has_option(job, &force_option)};
    bool ok;

    job_start_printing_damage(job);
    if (job_has_option(job, &salvage_option))
        ok = extract_with_salvage(&extraction, error);
    else
        ok = extract_exactly(&extraction, error);
    extraction_free(&extraction);
    if (!ok || !job_check_no_damage(job, error))
        return false;
    if (extraction.failures > 0) /* each was reported */
        return fail_silently(FAULT_SYSTEM, error);
    return true;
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
