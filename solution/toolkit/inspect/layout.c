#include "inspect/inspect.h"

bool layout_add(struct layout *layout, struct part part, struct error *error) {
    if (part.offset >= layout->end || part.length == 0)
        return true;
    part.length = MIN(part.length, layout->end - part.offset);
    if (part.offset + part.length <= layout->from) {
        layout->low = MAX(layout->low, part.offset + part.length);
    } else if (layout->to != 0 && part.offset >= layout->to) {
        layout->high = MIN(layout->high, part.offset);
    } else {
        if (!RESERVE(layout->parts, layout->capacity, layout->count + 1, error))
            return false;
        layout->parts[layout->count++] = part;
    }
    return true;
}

/* In listing order, as the survey does, so that both give a file the same name. */
static void list_items(const struct tree *tree, const struct tree_node *item, bool is_orphan,
                       struct owner *owners, size_t *count) {
    for (; item != NULL; item = tree_next(tree, item))
        owners[(*count)++] = (struct owner){item, is_orphan};
}

static bool find_owners(struct layout *layout, struct error *error) {
    const struct tree *tree = layout->tree, *lost = &layout->orphans.tree;
    const size_t most = tree->count + lost->count;
    struct owner *all = allocate(most, sizeof *all, error);
    struct sort_key *keys = all != NULL ? allocate(2 * most, sizeof *keys, error) : NULL;
    size_t count = 0;

    if (keys != NULL && (layout->owners = allocate(most, sizeof *all, error)) != NULL) {
        list_items(tree, tree->count > 0 ? tree->nodes : NULL, false, all, &count);
        list_items(lost, lost->count > 0 ? tree_next(lost, lost->nodes) : NULL, true, all, &count);
        for (uint32_t i = 0; i < count; i++)
            keys[i] = (struct sort_key){.value = all[i].item->inode.inumber, .index = i};
        sort_keys(keys, count);
    }
    for (size_t i = 0; i < count; i++)
        if (i == 0 || keys[i].value != keys[i - 1].value ||
            !layout->volume->format->explaining->has_links)
            layout->owners[layout->owner_count++] = all[keys[i].index];
    free(all);
    free(keys);
    return layout->owners != NULL;
}

bool layout_start(struct layout *layout, struct volume *volume, struct tree *tree,
                  struct error *error) {
    layout->volume = volume;
    layout->tree = tree;
    layout->end = (uint32_t)MIN(volume->file.image.size, UINT32_MAX);
    layout->high = UINT32_MAX;
    return (tree == NULL ||
            (orphans_find(&layout->orphans, tree, error) && find_owners(layout, error))) &&
           volume->format->explaining->add_tables(layout, error);
}

bool node_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                 struct error *error) {
    return volume->format->explaining->all_blocks(volume, node, blocks, error);
}

static bool add_blocks(struct layout *layout, struct part part, struct error *error) {
    const uint32_t *offsets = layout->blocks.offsets, size = layout->volume->format->block_size;

    for (uint32_t first = 0, end = 1; first < layout->blocks.count; first = end++) {
        if (offsets[first] == 0)
            continue;
        while (part.kind == KIND_DATA && end < layout->blocks.count &&
               offsets[end] == (uint64_t)offsets[end - 1] + size)
            end++;
        part.offset = offsets[first];
        part.length = (end - first) * size;
        part.position = first * size;
        layout->claimed += part.length;
        if (!layout_add(layout, part, error))
            return false;
    }
    return true;
}

bool layout_add_owner(struct layout *layout, size_t index, struct error *error) {
    const struct format *format = layout->volume->format;
    const struct inode *node = &layout->owners[index].item->inode;
    struct part part = {"inode", node->inumber,  node->offset, format->explaining->inode_size,
                        0,       (int32_t)index, KIND_INODE,   !layout->owners[index].is_orphan};

    if (node->offset != 0 && !layout_add(layout, part, error))
        return false;
    if (layout->claimed > claim_limit(layout->volume))
        return true;
    if (!node_blocks(layout->volume, node, &layout->blocks, error))
        return false;
    part.structure = is_directory(node) ? "directory data" : "file data";
    part.kind = is_directory(node) ? KIND_DIRECTORY : KIND_DATA;
    part.number = NO_NUMBER;
    return add_blocks(layout, part, error) && (format->explaining->add_notes == NULL ||
                                               format->explaining->add_notes(layout, &part, error));
}

bool layout_add_owners(struct layout *layout, struct error *error) {
    for (size_t i = 0; i < layout->owner_count; i++)
        if (!layout_add_owner(layout, i, error))
            return false;
    return true;
}

bool layout_add_past(struct layout *layout, struct error *error) {
    const struct explaining *explaining = layout->volume->format->explaining;
    return layout->tree == NULL || explaining->add_past == NULL ||
           explaining->add_past(layout, error);
}

int rank_of(const struct part *part) {
    return 2 * !part->is_live + (part->kind == KIND_DATA || part->kind == KIND_DIRECTORY);
}

static int by_offset(const void *left, const void *right) {
    const struct part *a = left, *b = right;

    if (a->offset != b->offset)
        return a->offset > b->offset ? 1 : -1;
    if (rank_of(a) != rank_of(b))
        return rank_of(a) - rank_of(b);
    if (a->owner != b->owner)
        return a->owner > b->owner ? 1 : -1;
    return (a->position > b->position) - (a->position < b->position);
}

void layout_sort(struct layout *layout) {
    if (layout->count > 0)
        qsort(layout->parts, layout->count, sizeof *layout->parts, by_offset);
}

void layout_free(struct layout *layout) {
    orphans_free(&layout->orphans);
    free(layout->owners);
    free(layout->parts);
    buffer_free(&layout->path);
    free(layout->blocks.offsets);
}

int32_t owner_with_id(const struct layout *layout, uint32_t id) {
    size_t low = 0, high = layout->owner_count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (layout->owners[middle].item->inode.inumber < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low < layout->owner_count && layout->owners[low].item->inode.inumber == id ? (int32_t)low
                                                                                      : NO_OWNER;
}

bool owner_path(struct layout *layout, int32_t owner, struct span *path, struct error *error) {
    *path = span_of("");
    if (owner < 0 || layout->owners[owner].is_orphan)
        return true;
    if (!tree_path(layout->tree, layout->owners[owner].item, &layout->path, error))
        return false;
    *path = buffer_span(&layout->path);
    return true;
}
