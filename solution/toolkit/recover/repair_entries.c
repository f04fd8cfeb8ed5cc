#include "recover/internal.h"

/* An edit makes a node's earlier copies stale. */
static bool refresh(struct volume *volume, struct inode *node, struct error *error) {
    return volume_read_inode(volume, node->inumber, node->offset, node, error) == INODE_SOUND;
}

/* The entries of one directory that name no inode. */
struct dangling {
    struct entry *entries; /* their names are in `names`, one after the other */
    size_t count, capacity;
    struct buffer names;
};

static bool is_dangling(const struct repair *repair, const struct entry *entry) {
    struct error damage;
    struct inode inode;
    const enum health health =
        repair->read_inode(repair->volume, entry->inumber, entry->offset, &inode, &damage);

    return health == INODE_LOST && damage_of(&damage) == DAMAGE_MISSING_INODE;
}

static bool find_dangling(const struct repair *repair, const struct inode *directory,
                          struct dangling *found, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, repair->volume, directory, error);
    while (dir_next(&iterator, &entry)) {
        if (!is_dangling(repair, &entry))
            continue;
        if (!RESERVE(found->entries, found->capacity, found->count + 1, error))
            return dir_abort(&iterator);
        if (!buffer_append(&found->names, entry.name.bytes, entry.name.length, error))
            return dir_abort(&iterator);
        found->entries[found->count++] = entry;
    }
    return dir_close(&iterator);
}

/* The last goes first, which leaves the others where they are. */
static bool drop_from(struct repair *repair, struct tree *tree, const struct tree_node *item,
                      struct dangling *found, struct error *error) {
    struct volume *volume = repair->volume;
    struct inode directory = item->inode;
    bool ok = refresh(volume, &directory, error) && find_dangling(repair, &directory, found, error);

    while (ok && found->count > 0) {
        struct entry *entry = &found->entries[--found->count];
        found->names.length -= entry->name.length;
        entry->name.bytes = found->names.bytes + found->names.length;
        ok = repair_log_action(repair, "dropped", entry->offset, tree, item, error,
                               "dropped the entry '%s', as there is no inode %u",
                               ESCAPE(entry->name), entry->inumber) &&
             volume->format->edit->unlink(volume, &directory, entry, error) &&
             refresh(volume, &directory, error);
    }
    return ok;
}

bool drop_dangling(struct repair *repair, struct tree *tree, size_t first, struct error *error) {
    struct dangling found = {0};
    bool ok = true;

    for (size_t i = first; ok && i < tree->count; i++)
        if (is_directory(&tree->nodes[i].inode) && !is_damaged(tree, &tree->nodes[i]))
            ok = drop_from(repair, tree, &tree->nodes[i], &found, error);
    free(found.entries);
    buffer_free(&found.names);
    return ok;
}

/* Sets HOME to the root's directory for orphans, and NAME to its name, which a file may have. */
static bool find_home(struct repair *repair, struct unique_names *namer, struct inode *home,
                      struct buffer *name, struct error *error) {
    struct volume *volume = repair->volume;
    const struct tree_node *item = lost_and_found(&repair->tree);
    struct inode root = repair->tree.nodes[0].inode;

    if (!buffer_set(name, span_of(LOST_AND_FOUND), error))
        return false;
    if (item != NULL) {
        *home = item->inode;
        return true;
    }
    *home =
        (struct inode){.permissions = MODE_DIRECTORY | 0755, .mtime = volume->writer->clock.now};
    return unique_names_pick(namer, root.inumber, buffer_span(name), "",
                             volume->format->max_name_length, error) &&
           buffer_set(name, buffer_span(&namer->name), error) && refresh(volume, &root, error) &&
           edit_create(volume, &root, buffer_span(name), home, error) &&
           repair_log_action(repair, "made", home->offset, NULL, NULL, error, "made /%s",
                             name->bytes);
}

static bool store_remnant(struct repair *repair, struct unique_names *namer, struct inode *home,
                          const char *home_name, const struct fragment *remnant,
                          struct error *error) {
    struct volume *volume = repair->volume;
    struct inode file = {.permissions = MODE_FILE | 0644, .mtime = volume->writer->clock.now};

    return unique_names_pick(namer, home->inumber, span_of(remnant->name), "",
                             volume->format->max_name_length, error) &&
           refresh(volume, home, error) &&
           edit_create(volume, home, buffer_span(&namer->name), &file, error) &&
           edit_write(volume, &file, &(struct file_contents){.bytes = buffer_span(&remnant->bytes)},
                      error) &&
           repair_log_action(
               repair, "kept", remnant->offset, NULL, NULL, error,
               "kept %zu bytes from offset %u, which may be part of a file, as /%s/%s",
               remnant->bytes.length, remnant->offset, home_name, namer->name.bytes);
}

bool link_orphans(struct repair *repair, struct error *error) {
    struct volume *volume = repair->volume;
    struct tree *orphans = &repair->orphans.tree;
    struct unique_names namer = {0};
    struct buffer home_name = {0};
    struct inode home = {0};
    bool ok = orphans->count + repair->fragment_count == 0 ||
              (unique_names_add_tree(&namer, &repair->tree, error) &&
               find_home(repair, &namer, &home, &home_name, error));

    for (size_t i = 1; ok && i < orphans->count && orphans->nodes[i].parent == 0; i++) {
        const struct tree_node *item = &orphans->nodes[i];
        const struct inode *node = &item->inode;
        ok = unique_names_pick(&namer, home.inumber, tree_name(orphans, item), "",
                               volume->format->max_name_length, error) &&
             volume->format->edit->link(volume, &home, buffer_span(&namer.name), node, error) &&
             repair_log_action(repair, "linked", node->offset, NULL, NULL, error,
                               "linked inode %u, a %s of %u byte%s that no path reached, as /%s/%s",
                               node->inumber, type_name(node->permissions), node->size,
                               plural(node->size), home_name.bytes, namer.name.bytes);
    }
    for (size_t i = 0; ok && i < repair->fragment_count; i++)
        ok = store_remnant(repair, &namer, &home, home_name.bytes, &repair->fragments[i], error);
    if (!ok && error->fault == FAULT_NO_ROOM)
        error_prefix(error, "/" LOST_AND_FOUND);
    unique_names_free(&namer);
    buffer_free(&home_name);
    return ok;
}

static bool rename_item(struct repair *repair, struct unique_names *namer,
                        const struct tree_node *item, bool is_second, struct error *error) {
    struct volume *volume = repair->volume;
    struct tree *tree = &repair->tree;
    struct inode directory = tree->nodes[item->parent].inode;
    const struct entry_place place = entry_place(tree, item);

    if (namer->taken.count == 0 && !unique_names_add_tree(namer, tree, error))
        return false;
    const struct entry entry = {tree_name(tree, item), item->inode.inumber, place.offset,
                                place.position};
    if (!unique_names_pick(namer, directory.inumber, entry.name, "",
                           volume->format->max_name_length, error))
        return false;
    const struct span name = buffer_span(&namer->name);
    if (!repair_log_action(repair, "renamed", entry.offset, tree, &tree->nodes[item->parent], error,
                           "renamed %s'%s' to '%s'", is_second ? "the second " : "",
                           ESCAPE(entry.name), ESCAPE(name)))
        return false;
    if (!refresh(volume, &directory, error))
        return false;
    return volume->format->edit->move(volume, &directory, &entry, &directory, name, error);
}

/* Backwards again: a directory's items are in stored order. */
bool rename_flawed(struct repair *repair, struct error *error) {
    struct tree *tree = &repair->tree;
    struct unique_names namer = {0};
    struct set duplicates = {0};
    bool ok = find_duplicate_names(tree, &duplicates, error);

    for (size_t i = tree->count; ok && i-- > 1;) {
        const struct tree_node *item = &tree->nodes[i];
        if (!check_stored_name(tree, item, &duplicates, error))
            ok = rename_item(repair, &namer, item, is_duplicate(tree, item, &duplicates), error);
    }
    set_free(&duplicates);
    unique_names_free(&namer);
    return ok;
}
