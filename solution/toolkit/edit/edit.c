/* Creating and writing. */
#include "edit/edit.h"

#include <inttypes.h>

enum { NEW_FILE = MODE_FILE | 0644, NEW_DIRECTORY = MODE_DIRECTORY | 0755 };

bool fail_at_path(struct span path, struct error *error) {
    error_prefix(error, ESCAPE(path));
    return false;
}

bool edit_resolve(struct volume *volume, struct span path, struct resolved_path *trail,
                  struct error *error) {
    if (path_resolve(volume, path, trail, error))
        return path_last(trail)->health == INODE_SOUND;
    return trail->missing.length > 0 &&
           without_trailing_slashes(path).length ==
               (size_t)(trail->missing.bytes - path.bytes) + trail->missing.length;
}

bool edit_create(struct volume *volume, const struct inode *directory, struct span name,
                 struct inode *node, struct error *error) {
    node->size = 0;
    return check_storable(volume->format, name, node->permissions, 0, error) &&
           volume->format->edit->create(volume, directory, name, node, error);
}

bool edit_write(struct volume *volume, struct inode *node, const struct file_contents *content,
                struct error *error) {
    const struct span bytes = content->bytes;
    /* As with pwrite, writing nothing far away makes no gap. */
    const uint64_t offset = content->is_patch && bytes.length > 0 ? content->offset : 0;
    const uint64_t end = offset > UINT64_MAX - bytes.length ? UINT64_MAX : offset + bytes.length;

    if (is_directory(node))
        return FAIL(error, FAULT_REFUSED, "it is a directory");
    if (!check_size(volume, end, error))
        return false;
    node->permissions = content->mode != 0 ? content->mode : node->permissions;
    node->mtime = content->mode != 0 ? clock_clamp(&volume->writer->clock, content->mtime)
                                     : volume->writer->clock.now;
    const uint32_t size = content->is_patch ? MAX(node->size, (uint32_t)end) : (uint32_t)end;
    const bool may_borrow =
        content->lasts_until_commit && volume->writer->policy == FLUSH_EACH_COMMIT;
    struct file_write change = {
        .position = (uint32_t)offset, .bytes = bytes, .size = size, .may_borrow = may_borrow};
    if (offset <= node->size)
        return volume->format->edit->write(volume, node, change, error);

    /* Formats know no gaps, so the zeros are written too. */
    const size_t gap = (size_t)offset - node->size;
    char *padded = allocate(gap + bytes.length, 1, error);
    if (padded == NULL)
        return false;
    memcpy(padded + gap, bytes.bytes, bytes.length);
    change = (struct file_write){
        .position = node->size, .bytes = {padded, gap + bytes.length}, .size = size};
    const bool ok = volume->format->edit->write(volume, node, change, error);
    free(padded);
    return ok;
}

bool edit_set_attributes(struct volume *volume, struct inode *inode, struct error *error) {
    const struct file_write no_change = {.bytes = {"", 0}, .size = inode->size};

    return volume->format->edit->write(volume, inode, no_change, error);
}

/* Sets NODE to what TRAIL ends at, or else to a new file with the missing name. */
static bool reach_file(struct volume *volume, struct span path, const struct resolved_path *trail,
                       struct inode *node, struct error *error) {
    *node = path_last(trail)->inode;
    if (trail->missing.length == 0)
        return true;
    if (path.bytes[path.length - 1] == '/')
        return FAIL(error, FAULT_REFUSED, "a file's path cannot end in '/'");
    *node = (struct inode){.permissions = NEW_FILE, .mtime = volume->writer->clock.now};
    return edit_create(volume, &path_last(trail)->inode, trail->missing, node, error);
}

bool edit_put(struct volume *volume, struct span path, const struct file_contents *content,
              struct error *error) {
    struct resolved_path trail = {0};
    struct inode node;
    const bool ok = edit_resolve(volume, path, &trail, error) &&
                    ((reach_file(volume, path, &trail, &node, error) &&
                      edit_write(volume, &node, content, error)) ||
                     fail_at_path(path, error));
    path_free(&trail);
    return ok;
}

bool edit_touch(struct volume *volume, struct span path, bool is_access, struct error *error) {
    struct resolved_path trail = {0};
    struct inode node;
    bool ok = edit_resolve(volume, path, &trail, error) &&
              (reach_file(volume, path, &trail, &node, error) || fail_at_path(path, error));

    if (ok && is_access && volume->format->edit->note_access != NULL) {
        volume->format->edit->note_access(volume, &node);
    } else if (ok && trail.missing.length == 0) {
        node.mtime = volume->writer->clock.now;
        ok = edit_set_attributes(volume, &node, error);
    }
    path_free(&trail);
    return ok;
}

static bool make_missing(struct volume *volume, const struct resolved_path *trail,
                         struct error *error) {
    struct inode node = {.permissions = NEW_DIRECTORY, .mtime = volume->writer->clock.now};
    return edit_create(volume, &path_last(trail)->inode, trail->missing, &node, error);
}

static bool make_all(struct volume *volume, struct span path, struct resolved_path *trail,
                     struct error *error) {
    for (bool found = path_resolve(volume, path, trail, error); !found;
         found = path_resume(volume, path, trail, error)) {
        if (trail->missing.length == 0)
            return false;
        if (!make_missing(volume, trail, error))
            return fail_at_path(path, error);
    }
    return is_directory(&path_last(trail)->inode) ||
           FAIL(error, FAULT_NOT_DIRECTORY, "%s: it exists, and is not a directory", ESCAPE(path));
}

static bool make_one(struct volume *volume, struct span path, struct resolved_path *trail,
                     struct error *error) {
    if (!edit_resolve(volume, path, trail, error))
        return false;
    if (trail->missing.length == 0)
        return FAIL(error, FAULT_REFUSED, "%s: it exists already", ESCAPE(path));
    return make_missing(volume, trail, error) || fail_at_path(path, error);
}

bool edit_mkdir(struct volume *volume, struct span path, bool parents, struct error *error) {
    struct resolved_path trail = {0};
    const bool ok = (parents ? make_all : make_one)(volume, path, &trail, error);
    path_free(&trail);
    return ok;
}
