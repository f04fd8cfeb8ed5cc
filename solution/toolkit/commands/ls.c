/* ls: open the image, build the sorted tree, print it. */
#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"
#include "fs/tree.h"

#include "../../../lib/lib.h"

/* For those who type them from habit. */
static const struct option long_option = {"-l", NULL, "no effect: the listing is always long"};
static const struct option deep_option = {"-R", NULL, "no effect: it always has the whole tree"};
static const struct option all_option = {"-a", NULL, "no effect: it never hides a name"};

static void report_nul(struct tree *tree, const struct tree_node *item) {
    struct error damage;

    error_damage(&damage, "bad-name", item->inode.offset,
                 "the name of inode %u at offset %u holds a NUL byte, which a listing cannot hold",
                 item->inode.inumber, item->inode.offset);
    tree_report(tree, item, SEVERITY_ERROR, &damage);
}

/* Prints a line for ITEM, and for each that follows it. */
static bool print_lines(struct tree *tree, const struct tree_node *item, struct error *error) {
    struct buffer name = {0};

    for (; item != NULL; item = tree_next(tree, item)) {
        const struct span stored = tree_name(tree, item);
        if (!output_name(&name, stored, error))
            break;
        if (memchr(stored.bytes, '\0', stored.length) != NULL)
            report_nul(tree, item);
        ls_print_file(name.bytes, item->inode.size, (mode_t)item->inode.permissions,
                      (time_t)item->inode.mtime, MAX(item->depth, 1));
    }
    buffer_free(&name);
    return item == NULL;
}

/* The specification's ls. */
static bool list_all(struct job *job, struct tree *tree, struct error *error) {
    if (!job_open(job, FOR_WALKING, error) || !tree_build(tree, job->volume, error))
        return false;
    puts("/");
    return print_lines(tree, tree_next(tree, tree->nodes), error);
}

/* With a PATH, or --json. */
static bool list_as_asked(struct job *job, struct tree *tree, struct error *error) {
    const char *path = job->arguments[0] != NULL ? job->arguments[0] : "/";

    if (!job_open(job, purpose_of_walk(path), error) ||
        !tree_build_at(tree, job->volume, path, error))
        return false;
    const bool has_heading = is_directory(&tree->nodes[0].inode);
    const struct tree_node *item = has_heading ? tree_next(tree, tree->nodes) : tree->nodes;

    if (job_option(job, &json_option) != NULL) {
        while (item != NULL && json_item(tree, item, error))
            item = tree_next(tree, item);
        return item == NULL;
    }
    if (has_heading) {
        print_name(span_of(tree->nodes[0].name_length > 0 ? tree->nodes[0].name : "/"));
        putchar('\n');
    }
    return print_lines(tree, item, error);
}

static bool run_ls(struct job *job, struct error *error) {
    const bool is_plain = job->arguments[0] == NULL && job_option(job, &json_option) == NULL;
    struct tree tree = {0};

    job_print_damage(job);
    const bool ok = is_plain ? list_all(job, &tree, error) : list_as_asked(job, &tree, error);
    tree_free(&tree);
    return ok && job_found_no_damage(job, error);
}

const struct command ls_command = {
    .name = "ls",
    .usage = "[PATH] IMAGE",
    .summary = "Print the tree",
    .details = "With PATH, print that subtree under its own path, or that file's line.",
    .most = 1,
    .options = {&json_option, &at_option, &format_option, &long_option, &deep_option, &all_option},
    .run = run_ls,
};
