/* The command ls. The parser's ls prints the listing wherever it can. This file adds a PATH and
 * --json, and handles the names that the parser cannot print as they are. */
#include "cli/internal.h"

/* These are accepted for those who type them from habit. */
static const struct option long_option = {"-l", NULL, "no effect: the listing is always long"};
static const struct option deep_option = {"-R", NULL, "no effect: it always has the whole tree"};
static const struct option all_option = {"-a", NULL, "no effect: it never hides a name"};

/* Returns whether NAME has a backslash, or a byte that is not printable ASCII. */
static bool may_need_escaping(const char *name) {
    for (; *name != '\0'; name++)
        if ((uint8_t)*name < ' ' || (uint8_t)*name > '~' || *name == '\\')
            return true;
    return false;
}

/* Returns whether the parser's ls can print every name as the tree holds it. It cannot if one was
 * dropped for its length, holds a NUL, or may have to be escaped for a terminal. */
static bool has_only_plain_names(const struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (node->name == NULL || strlen(node->name) < node->name_length)
            return false;
        if (output_is_terminal() && may_need_escaping(node->name))
            return false;
    }
    return true;
}

/* Sets PRINTABLE to NAME as a C string, which is escaped if stdout is a terminal. */
static bool make_printable(struct buffer *printable, struct span name, struct error *error) {
    printable->length = 0;
    if (output_is_terminal())
        return append_escaped(printable, name, error);
    return buffer_append(printable, name.bytes, name.length, error);
}

/* Prints the line of NODE, and reports a name that holds a NUL. SCRATCH is working memory. */
static bool print_node_line(const struct tree *tree, const struct tree_node *node,
                            struct reporter *reporter, struct buffer *scratch,
                            struct error *error) {
    const struct span name = tree_name(tree, node);
    const struct inode *inode = &node->inode;

    if (!make_printable(scratch, name, error))
        return false;
    if (memchr(name.bytes, '\0', name.length) != NULL) {
        set_damage(
            error, DAMAGE_BAD_NAME, inode->offset,
            "the name of inode %u at offset %u holds a NUL byte, which a listing cannot hold",
            inode->inumber, inode->offset);
        tree_report(reporter, tree, node, SEVERITY_ERROR, error);
    }
    ls_print_file(scratch->bytes, inode->size, (mode_t)inode->permissions, (time_t)inode->mtime,
                  MAX(node->depth, 1));
    return true;
}

/* Prints a line for FIRST, which may be NULL, and for each node that is listed after it. */
static bool print_lines_from(const struct tree *tree, const struct tree_node *first,
                             struct reporter *reporter, struct error *error) {
    struct buffer scratch = {0};
    bool ok = true;

    for (const struct tree_node *node = first; node != NULL; node = tree_next(tree, node)) {
        ok = print_node_line(tree, node, reporter, &scratch, error);
        if (!ok)
            break;
    }
    buffer_free(&scratch);
    return ok;
}

/* Prints a directory's path and then all that is below it, or the one line of a file. */
static bool print_listing(const struct tree *tree, struct reporter *reporter, struct error *error) {
    const struct tree_node *top = tree->nodes;

    if (!is_directory(&top->inode))
        return print_lines_from(tree, top, reporter, error);
    if (has_only_plain_names(tree))
        return ls(tree, error);
    print_name(span_of(top->name));
    putchar('\n');
    return print_lines_from(tree, tree_next(tree, top), reporter, error);
}

/* Prints an object for each node below a directory, or the one object of a file. */
static bool print_listing_json(struct tree *tree, struct error *error) {
    const struct tree_node *node = tree->nodes;

    if (is_directory(&node->inode))
        node = tree_next(tree, node);
    for (; node != NULL; node = tree_next(tree, node))
        if (!json_tree_node(tree, node, error))
            return false;
    return true;
}

/* Opens the image, and lists PATH or the root. The caller closes TREE. */
static bool list_path(struct job *job, struct tree *tree, struct error *error) {
    const char *path = job->arguments[0] != NULL ? job->arguments[0] : "/";

    if (!job_open(job, error))
        return false;
    if (!tree_build_at(tree, job->volume, path, &job->reporter, error))
        return false;
    if (job_has_option(job, &json_option))
        return print_listing_json(tree, error);
    return print_listing(tree, &job->reporter, error);
}

static bool run_ls(struct job *job, struct error *error) {
    struct tree tree = {0};

    job_start_printing_damage(job);
    const bool ok = list_path(job, &tree, error);
    tree_close(&tree);
    if (!ok)
        return false;
    return job_check_no_damage(job, error);
}

const struct command ls_command = {
    .name = "ls",
    .usage = "[PATH] IMAGE",
    .summary = "Print the tree",
    .details = "With PATH, print that subtree under its own path, or that file's line.",
    .max_arguments = 1,
    .options = {&json_option, &at_option, &format_option, &long_option, &deep_option, &all_option},
    .run = run_ls,
};
