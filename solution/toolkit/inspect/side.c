#include "inspect/inspect.h"

static bool index_children(struct diff_operand *side, struct error *error) {
    const struct tree *tree = &side->tree;

    if ((side->first_child = allocate(tree->count, sizeof *side->first_child, error)) == NULL)
        return false;
    for (size_t i = tree->count; i-- > 1;)
        side->first_child[tree->nodes[i].parent] = (uint32_t)i;
    return true;
}

bool operand_from_volume(struct diff_operand *side, struct volume *volume, const char *path,
                         struct reporter *reporter, struct error *error) {
    return (path != NULL ? tree_build_at(&side->tree, volume, path, reporter, error)
                         : tree_build_all(&side->tree, volume, reporter, error)) &&
           index_children(side, error);
}

bool operand_from_host(struct diff_operand *side, const char *path, const char *image,
                       struct error *error) {
    const struct host_tree *host = &side->host;
    struct tree *tree = &side->tree;

    if (!host_scan(&side->host, path,
                   &(struct host_scan_options){.clock = &(struct clock){.latest = INT64_MAX},
                                               .image = image},
                   error))
        return false;
    if (!RESERVE(tree->nodes, tree->capacity, host->count, error))
        return false;
    for (uint32_t i = 0; i < host->count; i++) {
        struct tree_node *item = &tree->nodes[tree->count++];
        *item = (struct tree_node){.inode = host->nodes[i].inode, .parent = host->nodes[i].parent};
        if (!tree_rename(item, span_of(i > 0 ? host_name(host, i) : "/"), error))
            return false;
    }
    return index_children(side, error);
}

void operand_free(struct diff_operand *side) {
    tree_close(&side->tree);
    host_free(&side->host);
    free(side->first_child);
    file_reader_free(&side->file);
    *side = (struct diff_operand){0};
}

/* The top of a host tree is only where it was put, and some formats store no root. */
static bool is_stored(const struct diff_operand *side, const struct tree_node *item) {
    return tree_volume(&side->tree) != NULL ? item->inode.offset != 0 : item != side->tree.nodes;
}

bool operand_has_mode(const struct diff_operand *side, const struct tree_node *item) {
    const struct volume *volume = tree_volume(&side->tree);
    return is_stored(side, item) && (volume == NULL || volume->format->features->has_modes);
}

bool operand_has_time(const struct diff_operand *side, const struct tree_node *item) {
    const struct volume *volume = tree_volume(&side->tree);
    return is_stored(side, item) && (volume == NULL || volume->format->features->has_times);
}

bool operand_open_file(struct diff_operand *side, const struct tree_node *item,
                       struct error *error) {
    side->file.volume = tree_volume(&side->tree);
    side->file.inode = item->inode;
    return tree_volume(&side->tree) != NULL ||
           host_read(&side->host, (uint32_t)(item - side->tree.nodes), &side->file.bytes, error);
}
