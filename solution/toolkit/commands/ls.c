/* The command ls. The parser's ls prints the listing, and this adds its options. */
#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"
#include "fs/tree.h"

/* For those who type them from habit. */
static const struct option long_option = {"-l", NULL, "no effect: the listing is always long"};
static const struct option deep_option = {"-R", NULL, "no effect: it always has the whole tree"};
static const struct option all_option = {"-a", NULL, "no effect: it never hides a name"};

static bool has_nul(const struct tree_node *item) {
    return strlen(item->name) < item->name_length;
}

static bool any_has_nul(const struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++)
        if (has_nul(&tree->nodes[i]))
            return true;
    return false;
}

static void report_nuls(const struct tree *tree) {
    struct error damage;

    for (const struct tree_node *item = tree->nodes; item != NULL; item = tree_next(tree, item)) {
        if (!has_nul(item))
            continue;
        error_damage(
            &damage, "bad-name", item->inode.offset,
            "the name of inode %u at offset %u holds a NUL byte, which a listing cannot hold",
            item->inode.inumber, item->inode.offset);
        tree_report(tree, item, SEVERITY_ERROR, &damage);
    }
}

static bool escape_names(struct tree *tree, struct error *error) {
    struct buffer escaped = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < tree->count; i++) {
        escaped.length = 0;
        ok = append_escaped(&escaped, stored_name(&tree->nodes[i]), error);
        if (ok)
            ok = tree_rename(&tree->nodes[i], buffer_span(&escaped), error);
    }
    buffer_free(&escaped);
    return ok;
}

/* The parser's ls prints names as they are, and refuses one that holds a NUL. So each is escaped on
 * a terminal, and elsewhere cut at any NUL. */
static bool prepare_names(struct tree *tree, struct error *error) {
    const bool has_nuls = any_has_nul(tree);

    if (has_nuls)
        report_nuls(tree);
    if (output_is_terminal())
        return escape_names(tree, error);
    for (size_t i = 0; has_nuls && i < tree->count; i++)
        tree->nodes[i].name_length = (uint32_t)strlen(tree->nodes[i].name);
    return true;
}

static bool print_listing(struct tree *tree, struct error *error) {
    const struct inode *top = &tree->nodes[0].inode;

    if (!prepare_names(tree, error))
        return false;
    if (is_directory(top))
        return ls(tree, error);
    ls_print_file((char *)tree_name(tree, tree->nodes).bytes, top->size, (mode_t)top->permissions,
                  (time_t)top->mtime, 1);
    return true;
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

    if (!job_open(job, purpose_of_walk(path), error))
        return false;
    if (!tree_build_at(tree, job->volume, path, error))
        return false;
    if (job_option(job, &json_option) != NULL)
        return print_listing_json(tree, error);
    return print_listing(tree, error);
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
    .most = 1,
    .options = {&json_option, &at_option, &format_option, &long_option, &deep_option, &all_option},
    .run = run_ls,
};
