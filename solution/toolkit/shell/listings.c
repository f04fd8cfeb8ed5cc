/* `list` and `ls`, as the two course shells print them. */
#include "shell/shell.h"

/* The files' paths, without the first slash, one after the other. */
struct paths {
    struct buffer text;
    size_t *starts;        /* by item; the next item's is the end */
    struct buffer current; /* the one that is being added */
};

static struct span path_of(void *context, uint32_t index) {
    const struct paths *paths = context;
    return (struct span){paths->text.bytes + paths->starts[index],
                         paths->starts[index + 1] - paths->starts[index]};
}

static bool print_files(struct tree *tree, struct paths *paths, struct sort_key *keys,
                        struct error *error) {
    size_t count = 0;
    struct buffer *path = &paths->current;

    for (uint32_t i = 0; i < tree->count; paths->starts[++i] = paths->text.length) {
        if (is_directory(&tree->nodes[i].inode))
            continue;
        if (!tree_path(tree, &tree->nodes[i], path, error) ||
            !buffer_append(&paths->text, path->bytes + 1, path->length - 1, error))
            return false;
        keys[count++].index = i;
    }
    sort_names(keys, count, path_of, paths);
    for (size_t i = 0; i < count; i++) {
        print_name(path_of(paths, keys[i].index));
        printf(" %u\n", tree->nodes[keys[i].index].inode.size);
    }
    return true;
}

bool run_list(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    struct tree tree = {0};
    struct paths paths = {0};
    struct sort_key *keys = NULL;

    job_print_damage(job);
    const bool ok =
        job_open(job, error) && tree_build_all(&tree, job->volume, &job->reporter, error) &&
        (paths.starts = allocate(tree.count + 1, sizeof *paths.starts, error)) != NULL &&
        (keys = allocate(2 * tree.count, sizeof *keys, error)) != NULL &&
        print_files(&tree, &paths, keys, error);
    tree_close(&tree);
    buffer_free(&paths.text);
    buffer_free(&paths.current);
    free(paths.starts);
    free(keys);
    return ok && job_found_no_damage(job, error);
}

static void print_line(const struct inode *node, struct span name) {
    static const char letters[] = "?pc?d?b?-?l?s???"; /* by type, as ls -l has them */

    printf("%c %10u %s ", letters[(node->permissions & MODE_TYPE) >> 12], node->size,
           time_text(node->mtime).text);
    print_name(name);
    putchar('\n');
}

bool run_ls(struct shell *shell, struct error *error) {
    struct job *job = &shell->job;
    const struct span path =
        span_of(job->arguments[0] != NULL ? job->arguments[0] : place_of(shell));
    struct tree tree = {0};
    struct inode node;

    if (job_option(job, find_option(&ls_command, "-R")) != NULL ||
        job_option(job, &json_option) != NULL) {
        shell->arguments[0] = path.bytes;
        shell->arguments[1] = NULL;
        return ls_command.run(job, error);
    }
    job_print_damage(job);
    const bool ok = job_open(job, error) && path_find(job->volume, path, &node, error) &&
                    tree_build_children(&tree, job->volume, &node, &job->reporter, error);
    if (ok && !is_directory(&node))
        print_line(&node, path_basename(path));
    for (const struct tree_node *item = tree.nodes; ok && (item = tree_next(&tree, item)) != NULL;)
        print_line(&item->inode, tree_name(&tree, item));
    tree_close(&tree);
    return ok && job_found_no_damage(job, error);
}
