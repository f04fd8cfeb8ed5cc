#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"
#include "fs/tree.h"

#include "../../lib/lib.h"

static bool print_item(struct tree *tree, const struct item *item, struct buffer *name,
                       struct error *error) {
    const struct span stored = tree_name(tree, item);

    name->length = 0;
    if (!output_name(name, stored, error))
        return false;
    if (memchr(stored.bytes, '\0', stored.length) != NULL) {
        error_damage(
            error, "bad-name", item->node.offset,
            "the name of inode %u at offset %u holds a NUL byte, which a listing cannot hold",
            item->node.id, item->node.offset);
        tree_report(tree, item, SEVERITY_ERROR, error);
    }
    ls_print_file(name->bytes, item->node.size, (mode_t)item->node.mode, (time_t)item->node.mtime,
                  GREATER(item->depth, 1));
    return true;
}

static bool print_tree(struct tree *tree, bool as_json, struct error *error) {
    const struct item *item = tree->items;
    struct buffer name = {0};
    bool ok = true;

    if (is_directory(&item->node)) {
        if (!as_json) {
            print_name(span_of(tree->top.length > 0 ? tree->top.bytes : "/"));
            putchar('\n');
        }
        item = tree_next(tree, item);
    }
    for (; ok && item != NULL; item = tree_next(tree, item))
        ok = as_json ? json_item(tree, item, error) : print_item(tree, item, &name, error);
    buffer_free(&name);
    return ok;
}

static bool run(struct job *job, struct error *error) {
    const char *path = job->arguments[0] != NULL ? job->arguments[0] : "/";
    struct tree tree = {0};

    job_print_damage(job);
    const bool ok = job_open_for(job, FOR_WALKING, error) &&
                    tree_build_at(&tree, job->volume, path, error) &&
                    print_tree(&tree, job_option(job, &json_option) != NULL, error);
    tree_free(&tree);
    return ok && job_found_no_damage(job, error);
}

const struct command ls_command = {
    .name = "ls",
    .usage = "[PATH] IMAGE",
    .summary = "Print the tree",
    .details = "With PATH, print that subtree under its own path, or that file's line.",
    .most = 1,
    .options = {&json_option, &at_option, &format_option},
    .run = run,
};
