/* The names and paths of a tree's items, put together on demand so that the tree stays small. */
#include "fs/tree.h"

/* Copies the last LENGTH bytes of an item's name. */
static void copy_name(struct tree *tree, const struct item *item, size_t length, char *into) {
    const uint32_t from = item->name_at + item->name_length - (uint32_t)length;
    struct error ignored; /* these bytes were read once already */

    if (!item->is_split)
        memcpy(into, tree->volume->image.bytes + from, length);
    else if (!volume_read(tree->volume, &tree->items[item->parent].node, from, (uint32_t)length,
                          into, &ignored))
        memset(into, '?', length);
}

struct span tree_name(struct tree *tree, const struct item *item) {
    const size_t length = item->name_length;
    if (item == tree->items)
        return (struct span){tree->top.bytes + tree->top.length - length, length};
    if (!item->is_split)
        return (struct span){(const char *)tree->volume->image.bytes + item->name_at, length};
    copy_name(tree, item, length, tree->spill.bytes);
    return (struct span){tree->spill.bytes, length};
}

/* Writes as much of the path's end as fits, at the end of ROOM. */
static struct span write_backwards(struct tree *tree, const struct item *item, char *room,
                                   size_t size) {
    size_t left = size;
    for (; item != tree->items && left > 0; item = &tree->items[item->parent]) {
        const size_t length = LESSER(item->name_length, left);
        left -= length;
        copy_name(tree, item, length, room + left);
        if (left > 0)
            room[--left] = '/';
    }
    const size_t length = LESSER(tree->top.length, left);
    left -= length;
    memcpy(room + left, tree->top.bytes + tree->top.length - length, length);
    return left < size ? (struct span){room + left, size - left} : span_of("/");
}

bool tree_path(struct tree *tree, const struct item *item, struct span *path, struct error *error) {
    size_t length = tree->top.length;
    for (const struct item *at = item; at != tree->items; at = &tree->items[at->parent])
        length += 1 + (size_t)at->name_length;
    if (!RESERVE(tree->path.bytes, tree->path.capacity, length + 1, error))
        return false;
    *path = write_backwards(tree, item, tree->path.bytes, length);
    return true;
}

struct span tree_short_path(struct tree *tree, const struct item *item, char room[PATH_ROOM]) {
    const struct span path = write_backwards(tree, item, room, PATH_ROOM);
    if (path.length == PATH_ROOM)
        memset(room, '.', 3);
    return path;
}

void tree_report(struct tree *tree, const struct item *item, enum severity severity,
                 const struct error *damage) {
    char room[PATH_ROOM];
    report(tree->volume->reporter,
           &(struct finding){severity, damage, tree_short_path(tree, item, room)});
}
