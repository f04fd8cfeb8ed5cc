/* Making one path as it was at a checkpoint. What has changed since is copied: an old block could
 * still be live under another name. */
#include "edit/edit.h"
#include "inspect/inspect.h"

struct reversal {
    struct volume *volume;
    struct diff_operand now, then;
    struct resolved_path way; /* to the path, as it was */
    bool *is_gone;            /* by item of `now` */
    struct buffer path, bytes;
};

static bool look_back(struct reversal *work, uint32_t number, const char *path,
                      struct error *error) {
    struct volume *volume = work->volume;
    struct tree *tree = &work->then.tree;
    struct set duplicates = {0};
    struct first_error first;

    struct reporter *reporter = first_error_start(&first);
    bool ok = volume_go_to(volume, number, reporter, error);
    if (ok && !path_resolve(volume, span_of(path), &work->way, error))
        ok = error->fault != FAULT_DAMAGED && error->fault != FAULT_SYSTEM &&
             FAIL(error, FAULT_MISSING,
                  "checkpoint %u has no %s; 'parse_lfs log PATH' says which do", number,
                  ESCAPE_TEXT(path));
    ok = ok && operand_from_volume(&work->then, volume, path, reporter, error) &&
         check_no_damage_for_edit(&first, error) && find_duplicate_names(tree, &duplicates, error);
    for (size_t i = 1; ok && i < tree->count; i++)
        ok = check_stored_name(tree, &tree->nodes[i], &duplicates, error);
    set_free(&duplicates);
    return ok && volume_go_to(volume, 0, NULL, error);
}

static bool give_mode_and_time(struct volume *volume, struct span path, const struct inode *old,
                               struct error *error) {
    const int64_t mtime = clock_clamp(&volume->writer->clock, old->mtime);
    struct inode node;

    if (!path_find(volume, path, &node, error))
        return false;
    if (node.permissions == old->permissions && node.mtime == mtime)
        return true;
    node.permissions = old->permissions;
    node.mtime = mtime;
    return edit_set_attributes(volume, &node, error);
}

static bool bring_back(struct reversal *work, struct span path, const struct inode *old,
                       struct error *error) {
    struct volume *volume = work->volume;

    if (is_directory(old))
        return edit_mkdir(volume, path, true, error);
    return RESERVE(work->bytes.bytes, work->bytes.capacity, (size_t)old->size + 1, error) &&
           volume_read(volume, old, 0, old->size, work->bytes.bytes, error) &&
           edit_put(volume, path, &(struct file_contents){.bytes = {work->bytes.bytes, old->size}},
                    error) &&
           give_mode_and_time(volume, path, old, error);
}

/* A file that may have a second name is replaced, so that the other name keeps what it has. */
static bool take_back(void *context, const struct path_change *change, struct error *error) {
    struct reversal *work = context;
    const struct tree_node *now = change->old, *then = change->new;

    if (!tree_path(then != NULL ? &work->then.tree : &work->now.tree, then != NULL ? then : now,
                   &work->path, error))
        return false;
    const struct span path = buffer_span(&work->path);
    if (now != NULL &&
        (then == NULL || change->aspects == ASPECT_TYPE ||
         (!is_directory(&now->inode) && writer_sees_hard_links(work->volume->writer)))) {
        if (!work->is_gone[now->parent] && !edit_remove(work->volume, path, REMOVE_TREE, error))
            return false;
        work->is_gone[now - work->now.tree.nodes] = true;
    }
    return then == NULL || bring_back(work, path, &then->inode, error);
}

/* Entries changed the directories' times, so these come last. FOUND components of the way were
 * there. */
static bool stamp_all(struct reversal *work, size_t found, struct error *error) {
    struct tree *tree = &work->then.tree;
    struct resolved_path way = work->way;
    bool ok = true;

    for (size_t i = 0; ok && i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (!is_directory(&node->inode))
            continue;
        if (!tree_path(tree, node, &work->path, error))
            return false;
        ok = give_mode_and_time(work->volume, buffer_span(&work->path), &node->inode, error);
    }
    for (way.count--; ok && way.count > found; way.count--) {
        work->path.length = 0;
        ok = path_text(&way, &work->path, error) &&
             give_mode_and_time(work->volume, buffer_span(&work->path), &path_last(&way)->inode,
                                error);
    }
    return ok;
}

/* Sets FOUND to how many components of the way are there now, and makes the missing directories. */
static bool look_now(struct reversal *work, size_t *found, struct error *error) {
    const struct span path = span_of(work->then.tree.nodes[0].name);
    struct resolved_path trail = {0};
    const bool is_there = path_resolve(work->volume, path, &trail, error);

    *found = trail.count;
    path_free(&trail);
    if (is_there)
        return operand_from_volume(&work->now, work->volume, path.bytes, NULL, error);
    if (error->fault == FAULT_NOT_DIRECTORY)
        error_prefix(error, "a file is now in the way");
    return error->fault == FAULT_MISSING &&
           edit_mkdir(work->volume,
                      (struct span){path.bytes, path.length - path_basename(path).length}, true,
                      error);
}

bool edit_restore(struct volume *volume, uint32_t number, const char *path, struct error *error) {
    struct reversal work = {.volume = volume};
    size_t found;
    const bool ok =
        check_has_history(volume, error) && writer_check(volume->writer, error) &&
        look_back(&work, number, path, error) && look_now(&work, &found, error) &&
        (work.is_gone = allocate(work.now.tree.count, sizeof *work.is_gone, error)) != NULL &&
        compare_trees(&(struct tree_comparison){&work.now, &work.then, true, take_back, &work},
                      error) &&
        stamp_all(&work, found, error);

    operand_free(&work.now);
    operand_free(&work.then);
    path_free(&work.way);
    free(work.is_gone);
    buffer_free(&work.path);
    buffer_free(&work.bytes);
    return ok;
}
