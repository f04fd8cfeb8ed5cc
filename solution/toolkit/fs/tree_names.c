#include "fs/tree_names.h"

#include "fs/path.h"

struct span tree_name(const struct tree *tree, const struct tree_node *item) {
    const struct span name = {item->name, item->name_length};

    return item == tree->nodes ? last_name(name) : name;
}

/* Writes as much of the path's end as fits, at the end of ROOM. */
static struct span write_backwards(struct tree *tree, const struct tree_node *item, char *room,
                                   size_t size) {
    size_t left = size;
    for (; item != tree->nodes && left > 0; item = &tree->nodes[item->parent]) {
        const size_t length = MIN(item->name_length, left);
        left -= length;
        memcpy(room + left, item->name + item->name_length - length, length);
        if (left > 0)
            room[--left] = '/';
    }
    const size_t length = MIN(tree->nodes[0].name_length, left);
    left -= length;
    if (length > 0)
        memcpy(room + left, tree->nodes[0].name + tree->nodes[0].name_length - length, length);
    return left < size ? (struct span){room + left, size - left} : span_of("/");
}

bool tree_path(struct tree *tree, const struct tree_node *item, struct buffer *path,
               struct error *error) {
    size_t length = tree->nodes[0].name_length;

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

struct span tree_short_path(struct tree *tree, const struct tree_node *item, char room[PATH_ROOM]) {
    const struct span path = write_backwards(tree, item, room, PATH_ROOM);
    if (path.length == PATH_ROOM)
        memset(room, '.', 3);
    return path;
}

void tree_report(struct tree *tree, const struct tree_node *item, enum severity severity,
                 const struct error *damage) {
    char room[PATH_ROOM];
    report(tree->volume->reporter,
           &(struct finding){severity, damage, tree_short_path(tree, item, room)});
}

bool tree_place_in_root(struct tree *tree, struct span name, struct error *error) {
    struct tree_node *top = &tree->nodes[0];
    char *path = allocate(name.length + 2, 1, error);

    if (path == NULL)
        return false;
    path[0] = '/';
    memcpy(path + 1, name.bytes, name.length);
    free(top->name);
    top->name = path;
    top->name_length = (uint32_t)name.length + 1;
    return true;
}
