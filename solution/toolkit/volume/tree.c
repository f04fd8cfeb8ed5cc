/* Reading a tree that is built: its nodes' names, paths and damage. A path is put together when it
 * is needed. */
#include "volume/internal.h"

struct volume *tree_volume(const struct tree *tree) {
    return tree->fs != NULL ? ((const struct tree_walk *)tree->fs)->volume : NULL;
}

bool is_damaged(const struct tree *tree, const struct tree_node *item) {
    const struct tree_walk *walk = (const struct tree_walk *)tree->fs;

    return walk != NULL && set_has(&walk->damaged, (uint32_t)(item - tree->nodes));
}

struct entry_place entry_place(const struct tree *tree, const struct tree_node *item) {
    return ((const struct tree_walk *)tree->fs)->places[item - tree->nodes];
}

void tree_report(struct reporter *reporter, const struct tree *tree, const struct tree_node *item,
                 enum severity severity, const struct error *damage) {
    char room[SHORT_PATH_SIZE];
    const struct finding finding = {
        .severity = severity, .damage = damage, .path = tree_short_path(tree, item, room)};

    report(reporter, &finding);
}

bool add_tree_inumbers(struct set *set, const struct tree *tree, struct error *error) {
    for (size_t i = 0; i < tree->count; i++)
        if (!set_add(set, tree->nodes[i].inode.inumber, error))
            return false;
    return true;
}

const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *item) {
    return item->next != 0 ? &tree->nodes[item->next] : NULL;
}

static struct span stored_name(const struct tree_node *item) {
    return (struct span){item->name, item->name_length};
}

/* Copies the last LENGTH bytes of a node's name. */
static void copy_name(const struct tree *tree, const struct tree_node *item, size_t length,
                      char *into) {
    const uint32_t skipped = item->name_length - (uint32_t)length;
    struct error ignored; /* these bytes were read once already */

    if (item->name != NULL) {
        memcpy(into, item->name + skipped, length);
        return;
    }
    const uint32_t position = entry_place(tree, item).position + skipped;
    if (!volume_read(tree_volume(tree), &tree->nodes[item->parent].inode, position,
                     (uint32_t)length, into, &ignored))
        memset(into, '?', length);
}

struct span tree_name(const struct tree *tree, const struct tree_node *item) {
    if (item == tree->nodes)
        return path_basename(stored_name(item));
    if (item->name != NULL)
        return stored_name(item);

    char *room = ((const struct tree_walk *)tree->fs)->long_name;
    copy_name(tree, item, item->name_length, room);
    return (struct span){room, item->name_length};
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
    return without_trailing_slashes(stored_name(&tree->nodes[0]));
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
        const size_t length = MIN(item->name_length, start);
        start -= length;
        copy_name(tree, item, length, room + start);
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
                            char room[SHORT_PATH_SIZE]) {
    const struct span path = write_backwards(tree, item, room, SHORT_PATH_SIZE);
    if (path.length == SHORT_PATH_SIZE)
        memset(room, '.', 3);
    return path;
}
