/* The layout: an image as a list of structures, each of which fields.c can decode.
 *
 * The block map tells what kind of space lies where, and gives each byte to one owner. A layout
 * keeps every structure whole even where two overlap, and can list the dead ones too. An owner is
 * an inode that is in use, whether a path reaches it or it is an orphan. */

#include "inspect/inspect.h"

/* ---- Owners ---- */

/* In place of an owner's index: this is a further name of an inode that has an owner already. */
#define SECOND_NAME UINT32_MAX

/* Fills NAMES with the nodes of the tree and then those of the orphans, and returns their number.
 * They are in listing order, as in the block map, so that both give a file the same first name. */
static size_t list_names(const struct layout *layout, struct layout_owner *names) {
    const struct tree *tree = layout->tree;
    const struct tree *orphans = &layout->orphans.tree;
    size_t count = 0;

    const struct tree_node *node = tree->count > 0 ? tree->nodes : NULL;
    for (; node != NULL; node = tree_next(tree, node)) {
        names[count] = (struct layout_owner){.node = node, .is_orphan = false};
        count++;
    }
    node = orphans->count > 0 ? tree_next(orphans, orphans->nodes) : NULL; /* node 0 is virtual */
    for (; node != NULL; node = tree_next(orphans, node)) {
        names[count] = (struct layout_owner){.node = node, .is_orphan = true};
        count++;
    }
    return count;
}

/* Sets the layout's `owners` and `listing_order` from COUNT NAMES, which are in listing order. An
 * inode with several names keeps the first. KEYS is scratch space for 2 * COUNT keys. */
static void index_owners(struct layout *layout, const struct layout_owner *names, size_t count,
                         struct sort_key *keys) {
    const bool has_links = layout->volume->format->features->has_links;
    uint32_t *order = layout->listing_order;
    size_t kept = 0;

    for (uint32_t i = 0; i < count; i++)
        keys[i] = (struct sort_key){.value = names[i].node->inode.inumber, .index = i};
    sort_keys(keys, count);
    for (size_t i = 0; i < count; i++) {
        const uint32_t name = keys[i].index;
        if (has_links && i > 0 && keys[i].value == keys[i - 1].value) {
            order[name] = SECOND_NAME;
            continue;
        }
        order[name] = (uint32_t)layout->owner_count;
        layout->owners[layout->owner_count] = names[name];
        layout->owner_count++;
    }
    for (size_t i = 0; i < count; i++) {
        if (order[i] == SECOND_NAME)
            continue;
        order[kept] = order[i];
        kept++;
    }
}

/* Finds the orphans, and makes an owner of each of them and of each inode in the tree. */
static bool find_owners(struct layout *layout, struct error *error) {
    if (!orphans_find(&layout->orphans, layout->tree, error))
        return false;

    const size_t max_count = layout->tree->count + layout->orphans.tree.count;
    layout->owners = allocate(max_count, sizeof *layout->owners, error);
    layout->listing_order = allocate(max_count, sizeof *layout->listing_order, error);
    if (layout->owners == NULL || layout->listing_order == NULL)
        return false;

    struct layout_owner *names = allocate(max_count, sizeof *names, error);
    struct sort_key *keys = allocate(2 * max_count, sizeof *keys, error);
    const bool ok = names != NULL && keys != NULL;
    if (ok) {
        const size_t count = list_names(layout, names);
        index_owners(layout, names, count, keys);
    }
    free(names);
    free(keys);
    return ok;
}

/* Returns the index in `owners` of the inode INUMBER, or NO_OWNER. It is a binary search. */
int32_t owner_with_inumber(const struct layout *layout, uint32_t inumber) {
    size_t low = 0;
    size_t high = layout->owner_count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (layout->owners[middle].node->inode.inumber < inumber)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == layout->owner_count || layout->owners[low].node->inode.inumber != inumber)
        return NO_OWNER;
    return (int32_t)low;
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

/* ---- Adding extents ---- */

/* Appends EXTENT, cut off at the image's end. If it lies outside the range from `from` to `to`, it
 * is left out, and only narrows the gap around that range. */
bool layout_add(struct layout *layout, struct extent extent, struct error *error) {
    if (extent.offset >= layout->end || extent.length == 0)
        return true;
    extent.length = MIN(extent.length, layout->end - extent.offset);

    const uint32_t end = extent.offset + extent.length;
    if (end <= layout->from) {
        layout->gap_start = MAX(layout->gap_start, end);
        return true;
    }
    if (layout->to != 0 && extent.offset >= layout->to) {
        layout->gap_end = MIN(layout->gap_end, extent.offset);
        return true;
    }
    if (!RESERVE(layout->extents, layout->capacity, layout->count + 1, error))
        return false;
    layout->extents[layout->count] = extent;
    layout->count++;
    return true;
}

/* Adds a RUN of a directory's blocks as one extent a block, which is what `describe` takes. */
static bool add_block_by_block(struct layout *layout, const struct extent *run,
                               struct error *error) {
    struct extent block = *run;

    block.length = layout->volume->format->block_size;
    for (uint32_t at = 0; at < run->length; at += block.length) {
        block.offset = run->offset + at;
        block.position = run->position + at;
        if (!layout_add(layout, block, error))
            return false;
    }
    return true;
}

/* The visitor of the layout's walk: adds EXTENT for the current owner, if it has fields to show. */
static bool add_visited_extent(void *context, const struct extent *extent, struct error *error) {
    struct layout *layout = context;
    struct extent owned = *extent;

    if (extent->structure == NULL || extent->is_misplaced)
        return true;
    owned.owner = layout->owner;
    owned.is_live = owned.owner == NO_OWNER || !layout->owners[owned.owner].is_orphan;
    if (owned.kind == KIND_DIRECTORY)
        return add_block_by_block(layout, &owned, error);
    return layout_add(layout, owned, error);
}

/* Finds the owners, unless TREE is NULL, and adds the format's tables. */
bool layout_start(struct layout *layout, struct volume *volume, struct tree *tree,
                  struct error *error) {
    const struct inspect_ops *inspect = volume->format->inspect;

    layout->volume = volume;
    layout->tree = tree;
    layout->end = (uint32_t)MIN(volume->file.image.size, UINT32_MAX);
    layout->gap_end = UINT32_MAX;
    layout->walk = (struct extent_walk){
        .volume = volume, .visit = add_visited_extent, .context = layout, .wants_entries = true};
    if (tree != NULL && !find_owners(layout, error))
        return false;
    if (inspect->prepare_layout != NULL)
        inspect->prepare_layout(layout);
    return layout_add_tables(layout, error);
}

/* Adds the structures that no inode owns, such as a superblock and bitmaps. */
bool layout_add_tables(struct layout *layout, struct error *error) {
    const bool is_open = layout->tree != NULL;

    layout->owner = NO_OWNER;
    return walk_table_extents(&layout->walk, is_open, error);
}

/* Adds the inode of the owner with INDEX, and its blocks. */
bool layout_add_owner(struct layout *layout, size_t index, struct error *error) {
    layout->owner = (int32_t)index;
    return walk_inode_extents(&layout->walk, &layout->owners[index].node->inode, error);
}

/* Adds every owner. It goes in listing order, so that a block which two files claim goes to the
 * same one as in the block map. */
bool layout_add_owners(struct layout *layout, struct error *error) {
    for (size_t i = 0; i < layout->owner_count; i++)
        if (!layout_add_owner(layout, layout->listing_order[i], error))
            return false;
    return true;
}

/* Adds the structures that only earlier checkpoints lead to, if the format keeps any. */
bool layout_add_past(struct layout *layout, struct error *error) {
    const struct history_ops *history = layout->volume->format->history;

    if (layout->tree == NULL || history == NULL)
        return true;
    return history->add_past(layout, error);
}

void layout_free(struct layout *layout) {
    orphans_free(&layout->orphans);
    free(layout->owners);
    free(layout->listing_order);
    free(layout->extents);
    buffer_free(&layout->path);
}

/* ---- Sorting ---- */

enum { RANK_LIVE_METADATA, RANK_LIVE_CONTENTS, RANK_DEAD_METADATA, RANK_DEAD_CONTENTS };

/* Where two extents overlap, the bytes go to the one for which this returns less. */
int overlap_rank(const struct extent *extent) {
    if (extent->is_live)
        return is_contents(extent->kind) ? RANK_LIVE_CONTENTS : RANK_LIVE_METADATA;
    return is_contents(extent->kind) ? RANK_DEAD_CONTENTS : RANK_DEAD_METADATA;
}

/* Returns a key that sorts by offset, then by rank, and then puts what has no owner first. */
static uint64_t extent_sort_value(const struct extent *extent) {
    const uint64_t rank = (uint64_t)overlap_rank(extent); /* two bits */
    const uint64_t owner_bit = extent->owner == NO_OWNER ? 0 : 1;

    return (uint64_t)extent->offset << 3 | rank << 1 | owner_bit;
}

/* Moves extent KEYS[i].index to place i, for each i on the cycle that starts at START. */
static void rotate_cycle(struct extent *extents, struct sort_key *keys, uint32_t start) {
    const struct extent first = extents[start];
    uint32_t place = start;

    while (keys[place].index != start) {
        const uint32_t source = keys[place].index;
        extents[place] = extents[source];
        keys[place].index = place;
        place = source;
    }
    extents[place] = first;
    keys[place].index = place;
}

/* Sorts the extents by extent_sort_value. Equals stay in the order in which they were added. */
bool layout_sort(struct layout *layout, struct error *error) {
    struct sort_key *keys = allocate(2 * layout->count, sizeof *keys, error);

    if (keys == NULL)
        return false;
    for (uint32_t i = 0; i < layout->count; i++)
        keys[i] = (struct sort_key){.value = extent_sort_value(&layout->extents[i]), .index = i};
    sort_keys(keys, layout->count);
    for (uint32_t i = 0; i < layout->count; i++)
        rotate_cycle(layout->extents, keys, i);
    free(keys);
    return true;
}
