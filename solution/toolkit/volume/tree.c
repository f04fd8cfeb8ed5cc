/* Reading a tree that walk.c has built: the names, paths and damage of its nodes.
 *
 * Node 0 is the tree's top, and has its whole path as its name. No other path is stored, so each is
 * put together when it is needed, by following the parents up to the top. To save memory, walk.c
 * may have dropped a long name, and left NULL in its place. It is then read again. */
#include "volume/internal.h"

struct volume *tree_volume(const struct tree *tree) {
    const struct tree_walk *walk = walk_of(tree);

    return walk != NULL ? walk->volume : NULL;
}

/* Returns the node that is listed after NODE, or NULL at the end. */
const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *node) {
    return node->next != 0 ? &tree->nodes[node->next] : NULL;
}

/* Returns whether damage to NODE was found while the tree was built. */
bool tree_is_damaged(const struct tree *tree, const struct tree_node *node) {
    const struct tree_walk *walk = walk_of(tree);
    const uint32_t index = (uint32_t)(node - tree->nodes);

    return walk != NULL && set_has(&walk->damaged, index);
}

/* Returns where the directory entry that names NODE is stored. */
struct entry_place tree_entry_place(const struct tree *tree, const struct tree_node *node) {
    return walk_of(tree)->places[node - tree->nodes];
}

bool tree_add_inumbers(struct set *set, const struct tree *tree, struct error *error) {
    for (size_t i = 0; i < tree->count; i++)
        if (!set_add(set, tree->nodes[i].inode.inumber, error))
            return false;
    return true;
}

/* ---- Names ---- */

/* Returns the name of a node whose name has not been dropped. */
static struct span name_in_memory(const struct tree_node *node) {
    return (struct span){node->name, node->name_length};
}

/* Copies the last LENGTH bytes of NODE's name: from memory, or else from its directory's data. */
static void copy_name_suffix(const struct tree *tree, const struct tree_node *node, size_t length,
                             char *into) {
    const uint32_t skipped = node->name_length - (uint32_t)length;

    if (node->name != NULL) {
        memcpy(into, node->name + skipped, length);
        return;
    }

    const struct inode *directory = &tree->nodes[node->parent].inode;
    const uint32_t position = tree_entry_place(tree, node).position + skipped;
    struct error ignored; /* a failure is unlikely, as these bytes were read once already */
    if (!volume_read(tree_volume(tree), directory, position, (uint32_t)length, into, &ignored))
        memset(into, '?', length);
}

/* Returns NODE's own name. One that was dropped is read into a buffer that the next call reuses. */
struct span tree_name(const struct tree *tree, const struct tree_node *node) {
    if (node == &tree->nodes[0])
        return path_basename(name_in_memory(node));
    if (node->name != NULL)
        return name_in_memory(node);

    char *buffer = walk_of(tree)->name_buffer;
    copy_name_suffix(tree, node, node->name_length, buffer);
    return (struct span){buffer, node->name_length};
}

/* Replaces NODE's name by a copy of NAME, in memory only. */
bool tree_rename(struct tree_node *node, struct span name, struct error *error) {
    char *copy = allocate(name.length + 1, 1, error);

    if (copy == NULL)
        return false;
    memcpy(copy, name.bytes, name.length);
    free(node->name);
    node->name = copy;
    node->name_length = (uint32_t)name.length;
    return true;
}

/* ---- Paths ---- */

/* Returns what every path in the tree starts with: the top's path, or nothing for the root. */
static struct span top_path(const struct tree *tree) {
    return without_trailing_slashes(name_in_memory(&tree->nodes[0]));
}

/* Writes TEXT so that it stops just before BUFFER[END], and returns the index at which it starts.
 * If it does not fit, its start is cut off. */
static size_t prepend(char *buffer, size_t end, struct span text) {
    const size_t length = MIN(text.length, end);

    memcpy(buffer + end - length, text.bytes + text.length - length, length);
    return end - length;
}

/* Writes the path of NODE at the end of BUFFER, last name first, and returns it. If it does not fit
 * in SIZE bytes, its start is cut off. */
static struct span write_path_backwards(const struct tree *tree, const struct tree_node *node,
                                        char *buffer, size_t size) {
    const struct tree_node *top = &tree->nodes[0];
    size_t start = size;

    while (node != top && start > 0) {
        const size_t length = MIN(node->name_length, start);
        start -= length;
        copy_name_suffix(tree, node, length, buffer + start);
        start = prepend(buffer, start, span_of("/"));
        node = &tree->nodes[node->parent];
    }
    start = prepend(buffer, start, top_path(tree));
    if (start == size) /* nothing was written, so NODE is the root */
        return span_of("/");
    return (struct span){buffer + start, size - start};
}

/* Returns the length of NODE's path. For the root it returns 0. */
static size_t path_length(const struct tree *tree, const struct tree_node *node) {
    size_t length = top_path(tree).length;

    for (; node != &tree->nodes[0]; node = &tree->nodes[node->parent])
        length += 1 + (size_t)node->name_length;
    return length;
}

/* Sets PATH to the whole path of NODE. */
bool tree_path(const struct tree *tree, const struct tree_node *node, struct buffer *path,
               struct error *error) {
    const size_t length = path_length(tree, node);

    if (length == 0)
        return buffer_set(path, span_of("/"), error);
    if (!RESERVE(path->bytes, path->capacity, length + 1, error))
        return false;
    write_path_backwards(tree, node, path->bytes, length);
    path->bytes[length] = '\0';
    path->length = length;
    return true;
}

/* Returns the path of NODE, written in BUFFER. If it fills that, its start is replaced by "...". */
struct span tree_short_path(const struct tree *tree, const struct tree_node *node,
                            char buffer[SHORT_PATH_SIZE]) {
    const struct span path = write_path_backwards(tree, node, buffer, SHORT_PATH_SIZE);

    if (path.length == SHORT_PATH_SIZE)
        memset(buffer, '.', strlen("..."));
    return path;
}

/* Reports DAMAGE under the path of NODE. */
void tree_report(struct reporter *reporter, const struct tree *tree, const struct tree_node *node,
                 enum severity severity, const struct error *damage) {
    char buffer[SHORT_PATH_SIZE];
    const struct span path = tree_short_path(tree, node, buffer);
    const struct finding finding = {.severity = severity, .damage = damage, .path = path};

    report(reporter, &finding);
}
