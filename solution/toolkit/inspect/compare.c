#include "inspect/inspect.h"

#define ABSENT UINT32_MAX

/* The items of one path. */
struct pair {
    uint32_t old, new;
};

/* A child of either directory. */
struct child {
    uint32_t item, name_at, name_length;
    bool is_new;
};

struct walk {
    const struct tree_comparison *comparison;
    struct pair *stack; /* what is yet to be visited, the next on top */
    size_t depth, capacity;
    struct child *children;
    size_t child_count, child_capacity;
    struct buffer names;
    struct sort_key *keys;
    size_t key_capacity;
};

static bool push_pair(struct walk *walk, struct pair pair, struct error *error) {
    if (!RESERVE(walk->stack, walk->capacity, walk->depth + 1, error))
        return false;
    walk->stack[walk->depth++] = pair;
    return true;
}

static bool gather_children(struct walk *walk, uint32_t directory, bool is_new,
                            struct error *error) {
    struct diff_operand *side = is_new ? walk->comparison->new : walk->comparison->old;
    struct tree *tree = &side->tree;

    for (uint32_t i = directory != ABSENT ? side->first_child[directory] : 0;
         i != 0 && i < tree->count && tree->nodes[i].parent == directory; i++) {
        const struct span name = tree_name(tree, &tree->nodes[i]);
        if (!RESERVE(walk->children, walk->child_capacity, walk->child_count + 1, error))
            return false;
        walk->children[walk->child_count++] =
            (struct child){i, (uint32_t)walk->names.length, (uint32_t)name.length, is_new};
        if (!buffer_append(&walk->names, name.bytes, name.length, error))
            return false;
    }
    return true;
}

static struct span child_name(void *context, uint32_t index) {
    const struct walk *walk = context;
    return (struct span){walk->names.bytes + walk->children[index].name_at,
                         walk->children[index].name_length};
}

/* Pushes the children of one name, which end before key *END: the old ones, then the new. Only a
 * damaged directory has more than one, and then they pair up in stored order. */
static bool push_namesakes(struct walk *walk, size_t *end, struct error *error) {
    const struct sort_key *keys = walk->keys;
    const struct span name = child_name(walk, keys[*end - 1].index);
    size_t first = *end, news = 0;

    for (; first > 0 && span_equal(name, child_name(walk, keys[first - 1].index)); first--)
        news += walk->children[keys[first - 1].index].is_new;
    const size_t olds = *end - first - news;
    *end = first;
    for (size_t i = MAX(olds, news); i-- > 0;)
        if (!push_pair(walk,
                       (struct pair){i < olds ? walk->children[keys[first + i].index].item : ABSENT,
                                     i < news ? walk->children[keys[first + olds + i].index].item
                                              : ABSENT},
                       error))
            return false;
    return true;
}

static bool push_children(struct walk *walk, struct pair pair, struct error *error) {
    walk->child_count = walk->names.length = 0;
    if (!gather_children(walk, pair.old, false, error) ||
        !gather_children(walk, pair.new, true, error) ||
        !RESERVE(walk->keys, walk->key_capacity, 2 * walk->child_count, error))
        return false;
    for (uint32_t i = 0; i < walk->child_count; i++)
        walk->keys[i] = (struct sort_key){.index = i};
    sort_names(walk->keys, walk->child_count, child_name, walk);
    for (size_t end = walk->child_count; end > 0;)
        if (!push_namesakes(walk, &end, error))
            return false;
    return true;
}

/* A host's link or device has no contents to read. */
static bool has_contents(const struct diff_operand *side, const struct tree_node *item) {
    return tree_volume(&side->tree) != NULL ? !is_directory(&item->inode)
                                            : (item->inode.permissions & MODE_TYPE) == MODE_FILE;
}

static bool find_aspects(const struct tree_comparison *comparison, struct path_change *change,
                         struct error *error) {
    struct diff_operand *a = comparison->old, *b = comparison->new;
    const struct tree_node *old = change->old, *new = change->new;
    const uint32_t mode_bits = old->inode.permissions ^ new->inode.permissions;

    if ((mode_bits & MODE_TYPE) != 0) {
        change->aspects = ASPECT_TYPE;
        return true;
    }
    if (mode_bits != 0 && operand_has_mode(a, old) && operand_has_mode(b, new))
        change->aspects |= ASPECT_MODE;
    if (comparison->with_times && (old->inode.mtime != new->inode.mtime) &&
        operand_has_time(a, old) && operand_has_time(b, new))
        change->aspects |= ASPECT_MTIME;
    if (!has_contents(a, old) || !has_contents(b, new))
        return true;
    if (old->inode.size != new->inode.size)
        change->aspects |= ASPECT_SIZE;
    struct byte_difference difference;
    if (!operand_open_file(a, old, error) || !operand_open_file(b, new, error) ||
        !find_difference(&a->file, &b->file, &difference, error))
        return false;
    change->first_byte = difference.position;
    if (difference.is_found || ((change->aspects & ASPECT_SIZE) != 0 &&
                                difference.position == MIN(old->inode.size, new->inode.size)))
        change->aspects |= ASPECT_CONTENTS;
    return true;
}

static bool visit_pair(const struct tree_comparison *comparison, struct pair pair,
                       struct error *error) {
    struct path_change change = {
        .old = pair.old != ABSENT ? &comparison->old->tree.nodes[pair.old] : NULL,
        .new = pair.new != ABSENT ? &comparison->new->tree.nodes[pair.new] : NULL};
    const bool is_on_both = change.old != NULL && change.new != NULL;

    return (!is_on_both || find_aspects(comparison, &change, error)) &&
           ((is_on_both && change.aspects == 0) ||
            comparison->visit(comparison->context, &change, error));
}

bool compare_trees(const struct tree_comparison *comparison, struct error *error) {
    const struct pair top = {comparison->old->tree.count > 0 ? 0 : ABSENT,
                             comparison->new->tree.count > 0 ? 0 : ABSENT};
    struct walk walk = {.comparison = comparison};
    bool ok = (top.old == ABSENT && top.new == ABSENT) || push_pair(&walk, top, error);

    while (ok && walk.depth > 0) {
        const struct pair pair = walk.stack[--walk.depth];
        ok = visit_pair(comparison, pair, error) && push_children(&walk, pair, error);
    }
    free(walk.stack);
    free(walk.children);
    free(walk.keys);
    buffer_free(&walk.names);
    return ok;
}
