/* Fills a history of layouts with snapshots: first the state that was opened, which has age 0, and
 * then each earlier checkpoint in turn. For each snapshot, it
 *
 *   1. builds the tree and the layout of that checkpoint;
 *   2. adds the names in the tree;
 *   3. merges the layout's extents, in order of offset, with those of the previous snapshot.
 *
 * "Previous" means the snapshot that was added last, which is one checkpoint newer. A name or an
 * extent that the previous snapshot has too is not added again: its lifetime grows instead. While a
 * snapshot is being added, its age is `snapshot_count`. */

#include "map/map.h"

#include <stdio.h>

/* No older checkpoint is added past either of these limits, which bound the time and the size. */
enum { MAX_WORK = 1200000, MAX_OLD_NAMES_AND_EXTENTS = 40000 };

/* In a layout with few extents, a short run of a file is split into blocks, as a textbook does. */
enum { FEW_EXTENTS = 2000, SHORT_RUN_BLOCKS = 4 };

struct index_list {
    uint32_t *indexes;
    size_t count, capacity;
};

struct history_builder {
    struct layout_history *layouts;
    size_t work; /* how many names and extents have been looked at */
    /* For each key, the index of the last name that was added with it, plus one; or 0. */
    struct index_list name_by_key;
    /* The extents of the previous snapshot and of the one being added, each in order of offset. */
    struct index_list previous, current;
    size_t merged_count; /* how many of `previous` the merge has passed */
};

static bool append_index(struct index_list *list, size_t index, struct error *error) {
    if (!RESERVE(list->indexes, list->capacity, list->count + 1, error))
        return false;
    list->indexes[list->count] = (uint32_t)index;
    list->count++;
    return true;
}

/* ---- The names of one snapshot ---- */

/* Sets the `key` of NAME, whose text is TEXT. Two names have the same key if they have the same
 * text, are in the same directory, and lead to the same version of an inode. */
static bool set_name_key(struct layout_history *layouts, struct dated_name *name, const char *text,
                         struct error *error) {
    const uint32_t parent =
        name->parent >= 0 ? layouts->names[name->parent].inode.inumber : (uint32_t)name->parent;
    const uint32_t prefix[] = {parent, name->inode.inumber, name->inode.offset};
    const size_t length = strlen(text);
    char bytes[NAME_KEY_PREFIX_SIZE + sizeof(struct escaped)];

    memcpy(bytes, prefix, NAME_KEY_PREFIX_SIZE);
    memcpy(bytes + NAME_KEY_PREFIX_SIZE, text, length + 1);
    const struct span key = {bytes, NAME_KEY_PREFIX_SIZE + length};
    return string_table_add(&layouts->strings, key, &name->key, error);
}

/* Adds NAME, or extends the lifetime of the same name in the previous snapshot. Either way, sets
 * INDEX to where it is in `names`. */
static bool add_name(struct history_builder *builder, struct dated_name name, const char *text,
                     int32_t *index, struct error *error) {
    struct layout_history *layouts = builder->layouts;
    struct index_list *name_by_key = &builder->name_by_key;

    if (!set_name_key(layouts, &name, text, error))
        return false;
    while (name_by_key->count <= name.key)
        if (!append_index(name_by_key, 0, error))
            return false;

    const int32_t known = (int32_t)name_by_key->indexes[name.key] - 1;
    if (known >= 0 && layouts->names[known].lifetime.oldest + 1 == name.lifetime.newest) {
        layouts->names[known].lifetime.oldest++;
        *index = known;
        return true;
    }
    if (!RESERVE(layouts->names, layouts->name_capacity, layouts->name_count + 1, error))
        return false;
    *index = (int32_t)layouts->name_count;
    layouts->names[*index] = name;
    layouts->name_count++;
    name_by_key->indexes[name.key] = (uint32_t)*index + 1;
    return true;
}

/* Returns whether ESCAPED, which escape() made from TEXT, lacks some of it. */
static bool was_truncated(struct span text, const char *escaped) {
    char piece[ESCAPED_CHAR_SIZE];

    while (text.length > 0) {
        const size_t length = escape_next(&text, piece);
        if (strncmp(escaped, piece, length) != 0)
            return true;
        escaped += length;
    }
    return false;
}

/* Returns NODE's name, escaped. If that truncates it, the inumber is appended, so that it still
 * differs from the other names in its directory. */
static struct escaped shown_name(struct layout_history *layouts, struct tree *tree,
                                 const struct tree_node *node) {
    const struct span text = node == tree->nodes ? span_of("") : tree_name(tree, node);
    struct escaped shown = escape(text);

    if (was_truncated(text, shown.text)) {
        const size_t length = strlen(shown.text);
        snprintf(shown.text + length, sizeof shown.text - length, "#%u", node->inode.inumber);
        layouts->has_truncated_names = true;
    }
    return shown;
}

/* Adds the name of FIRST, and of each node that follows it in TREE. NAME_OF_NODE has an element for
 * each node of the tree, which is set to the index of its name. */
static bool add_names_from(struct history_builder *builder, struct tree *tree,
                           const struct tree_node *first, int32_t *name_of_node,
                           struct error *error) {
    const uint32_t age = (uint32_t)builder->layouts->snapshot_count;
    const struct tree_node *node = first;

    while (node != NULL) {
        const struct escaped text = shown_name(builder->layouts, tree, node);
        const struct tree_node *next = tree_next(tree, node);
        const struct dated_name name = {
            .inode = node->inode,
            .lifetime = {age, age},
            .parent = node == tree->nodes ? NO_OWNER : name_of_node[node->parent],
            .entry_offset = tree_entry_place(tree, node).offset,
            .has_children = next != NULL && next->depth > node->depth,
        };
        if (!add_name(builder, name, text.text, &name_of_node[node - tree->nodes], error))
            return false;
        node = next;
    }
    return true;
}

/* Returns how many nodes the root reaches. */
static size_t reachable_count(const struct layout *layout) {
    return layout->tree != NULL ? layout->tree->count : 0;
}

/* Adds the names of LAYOUT. NAME_OF_NODE gets the index of a name for each node of the main tree,
 * followed by one for each node of the tree of orphans. */
static bool add_names(struct history_builder *builder, struct layout *layout, int32_t *name_of_node,
                      struct error *error) {
    struct tree *orphans = &layout->orphans.tree;
    const size_t reachable = reachable_count(layout);
    int32_t *name_of_orphan = name_of_node + reachable;

    if (reachable > 0 &&
        !add_names_from(builder, layout->tree, layout->tree->nodes, name_of_node, error))
        return false;
    if (orphans->count == 0)
        return true;
    name_of_orphan[0] = ORPHAN; /* the root of the orphans is not in the image, and has no name */
    const struct tree_node *first_orphan = tree_next(orphans, orphans->nodes);
    return add_names_from(builder, orphans, first_orphan, name_of_orphan, error);
}

/* ---- The extents of one snapshot ---- */

/* Removes the bytes before the offset UNTIL from EXTENT, and returns them as an extent. */
static struct extent split_off_start(struct extent *extent, uint32_t until) {
    struct extent start = *extent;

    start.length = MIN(until, extent_end(extent)) - extent->offset;
    extent->offset += start.length;
    extent->position += start.length;
    extent->length -= start.length;
    return start;
}

static bool append_extent(struct layout_history *layouts, struct extent extent,
                          struct lifetime lifetime, struct error *error) {
    if (!RESERVE(layouts->extents, layouts->extent_capacity, layouts->extent_count + 1, error))
        return false;
    layouts->extents[layouts->extent_count] = (struct dated_extent){extent, lifetime};
    layouts->extent_count++;
    return true;
}

/* Adds EXTENT to the current snapshot, and to every newer one up to the age NEWEST. */
static bool add_current_extent(struct history_builder *builder, struct extent extent,
                               uint32_t newest, struct error *error) {
    struct layout_history *layouts = builder->layouts;
    const struct lifetime lifetime = {newest, (uint32_t)layouts->snapshot_count};

    if (!append_extent(layouts, extent, lifetime, error))
        return false;
    return append_index(&builder->current, layouts->extent_count - 1, error);
}

/* Returns whether the bytes that two extents share are the same structure, or the same part of the
 * same file. Only runs of file data can match in part. */
static bool is_same_structure(const struct layout_history *layouts, const struct extent *left,
                              const struct extent *right) {
    if (left->kind != right->kind || left->is_live != right->is_live)
        return false;
    if (left->kind == KIND_CHECKPOINT)
        return false; /* each checkpoint overwrites the checkpoint region */
    if (left->offset - left->position != right->offset - right->position)
        return false;

    const bool is_same_range = left->offset == right->offset && left->length == right->length;
    if (left->kind != KIND_DATA && !is_same_range)
        return false;
    if (left->owner < 0 || right->owner < 0)
        return left->owner == right->owner;
    return layouts->names[left->owner].inode.inumber == layouts->names[right->owner].inode.inumber;
}

/* Advances the merge to the first extent of the previous snapshot that ends after OFFSET. Returns
 * that extent, or NULL if there is none. */
static struct dated_extent *seek_previous(struct history_builder *builder, uint32_t offset) {
    for (; builder->merged_count < builder->previous.count; builder->merged_count++) {
        const uint32_t index = builder->previous.indexes[builder->merged_count];
        struct dated_extent *previous = &builder->layouts->extents[index];
        if (extent_end(&previous->extent) > offset)
            return previous;
    }
    return NULL;
}

/* Removes the start of EXTENT, which the previous snapshot lacks, and adds it as a new extent. A
 * run of file data is only taken as far as the next edge of PREVIOUS, where a match may begin. */
static bool merge_unshared_start(struct history_builder *builder, struct extent *extent,
                                 const struct dated_extent *previous, struct error *error) {
    const uint32_t age = (uint32_t)builder->layouts->snapshot_count;
    uint32_t until;

    if (previous == NULL || extent->kind != KIND_DATA)
        until = UINT32_MAX;
    else if (previous->extent.offset > extent->offset)
        until = previous->extent.offset;
    else
        until = extent_end(&previous->extent);
    return add_current_extent(builder, split_off_start(extent, until), age, error);
}

/* Removes the bytes that EXTENT shares with PREVIOUS, which starts at the same offset, and extends
 * their lifetime to the current snapshot. PREVIOUS is split if it is the longer. */
static bool merge_shared_start(struct history_builder *builder, struct extent *extent,
                               struct dated_extent *previous, struct error *error) {
    const struct extent shared = split_off_start(extent, extent_end(&previous->extent));

    if (shared.length < previous->extent.length) {
        const struct extent start = split_off_start(&previous->extent, extent_end(&shared));
        return add_current_extent(builder, start, previous->lifetime.newest, error);
    }
    const uint32_t index = builder->previous.indexes[builder->merged_count];
    previous->lifetime.oldest = (uint32_t)builder->layouts->snapshot_count;
    builder->merged_count++;
    return append_index(&builder->current, index, error);
}

/* Makes one step of merging EXTENT with the previous snapshot. It can take several, because a write
 * in the middle of a file splits a run into pieces with different lifetimes. */
static bool merge_step(struct history_builder *builder, struct extent *extent,
                       struct error *error) {
    struct layout_history *layouts = builder->layouts;
    struct dated_extent *previous = seek_previous(builder, extent->offset);
    const bool overlaps = previous != NULL && previous->extent.offset <= extent->offset;

    if (!overlaps || !is_same_structure(layouts, &previous->extent, extent))
        return merge_unshared_start(builder, extent, previous, error);
    if (previous->extent.offset == extent->offset)
        return merge_shared_start(builder, extent, previous, error);

    /* The current snapshot lacks the start of PREVIOUS, which becomes an extent of its own. */
    const struct extent start = split_off_start(&previous->extent, extent->offset);
    return append_extent(layouts, start, previous->lifetime, error);
}

/* Merges all of EXTENT, one of LAYOUT's, with the previous snapshot. In a small image, a short run
 * of file data is merged a block at a time, so that each block gets its own box. */
static bool merge_extent(struct history_builder *builder, const struct layout *layout,
                         struct extent extent, struct error *error) {
    const uint32_t block_size = layout->volume->format->block_size;
    const bool is_short_run =
        extent.kind == KIND_DATA && extent.length <= SHORT_RUN_BLOCKS * block_size;
    const bool splits_blocks = is_short_run && layout->count <= FEW_EXTENTS;

    while (extent.length > 0) {
        uint32_t until = UINT32_MAX;
        if (splits_blocks && extent.length > block_size)
            until = extent.offset + block_size;
        struct extent piece = split_off_start(&extent, until);
        while (piece.length > 0)
            if (!merge_step(builder, &piece, error))
                return false;
    }
    return true;
}

/* Returns the index of the name of OWNER. NAME_OF_NODE is as add_names left it. */
static int32_t name_of_owner(const struct layout *layout, const struct layout_owner *owner,
                             const int32_t *name_of_node) {
    if (!owner->is_orphan)
        return name_of_node[owner->node - layout->tree->nodes];
    const size_t orphan_index = (size_t)(owner->node - layout->orphans.tree.nodes);
    return name_of_node[layout->tree->count + orphan_index];
}

/* Returns whether EXTENT is an inode whose inumber was lost, so that a rebuild made one up. */
static bool has_made_up_inumber(const struct layout_history *layouts, const struct extent *extent) {
    if (extent->kind != KIND_INODE || layouts->snapshot_count > 0)
        return false;
    return set_has(&layouts->rebuild.unnumbered, (uint32_t)extent->number);
}

/* Merges every extent of LAYOUT into the history, with a name as its owner. */
static bool merge_extents(struct history_builder *builder, struct layout *layout,
                          const int32_t *name_of_node, struct error *error) {
    if (!layout_sort(layout, error))
        return false;
    for (size_t i = 0; i < layout->count; i++) {
        struct extent extent = layout->extents[i];
        if (has_made_up_inumber(builder->layouts, &extent))
            extent.number = NO_NUMBER;
        if (extent.owner >= 0)
            extent.owner = name_of_owner(layout, &layout->owners[extent.owner], name_of_node);
        if (!merge_extent(builder, layout, extent, error))
            return false;
    }
    return true;
}

/* ---- Snapshots ---- */

/* Makes the current list of extents the previous one, and starts an empty one in the memory of the
 * list that is no longer needed. */
static void start_merge(struct history_builder *builder) {
    const struct index_list unneeded = builder->previous;

    builder->previous = builder->current;
    builder->current = unneeded;
    builder->current.count = 0;
    builder->merged_count = 0;
}

/* Adds the names and extents of LAYOUT to the history. */
static bool merge_layout(struct history_builder *builder, struct layout *layout,
                         struct error *error) {
    const size_t node_count = reachable_count(layout) + layout->orphans.tree.count;
    int32_t *name_of_node = allocate(node_count + 1, sizeof *name_of_node, error);

    if (name_of_node == NULL)
        return false;
    start_merge(builder);
    builder->work += reachable_count(layout) + layout->count;
    bool ok = add_names(builder, layout, name_of_node, error);
    if (ok)
        ok = merge_extents(builder, layout, name_of_node, error);
    free(name_of_node);
    return ok;
}

/* Adds a snapshot of the volume as it reads now. TREE is its whole tree, or NULL if the volume
 * could not be opened. */
static bool add_snapshot(struct history_builder *builder, struct tree *tree,
                         struct checkpoint checkpoint, bool is_damaged, struct error *error) {
    struct layout_history *layouts = builder->layouts;
    struct layout layout = {.orphans.unnumbered = &layouts->rebuild.unnumbered};
    const size_t age = layouts->snapshot_count;
    bool ok = false;

    if (!RESERVE(layouts->snapshots, layouts->snapshot_capacity, age + 1, error))
        goto out;
    if (!layout_start(&layout, layouts->job->volume, tree, error))
        goto out;
    if (!layout_add_owners(&layout, error))
        goto out;
    if (!merge_layout(builder, &layout, error))
        goto out;

    layouts->snapshots[age].checkpoint = checkpoint;
    layouts->snapshots[age].is_damaged = is_damaged;
    memcpy(layouts->snapshots[age].checkpoint_region, layout.checkpoint, MAX_CHECKPOINT_SIZE);
    layouts->snapshot_count++;
    ok = true;
out:
    layout_free(&layout);
    return ok;
}

/* Moves the volume to an earlier CHECKPOINT, and adds a snapshot of it. */
static bool add_past_snapshot(struct history_builder *builder, const struct checkpoint *checkpoint,
                              struct error *error) {
    struct volume *volume = builder->layouts->job->volume;
    struct reporter counter = {0};
    struct tree tree = {0};

    if (!volume->format->history->go_to(volume, checkpoint, &counter, error))
        return false;
    bool ok = tree_build_all(&tree, volume, &counter, error);
    if (ok)
        ok = add_snapshot(builder, &tree, *checkpoint, counter.errors > 0, error);
    tree_close(&tree);
    return ok;
}

/* Returns whether the state that was opened is the newest checkpoint in the list. A damaged present
 * may differ from the last checkpoint that has a record, and then counts as a separate state. */
static bool is_at_newest_checkpoint(const struct layout_history *layouts) {
    const struct job *job = layouts->job;

    if (layouts->history.count == 0)
        return false;
    if (job->reporter.errors == 0 || job->volume->checkpoint != 0)
        return true;
    const bool has_record = layouts->history.checkpoints[0].offset != 0;
    return !has_record && layouts->guess_notice[0] == '\0';
}

/* Adds a snapshot for each listed checkpoint from the index FIRST on, until a limit is reached. A
 * checkpoint that has no record, or is too damaged to read, is skipped. */
static bool add_past_snapshots(struct history_builder *builder, size_t first, size_t max_snapshots,
                               struct error *error) {
    const struct layout_history *layouts = builder->layouts;
    const size_t present_size = layouts->extent_count + layouts->name_count;

    for (size_t i = first; i < layouts->history.count; i++) {
        const struct checkpoint *checkpoint = &layouts->history.checkpoints[i];
        const size_t past_size = layouts->extent_count + layouts->name_count - present_size;
        if (layouts->snapshot_count >= max_snapshots)
            break;
        if (builder->work >= MAX_WORK || past_size >= MAX_OLD_NAMES_AND_EXTENTS)
            break;
        if (checkpoint->offset == 0)
            continue;
        if (!add_past_snapshot(builder, checkpoint, error) && error->fault != FAULT_DAMAGED)
            return false;
    }
    return true;
}

/* Adds a snapshot of the state that was opened, and then those of earlier checkpoints. */
static bool add_snapshots(struct history_builder *builder, size_t max_snapshots,
                          struct error *error) {
    struct layout_history *layouts = builder->layouts;
    struct tree *tree = layouts->rebuild.is_open ? &layouts->block_map.tree : NULL;
    struct checkpoint present = {.end = layouts->end, .summary = span_of("")};
    size_t first_past = 0;

    if (is_at_newest_checkpoint(layouts)) {
        present = layouts->history.checkpoints[0];
        first_past = 1;
    }
    if (!add_snapshot(builder, tree, present, false, error))
        return false;
    return add_past_snapshots(builder, first_past, max_snapshots, error);
}

/* ---- Checkpoint records, which no layout includes ---- */

/* Returns whether RANGE is the record of CHECKPOINT, and is wholly inside the image file. */
static bool is_record_of(const struct layout_history *layouts, const struct byte_range *range,
                         const struct checkpoint *checkpoint) {
    if (range->kind != KIND_RECORD || range->offset != checkpoint->offset)
        return false;
    return (uint64_t)range->offset + range->length <= layouts->job->volume->file.image.size;
}

/* Adds RANGE as the record of the snapshot of that AGE. It lives from the oldest snapshot whose log
 * is long enough to include it. */
static bool add_record(struct layout_history *layouts, const struct byte_range *range, uint32_t age,
                       struct error *error) {
    struct extent record =
        extent_of("checkpoint record", KIND_RECORD, range->offset, range->length);
    struct lifetime lifetime = {.newest = 0, .oldest = age};

    record.number = layouts->snapshots[age].checkpoint.number;
    record.is_live = false;
    while (lifetime.oldest > 0 &&
           layouts->snapshots[lifetime.oldest].checkpoint.end <= record.offset)
        lifetime.oldest--;
    return append_extent(layouts, record, lifetime, error);
}

/* Adds the record of each snapshot's checkpoint. Older records have lower offsets, so one pass
 * backward through the block map finds them all. */
static bool add_records(struct layout_history *layouts, struct error *error) {
    const struct byte_range *ranges = layouts->block_map.ranges;
    size_t remaining = layouts->block_map.count;

    for (uint32_t age = 0; age < layouts->snapshot_count; age++) {
        const struct checkpoint *checkpoint = &layouts->snapshots[age].checkpoint;
        if (checkpoint->offset != 0)
            while (remaining > 0 && ranges[remaining - 1].offset > checkpoint->offset)
                remaining--;
        if (remaining == 0 || !is_record_of(layouts, &ranges[remaining - 1], checkpoint))
            continue;
        if (!add_record(layouts, &ranges[remaining - 1], age, error))
            return false;
    }
    return true;
}

/* ---- The whole history ---- */

/* For qsort: orders dated extents by offset, and then newest first. The other keys only break ties
 * between extents that overlap in a damaged image. */
static int compare_dated_extents(const void *left_pointer, const void *right_pointer) {
    const struct dated_extent *left = left_pointer;
    const struct dated_extent *right = right_pointer;

    if (left->extent.offset != right->extent.offset)
        return left->extent.offset > right->extent.offset ? 1 : -1;
    if (left->lifetime.newest != right->lifetime.newest)
        return left->lifetime.newest > right->lifetime.newest ? 1 : -1;
    if (overlap_rank(&left->extent) != overlap_rank(&right->extent))
        return overlap_rank(&left->extent) - overlap_rank(&right->extent);
    if (left->extent.owner != right->extent.owner)
        return left->extent.owner > right->extent.owner ? 1 : -1;
    if (left->extent.position != right->extent.position)
        return left->extent.position > right->extent.position ? 1 : -1;
    return 0;
}

bool layout_history_fill(struct layout_history *layouts, size_t max_snapshots,
                         struct error *error) {
    struct history_builder builder = {.layouts = layouts};
    const bool has_snapshots = add_snapshots(&builder, max_snapshots, error);

    free(builder.name_by_key.indexes);
    free(builder.previous.indexes);
    free(builder.current.indexes);
    if (!has_snapshots || !add_records(layouts, error))
        return false;

    const size_t count = layouts->extent_count;
    if (count > 0) {
        qsort(layouts->extents, count, sizeof *layouts->extents, compare_dated_extents);
        layouts->end = MAX(layouts->end, extent_end(&layouts->extents[count - 1].extent));
    }
    return locate_findings(layouts, error);
}
