/* The sorted tree. On disk, a directory's data is its entries, in no order, and each entry leads
 * by its inumber to an inode:
 *
 *   inode 0, the root:  "dir",2  "foo",1        inode 2, a directory:  "b",4  "a",3
 *
 * In memory the tree is one array, with a node for each entry. It has two orders. Nodes are added
 * level by level, so the array is also the queue of directories that are still to be read. But ls
 * prints depth first, so `next` links the nodes in that order, and 0 ends the list:
 *
 *   index   0     1     2     3   4
 *   name    /     dir   foo   b   a          the list: / -> foo -> dir -> a -> b
 *   depth   0     1     1     2   2
 *   next    2     4     1     0   3
 *
 * A recursive function would do as well on most images. Loops over an array cannot overflow the
 * call stack, however deep the tree is.
 * Cases: deep-tree.
 */
#include "parse_lfs.h"

/* Appends a node for ENTRY, with its inode. The array grows as needed, which can move it: that
 * is why nodes refer to each other by index.
 * Cases: many-entries. */
static bool add_node(struct tree *tree, const struct entry *entry, uint32_t depth,
                     struct error *error) {
    if (tree->count > TREE_LIMIT) /* damage only: it must not take all memory */
        return FAIL(error, FAULT_NO_ROOM, "the tree has more than the limit of 1,000,000 entries");

    struct tree_node *nodes =
        reserve(tree->nodes, &tree->capacity, tree->count + 1, sizeof *nodes, error);
    if (nodes == NULL)
        return false;
    tree->nodes = nodes;

    char *name = allocate(entry->name.length + 1, 1, error);
    if (name == NULL)
        return false;
    memcpy(name, entry->name.bytes, entry->name.length);

    struct tree_node *node = &nodes[tree->count++];
    *node = (struct tree_node){.name = name, .depth = depth, .parent = tree->current};
    node->name_length = (uint32_t)entry->name.length;
    return tree->fs->get_inode(tree->fs, entry, &node->inode, error);
}

/* Appends a node for each entry of the current directory, even if its name starts with a dot.
 * Cases: ls-subdirectory, ls-dotted-names. */
static bool add_children(struct tree *tree, struct error *error) {
    struct fs *fs = tree->fs;
    struct directory directory = {.inode = tree->nodes[tree->current].inode};
    const uint32_t depth = tree->nodes[tree->current].depth + 1;
    struct entry entry;

    bool ok = fs->open_directory(fs, &directory, error);
    while (ok && fs->next_entry(fs, &directory, &entry, error))
        ok = add_node(tree, &entry, depth, error);
    close_directory(&directory);
    return ok && !directory.is_damaged;
}

/* qsort gives compare_nodes nothing but two elements. Here they are indexes into this array. */
static const struct tree_node *nodes_to_sort;

/* Files come before directories. The permissions say which is which, even for an empty
 * directory.
 * Cases: directories-last, empty-directory-last.
 *
 * Within each group, whole names compare as unsigned bytes, so "10" comes before "2", "Z" before
 * "a", and "a" before "ab". That is the order of strcmp, which would do just as well unless a
 * damaged name holds a NUL.
 * Cases: sort-files, sort-two-files, sort-directories, sort-digits, sort-capitals,
 * sort-high-bytes, sort-prefixes, sort-late-difference, sort-long-names. */
static int compare_nodes(const void *left, const void *right) {
    const struct tree_node *a = &nodes_to_sort[*(const uint32_t *)left];
    const struct tree_node *b = &nodes_to_sort[*(const uint32_t *)right];

    if (is_directory(&a->inode) != is_directory(&b->inode))
        return is_directory(&a->inode) ? 1 : -1;
    const int order = memcmp(a->name, b->name, MIN(a->name_length, b->name_length));
    if (order != 0)
        return order;
    if (a->name_length != b->name_length)
        return a->name_length < b->name_length ? -1 : 1;
    return a < b ? -1 : 1; /* damage only: two equal names keep their stored order */
}

/* Sorts the nodes from index FIRST on, and links them into the list right after their directory.
 * So all that is below one directory is listed before the next.
 * Cases: sort-below, ls-nested. */
static bool link_children(struct tree *tree, size_t first, struct error *error) {
    const size_t count = tree->count - first;
    uint32_t *children = allocate(count, sizeof *children, error);

    if (children == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        children[i] = (uint32_t)(first + i);
    nodes_to_sort = tree->nodes;
    qsort(children, count, sizeof *children, compare_nodes);

    /* Each child goes in right after the directory, so the last has to go in first:
     *   dir -> rest,  then  dir -> b -> rest,  then  dir -> a -> b -> rest */
    for (size_t i = count; i > 0; i--) {
        tree->nodes[children[i - 1]].next = tree->nodes[tree->current].next;
        tree->nodes[tree->current].next = children[i - 1];
    }
    free(children);
    return true;
}

/* Fills a tree that has just its `fs` set. Call tree_free afterwards, even if this fails. */
bool tree_build(struct tree *tree, const struct entry *root, struct error *error) {
    if (!add_node(tree, root, 0, error))
        return false;

    /* A directory's children go to the end of the array, so this loop comes to them too. */
    for (tree->current = 0; tree->current < tree->count; tree->current++) {
        const size_t first_child = tree->count;
        if (!is_directory(&tree->nodes[tree->current].inode))
            continue;
        if (!add_children(tree, error))
            return false;
        if (!link_children(tree, first_child, error))
            return false;
    }
    return true;
}

void tree_free(struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++)
        free(tree->nodes[i].name);
    free(tree->nodes);
}
