/* Making one path, and all below it, as it was at a checkpoint:
 *
 *   1. Read the path's tree at the checkpoint (the past), and as it is now (the present).
 *   2. Compare the two, and undo each difference with ordinary edits.
 *   3. Give the directories their past modes and mtimes, which step 2 would have changed again.
 *
 * A file's past data is copied, and not shared, because an old block could still be live under
 * another name. */
#include "edit/internal.h"

struct restore {
    struct volume *volume;
    struct diff_operand present, past; /* the two trees */
    struct resolved_path past_path; /* the path to restore, as it was resolved at the checkpoint */
    size_t existing_components;     /* how many of its components the present has */
    bool *is_removed;               /* for each node of the present tree, by its index */
    struct buffer path, data;       /* scratch space for one node's path, and one file's data */
};

/* ---- Reading the two trees ---- */

/* Resolves PATH into `past_path`, while the volume shows checkpoint NUMBER. */
static bool resolve_past_path(struct restore *restore, uint32_t number, const char *path,
                              struct error *error) {
    if (path_resolve(restore->volume, span_of(path), &restore->past_path, error))
        return true;
    if (error->fault == FAULT_DAMAGED || error->fault == FAULT_SYSTEM)
        return false;
    return FAIL(error, FAULT_MISSING, "checkpoint %u has no %s; 'parse_lfs log PATH' says which do",
                number, ESCAPE_TEXT(path));
}

/* Fails with damage if any name below the top of TREE is invalid, or in its directory twice. */
static bool check_all_names(struct tree *tree, struct error *error) {
    struct set duplicates = {0};
    bool ok = false;

    if (!find_duplicate_names(tree, &duplicates, error))
        goto out;
    for (size_t i = 1; i < tree->count; i++)
        if (!check_stored_name(tree, &tree->nodes[i], &duplicates, error))
            goto out;
    ok = true;
out:
    set_free(&duplicates);
    return ok;
}

/* Reads the tree of PATH at checkpoint NUMBER, and then makes the volume show the present again.
 * Any damage in that tree is a failure. */
static bool read_past_tree(struct restore *restore, uint32_t number, const char *path,
                           struct error *error) {
    struct volume *volume = restore->volume;
    struct first_error first;
    struct reporter *reporter = first_error_start(&first);

    if (!volume_go_to(volume, number, reporter, error))
        return false;
    if (!resolve_past_path(restore, number, path, error))
        return false;
    if (!operand_from_volume(&restore->past, volume, path, reporter, error))
        return false;
    if (!check_no_damage_for_edit(&first, error))
        return false;
    if (!check_all_names(&restore->past.tree, error))
        return false;
    return volume_go_to(volume, 0, NULL, error);
}

/* Reads the present tree at the path of the past tree's top, and sets `existing_components`. If
 * that path is missing now, the tree stays empty, and the path's missing parents are created. */
static bool read_present_tree(struct restore *restore, struct error *error) {
    const struct span path = span_of(restore->past.tree.nodes[0].name);
    struct resolved_path resolved = {0};
    const bool exists = path_resolve(restore->volume, path, &resolved, error);

    restore->existing_components = resolved.count;
    path_free(&resolved);
    if (exists)
        return operand_from_volume(&restore->present, restore->volume, path.bytes, NULL, error);
    if (error->fault == FAULT_NOT_DIRECTORY)
        error_prefix(error, "a file is now in the way");
    if (error->fault != FAULT_MISSING)
        return false;

    const struct span parent = {path.bytes, path.length - path_basename(path).length};
    return edit_mkdir(restore->volume, parent, true, error);
}

/* ---- Undoing the differences ---- */

/* Gives PATH the mode and mtime of the inode PAST, unless it has them already. */
static bool restore_attributes(struct volume *volume, struct span path, const struct inode *past,
                               struct error *error) {
    const int64_t mtime = clock_clamp(&volume->writer->clock, past->mtime);
    struct inode inode;

    if (!path_find(volume, path, &inode, error))
        return false;
    if (inode.permissions == past->permissions && inode.mtime == mtime)
        return true;
    inode.permissions = past->permissions;
    inode.mtime = mtime;
    return edit_set_attributes(volume, &inode, error);
}

/* Makes PATH a file with the data, mode and mtime of the inode PAST. */
static bool restore_file(struct restore *restore, struct span path, const struct inode *past,
                         struct error *error) {
    struct volume *volume = restore->volume;
    struct buffer *data = &restore->data;

    if (!RESERVE(data->bytes, data->capacity, (size_t)past->size + 1, error))
        return false;
    if (!volume_read(volume, past, 0, past->size, data->bytes, error))
        return false;

    const struct file_contents contents = {.bytes = {data->bytes, past->size}};
    if (!edit_put(volume, path, &contents, error))
        return false;
    return restore_attributes(volume, path, past, error);
}

/* Returns whether what a path holds at PRESENT must be removed, and cannot be changed in place.
 * PAST is NULL if the checkpoint lacks the path. ASPECTS says how the two differ. */
static bool must_remove(const struct volume *volume, const struct tree_node *present,
                        const struct tree_node *past, unsigned aspects) {
    if (past == NULL || aspects == ASPECT_TYPE)
        return true;
    /* A file that has a second name is replaced, so that the other name keeps its data. */
    return extra_names(&volume->writer->links, present->inode.inumber) > 0;
}

/* Removes PATH, which is NODE of the present tree, unless it has gone with its parent already. */
static bool remove_present_node(struct restore *restore, struct span path,
                                const struct tree_node *node, struct error *error) {
    if (!restore->is_removed[node->parent]) {
        if (!edit_remove(restore->volume, path, REMOVE_TREE, error))
            return false;
    }
    restore->is_removed[node - restore->present.tree.nodes] = true;
    return true;
}

/* The visitor of compare_trees: makes one path that differs as it was in the past. The comparison
 * runs from the present to the past, so its `old` is the present and its `new` is the past. */
static bool undo_change(void *context, const struct path_change *change, struct error *error) {
    struct restore *restore = context;
    const struct tree_node *present = change->old;
    const struct tree_node *past = change->new;
    const struct tree *tree = past != NULL ? &restore->past.tree : &restore->present.tree;
    const struct tree_node *node = past != NULL ? past : present;

    if (!tree_path(tree, node, &restore->path, error))
        return false;

    const struct span path = buffer_span(&restore->path);
    if (present != NULL && must_remove(restore->volume, present, past, change->aspects)) {
        if (!remove_present_node(restore, path, present, error))
            return false;
    }
    if (past == NULL)
        return true;
    if (is_directory(&past->inode))
        return edit_mkdir(restore->volume, path, true, error);
    return restore_file(restore, path, &past->inode, error);
}

/* Compares the present tree with the past one, and undoes each difference. */
static bool undo_all_changes(struct restore *restore, struct error *error) {
    const struct tree_comparison comparison = {
        .old = &restore->present,
        .new = &restore->past,
        .with_times = true,
        .visit = undo_change,
        .context = restore,
    };

    restore->is_removed = allocate(restore->present.tree.count, sizeof *restore->is_removed, error);
    if (restore->is_removed == NULL)
        return false;
    return compare_trees(&comparison, error);
}

/* ---- The directories' modes and mtimes ---- */

/* Gives each directory of the past tree its past mode and mtime. */
static bool restore_directory_attributes(struct restore *restore, struct error *error) {
    const struct tree *tree = &restore->past.tree;

    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (!is_directory(&node->inode))
            continue;
        if (!tree_path(tree, node, &restore->path, error))
            return false;
        if (!restore_attributes(restore->volume, buffer_span(&restore->path), &node->inode, error))
            return false;
    }
    return true;
}

/* Gives their past modes and mtimes to the directories above the restored path that had to be
 * created again, from the deepest one up. */
static bool restore_ancestor_attributes(struct restore *restore, struct error *error) {
    struct resolved_path ancestor = restore->past_path; /* a lower count makes it an ancestor's */

    for (ancestor.count--; ancestor.count > restore->existing_components; ancestor.count--) {
        const struct inode *past = &path_last(&ancestor)->inode;
        restore->path.length = 0;
        if (!path_append_text(&ancestor, &restore->path, error))
            return false;
        if (!restore_attributes(restore->volume, buffer_span(&restore->path), past, error))
            return false;
    }
    return true;
}

/* ---- The whole edit ---- */

/* Does the work of edit_restore, and leaves RESTORE for the caller to free. */
static bool restore_path(struct restore *restore, uint32_t number, const char *path,
                         struct error *error) {
    if (!check_has_history(restore->volume, error))
        return false;
    if (!read_past_tree(restore, number, path, error))
        return false;
    if (!read_present_tree(restore, error))
        return false;
    if (!undo_all_changes(restore, error))
        return false;
    if (!restore_directory_attributes(restore, error))
        return false;
    return restore_ancestor_attributes(restore, error);
}

/* Makes PATH and all below it as they were at checkpoint NUMBER. */
bool edit_restore(struct volume *volume, uint32_t number, const char *path, struct error *error) {
    struct restore restore = {.volume = volume};
    const bool ok = restore_path(&restore, number, path, error);

    operand_free(&restore.present);
    operand_free(&restore.past);
    path_free(&restore.past_path);
    free(restore.is_removed);
    buffer_free(&restore.path);
    buffer_free(&restore.data);
    return ok;
}
