#include "cli/cli.h"

#include <fnmatch.h>

static bool print_match(const struct job *job, struct tree *tree, const struct tree_node *item,
                        struct error *error) {
    struct buffer path = {0};

    if (job_option(job, &json_option) != NULL)
        return json_item(tree, item, error);
    if (!tree_path(tree, item, &path, error))
        return false;
    print_name(buffer_span(&path));
    putchar('\n');
    buffer_free(&path);
    return true;
}

static bool search(const struct job *job, struct tree *tree, struct error *error) {
    struct buffer name = {0};
    bool ok =
        is_directory(&tree->nodes[0].inode) ||
        FAIL(error, FAULT_NOT_DIRECTORY, "%s is not a directory", ESCAPE_TEXT(job->arguments[0]));

    for (const struct tree_node *item = tree->nodes;
         ok && (item = tree_next(tree, item)) != NULL;) {
        ok = buffer_set(&name, tree_name(tree, item), error);
        if (ok && (fnmatch(job->arguments[1], name.bytes, 0) == 0 ||
                   (job->takes_plain_names && span_is(buffer_span(&name), job->arguments[1]))))
            ok = print_match(job, tree, item, error);
    }
    buffer_free(&name);
    return ok;
}

static bool run_find(struct job *job, struct error *error) {
    struct tree tree = {0};

    job_print_damage(job);
    const bool ok = job_open(job, error) &&
                    tree_build_at(&tree, job->volume, job->arguments[0], &job->reporter, error) &&
                    search(job, &tree, error);
    tree_close(&tree);
    return ok && job_found_no_damage(job, error);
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
