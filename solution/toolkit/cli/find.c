/* The command find, which prints the paths below a directory whose last name matches a glob. */
#include "cli/internal.h"

#include <fnmatch.h>

/* Returns whether NAME matches the job's PATTERN as a glob. In the shell, a name that has the very
 * same bytes as the pattern matches too. */
static bool matches_pattern(const struct job *job, const struct buffer *name) {
    const char *pattern = job->arguments[1];

    if (fnmatch(pattern, name->bytes, 0) == 0)
        return true;
    return job->matches_literal_names && span_is(buffer_span(name), pattern);
}

/* Prints the path of NODE, or with --json its object. */
static bool print_match(const struct job *job, struct tree *tree, const struct tree_node *node,
                        struct error *error) {
    struct buffer path = {0};

    if (job_has_option(job, &json_option))
        return json_tree_node(tree, node, error);
    if (!tree_path(tree, node, &path, error))
        return false;
    print_name(buffer_span(&path));
    putchar('\n');
    buffer_free(&path);
    return true;
}

/* Opens the image, and prints each match below DIR. The caller frees TREE and NAME. */
static bool search_directory(struct job *job, struct tree *tree, struct buffer *name,
                             struct error *error) {
    const char *directory = job->arguments[0];

    if (!job_open(job, error))
        return false;
    if (!tree_build_at(tree, job->volume, directory, &job->reporter, error))
        return false;
    const struct tree_node *top = tree->nodes;
    if (!is_directory(&top->inode))
        return FAIL(error, FAULT_NOT_DIRECTORY, "%s is not a directory", ESCAPE_TEXT(directory));

    for (const struct tree_node *node = tree_next(tree, top); node != NULL;
         node = tree_next(tree, node)) {
        if (!buffer_set(name, tree_name(tree, node), error))
            return false;
        if (matches_pattern(job, name) && !print_match(job, tree, node, error))
            return false;
    }
    return true;
}

static bool run_find(struct job *job, struct error *error) {
    struct tree tree = {0};
    struct buffer name = {0};

    job_start_printing_damage(job);
    const bool ok = search_directory(job, &tree, &name, error);
    buffer_free(&name);
    tree_close(&tree);
    if (!ok)
        return false;
    return job_check_no_damage(job, error);
}

const struct command find_command = {
    .name = "find",
    .usage = "DIR PATTERN IMAGE",
    .summary = "Print the paths below DIR whose name matches a glob",
    .details = "PATTERN has *, ? and [...], and matches bytes. Quote it: find / '*.txt' IMAGE",
    .min_arguments = 2,
    .max_arguments = 2,
    .options = {&json_option, &at_option, &format_option},
    .run = run_find,
};
