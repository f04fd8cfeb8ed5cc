/* Builds the sorted tree, a directory at a time: its entries, their inodes, their order. */
#include "fs/tree.h"

#include "base/bytes.h"
#include "base/set.h"

struct builder {
    struct tree *tree;
    uint32_t directory; /* the item being read */
    size_t entries;     /* seen so far */
    struct set seen_directories, seen_blocks;
    struct error *error;
    bool ok; /* false once add_entry has failed */
};

static bool reached_twice(const struct builder *builder, struct error *error) {
    const struct tree_node *item = &builder->tree->nodes[builder->directory];

    return DAMAGED(error, "directory-reached-twice", item->inode.offset,
                   "directory inode %u at offset %u is reached twice, by a loop or a second name: "
                   "the entry at offset %u",
                   item->inode.inumber, item->inode.offset, item->entry_offset);
}

static bool shares_block(const struct inode *node, uint32_t offset, struct error *error) {
    return DAMAGED(error, "overlap", offset,
                   "directory inode %u at offset %u has a block at offset %u, which "
                   "overlaps another directory block",
                   node->inumber, node->offset, offset);
}

static bool too_many(struct error *error) {
    return FAIL(error, FAULT_NO_ROOM, "the tree has more than the limit of 1,000,000 entries");
}

static void mark_damaged(struct tree *tree, struct tree_node *item, const struct error *damage) {
    item->is_damaged = true;
    tree_report(tree, item, SEVERITY_ERROR, damage);
}

/* Lets each directory, and each block of one, be read once. So a damaged image cannot loop. */
static bool claim(struct builder *builder, const struct inode *node, struct error *error) {
    struct volume *volume = builder->tree->volume;
    const uint32_t block_size = volume->format->block_size;

    if (set_has(&builder->seen_directories, node->inumber))
        return reached_twice(builder, error);
    if (!set_add(&builder->seen_directories, node->inumber, error) ||
        !volume->format->reading->blocks(volume, node, &volume->scratch, error))
        return false;
    for (size_t i = 0; i < volume->scratch.count && i < units_for(node->size, block_size); i++) {
        const uint32_t offset = volume->scratch.offsets[i];
        if (offset == 0 || offset >= volume->image.size)
            continue;
        /* Two blocks that start in the same block-sized stretch must overlap. */
        if (set_has(&builder->seen_blocks, offset / block_size))
            return shares_block(node, offset, error);
        if (!set_add(&builder->seen_blocks, offset / block_size, error))
            return false;
    }
    return true;
}

bool tree_add(struct tree *tree, uint32_t parent, const struct entry *entry, struct error *error) {
    if (!RESERVE(tree->nodes, tree->capacity, tree->count + 1, error))
        return false;
    char *name = allocate(entry->name.length + 1, 1, error);
    if (name == NULL)
        return false;
    memcpy(name, entry->name.bytes, entry->name.length);
    tree->nodes[tree->count] = (struct tree_node){
        .inode.inumber = entry->inumber,
        .parent = parent,
        .depth = tree->count > 0 ? tree->nodes[parent].depth + 1 : 0,
        .name = name,
        .name_length = (uint32_t)entry->name.length,
        .entry_offset = entry->offset,
        .position = entry->position,
    };
    tree->count++;
    return true;
}

static bool add_entry(void *context, const struct entry *entry) {
    struct builder *builder = context;

    builder->ok = (++builder->entries <= TREE_LIMIT || too_many(builder->error)) &&
                  tree_add(builder->tree, builder->directory, entry, builder->error);
    return builder->ok;
}

/* Gives each item from FIRST on its inode, and drops those whose inodes are lost. */
static void look_up_inodes(struct tree *tree, size_t first) {
    struct volume *volume = tree->volume;
    struct error damage;
    size_t kept = first;

    for (struct tree_node *item = tree->nodes + first; item < tree->nodes + tree->count; item++) {
        const enum health health = volume->format->reading->inode(
            volume, item->inode.inumber, item->entry_offset, &item->inode, &damage);
        if (health != INODE_SOUND)
            mark_damaged(tree, item, &damage);
        if (health != INODE_LOST)
            tree->nodes[kept++] = *item;
        else
            free(item->name);
    }
    tree->count = kept;
}

/* qsort passes nothing but two elements, which here are indexes into this tree. */
static const struct tree *being_sorted;

static int by_listing_order(const void *left, const void *right) {
    const struct tree_node *a = &being_sorted->nodes[*(const uint32_t *)left];
    const struct tree_node *b = &being_sorted->nodes[*(const uint32_t *)right];

    if (is_directory(&a->inode) != is_directory(&b->inode) && !being_sorted->is_flat)
        return is_directory(&a->inode) ? 1 : -1;
    const int order = memcmp(a->name, b->name, MIN(a->name_length, b->name_length));
    if (order != 0)
        return order;
    if (a->name_length != b->name_length)
        return a->name_length > b->name_length ? 1 : -1;
    return a > b ? 1 : -1;
}

/* Links the items from FIRST on into the list, in order, right after their directory. */
static bool sort_children(struct tree *tree, uint32_t directory, size_t first,
                          struct error *error) {
    const size_t count = tree->count - first;
    uint32_t *children = allocate(count, sizeof *children, error);

    if (children == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        children[i] = (uint32_t)(first + i);
    being_sorted = tree;
    qsort(children, count, sizeof *children, by_listing_order);
    for (size_t i = count; i-- > 0;) {
        tree->nodes[children[i]].next = tree->nodes[directory].next;
        tree->nodes[directory].next = children[i];
    }
    free(children);
    return true;
}

static bool read_directory(struct builder *builder, struct error *error) {
    struct tree *tree = builder->tree;
    const struct inode node = tree->nodes[builder->directory].inode;
    const size_t first = tree->count;

    if (!claim(builder, &node, error) ||
        !tree->volume->format->reading->list(tree->volume, &node, add_entry, builder, error)) {
        if (error->fault != FAULT_DAMAGED)
            return false;
        mark_damaged(tree, &tree->nodes[builder->directory], error);
    }
    if (!builder->ok)
        return false;
    look_up_inodes(tree, first);
    return sort_children(tree, builder->directory, first, error);
}

bool tree_grow(struct tree *tree, struct span path, const struct inode *top, enum health health,
               struct error *error) {
    struct builder builder = {.tree = tree, .error = error, .ok = true};
    bool ok = true;

    if (!tree_add(tree, 0, &(struct entry){.name = path}, error))
        return false;
    tree->nodes[0].inode = *top;
    if (health != INODE_SOUND)
        mark_damaged(tree, tree->nodes, error);
    /* Reading a directory adds its children at the end, so this loop comes to them too. */
    for (; ok && builder.directory < (tree->is_flat ? 1 : tree->count); builder.directory++)
        if (is_directory(&tree->nodes[builder.directory].inode))
            ok = read_directory(&builder, error);
    set_free(&builder.seen_directories);
    set_free(&builder.seen_blocks);
    return ok;
}

bool tree_build(struct tree *tree, struct volume *volume, struct error *error) {
    struct inode root;
    const enum health health = volume_root(volume, &root, error);

    *tree = (struct tree){.volume = volume};
    return health != INODE_LOST &&
           RESERVE(tree->nodes, tree->capacity, volume->inode_count, error) &&
           tree_grow(tree, span_of(""), &root, health, error);
}

const struct tree_node *tree_next(const struct tree *tree, const struct tree_node *item) {
    return item->next != 0 ? &tree->nodes[item->next] : NULL;
}

void tree_free(struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++)
        free(tree->nodes[i].name);
    free(tree->nodes);
}
