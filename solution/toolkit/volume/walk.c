/* Builds the parser's tree from any volume, damaged or not.
 *
 * The parser's tree_build stops at the first damage, so this file sees to it that it meets none. It
 * stands between the parser and the format, reports what is damaged, and passes on the rest: an
 * entry whose inode is lost is left out, and a directory that must not be read seems empty. */
#include "volume/internal.h"

/* Once a tree holds this many bytes of names, it drops those that are longer than LONG_NAME. 10,668
 * names of that length keep the heap under 8 MiB. */
enum { MANY_NAME_BYTES = 256 << 10, LONG_NAME = 64 };

static bool mark_damaged(struct tree_walk *walk, size_t index, const struct error *damage,
                         struct error *error) {
    tree_report(walk->reporter, walk->tree, &walk->tree->nodes[index], SEVERITY_ERROR, damage);
    return set_add(&walk->damaged, (uint32_t)index, error);
}

/* Lets each block be read once, so that directories which share theirs cannot multiply the work. */
static bool claim_blocks(struct tree_walk *walk, const struct inode *inode, struct error *error) {
    struct volume *volume = walk->volume;
    struct blocks *blocks = &volume->scratch;
    const uint32_t block_size = volume->format->block_size;

    if (!volume_get_blocks(volume, inode, blocks, error))
        return false;
    for (size_t i = 0; i < blocks->count && i < div_round_up(inode->size, block_size); i++) {
        const uint32_t offset = blocks->offsets[i];
        if (offset == HOLE || offset >= volume->file.image.size)
            continue;
        /* Two blocks that start in the same block-sized stretch must overlap. */
        if (set_has(&walk->blocks, offset / block_size))
            return FAIL_DAMAGE(error, DAMAGE_OVERLAP, offset,
                               "directory inode %u at offset %u has a block at offset %u, which "
                               "overlaps another directory block",
                               inode->inumber, inode->offset, offset);
        if (!set_add(&walk->blocks, offset / block_size, error))
            return false;
    }
    return true;
}

static bool check_first_visit(struct tree_walk *walk, const struct tree_node *item,
                              struct error *error) {
    const struct inode *inode = &item->inode;

    if (set_has(&walk->directories, inode->inumber))
        return FAIL_DAMAGE(
            error, DAMAGE_DIRECTORY_REACHED_TWICE, inode->offset,
            "directory inode %u at offset %u is reached twice, by a loop or a second name: "
            "the entry at offset %u",
            inode->inumber, inode->offset, entry_place(walk->tree, item).offset);
    if (!set_add(&walk->directories, inode->inumber, error))
        return false;
    return claim_blocks(walk, inode, error);
}

static bool is_reading_virtual_top(const struct tree_walk *walk) {
    return walk->virtual_top != NULL && walk->tree->current == 0;
}

/* Gives the next entry of the current directory. The position in a virtual one is an index. */
static bool read_entry(struct tree_walk *walk, struct entry *entry, struct error *error) {
    const struct virtual_directory *top = walk->virtual_top;
    struct volume *volume = walk->volume;

    if (is_reading_virtual_top(walk)) {
        if (walk->directory.position == top->count)
            return false;
        const struct virtual_entry *next = &top->entries[walk->directory.position];
        *entry = (struct entry){
            .name = span_of(next->name), .inumber = next->inode.inumber, .offset = VIRTUAL_ENTRY};
        walk->directory.position++;
        return true;
    }
    while (volume->format->read->next_entry(volume, &walk->directory, entry, error))
        if (top == NULL || !set_has(top->skipped, entry->inumber))
            return true;
    return false;
}

/* Reads the inode of the entry that read_entry gave last, into the walk. */
static enum health read_entry_inode(struct tree_walk *walk, const struct entry *entry) {
    if (is_reading_virtual_top(walk)) {
        walk->inode = walk->virtual_top->entries[walk->directory.position - 1].inode;
        return INODE_SOUND;
    }
    return walk->read_inode(walk->volume, entry->inumber, entry->offset, &walk->inode,
                            &walk->damage);
}

/* Reads through the directory once, so that its own damage is reported before that of its files. */
static bool count_entries(struct tree_walk *walk, struct error *error) {
    struct entry entry;

    while (read_entry(walk, &entry, error)) {
        walk->entries_left++;
        walk->entries++;
        if (walk->entries > TREE_LIMIT)
            return FAIL(error, FAULT_NO_ROOM,
                        "the tree has more than the limit of 1,000,000 entries");
    }
    walk->directory.position = 0;
    return !walk->directory.is_damaged;
}

static bool start_directory(struct tree_walk *walk, const struct tree_node *item,
                            struct error *error) {
    if (is_reading_virtual_top(walk))
        return count_entries(walk, error);
    if (!check_first_visit(walk, item, error))
        return false;
    if (!volume_open_directory(walk->volume, &walk->directory, error))
        return false;
    return count_entries(walk, error);
}

/* An lfs name can take a megabyte. Once the parser has sorted a directory, its long names are
 * freed, and tree_name reads them from the directory again. */
static bool drop_long_names(struct tree_walk *walk, struct error *error) {
    struct tree *tree = walk->tree;

    if (walk->reads_top_only || walk->name_bytes < MANY_NAME_BYTES)
        return true;
    for (; walk->next_to_drop < tree->count; walk->next_to_drop++) {
        struct tree_node *item = &tree->nodes[walk->next_to_drop];
        const bool is_in_directory =
            walk->places[walk->next_to_drop].position < tree->nodes[item->parent].inode.size;
        if (item == tree->nodes || item->name_length <= LONG_NAME || !is_in_directory)
            continue;
        if (walk->long_name == NULL)
            walk->long_name = allocate(walk->volume->format->max_name_length, 1, error);
        if (walk->long_name == NULL)
            return false;
        free(item->name);
        item->name = NULL;
    }
    return true;
}

/* The parser's own DIRECTORY stays empty: the format reads the walk's. */
static bool walk_open_directory(struct fs *fs, struct directory *directory, struct error *error) {
    struct tree_walk *walk = (struct tree_walk *)fs;
    struct tree *tree = walk->tree;
    const uint32_t current = tree->current;

    close_directory(&walk->directory);
    walk->directory = (struct directory){.inode = directory->inode};
    walk->entries_left = 0;
    if (!drop_long_names(walk, error))
        return false;
    if (walk->reads_top_only && current > 0)
        return true;
    if (start_directory(walk, &tree->nodes[current], error))
        return true;
    return error->fault == FAULT_DAMAGED && mark_damaged(walk, current, error, error);
}

static bool walk_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                            struct error *error) {
    struct tree_walk *walk = (struct tree_walk *)fs;

    (void)directory;
    while (walk->entries_left > 0 && read_entry(walk, entry, error)) {
        walk->entries_left--;
        walk->health = read_entry_inode(walk, entry);
        if (walk->health != INODE_LOST)
            return true;
        const struct tree_node lost = {.name = (char *)entry->name.bytes,
                                       .name_length = (uint32_t)entry->name.length,
                                       .parent = walk->tree->current};
        tree_report(walk->reporter, walk->tree, &lost, SEVERITY_ERROR, &walk->damage);
    }
    return false;
}

/* INODE belongs to the tree's last node. */
static bool walk_get_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                           struct error *error) {
    struct tree_walk *walk = (struct tree_walk *)fs;
    const size_t index = walk->tree->count - 1;

    if (!RESERVE(walk->places, walk->place_capacity, walk->tree->capacity, error))
        return false;
    walk->places[index] = (struct entry_place){entry->offset, entry->position};
    walk->name_bytes += entry->name.length;
    *inode = walk->inode;
    return walk->health == INODE_SOUND || mark_damaged(walk, index, &walk->damage, error);
}

/* Leaves an empty tree, which knows its volume. Returns NULL on failure. */
static struct tree_walk *start_walk(struct tree *tree, struct volume *volume,
                                    struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = allocate(1, sizeof *walk, error);

    *tree = (struct tree){0};
    if (walk == NULL)
        return NULL;
    walk->fs = (struct fs){
        .get_inode = walk_get_inode,
        .open_directory = walk_open_directory,
        .next_entry = walk_next_entry,
    };
    walk->volume = volume;
    walk->read_inode = volume->format->read->read_inode;
    walk->reporter = reporter;
    walk->tree = tree;
    walk->health = INODE_SOUND;
    tree->fs = &walk->fs;
    return walk;
}

/* The top's inode, and any damage to it, must be in WALK. */
static bool build(struct tree_walk *walk, struct span path, struct error *error) {
    const struct entry top = {.name = path, .inumber = walk->inode.inumber};
    struct tree *tree = walk->tree;

    /* Room for a node for each inode saves the parser from growing its array step by step. */
    if (span_is(path, "/") && !walk->reads_top_only &&
        !RESERVE(tree->nodes, tree->capacity, walk->volume->inode_count, error))
        return false;
    const bool ok = tree_build(tree, &top, error);

    close_directory(&walk->directory);
    set_free(&walk->directories);
    set_free(&walk->blocks);
    return ok && drop_long_names(walk, error);
}

static bool prepare_walk(struct volume *volume, struct error *error) {
    const struct read_ops *read = volume->format->read;

    return read->prepare_walk == NULL || read->prepare_walk(volume, error);
}

bool tree_build_with_reader(struct tree *tree, struct volume *volume, inode_reader *read_inode,
                            struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, reporter, error);

    if (walk == NULL || !prepare_walk(volume, error))
        return false;
    walk->read_inode = read_inode;
    walk->health = read_inode(volume, volume->root, 0, &walk->inode, error);
    if (walk->health == INODE_LOST || !check_root(&walk->inode, error))
        return false;
    if (walk->health == INODE_DAMAGED)
        walk->damage = *error;
    return build(walk, span_of("/"), error);
}

bool tree_build_all(struct tree *tree, struct volume *volume, struct reporter *reporter,
                    struct error *error) {
    return tree_build_with_reader(tree, volume, volume->format->read->read_inode, reporter, error);
}

static bool build_at_end(struct tree_walk *walk, const struct resolved_path *trail,
                         struct error *error) {
    struct buffer path = {0};

    walk->inode = path_last(trail)->inode;
    walk->health = path_last(trail)->health;
    if (walk->health == INODE_DAMAGED)
        walk->damage = *error;
    bool ok = path_text(trail, &path, error);
    if (ok)
        ok = build(walk, path.length > 0 ? buffer_span(&path) : span_of("/"), error);
    buffer_free(&path);
    return ok;
}

bool tree_build_at(struct tree *tree, struct volume *volume, const char *path,
                   struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, reporter, error);
    struct resolved_path trail = {0};

    if (walk == NULL)
        return false;
    if (is_root_path(path) && !prepare_walk(volume, error))
        return false;
    bool ok = path_resolve(volume, span_of(path), &trail, error);
    if (ok)
        ok = build_at_end(walk, &trail, error);
    path_free(&trail);
    return ok;
}

bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, NULL, error);

    if (walk == NULL)
        return false;
    walk->inode = *top;
    return build(walk, span_of("/"), error);
}

bool tree_build_virtual(struct tree *tree, const struct tree *like,
                        const struct virtual_directory *top, struct error *error) {
    const struct tree_walk *model = (const struct tree_walk *)like->fs;
    struct tree_walk *walk = start_walk(tree, model->volume, NULL, error);

    if (walk == NULL)
        return false;
    walk->read_inode = model->read_inode;
    walk->virtual_top = top;
    walk->inode = top->inode;
    return build(walk, span_of(top->path), error);
}

static struct span name_of_node(void *tree, uint32_t index) {
    return tree_name(tree, &((const struct tree *)tree)->nodes[index]);
}

/* Links the top's children anew, by their names alone. */
static bool mix_files_and_directories(struct tree *tree, struct error *error) {
    const size_t count = tree->count - 1;
    struct sort_key *keys = allocate(2 * count, sizeof *keys, error);
    struct tree_node *previous = &tree->nodes[0];

    if (keys == NULL)
        return false;
    for (uint32_t i = 0; i < count; i++)
        keys[i].index = i + 1;
    sort_names(keys, count, name_of_node, tree);
    for (size_t i = 0; i < count; i++) {
        previous->next = keys[i].index;
        previous = &tree->nodes[keys[i].index];
    }
    previous->next = 0;
    free(keys);
    return true;
}

bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, reporter, error);

    if (walk == NULL)
        return false;
    walk->inode = *top;
    walk->reads_top_only = true;
    return build(walk, span_of("/"), error) && mix_files_and_directories(tree, error);
}

void tree_close(struct tree *tree) {
    struct tree_walk *walk = (struct tree_walk *)tree->fs;

    tree_free(tree);
    if (walk == NULL)
        return;
    set_free(&walk->damaged);
    free(walk->places);
    free(walk->long_name);
    free(walk);
}
