/* The command ls. The parser's ls prints the listing, and this adds its options. */
#include "cli/cli.h"

/* For those who type them from habit. */
static const struct option long_option = {"-l", NULL, "no effect: the listing is always long"};
static const struct option deep_option = {"-R", NULL, "no effect: it always has the whole tree"};
static const struct option all_option = {"-a", NULL, "no effect: it never hides a name"};

static bool needs_escaping(const char *name) {
    for (; *name != '\0'; name++)
        if ((uint8_t)*name < ' ' || (uint8_t)*name > '~' || *name == '\\')
            return true;
    return false;
}

/* Whether the parser's ls can print every name as the tree holds it. */
static bool has_plain_names(const struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *item = &tree->nodes[i];
        if (item->name == NULL || strlen(item->name) < item->name_length)
            return false;
        if (output_is_terminal() && needs_escaping(item->name))
            return false;
    }
    return true;
}

/* Prints a line whose name may have to be read again, escaped, or reported. NAME is room for it. */
static bool print_line_with_care(const struct tree *tree, struct reporter *reporter,
                                 const struct tree_node *item, struct buffer *name,
                                 struct error *error) {
    const struct span stored = tree_name(tree, item);
    const struct inode *inode = &item->inode;

    name->length = 0;
    if (!(output_is_terminal() ? append_escaped : buffer_set)(name, stored, error))
        return false;
    if (memchr(stored.bytes, '\0', stored.length) != NULL) {
        set_damage(
            error, DAMAGE_BAD_NAME, inode->offset,
            "the name of inode %u at offset %u holds a NUL byte, which a listing cannot hold",
            inode->inumber, inode->offset);
        tree_report(reporter, tree, item, SEVERITY_ERROR, error);
    }
    ls_print_file(name->bytes, inode->size, (mode_t)inode->permissions, (time_t)inode->mtime,
                  MAX(item->depth, 1));
    return true;
}

static bool print_listing(const struct tree *tree, struct reporter *reporter, struct error *error) {
    const struct tree_node *item = tree->nodes;
    struct buffer name = {0};

    if (is_directory(&item->inode)) {
        if (has_plain_names(tree))
            return ls(tree, error);
        print_name(span_of(item->name));
        putchar('\n');
        item = tree_next(tree, item);
    }
    while (item != NULL && print_line_with_care(tree, reporter, item, &name, error))
        item = tree_next(tree, item);
    buffer_free(&name);
    return item == NULL;
}

static bool print_listing_json(struct tree *tree, struct error *error) {
    const struct tree_node *item = tree->nodes;

    if (is_directory(&item->inode))
        item = tree_next(tree, item);
    for (; item != NULL; item = tree_next(tree, item))
        if (!json_item(tree, item, error))
            return false;
    return true;
}

static bool list_path(struct job *job, struct tree *tree, struct error *error) {
    const char *path = job->arguments[0] != NULL ? job->arguments[0] : "/";

    if (!job_open(job, error))
        return false;
    if (!tree_build_at(tree, job->volume, path, &job->reporter, error))
        return false;
    if (job_option(job, &json_option) != NULL)
        return print_listing_json(tree, error);
    return print_listing(tree, &job->reporter, error);
}

static bool run_ls(struct job *job, struct error *error) {
    struct tree tree = {0};

    job_print_damage(job);
    const bool ok = list_path(job, &tree, error);
    tree_close(&tree);
    return ok && job_found_no_damage(job, error);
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
