/* Builds the sorted tree. Loops and shared blocks are caught here, once for all formats. */
#include "fs/tree.h"

#include "base/bytes.h"
#include "base/set.h"
#include "base/sort.h"
#include "fs/path.h"
#include "storage/fetch.h"

struct builder {
    struct tree *tree;
    struct error *error;
    bool ok, has_announced;
    uint32_t directory; /* the item being expanded */
    size_t entries;     /* seen so far, the lost ones too */
    struct set seen_directories, seen_blocks;
    struct blocks blocks;
    struct key *keys;
    size_t key_capacity;
};

/* Until its inode is read, an item's node holds just the entry's id and offset. */
static bool add_entry(void *context, const struct entry *entry) {
    struct builder *builder = context;
    struct tree *tree = builder->tree;
    const size_t spilled_at = tree->spill.length;

    if (++builder->entries > TREE_LIMIT)
        return builder->ok = FAIL(builder->error, FAULT_NO_ROOM,
                                  "the tree has more than the limit of 1,000,000 entries");
    if (!RESERVE(tree->items, tree->capacity, tree->count + 1, builder->error) ||
        (entry->is_split &&
         !buffer_append(&tree->spill, entry->name.bytes, entry->name.length, builder->error)))
        return builder->ok = false;

    tree->items[tree->count++] = (struct item){
        .node = {.id = entry->id, .offset = entry->offset},
        .parent = builder->directory,
        .next = (uint32_t)spilled_at,
        .depth = tree->items[builder->directory].depth + 1,
        .name_at = entry->is_split
                       ? entry->position
                       : (uint32_t)(entry->name.bytes - (const char *)tree->volume->image.bytes),
        .name_length = (uint32_t)entry->name.length,
        .is_split = entry->is_split,
    };
    return true;
}

/* While a directory is expanded, its split names lie in the spill buffer, at `next`. */
static struct span fresh_name(void *context, uint32_t index) {
    const struct tree *tree = context;
    const struct item *item = &tree->items[index];
    const char *image = (const char *)tree->volume->image.bytes;
    return (struct span){item->is_split ? tree->spill.bytes + item->next : image + item->name_at,
                         item->name_length};
}

/* Reads the inodes of the items from FIRST on, and drops the items whose inodes are lost. */
static void read_inodes(struct tree *tree, size_t first) {
    struct volume *volume = tree->volume;
    struct error damage;
    size_t kept = first;

    for (size_t i = first; i < tree->count; i++) {
        struct item *item = &tree->items[i];
        const enum health health = volume->format->reading->inode(
            volume, item->node.id, item->node.offset, &item->node, &damage);
        item->is_damaged = health != NODE_SOUND;
        if (item->is_damaged)
            tree_report(tree, item, SEVERITY_ERROR, &damage);
        if (health != NODE_LOST && kept++ != i)
            tree->items[kept - 1] = *item;
    }
    tree->count = kept;
}

/* Threads the items from FIRST on after their directory: by name, and subdirectories last. */
static bool thread_children(struct builder *builder, size_t first) {
    struct tree *tree = builder->tree;
    const size_t count = tree->count - first;

    if (!RESERVE(builder->keys, builder->key_capacity, 2 * count, builder->error))
        return false;
    for (size_t i = 0; i < count; i++)
        builder->keys[i].index = (uint32_t)(first + i);
    sort_names(builder->keys, count, fresh_name, tree);

    for (const struct key *key = builder->keys + 1; key < builder->keys + count; key++)
        if (key[0].value == key[-1].value)
            tree->items[key->index].is_twin =
                span_equal(fresh_name(tree, key[0].index), fresh_name(tree, key[-1].index));

    const uint32_t after = tree->items[builder->directory].next;
    uint32_t first_directory = after;
    uint32_t *file_link = &tree->items[builder->directory].next, *directory_link = &first_directory;
    for (size_t i = 0; i < count; i++) {
        struct item *item = &tree->items[builder->keys[i].index];
        uint32_t **link =
            is_directory(&item->node) && !tree->is_flat ? &directory_link : &file_link;
        **link = builder->keys[i].index;
        *link = &item->next;
    }
    *directory_link = after;
    *file_link = first_directory;
    return true;
}

/* Lets each directory, and each block of one, be read once. That bounds the work by the image. */
static bool claim(struct builder *builder, const struct node *node, struct error *error) {
    struct volume *volume = builder->tree->volume;
    const uint32_t block_size = volume->format->block_size;

    if (set_has(&builder->seen_directories, node->id))
        return DAMAGED(
            error, "directory-reached-twice", node->offset,
            "directory inode %u at offset %u is reached twice, by a loop or a second name",
            node->id, node->offset);
    if (!set_add(&builder->seen_directories, node->id, error) ||
        !volume->format->reading->blocks(volume, node, &builder->blocks, error))
        return false;
    for (size_t i = 0; i < LESSER(builder->blocks.count, units_for(node->size, block_size)); i++) {
        /* Two blocks that start in the same block-sized stretch must overlap. */
        const uint32_t offset = builder->blocks.offsets[i];
        if (image_at(&volume->image, offset, 1) == NULL || offset == 0)
            continue;
        if (set_has(&builder->seen_blocks, offset / block_size))
            return DAMAGED(error, "overlap", offset,
                           "directory inode %u at offset %u has a block at offset %u, which "
                           "overlaps another directory block",
                           node->id, node->offset, offset);
        if (!set_add(&builder->seen_blocks, offset / block_size, error))
            return false;
    }
    return true;
}

static bool expect_walk(struct builder *builder) {
    struct tree *tree = builder->tree;

    if (builder->has_announced || tree->volume->format->reading->expect_walk == NULL)
        return true;
    builder->has_announced = true;
    const size_t inodes = tree->volume->format->reading->expect_walk(tree->volume);
    return RESERVE(tree->items, tree->capacity, inodes, builder->error);
}

static bool expand(struct builder *builder) {
    struct tree *tree = builder->tree;
    const struct node node = tree->items[builder->directory].node;
    const size_t first = tree->count;
    struct error error;

    tree->spill.length = 0;
    if (!claim(builder, &node, &error) ||
        !tree->volume->format->reading->list(tree->volume, &node, add_entry, builder, &error)) {
        if (error.fault != FAULT_DAMAGED) {
            *builder->error = error;
            return false;
        }
        tree->items[builder->directory].is_damaged = true;
        tree_report(tree, &tree->items[builder->directory], SEVERITY_ERROR, &error);
    }
    if (!builder->ok)
        return false;
    if (tree->count >= MANY_FETCHES && !expect_walk(builder))
        return false;
    read_inodes(tree, first);
    return first == tree->count || thread_children(builder, first);
}

static bool plant(struct tree *tree, const struct node *top, struct error *error) {
    if (!RESERVE(tree->items, tree->capacity, 1, error) || !buffer_append(&tree->top, "", 0, error))
        return false;
    tree->items[tree->count++] = (struct item){.node = *top};
    return true;
}

static bool expand_all(struct tree *tree, struct error *error) {
    struct builder builder = {.tree = tree, .error = error, .ok = true};
    bool ok =
        tree->is_flat || tree->items[0].node.id != tree->volume->root || expect_walk(&builder);

    /* Expanding a directory adds its children at the end, so this loop comes to them too. */
    for (; ok && builder.directory < (tree->is_flat ? 1 : tree->count); builder.directory++)
        if (is_directory(&tree->items[builder.directory].node))
            ok = expand(&builder);
    set_free(&builder.seen_directories);
    set_free(&builder.seen_blocks);
    free(builder.blocks.offsets);
    free(builder.keys);
    return ok;
}

bool tree_build(struct tree *tree, struct volume *volume, const char *path, struct error *error) {
    struct trail trail = {0};

    *tree = (struct tree){.volume = volume};
    image_reads_are_scattered(&volume->image, true);
    bool ok = path_resolve(volume, span_of(path), &trail, error) &&
              trail_path(&trail, &tree->top, error) && plant(tree, &trail_end(&trail)->node, error);
    if (ok) {
        tree->items[0].name_length = (uint32_t)trail_end(&trail)->entry.name.length;
        tree->items[0].is_damaged = trail_end(&trail)->health != NODE_SOUND;
        if (tree->items[0].is_damaged)
            tree_report(tree, tree->items, SEVERITY_ERROR, error);
        ok = expand_all(tree, error);
    }
    image_reads_are_scattered(&volume->image, false);
    trail_free(&trail);
    return ok;
}

bool tree_build_below(struct tree *tree, struct volume *volume, const struct node *top,
                      struct error *error) {
    *tree = (struct tree){.volume = volume};
    return plant(tree, top, error) && expand_all(tree, error);
}

bool tree_build_children(struct tree *tree, struct volume *volume, const struct node *top,
                         struct error *error) {
    *tree = (struct tree){.volume = volume, .is_flat = true};
    return plant(tree, top, error) && expand_all(tree, error);
}

void tree_free(struct tree *tree) {
    free(tree->items);
    buffer_free(&tree->top);
    buffer_free(&tree->spill);
    buffer_free(&tree->path);
}
