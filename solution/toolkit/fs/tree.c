/* The names and paths of a tree's nodes. A path is put together when it is needed. */
#include "fs/tree.h"

#include "fs/path.h"

const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *item) {
    return item->next != 0 ? &tree->nodes[item->next] : NULL;
}

struct span tree_name(const struct tree *tree, const struct tree_node *item) {
    return item == tree->nodes ? last_name(stored_name(item)) : stored_name(item);
}

bool tree_rename(struct tree_node *item, struct span name, struct error *error) {
    char *copy = allocate(name.length + 1, 1, error);

    if (copy == NULL)
        return false;
    memcpy(copy, name.bytes, name.length);
    free(item->name);
    item->name = copy;
    item->name_length = (uint32_t)name.length;
    return true;
}

/* What every path of the tree starts with: nothing, if its top is the root. */
static struct span top_path(const struct tree *tree) {
    return without_slashes(stored_name(&tree->nodes[0]));
}

/* Writes as much of the end of TEXT as fits before byte END of ROOM. Returns where that starts. */
static size_t prepend(char *room, size_t end, struct span text) {
    const size_t length = MIN(text.length, end);

    memcpy(room + end - length, text.bytes + text.length - length, length);
    return end - length;
}

/* Writes as much of the path's end as fits, at the end of ROOM. */
static struct span write_backwards(const struct tree *tree, const struct tree_node *item,
                                   char *room, size_t size) {
    size_t start = size;

    for (; item != tree->nodes && start > 0; item = &tree->nodes[item->parent]) {
        start = prepend(room, start, stored_name(item));
        start = prepend(room, start, span_of("/"));
    }
    start = prepend(room, start, top_path(tree));
    return start < size ? (struct span){room + start, size - start} : span_of("/");
}

bool tree_path(const struct tree *tree, const struct tree_node *item, struct buffer *path,
               struct error *error) {
    size_t length = top_path(tree).length;

    for (const struct tree_node *at = item; at != tree->nodes; at = &tree->nodes[at->parent])
        length += 1 + (size_t)at->name_length;
    if (length == 0)
        return buffer_set(path, span_of("/"), error);
    if (!RESERVE(path->bytes, path->capacity, length + 1, error))
        return false;
    write_backwards(tree, item, path->bytes, length);
    path->bytes[length] = '\0';
    path->length = length;
    return true;
}

struct span tree_short_path(const struct tree *tree, const struct tree_node *item,
                            char room[PATH_ROOM]) {
    const struct span path = write_backwards(tree, item, room, PATH_ROOM);
    if (path.length == PATH_ROOM)
        memset(room, '.', 3);
    return path;
}
