#include "fs/tree_names.h"

/* 10,668 names of up to this length keep the heap under 8 MiB. */
enum { LONG_NAME = 64 };

/* Copies the last LENGTH bytes of an item's name. */
static void copy_name(struct tree *tree, const struct tree_node *item, size_t length, char *into) {
    const uint32_t skipped = item->name_length - (uint32_t)length;
    struct error ignored; /* these bytes were read once already */

    if (!item->is_name_dropped)
        memcpy(into, tree->names.bytes + item->name_at + skipped, length);
    else if (!volume_read(tree->volume, &tree->nodes[item->parent].inode, item->position + skipped,
                          (uint32_t)length, into, &ignored))
        memset(into, '?', length);
}

bool tree_drop_long_names(struct tree *tree, size_t first, size_t first_name, struct error *error) {
    tree->names.length = first_name;
    for (struct tree_node *item = tree->nodes + first; item < tree->nodes + tree->count; item++) {
        item->is_name_dropped =
            item->name_length > LONG_NAME && item->position < tree->nodes[item->parent].inode.size;
        if (!item->is_name_dropped) {
            memmove(tree->names.bytes + tree->names.length, tree->names.bytes + item->name_at,
                    item->name_length);
            item->name_at = (uint32_t)tree->names.length;
            tree->names.length += item->name_length;
        } else if (tree->long_name == NULL &&
                   (tree->long_name = allocate(tree->volume->format->max_name, 1, error)) == NULL) {
            return false;
        }
    }
    return true;
}

struct span tree_reread_name(struct tree *tree, const struct tree_node *item) {
    copy_name(tree, item, item->name_length, tree->long_name);
    return (struct span){tree->long_name, item->name_length};
}

/* Writes as much of the path's end as fits, at the end of ROOM. */
static struct span write_backwards(struct tree *tree, const struct tree_node *item, char *room,
                                   size_t size) {
    size_t left = size;
    for (; item != tree->nodes && left > 0; item = &tree->nodes[item->parent]) {
        const size_t length = MIN(item->name_length, left);
        left -= length;
        copy_name(tree, item, length, room + left);
        if (left > 0)
            room[--left] = '/';
    }
    const size_t length = MIN(tree->top.length, left);
    left -= length;
    if (length > 0)
        memcpy(room + left, tree->top.bytes + tree->top.length - length, length);
    return left < size ? (struct span){room + left, size - left} : span_of("/");
}

bool tree_path(struct tree *tree, const struct tree_node *item, struct span *path,
               struct error *error) {
    size_t length = tree->top.length;
    for (const struct tree_node *at = item; at != tree->nodes; at = &tree->nodes[at->parent])
        length += 1 + (size_t)at->name_length;
    if (!RESERVE(tree->path.bytes, tree->path.capacity, length + 1, error))
        return false;
    *path = write_backwards(tree, item, tree->path.bytes, length);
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
