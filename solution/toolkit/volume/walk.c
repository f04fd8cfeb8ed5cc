/* Building the parser's tree from a volume of any format, damaged or not.
 *
 * The parser's tree_build stops at the first damage, so this file sees to it that it meets none. It
 * stands between the parser and the format, reports what is damaged, and passes on the rest. For
 * each directory, the parser makes these calls:
 *
 *   walk_open_directory   once; a directory that must not be read is made to seem empty
 *   walk_next_entry       for each entry, except those whose inode is lost
 *   walk_get_inode        after each entry, to fetch its inode for the new node
 *
 * The tree's top is a real inode, or a "virtual" directory whose entries the caller supplies. The
 * state of a walk is a struct tree_walk, in internal.h. */
#include "volume/internal.h"

/* Once the names in a tree add up to NAME_BYTES_LIMIT, those longer than MAX_KEPT_NAME are dropped.
 * With 10,668 names of that length, as many as an lfs has inodes, the heap stays under 8 MiB. */
enum { NAME_BYTES_LIMIT = 256 << 10, MAX_KEPT_NAME = 64 };

/* ---- Damage ---- */

/* Reports DAMAGE under the path of the node INDEX, and remembers that the node is damaged. */
static bool mark_damaged(struct tree_walk *walk, size_t index, const struct error *damage,
                         struct error *error) {
    tree_report(walk->reporter, walk->tree, &walk->tree->nodes[index], SEVERITY_ERROR, damage);
    return set_add(&walk->damaged, (uint32_t)index, error);
}

/* Reports the damage in WALK for an ENTRY of the current directory whose inode is lost. The entry
 * gets no node in the tree, so a temporary one supplies its path. */
static void report_lost_inode(struct tree_walk *walk, const struct entry *entry) {
    const struct tree_node node = {
        .name = (char *)entry->name.bytes,
        .name_length = (uint32_t)entry->name.length,
        .parent = walk->tree->current,
    };

    tree_report(walk->reporter, walk->tree, &node, SEVERITY_ERROR, &walk->damage);
}

/* Records the directory NODE as seen. Fails with damage if it was seen before, as in a loop. */
static bool claim_directory(struct tree_walk *walk, const struct tree_node *node,
                            struct error *error) {
    const struct inode *inode = &node->inode;

    if (set_has(&walk->seen_directories, inode->inumber))
        return FAIL_DAMAGE(
            error, DAMAGE_DIRECTORY_REACHED_TWICE, inode->offset,
            "directory inode %u at offset %u is reached twice, by a loop or a second name: "
            "the entry at offset %u",
            inode->inumber, inode->offset, tree_entry_place(walk->tree, node).offset);
    return set_add(&walk->seen_directories, inode->inumber, error);
}

/* Records the blocks of the directory INODE as seen. Fails with damage if one was seen before. So
 * each block is read once, and directories that share their blocks cannot multiply the work. */
static bool claim_directory_blocks(struct tree_walk *walk, const struct inode *inode,
                                   struct error *error) {
    struct volume *volume = walk->volume;
    struct blocks *blocks = &volume->scratch;
    const uint32_t block_size = volume->format->block_size;

    if (!volume_get_blocks(volume, inode, blocks, error))
        return false;

    const size_t used_blocks = MIN(blocks->count, div_round_up(inode->size, block_size));
    for (size_t i = 0; i < used_blocks; i++) {
        const uint32_t offset = blocks->offsets[i];
        if (offset == HOLE || offset >= volume->file.image.size)
            continue;
        /* Blocks need not be aligned, but two that round down to the same number must overlap. */
        const uint32_t block_number = offset / block_size;
        if (set_has(&walk->seen_blocks, block_number))
            return FAIL_DAMAGE(error, DAMAGE_OVERLAP, offset,
                               "directory inode %u at offset %u has a block at offset %u, which "
                               "overlaps another directory block",
                               inode->inumber, inode->offset, offset);
        if (!set_add(&walk->seen_blocks, block_number, error))
            return false;
    }
    return true;
}

/* ---- Reading the current directory ---- */

static bool is_reading_virtual_top(const struct tree_walk *walk) {
    return walk->virtual_top != NULL && walk->tree->current == 0;
}

/* Reads the next entry of the virtual top, or returns false at its end. In a virtual directory, the
 * `position` is an index into its array of entries. */
static bool read_virtual_entry(struct tree_walk *walk, struct entry *entry) {
    const struct virtual_directory *top = walk->virtual_top;

    if (walk->directory.position == top->count)
        return false;

    const struct virtual_entry *next = &top->entries[walk->directory.position];
    *entry = (struct entry){
        .name = span_of(next->name), .inumber = next->inode.inumber, .offset = VIRTUAL_ENTRY};
    walk->directory.position++;
    return true;
}

/* Reads the next entry of the current directory, or returns false if there is none. Below a virtual
 * top, it passes over the inumbers that the top lists as skipped. */
static bool read_entry(struct tree_walk *walk, struct entry *entry, struct error *error) {
    const struct virtual_directory *top = walk->virtual_top;
    struct volume *volume = walk->volume;

    if (is_reading_virtual_top(walk))
        return read_virtual_entry(walk, entry);
    while (volume->format->read->next_entry(volume, &walk->directory, entry, error)) {
        const bool is_skipped = top != NULL && set_has(top->skipped, entry->inumber);
        if (!is_skipped)
            return true;
    }
    return false;
}

/* Sets the walk's `inode` to that of ENTRY, which read_entry gave last, and returns its health. */
static enum health read_entry_inode(struct tree_walk *walk, const struct entry *entry) {
    if (is_reading_virtual_top(walk)) {
        walk->inode = walk->virtual_top->entries[walk->directory.position - 1].inode;
        return INODE_SOUND;
    }
    return walk->read_inode(walk->volume, entry->inumber, entry->offset, &walk->inode,
                            &walk->damage);
}

/* Counts the readable entries of the current directory into `entries_left`, and rewinds it. Fails
 * if it is damaged. This extra pass lets a directory's damage be reported before its files'. */
static bool count_entries(struct tree_walk *walk, struct error *error) {
    struct entry entry;

    while (read_entry(walk, &entry, error)) {
        walk->entries_left++;
        walk->entry_count++;
        if (walk->entry_count > TREE_LIMIT)
            return FAIL(error, FAULT_NO_ROOM,
                        "the tree has more than the limit of 1,000,000 entries");
    }
    walk->directory.position = 0;
    return !walk->directory.is_damaged;
}

/* Opens the directory NODE and counts its entries. Fails with damage if it, or one of its blocks,
 * has been read before. */
static bool start_directory(struct tree_walk *walk, const struct tree_node *node,
                            struct error *error) {
    if (is_reading_virtual_top(walk))
        return count_entries(walk, error);
    if (!claim_directory(walk, node, error))
        return false;
    if (!claim_directory_blocks(walk, &node->inode, error))
        return false;
    if (!volume_open_directory(walk->volume, &walk->directory, error))
        return false;
    return count_entries(walk, error);
}

/* ---- Dropping long names ---- */

/* Returns whether the name of the node INDEX is long, and can be read from its directory again. */
static bool should_drop_name(const struct tree_walk *walk, size_t index) {
    const struct tree_node *node = &walk->tree->nodes[index];
    const struct inode *directory = &walk->tree->nodes[node->parent].inode;

    if (index == 0 || node->name_length <= MAX_KEPT_NAME)
        return false;
    return walk->places[index].position < directory->size;
}

/* If the tree's names take much memory, frees the long ones that were added since the last call. An
 * lfs name can take a megabyte. The parser needs a name only until it has sorted its directory, and
 * tree_name reads a dropped one from the image again, into the buffer that is allocated here. */
static bool drop_long_names(struct tree_walk *walk, struct error *error) {
    struct tree *tree = walk->tree;

    if (walk->reads_top_only || walk->name_bytes < NAME_BYTES_LIMIT)
        return true;
    for (; walk->next_to_drop < tree->count; walk->next_to_drop++) {
        if (!should_drop_name(walk, walk->next_to_drop))
            continue;
        if (walk->name_buffer == NULL)
            walk->name_buffer = allocate(walk->volume->format->max_name_length, 1, error);
        if (walk->name_buffer == NULL)
            return false;

        struct tree_node *node = &tree->nodes[walk->next_to_drop];
        free(node->name);
        node->name = NULL;
    }
    return true;
}

/* ---- The callbacks of the parser's tree_build ---- */

/* Starts to read the tree's current directory. Damage to it is reported, and is no failure: the
 * parser then gets only the entries that could be counted. The format reads into the walk's own
 * struct directory, so the parser's DIRECTORY never shows any damage. */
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
    if (error->fault != FAULT_DAMAGED)
        return false;
    return mark_damaged(walk, current, error, error);
}

/* Gives the parser the next entry whose inode can be read, and keeps that inode for walk_get_inode.
 * It reports and skips an entry whose inode is lost. Returns false when no entry is left. */
static bool walk_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                            struct error *error) {
    struct tree_walk *walk = (struct tree_walk *)fs;

    (void)directory;
    while (walk->entries_left > 0) {
        if (!read_entry(walk, entry, error))
            return false;
        walk->entries_left--;
        walk->health = read_entry_inode(walk, entry);
        if (walk->health != INODE_LOST)
            return true;
        report_lost_inode(walk, entry);
    }
    return false;
}

/* The parser has just added a node for ENTRY. This gives it the INODE that was read with the entry,
 * records where the entry is stored, and marks the node if its inode is damaged. */
static bool walk_get_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                           struct error *error) {
    struct tree_walk *walk = (struct tree_walk *)fs;
    const size_t index = walk->tree->count - 1;

    if (!RESERVE(walk->places, walk->place_capacity, walk->tree->capacity, error))
        return false;
    walk->places[index] = (struct entry_place){entry->offset, entry->position};
    walk->name_bytes += entry->name.length;
    *inode = walk->inode;
    if (walk->health != INODE_SOUND)
        return mark_damaged(walk, index, &walk->damage, error);
    return true;
}

/* ---- Building a tree ---- */

/* Makes TREE an empty tree of VOLUME, and returns its new walk, or NULL on failure. */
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

/* Has the parser build the tree, and frees what was needed only for that. The top is named PATH.
 * The caller must have put its inode, and any damage to that, in WALK. */
static bool run_walk(struct tree_walk *walk, struct span path, struct error *error) {
    const struct entry top = {.name = path, .inumber = walk->inode.inumber};
    struct tree *tree = walk->tree;

    /* Reserving a node for each inode saves the parser from growing its array step by step. */
    const bool is_root = span_is(path, "/") && top.inumber == walk->volume->root;
    if (is_root && !walk->reads_top_only) {
        if (!RESERVE(tree->nodes, tree->capacity, walk->volume->inode_count, error))
            return false;
    }

    const bool is_built = tree_build(tree, &top, error);
    close_directory(&walk->directory);
    set_free(&walk->seen_directories);
    set_free(&walk->seen_blocks);
    if (!is_built)
        return false;
    return drop_long_names(walk, error);
}

/* Tells the format that its whole tree is about to be read, if it wants to know. */
static bool prepare_whole_walk(struct volume *volume, struct error *error) {
    const struct read_ops *ops = volume->format->read;

    if (ops->prepare_walk == NULL)
        return true;
    return ops->prepare_walk(volume, error);
}

/* Builds the tree of the whole volume, and reads each inode with READ_INODE. */
bool tree_build_with_reader(struct tree *tree, struct volume *volume, inode_reader *read_inode,
                            struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, reporter, error);

    if (walk == NULL)
        return false;
    if (!prepare_whole_walk(volume, error))
        return false;
    walk->read_inode = read_inode;
    walk->health = read_inode(volume, volume->root, 0, &walk->inode, error);
    if (walk->health == INODE_LOST || !check_root(&walk->inode, error))
        return false;
    if (walk->health == INODE_DAMAGED)
        walk->damage = *error;
    return run_walk(walk, span_of("/"), error);
}

bool tree_build_all(struct tree *tree, struct volume *volume, struct reporter *reporter,
                    struct error *error) {
    return tree_build_with_reader(tree, volume, volume->format->read->read_inode, reporter, error);
}

/* Builds the tree whose top is the target of RESOLVED. If that is damaged, ERROR must still
 * describe the damage, as path_resolve left it. */
static bool run_walk_from_target(struct tree_walk *walk, const struct resolved_path *resolved,
                                 struct error *error) {
    const struct component *target = path_last(resolved);
    struct buffer path = {0};

    walk->inode = target->inode;
    walk->health = target->health;
    if (walk->health == INODE_DAMAGED)
        walk->damage = *error;

    bool ok = path_append_text(resolved, &path, error);
    if (ok) {
        const struct span top_name = path.length > 0 ? buffer_span(&path) : span_of("/");
        ok = run_walk(walk, top_name, error);
    }
    buffer_free(&path);
    return ok;
}

/* Builds the tree of PATH and all below it. */
bool tree_build_at(struct tree *tree, struct volume *volume, const char *path,
                   struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, reporter, error);
    struct resolved_path resolved = {0};

    if (walk == NULL)
        return false;
    if (is_root_path(path) && !prepare_whole_walk(volume, error))
        return false;

    bool ok = path_resolve(volume, span_of(path), &resolved, error);
    if (ok)
        ok = run_walk_from_target(walk, &resolved, error);
    path_free(&resolved);
    return ok;
}

/* Builds the tree of the inode TOP and all below it, as if TOP were "/". It reports no damage. */
bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, NULL, error);

    if (walk == NULL)
        return false;
    walk->inode = *top;
    return run_walk(walk, span_of("/"), error);
}

/* Builds the tree of the virtual directory TOP, and reads the volume as MAIN_TREE did. */
bool tree_build_virtual(struct tree *tree, const struct tree *main_tree,
                        const struct virtual_directory *top, struct error *error) {
    const struct tree_walk *main_walk = walk_of(main_tree);
    struct tree_walk *walk = start_walk(tree, main_walk->volume, NULL, error);

    if (walk == NULL)
        return false;
    walk->read_inode = main_walk->read_inode;
    walk->virtual_top = top;
    walk->inode = top->inode;
    return run_walk(walk, span_of(top->path), error);
}

/* The name_getter for sorting the nodes of a tree, which is the CONTEXT. */
static struct span name_of_node(void *context, uint32_t index) {
    const struct tree *tree = context;

    return tree_name(tree, &tree->nodes[index]);
}

/* Relinks a tree that has only a top and its children, so that those are listed by name alone. The
 * parser has put the files before the directories. */
static bool sort_children_by_name(struct tree *tree, struct error *error) {
    const size_t count = tree->count - 1;
    struct sort_key *keys = allocate(2 * count, sizeof *keys, error);

    if (keys == NULL)
        return false;
    for (uint32_t i = 0; i < count; i++)
        keys[i].index = i + 1;
    sort_names(keys, count, name_of_node, tree);

    struct tree_node *previous = &tree->nodes[0];
    for (size_t i = 0; i < count; i++) {
        previous->next = keys[i].index;
        previous = &tree->nodes[keys[i].index];
    }
    previous->next = 0;
    free(keys);
    return true;
}

/* Builds a tree of the directory TOP and its own entries, sorted by name, and goes no deeper. */
bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct reporter *reporter, struct error *error) {
    struct tree_walk *walk = start_walk(tree, volume, reporter, error);

    if (walk == NULL)
        return false;
    walk->inode = *top;
    walk->reads_top_only = true;
    if (!run_walk(walk, span_of("/"), error))
        return false;
    return sort_children_by_name(tree, error);
}

void tree_close(struct tree *tree) {
    struct tree_walk *walk = walk_of(tree);

    tree_free(tree);
    if (walk == NULL)
        return;
    set_free(&walk->damaged);
    free(walk->places);
    free(walk->name_buffer);
    free(walk);
}
