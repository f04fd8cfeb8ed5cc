/* Comparing two trees, path by path. Each tree, or operand, is an image's or a host directory's.
 *
 * The walk keeps a stack of pairs of nodes that have the same path. It pops a pair and compares the
 * two nodes. Then it sorts the children of both together by name, and pushes them as pairs. */

#include "inspect/internal.h"

/* ---- Loading an operand ---- */

/* Sets the operand's `first_child` for each node of its tree. */
static bool index_first_children(struct diff_operand *operand, struct error *error) {
    const struct tree *tree = &operand->tree;

    operand->first_child = allocate(tree->count, sizeof *operand->first_child, error);
    if (operand->first_child == NULL)
        return false;
    for (size_t end = tree->count; end > 1; end--) { /* backwards, so that the first child wins */
        const uint32_t child = (uint32_t)(end - 1);
        operand->first_child[tree->nodes[child].parent] = child;
    }
    return true;
}

bool operand_from_volume(struct diff_operand *operand, struct volume *volume, const char *path,
                         struct reporter *reporter, struct error *error) {
    if (path == NULL) {
        if (!tree_build_all(&operand->tree, volume, reporter, error))
            return false;
    } else if (!tree_build_at(&operand->tree, volume, path, reporter, error)) {
        return false;
    }
    return index_first_children(operand, error);
}

/* Scans the host directory PATH, and copies its nodes to the operand's tree in the same order. */
bool operand_from_host(struct diff_operand *operand, const char *path, const char *image,
                       struct error *error) {
    const struct clock any_time = {.latest = INT64_MAX};
    const struct host_scan_options options = {.clock = &any_time, .image = image};
    struct host_tree *host = &operand->host;
    struct tree *tree = &operand->tree;

    if (!host_tree_scan(host, path, &options, error))
        return false;
    if (!RESERVE(tree->nodes, tree->capacity, host->count, error))
        return false;
    for (uint32_t i = 0; i < host->count; i++) {
        struct tree_node *node = &tree->nodes[tree->count];
        *node = (struct tree_node){.inode = host->nodes[i].inode, .parent = host->nodes[i].parent};
        tree->count++;
        if (!tree_rename(node, span_of(i > 0 ? host_node_name(host, i) : "/"), error))
            return false;
    }
    return index_first_children(operand, error);
}

void operand_free(struct diff_operand *operand) {
    tree_close(&operand->tree);
    host_tree_free(&operand->host);
    free(operand->first_child);
    file_reader_free(&operand->file);
    *operand = (struct diff_operand){0};
}

/* ---- Comparing two nodes ---- */

static bool is_on_host(const struct diff_operand *operand) {
    return tree_volume(&operand->tree) == NULL;
}

/* Returns whether NODE's inode is part of what is compared. The top of a host tree is only the
 * place where the files were put, and some formats store no inode for the root. */
static bool has_stored_inode(const struct diff_operand *operand, const struct tree_node *node) {
    if (is_on_host(operand))
        return node != operand->tree.nodes;
    return node->inode.offset != 0;
}

/* Returns whether NODE's permissions are stored, and not made up for a listing. */
static bool has_stored_mode(const struct diff_operand *operand, const struct tree_node *node) {
    if (!has_stored_inode(operand, node))
        return false;
    return is_on_host(operand) || tree_volume(&operand->tree)->format->features->has_modes;
}

/* Returns whether NODE's mtime is stored, and not made up for a listing. */
static bool has_stored_time(const struct diff_operand *operand, const struct tree_node *node) {
    if (!has_stored_inode(operand, node))
        return false;
    return is_on_host(operand) || tree_volume(&operand->tree)->format->features->has_times;
}

/* Returns whether NODE has bytes to compare. On the host, a link or a device has none. */
static bool has_file_contents(const struct diff_operand *operand, const struct tree_node *node) {
    if (is_on_host(operand))
        return (node->inode.permissions & MODE_TYPE) == MODE_FILE;
    return !is_directory(&node->inode);
}

/* Points the operand's file reader at NODE. A host file is loaded whole. */
static bool select_file(struct diff_operand *operand, const struct tree_node *node,
                        struct error *error) {
    const uint32_t index = (uint32_t)(node - operand->tree.nodes);

    operand->file.volume = tree_volume(&operand->tree);
    operand->file.inode = node->inode;
    if (!is_on_host(operand))
        return true;
    return host_tree_read_file(&operand->host, index, &operand->file.bytes, error);
}

/* Adds ASPECT_SIZE and ASPECT_CONTENTS to CHANGE, as they apply to its two files. */
static bool compare_files(const struct tree_comparison *comparison, struct path_change *change,
                          struct error *error) {
    const uint32_t old_size = change->old->inode.size;
    const uint32_t new_size = change->new->inode.size;
    struct byte_difference difference;

    if (!select_file(comparison->old, change->old, error))
        return false;
    if (!select_file(comparison->new, change->new, error))
        return false;
    if (!find_difference(&comparison->old->file, &comparison->new->file, &difference, error))
        return false;

    const bool one_is_prefix =
        old_size != new_size && difference.position == MIN(old_size, new_size);
    if (old_size != new_size)
        change->aspects |= ASPECT_SIZE;
    if (difference.is_found || one_is_prefix)
        change->aspects |= ASPECT_CONTENTS;
    change->first_byte = difference.position;
    return true;
}

/* Sets CHANGE's `aspects` to the ways in which its two nodes differ. */
static bool compare_nodes(const struct tree_comparison *comparison, struct path_change *change,
                          struct error *error) {
    const struct tree_node *old = change->old;
    const struct tree_node *new = change->new;

    if ((old->inode.permissions & MODE_TYPE) != (new->inode.permissions &MODE_TYPE)) {
        change->aspects = ASPECT_TYPE;
        return true;
    }
    if (old->inode.permissions != new->inode.permissions) {
        if (has_stored_mode(comparison->old, old) && has_stored_mode(comparison->new, new))
            change->aspects |= ASPECT_MODE;
    }
    if (comparison->with_times && old->inode.mtime != new->inode.mtime) {
        if (has_stored_time(comparison->old, old) && has_stored_time(comparison->new, new))
            change->aspects |= ASPECT_MTIME;
    }
    if (!has_file_contents(comparison->old, old) || !has_file_contents(comparison->new, new))
        return true;
    return compare_files(comparison, change, error);
}

/* ---- Walking both trees ---- */

#define NO_NODE UINT32_MAX

/* The index of the node that one path has in each tree, or NO_NODE. */
struct node_pair {
    uint32_t old, new;
};

/* A child of either of the two directories that are being compared. */
struct child {
    uint32_t node;                     /* its index in its tree */
    uint32_t name_offset, name_length; /* in the walk's `names` */
    enum side side;
};

struct pair_walk {
    const struct tree_comparison *comparison;
    struct node_pair *stack; /* the pairs that are yet to be compared, with the next on top */
    size_t depth, capacity;

    /* The children of the pair that was compared last. */
    struct child *children;
    size_t child_count, child_capacity;
    struct buffer names;
    struct sort_key *keys; /* the children's indexes, sorted by name */
    size_t key_capacity;
};

static bool push_pair(struct pair_walk *walk, struct node_pair pair, struct error *error) {
    if (!RESERVE(walk->stack, walk->capacity, walk->depth + 1, error))
        return false;
    walk->stack[walk->depth] = pair;
    walk->depth++;
    return true;
}

/* Appends to the walk's `children` those of node DIRECTORY in one side's tree. Their names are
 * copied, because what tree_name returns may last only until its next call. */
static bool add_children(struct pair_walk *walk, enum side side, uint32_t directory,
                         struct error *error) {
    const struct diff_operand *operand =
        side == OLD ? walk->comparison->old : walk->comparison->new;
    const struct tree *tree = &operand->tree;

    if (directory == NO_NODE || operand->first_child[directory] == 0)
        return true;
    for (uint32_t i = operand->first_child[directory]; i < tree->count; i++) {
        if (tree->nodes[i].parent != directory)
            break;
        const struct span name = tree_name(tree, &tree->nodes[i]);
        if (!RESERVE(walk->children, walk->child_capacity, walk->child_count + 1, error))
            return false;
        walk->children[walk->child_count] = (struct child){
            .node = i,
            .name_offset = (uint32_t)walk->names.length,
            .name_length = (uint32_t)name.length,
            .side = side,
        };
        walk->child_count++;
        if (!buffer_append(&walk->names, name.bytes, name.length, error))
            return false;
    }
    return true;
}

/* Returns the name of child INDEX of the walk CONTEXT. This is the name_getter for sort_names. */
static struct span child_name(void *context, uint32_t index) {
    const struct pair_walk *walk = context;
    const struct child *child = &walk->children[index];

    return (struct span){walk->names.bytes + child->name_offset, child->name_length};
}

/* Returns the child that comes at POSITION in the order of names. */
static const struct child *sorted_child(const struct pair_walk *walk, size_t position) {
    return &walk->children[walk->keys[position].index];
}

/* Returns the first position, in the order of names, of a child with the name of that at LAST. */
static size_t first_with_same_name(struct pair_walk *walk, size_t last) {
    const struct span name = child_name(walk, walk->keys[last].index);
    size_t first = last;

    while (first > 0 && span_equal(name, child_name(walk, walk->keys[first - 1].index)))
        first--;
    return first;
}

/* Pushes as pairs the sorted children from FIRST up to END, which all have one name. The old tree's
 * come first. Only a damaged directory has a name twice, and those pair up in stored order. */
static bool push_same_name(struct pair_walk *walk, size_t first, size_t end, struct error *error) {
    size_t first_new = first;

    while (first_new < end && sorted_child(walk, first_new)->side == OLD)
        first_new++;
    const size_t old_count = first_new - first;
    const size_t new_count = end - first_new;
    for (size_t remaining = MAX(old_count, new_count); remaining > 0; remaining--) {
        const size_t i = remaining - 1;
        const struct node_pair pair = {
            .old = i < old_count ? sorted_child(walk, first + i)->node : NO_NODE,
            .new = i < new_count ? sorted_child(walk, first_new + i)->node : NO_NODE,
        };
        if (!push_pair(walk, pair, error))
            return false;
    }
    return true;
}

/* Pairs the children of PARENTS by name, and pushes them with the first name on top. */
static bool push_children(struct pair_walk *walk, struct node_pair parents, struct error *error) {
    walk->child_count = 0;
    walk->names.length = 0;
    if (!add_children(walk, OLD, parents.old, error) ||
        !add_children(walk, NEW, parents.new, error))
        return false;

    if (!RESERVE(walk->keys, walk->key_capacity, 2 * walk->child_count, error))
        return false;
    for (uint32_t i = 0; i < walk->child_count; i++)
        walk->keys[i] = (struct sort_key){.index = i};
    sort_names(walk->keys, walk->child_count, child_name, walk);

    size_t end = walk->child_count;
    while (end > 0) {
        const size_t first = first_with_same_name(walk, end - 1);
        if (!push_same_name(walk, first, end, error))
            return false;
        end = first;
    }
    return true;
}

/* Calls the comparison's visitor if the nodes of PAIR differ, or if one tree lacks the path. */
static bool visit_if_different(const struct tree_comparison *comparison, struct node_pair pair,
                               struct error *error) {
    struct path_change change = {
        .old = pair.old != NO_NODE ? &comparison->old->tree.nodes[pair.old] : NULL,
        .new = pair.new != NO_NODE ? &comparison->new->tree.nodes[pair.new] : NULL,
    };

    if (change.old != NULL && change.new != NULL) {
        if (!compare_nodes(comparison, &change, error))
            return false;
        if (change.aspects == 0)
            return true;
    }
    return comparison->visit(comparison->context, &change, error);
}

/* Compares the tops of both trees and everything below them, depth first. */
static bool walk_pairs(struct pair_walk *walk, struct error *error) {
    const struct tree_comparison *comparison = walk->comparison;
    const struct node_pair top = {
        .old = comparison->old->tree.count > 0 ? 0 : NO_NODE,
        .new = comparison->new->tree.count > 0 ? 0 : NO_NODE,
    };

    if (top.old == NO_NODE && top.new == NO_NODE)
        return true;
    if (!push_pair(walk, top, error))
        return false;
    while (walk->depth > 0) {
        walk->depth--;
        const struct node_pair pair = walk->stack[walk->depth];
        if (!visit_if_different(comparison, pair, error))
            return false;
        if (!push_children(walk, pair, error))
            return false;
    }
    return true;
}

bool compare_trees(const struct tree_comparison *comparison, struct error *error) {
    struct pair_walk walk = {.comparison = comparison};
    const bool ok = walk_pairs(&walk, error);

    free(walk.stack);
    free(walk.children);
    free(walk.keys);
    buffer_free(&walk.names);
    return ok;
}
