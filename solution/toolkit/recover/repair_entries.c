/* The repairs that all formats share, which are those of directory entries:
 *
 *   - an entry that names no inode, a dangling entry, is removed
 *   - an inode that no path reaches, an orphan, is linked into /lost+found
 *   - an entry whose name is illegal, or is in its directory twice, is renamed
 */
#include "recover/internal.h"

/* Reads INODE again, because an edit makes the earlier copies of an inode stale. */
static bool reread_inode(struct volume *volume, struct inode *inode, struct error *error) {
    return volume_read_inode(volume, inode->inumber, inode->offset, inode, error) == INODE_SOUND;
}

/* Sets NAMES->picked to a name like PREFERRED that the format allows and DIRECTORY lacks. */
static bool pick_entry_name(const struct volume *volume, struct unique_names *names,
                            const struct inode *directory, struct span preferred,
                            struct error *error) {
    return unique_names_pick(names, directory->inumber, preferred, "",
                             volume->format->max_name_length, error);
}

/* ---- Dangling entries ---- */

/* The dangling entries of one directory, as a stack. */
struct entry_stack {
    struct entry *entries;
    size_t count, capacity;
    struct buffer names; /* copies of their names, one after the other */
};

static bool push_entry(struct entry_stack *stack, const struct entry *entry, struct error *error) {
    if (!RESERVE(stack->entries, stack->capacity, stack->count + 1, error))
        return false;
    if (!buffer_append(&stack->names, entry->name.bytes, entry->name.length, error))
        return false;
    stack->entries[stack->count] = *entry;
    stack->count++;
    return true;
}

/* Removes the last entry, and returns it. Its name lasts until the next push. */
static struct entry pop_entry(struct entry_stack *stack) {
    stack->count--;
    struct entry entry = stack->entries[stack->count];
    stack->names.length -= entry.name.length;
    entry.name.bytes = stack->names.bytes + stack->names.length;
    return entry;
}

/* Returns whether ENTRY names an inode that does not exist. */
static bool is_dangling(const struct repair *repair, const struct entry *entry) {
    struct error damage;
    struct inode inode;
    const enum health health =
        repair->read_inode(repair->volume, entry->inumber, entry->offset, &inode, &damage);

    return health == INODE_LOST && damage_of(&damage) == DAMAGE_MISSING_INODE;
}

/* Pushes the dangling entries of DIRECTORY onto DANGLING, in stored order. */
static bool find_dangling(const struct repair *repair, const struct inode *directory,
                          struct entry_stack *dangling, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, repair->volume, directory, error);
    while (dir_next(&iterator, &entry)) {
        if (!is_dangling(repair, &entry))
            continue;
        if (!push_entry(dangling, &entry, error))
            return dir_abort(&iterator);
    }
    return dir_close(&iterator);
}

/* Removes the dangling entries of the directory NODE. The last goes first, so that the others stay
 * where they were found. DANGLING is an empty stack to work with. */
static bool drop_from_directory(struct repair *repair, struct tree *tree,
                                const struct tree_node *node, struct entry_stack *dangling,
                                struct error *error) {
    struct volume *volume = repair->volume;
    struct inode directory = node->inode;

    if (!reread_inode(volume, &directory, error))
        return false;
    if (!find_dangling(repair, &directory, dangling, error))
        return false;
    while (dangling->count > 0) {
        const struct entry entry = pop_entry(dangling);
        if (!repair_log_action(repair, "dropped", entry.offset, tree, node, error,
                               "dropped the entry '%s', as there is no inode %u",
                               ESCAPE(entry.name), entry.inumber))
            return false;
        if (!volume->format->edit->unlink(volume, &directory, &entry, error))
            return false;
        if (!reread_inode(volume, &directory, error))
            return false;
    }
    return true;
}

/* Removes the dangling entries of each sound directory of TREE, from node FIRST on. */
static bool drop_from_tree(struct repair *repair, struct tree *tree, size_t first,
                           struct entry_stack *dangling, struct error *error) {
    for (size_t i = first; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (!is_directory(&node->inode) || tree_is_damaged(tree, node))
            continue;
        if (!drop_from_directory(repair, tree, node, dangling, error))
            return false;
    }
    return true;
}

bool drop_dangling_entries(struct repair *repair, struct tree *tree, size_t first,
                           struct error *error) {
    struct entry_stack dangling = {0};
    const bool ok = drop_from_tree(repair, tree, first, &dangling, error);

    free(dangling.entries);
    buffer_free(&dangling.names);
    return ok;
}

/* ---- Orphans and fragments ---- */

/* The directory in the root that orphans and fragments go into. */
struct lost_found {
    struct inode inode;
    struct buffer name;              /* "lost+found", unless something else has that name */
    struct unique_names entry_names; /* those that are taken, in it and in the root */
};

/* Makes the directory in the root, and sets LOST_FOUND's inode and name. */
static bool make_lost_found(struct repair *repair, struct lost_found *lost_found,
                            struct error *error) {
    struct volume *volume = repair->volume;
    struct unique_names *names = &lost_found->entry_names;
    struct inode root = repair->tree.nodes[0].inode;

    if (!pick_entry_name(volume, names, &root, span_of(LOST_AND_FOUND), error))
        return false;
    if (!buffer_set(&lost_found->name, buffer_span(&names->picked), error))
        return false;
    if (!reread_inode(volume, &root, error))
        return false;
    lost_found->inode =
        (struct inode){.permissions = MODE_DIRECTORY | 0755, .mtime = volume->writer->clock.now};
    if (!edit_create(volume, &root, buffer_span(&lost_found->name), &lost_found->inode, error))
        return false;
    return repair_log_action(repair, "made", lost_found->inode.offset, NULL, NULL, error,
                             "made /%s", lost_found->name.bytes);
}

/* Fills in LOST_FOUND, from the image's own /lost+found or from a new one. */
static bool find_or_make_lost_found(struct repair *repair, struct lost_found *lost_found,
                                    struct error *error) {
    if (!unique_names_add_tree(&lost_found->entry_names, &repair->tree, error))
        return false;
    const struct tree_node *existing = find_lost_and_found(&repair->tree);
    if (existing == NULL)
        return make_lost_found(repair, lost_found, error);
    lost_found->inode = existing->inode;
    return buffer_set(&lost_found->name, span_of(LOST_AND_FOUND), error);
}

/* Gives ORPHAN, a node of the orphans' tree, an entry in /lost+found. */
static bool link_orphan(struct repair *repair, struct lost_found *lost_found,
                        const struct tree_node *orphan, struct error *error) {
    struct volume *volume = repair->volume;
    struct unique_names *names = &lost_found->entry_names;
    const struct inode *inode = &orphan->inode;
    const struct span preferred = tree_name(&repair->orphans.tree, orphan);

    if (!pick_entry_name(volume, names, &lost_found->inode, preferred, error))
        return false;
    const struct span name = buffer_span(&names->picked);
    if (!volume->format->edit->link(volume, &lost_found->inode, name, inode, error))
        return false;
    return repair_log_action(repair, "linked", inode->offset, NULL, NULL, error,
                             "linked inode %u, a %s of %u byte%s that no path reached, as /%s/%s",
                             inode->inumber, type_name(inode->permissions), inode->size,
                             plural(inode->size), lost_found->name.bytes, name.bytes);
}

/* Writes FRAGMENT to a new file in /lost+found. */
static bool store_fragment(struct repair *repair, struct lost_found *lost_found,
                           const struct fragment *fragment, struct error *error) {
    struct volume *volume = repair->volume;
    struct unique_names *names = &lost_found->entry_names;
    struct inode file = {.permissions = MODE_FILE | 0644, .mtime = volume->writer->clock.now};
    const struct file_contents contents = {.bytes = buffer_span(&fragment->bytes)};

    if (!pick_entry_name(volume, names, &lost_found->inode, span_of(fragment->name), error))
        return false;
    const struct span name = buffer_span(&names->picked);
    if (!reread_inode(volume, &lost_found->inode, error))
        return false;
    if (!edit_create(volume, &lost_found->inode, name, &file, error))
        return false;
    if (!edit_write(volume, &file, &contents, error))
        return false;
    return repair_log_action(
        repair, "kept", fragment->offset, NULL, NULL, error,
        "kept %zu bytes from offset %u, which may be part of a file, as /%s/%s",
        fragment->bytes.length, fragment->offset, lost_found->name.bytes, name.bytes);
}

/* Finds or makes /lost+found, links the orphans into it, and stores the fragments there. */
static bool add_orphans_and_fragments(struct repair *repair, struct lost_found *lost_found,
                                      struct error *error) {
    const struct tree *orphans = &repair->orphans.tree;

    if (!find_or_make_lost_found(repair, lost_found, error))
        return false;
    /* Only the children of the virtual top need a link. The rest are in orphaned directories. */
    for (size_t i = 1; i < orphans->count && orphans->nodes[i].parent == 0; i++)
        if (!link_orphan(repair, lost_found, &orphans->nodes[i], error))
            return false;
    for (size_t i = 0; i < repair->fragment_count; i++)
        if (!store_fragment(repair, lost_found, &repair->fragments[i], error))
            return false;
    return true;
}

/* Links the orphans into /lost+found, and stores the fragments there, if there are any. */
bool fill_lost_and_found(struct repair *repair, struct error *error) {
    struct lost_found lost_found = {0};

    if (repair->orphans.tree.count == 0 && repair->fragment_count == 0)
        return true;
    const bool ok = add_orphans_and_fragments(repair, &lost_found, error);
    if (!ok && error->fault == FAULT_NO_ROOM)
        error_prefix(error, "/" LOST_AND_FOUND);
    unique_names_free(&lost_found.entry_names);
    buffer_free(&lost_found.name);
    return ok;
}

/* ---- Bad names ---- */

/* Gives the entry of NODE a name that is legal and new to its directory. IS_SECOND, which says that
 * an earlier entry has the same name, is only for the message. */
static bool rename_entry(struct repair *repair, struct unique_names *names,
                         const struct tree_node *node, bool is_second, struct error *error) {
    struct volume *volume = repair->volume;
    struct tree *tree = &repair->tree;
    const struct tree_node *parent = &tree->nodes[node->parent];
    struct inode directory = parent->inode;
    const struct entry_place place = tree_entry_place(tree, node);

    /* Most repairs rename nothing, so the names are collected only at the first rename. */
    if (names->taken.count == 0 && !unique_names_add_tree(names, tree, error))
        return false;
    const struct entry entry = {.name = tree_name(tree, node),
                                .inumber = node->inode.inumber,
                                .offset = place.offset,
                                .position = place.position};
    if (!pick_entry_name(volume, names, &directory, entry.name, error))
        return false;
    const struct span new_name = buffer_span(&names->picked);
    if (!repair_log_action(repair, "renamed", entry.offset, tree, parent, error,
                           "renamed %s'%s' to '%s'", is_second ? "the second " : "",
                           ESCAPE(entry.name), ESCAPE(new_name)))
        return false;
    if (!reread_inode(volume, &directory, error))
        return false;
    return volume->format->edit->move(volume, &directory, &entry, &directory, new_name, error);
}

/* Renames each entry that has a bad name. A directory's nodes are in stored order, so going
 * backwards leaves the entries that are still to come where the tree found them. */
static bool rename_in_tree(struct repair *repair, struct unique_names *names,
                           struct set *duplicates, struct error *error) {
    struct tree *tree = &repair->tree;

    if (!find_duplicate_names(tree, duplicates, error))
        return false;
    for (size_t end = tree->count; end > 1; end--) {
        const struct tree_node *node = &tree->nodes[end - 1];
        if (check_stored_name(tree, node, duplicates, error))
            continue;
        if (!rename_entry(repair, names, node, has_duplicate_name(tree, node, duplicates), error))
            return false;
    }
    return true;
}

/* Renames the entries whose names are illegal, or are in their directory twice. */
bool rename_bad_entries(struct repair *repair, struct error *error) {
    struct unique_names names = {0};
    struct set duplicates = {0};
    const bool ok = rename_in_tree(repair, &names, &duplicates, error);

    set_free(&duplicates);
    unique_names_free(&names);
    return ok;
}
