#include "inspect/inspect.h"

#define SECOND_NAME UINT32_MAX /* in place of an owner's index */

bool layout_add(struct layout *layout, struct extent part, struct error *error) {
    if (part.offset >= layout->end || part.length == 0)
        return true;
    part.length = MIN(part.length, layout->end - part.offset);
    if (part.offset + part.length <= layout->from) {
        layout->gap_start = MAX(layout->gap_start, part.offset + part.length);
    } else if (layout->to != 0 && part.offset >= layout->to) {
        layout->gap_end = MIN(layout->gap_end, part.offset);
    } else {
        if (!RESERVE(layout->extents, layout->capacity, layout->count + 1, error))
            return false;
        layout->extents[layout->count++] = part;
    }
    return true;
}

/* In listing order, as the survey does, so that both give a file the same name. */
static void list_items(const struct tree *tree, const struct tree_node *item, bool is_orphan,
                       struct owner *owners, size_t *count) {
    for (; item != NULL; item = tree_next(tree, item))
        owners[(*count)++] = (struct owner){item, is_orphan};
}

/* Sets `owners` and `listing_order` from the COUNT NAMES, which are in listing order. KEYS has room
 * for twice as many. */
static void index_owners(struct layout *layout, const struct owner *names, size_t count,
                         struct sort_key *keys) {
    const bool has_links = layout->volume->format->features->has_links;
    uint32_t *order = layout->listing_order;
    size_t kept = 0;

    for (uint32_t i = 0; i < count; i++)
        keys[i] = (struct sort_key){.value = names[i].node->inode.inumber, .index = i};
    sort_keys(keys, count);
    for (size_t i = 0; i < count; i++) {
        const bool is_second_name = has_links && i > 0 && keys[i].value == keys[i - 1].value;
        order[keys[i].index] = is_second_name ? SECOND_NAME : (uint32_t)layout->owner_count;
        if (!is_second_name)
            layout->owners[layout->owner_count++] = names[keys[i].index];
    }
    for (size_t i = 0; i < count; i++)
        if (order[i] != SECOND_NAME)
            order[kept++] = order[i];
}

/* Makes an owner of each inode of the tree and the orphans. */
static bool find_owners(struct layout *layout, struct error *error) {
    const struct tree *tree = layout->tree;
    const struct tree *lost = &layout->orphans.tree;
    const size_t max_count = tree->count + lost->count;
    size_t count = 0;

    layout->owners = allocate(max_count, sizeof *layout->owners, error);
    layout->listing_order = allocate(max_count, sizeof *layout->listing_order, error);
    if (layout->owners == NULL || layout->listing_order == NULL)
        return false;
    struct owner *names = allocate(max_count, sizeof *names, error);
    struct sort_key *keys = allocate(2 * max_count, sizeof *keys, error);
    const bool ok = names != NULL && keys != NULL;
    if (ok) {
        list_items(tree, tree->count > 0 ? tree->nodes : NULL, false, names, &count);
        list_items(lost, lost->count > 0 ? tree_next(lost, lost->nodes) : NULL, true, names,
                   &count);
        index_owners(layout, names, count, keys);
    }
    free(names);
    free(keys);
    return ok;
}

/* The visitor of the layout's walk. It keeps what has fields, and a directory block by block. */
static bool keep_extent(void *context, const struct extent *extent, struct error *error) {
    struct layout *layout = context;
    struct extent part = *extent;

    if (extent->structure == NULL || extent->is_misplaced)
        return true;
    part.owner = layout->owner;
    part.is_live = part.owner == NO_OWNER || !layout->owners[part.owner].is_orphan;
    if (part.kind != KIND_DIRECTORY)
        return layout_add(layout, part, error);

    part.length = layout->volume->format->block_size;
    for (uint32_t at = 0; at < extent->length; at += part.length) {
        part.offset = extent->offset + at;
        part.position = extent->position + at;
        if (!layout_add(layout, part, error))
            return false;
    }
    return true;
}

bool layout_start(struct layout *layout, struct volume *volume, struct tree *tree,
                  struct error *error) {
    const struct inspect_ops *inspect = volume->format->inspect;

    layout->volume = volume;
    layout->tree = tree;
    layout->end = (uint32_t)MIN(volume->file.image.size, UINT32_MAX);
    layout->gap_end = UINT32_MAX;
    layout->walk = (struct extent_walk){
        .volume = volume, .visit = keep_extent, .context = layout, .wants_entries = true};
    if (tree != NULL && !orphans_find(&layout->orphans, tree, error))
        return false;
    if (tree != NULL && !find_owners(layout, error))
        return false;
    if (inspect->prepare_layout != NULL)
        inspect->prepare_layout(layout);
    return layout_add_tables(layout, error);
}

bool layout_add_tables(struct layout *layout, struct error *error) {
    layout->owner = NO_OWNER;
    return walk_table_extents(&layout->walk, layout->tree != NULL, error);
}

bool layout_add_owner(struct layout *layout, size_t index, struct error *error) {
    layout->owner = (int32_t)index;
    return walk_inode_extents(&layout->walk, &layout->owners[index].node->inode, error);
}

/* In listing order, so that a block which two files claim goes to the same one as in the block map.
 */
bool layout_add_owners(struct layout *layout, struct error *error) {
    for (size_t i = 0; i < layout->owner_count; i++)
        if (!layout_add_owner(layout, layout->listing_order[i], error))
            return false;
    return true;
}

bool layout_add_past(struct layout *layout, struct error *error) {
    const struct history_ops *history = layout->volume->format->history;

    if (layout->tree == NULL || history == NULL)
        return true;
    return history->add_past(layout, error);
}

int overlap_rank(const struct extent *part) {
    return 2 * !part->is_live + (part->kind == KIND_DATA || part->kind == KIND_DIRECTORY);
}

/* Sorts by offset, then by rank, and puts what has no owner first. */
static uint64_t sort_value(const struct extent *part) {
    const uint64_t owner_bit = part->owner == NO_OWNER ? 0 : 1;

    return (uint64_t)part->offset << 3 | (uint64_t)overlap_rank(part) << 1 | owner_bit;
}

/* The sort is stable, so equals stay in the order in which they were added. */
bool layout_sort(struct layout *layout, struct error *error) {
    struct sort_key *keys = allocate(2 * layout->count, sizeof *keys, error);
    struct extent *sorted = allocate(layout->count, sizeof *sorted, error);

    if (keys == NULL || sorted == NULL) {
        free(keys);
        free(sorted);
        return false;
    }
    for (uint32_t i = 0; i < layout->count; i++)
        keys[i] = (struct sort_key){.value = sort_value(&layout->extents[i]), .index = i};
    sort_keys(keys, layout->count);
    for (size_t i = 0; i < layout->count; i++)
        sorted[i] = layout->extents[keys[i].index];
    free(keys);
    free(layout->extents);
    layout->extents = sorted;
    layout->capacity = layout->count;
    return true;
}

void layout_free(struct layout *layout) {
    orphans_free(&layout->orphans);
    free(layout->owners);
    free(layout->extents);
    buffer_free(&layout->path);
    free(layout->listing_order);
}

int32_t owner_with_inumber(const struct layout *layout, uint32_t id) {
    size_t low = 0, high = layout->owner_count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (layout->owners[middle].node->inode.inumber < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low < layout->owner_count && layout->owners[low].node->inode.inumber == id ? (int32_t)low
                                                                                      : NO_OWNER;
}

bool owner_path(struct layout *layout, int32_t owner, struct span *path, struct error *error) {
    *path = span_of("");
    if (owner < 0 || layout->owners[owner].is_orphan)
        return true;
    if (!tree_path(layout->tree, layout->owners[owner].node, &layout->path, error))
        return false;
    *path = buffer_span(&layout->path);
    return true;
}
