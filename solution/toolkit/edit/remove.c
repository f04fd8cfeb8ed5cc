/* Removing. */
#include "edit/edit.h"

static bool check_empty(struct volume *volume, const struct inode *directory, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, volume, directory, error);
    const bool has_entries = dir_next(&iterator, &entry);
    if (!dir_close(&iterator))
        return false;
    if (has_entries)
        return FAIL(error, FAULT_REFUSED, "the directory is not empty");
    return true;
}

static bool may_remove(struct volume *volume, const struct inode *node, enum removal removal,
                       struct error *error) {

    if (!is_directory(node) && removal == REMOVE_DIRECTORY)
        return FAIL(error, FAULT_NOT_DIRECTORY, "it is not a directory");
    if (!is_directory(node) || removal == REMOVE_TREE || removal == REMOVE_DIRECTORY)
        return true;
    if (removal == REMOVE_FILE)
        return FAIL(error, FAULT_REFUSED, "it is a directory; 'rm -r' removes one");
    return check_empty(volume, node, error);
}

/* Few formats count a file's names, so only the whole tree can tell whether one is left. */
static bool find_survivors(struct volume *volume, struct set *survivors, struct error *error) {
    struct tree tree;
    bool ok = tree_build_all(&tree, volume, NULL, error);

    if (ok)
        ok = add_tree_inumbers(survivors, &tree, error);
    tree_close(&tree);
    return ok;
}

bool edit_unlink(struct volume *volume, const struct resolved_path *trail, enum removal removal,
                 struct error *error) {
    const struct component *target = path_last(trail);
    struct tree doomed = {0};
    struct set spared = {0};
    bool ok = may_remove(volume, &target->inode, removal, error) &&
              writer_check(volume->writer, error) &&
              tree_build_below(&doomed, volume, &target->inode, error) &&
              (volume->format->edit->unlink == NULL ||
               volume->format->edit->unlink(volume, &target[-1].inode, &target->entry, error)) &&
              (!writer_sees_hard_links(volume->writer) || find_survivors(volume, &spared, error));

    for (size_t i = 0; ok && i < doomed.count; i++) {
        const struct inode *node = &doomed.nodes[i].inode;
        if (!set_has(&spared, node->inumber))
            ok = set_add(&spared, node->inumber, error) &&
                 volume->format->edit->release(volume, node, error);
    }
    tree_close(&doomed);
    set_free(&spared);
    return ok;
}

bool edit_find_entry(struct volume *volume, struct span path, struct resolved_path *trail,
                     struct error *error) {
    const struct span name = path_basename(path);

    if (!path_resolve(volume, path, trail, error) || path_last(trail)->health != INODE_SOUND)
        return false;
    if (trail->count == 1 || span_is(name, ".") || span_is(name, ".."))
        return FAIL(error, FAULT_REFUSED, "%s: the root, '.' and '..' cannot be removed or moved",
                    ESCAPE(path));
    return true;
}

bool edit_remove(struct volume *volume, struct span path, enum removal removal,
                 struct error *error) {
    struct resolved_path trail = {0};
    const bool ok = edit_find_entry(volume, path, &trail, error) &&
                    (edit_unlink(volume, &trail, removal, error) || fail_at_path(path, error));
    path_free(&trail);
    return ok;
}
