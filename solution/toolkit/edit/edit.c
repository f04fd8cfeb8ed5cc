/* The edits that commands ask for: creating, writing, removing, moving and linking.
 *
 * Each edit resolves its paths, checks what is the same for every format, and then calls the
 * format's edit_ops. It is part of the writer's current transaction, so after a failure it need not
 * undo what it has done: the caller aborts the transaction. */
#include "edit/internal.h"

enum { NEW_FILE_MODE = MODE_FILE | 0644, NEW_DIRECTORY_MODE = MODE_DIRECTORY | 0755 };

/* ---- Paths ---- */

bool fail_at_path(struct span path, struct error *error) {
    error_prefix(error, ESCAPE(path));
    return false;
}

/* Returns the directory that holds the target of RESOLVED, which must not be the root. */
static const struct inode *parent_of_target(const struct resolved_path *resolved) {
    return &resolved->components[resolved->count - 2].inode;
}

/* PATH must not be empty. */
static bool ends_in_slash(struct span path) {
    return path.bytes[path.length - 1] == '/';
}

/* As path_resolve, but it fails if the target is damaged. path_resolve has then set ERROR. */
static bool resolve_sound(struct volume *volume, struct span path, struct resolved_path *resolved,
                          struct error *error) {
    if (!path_resolve(volume, path, resolved, error))
        return false;
    return path_last(resolved)->health == INODE_SOUND;
}

/* As resolve_sound, but it also succeeds if only the last name of PATH is missing. RESOLVED then
 * ends at the directory that lacks it, and its `missing` holds that name. */
bool resolve_allowing_missing(struct volume *volume, struct span path,
                              struct resolved_path *resolved, struct error *error) {
    if (resolve_sound(volume, path, resolved, error))
        return true;
    if (!is_missing(resolved))
        return false;

    const struct span missing = resolved->missing;
    const struct span trimmed = without_trailing_slashes(path);
    const bool is_last_name = missing.bytes + missing.length == trimmed.bytes + trimmed.length;
    return is_last_name;
}

/* As resolve_sound, but PATH must end in a directory entry, as the root, "." and ".." do not. */
static bool resolve_to_entry(struct volume *volume, struct span path,
                             struct resolved_path *resolved, struct error *error) {
    const struct span name = path_basename(path);

    if (!resolve_sound(volume, path, resolved, error))
        return false;

    const bool is_root = resolved->count == 1;
    const bool is_dot_or_dot_dot = span_is(name, ".") || span_is(name, "..");
    if (is_root || is_dot_or_dot_dot)
        return FAIL(error, FAULT_REFUSED, "%s: the root, '.' and '..' cannot be removed or moved",
                    ESCAPE(path));
    return true;
}

/* ---- Creating ---- */

/* Adds an empty file or directory called NAME, with INODE's mode and mtime, and completes INODE. */
bool edit_create(struct volume *volume, const struct inode *directory, struct span name,
                 struct inode *inode, struct error *error) {
    inode->size = 0;
    if (!check_storable(volume->format, name, inode->permissions, 0, error))
        return false;
    return volume->format->edit->create(volume, directory, name, inode, error);
}

/* Creates the name that RESOLVED found missing, with MODE and the current time, and sets INODE. */
static bool create_missing(struct volume *volume, const struct resolved_path *resolved,
                           uint32_t mode, struct inode *inode, struct error *error) {
    *inode = (struct inode){.permissions = mode, .mtime = volume->writer->clock.now};
    return edit_create(volume, &path_last(resolved)->inode, resolved->missing, inode, error);
}

/* Sets INODE to the target of PATH. If only PATH's last name is missing, this creates an empty file
 * there. RESOLVED is from before that, so is_missing tells whether the file is new. */
static bool find_or_create_file(struct volume *volume, struct span path,
                                struct resolved_path *resolved, struct inode *inode,
                                struct error *error) {
    if (!resolve_allowing_missing(volume, path, resolved, error))
        return false;
    if (!is_missing(resolved)) {
        *inode = path_last(resolved)->inode;
        return true;
    }
    if (ends_in_slash(path)) {
        error_set(error, FAULT_REFUSED, "a file's path cannot end in '/'");
        return fail_at_path(path, error);
    }
    if (!create_missing(volume, resolved, NEW_FILE_MODE, inode, error))
        return fail_at_path(path, error);
    return true;
}

/* Makes the directory PATH, which must not exist yet, in a parent that does. */
static bool make_directory(struct volume *volume, struct span path, struct resolved_path *resolved,
                           struct error *error) {
    struct inode directory;

    if (!resolve_allowing_missing(volume, path, resolved, error))
        return false;
    if (!is_missing(resolved))
        return FAIL(error, FAULT_REFUSED, "%s: it exists already", ESCAPE(path));
    if (!create_missing(volume, resolved, NEW_DIRECTORY_MODE, &directory, error))
        return fail_at_path(path, error);
    return true;
}

/* Makes each directory of PATH that is missing, as mkdir -p does. */
static bool make_directory_with_parents(struct volume *volume, struct span path,
                                        struct resolved_path *resolved, struct error *error) {
    bool is_found = path_resolve(volume, path, resolved, error);

    while (!is_found) {
        struct inode directory;
        if (!is_missing(resolved)) /* the lookup failed for another reason */
            return false;
        if (!create_missing(volume, resolved, NEW_DIRECTORY_MODE, &directory, error))
            return fail_at_path(path, error);
        is_found = path_resume(volume, path, resolved, error);
    }
    if (!is_directory(&path_last(resolved)->inode))
        return FAIL(error, FAULT_NOT_DIRECTORY, "%s: it exists, and is not a directory",
                    ESCAPE(path));
    return true;
}

bool edit_mkdir(struct volume *volume, struct span path, bool with_parents, struct error *error) {
    struct resolved_path resolved = {0};
    bool ok;

    if (with_parents)
        ok = make_directory_with_parents(volume, path, &resolved, error);
    else
        ok = make_directory(volume, path, &resolved, error);
    path_free(&resolved);
    return ok;
}

/* ---- Writing ---- */

/* Writes BYTES at OFFSET, which is past the end of the file INODE. A format's `write` cannot leave
 * a gap, so this writes zeros from the old end up to OFFSET too. */
static bool write_past_end(struct volume *volume, struct inode *inode, uint32_t offset,
                           struct span bytes, struct error *error) {
    const size_t gap = offset - inode->size;
    char *padded = allocate(gap + bytes.length, 1, error);

    if (padded == NULL)
        return false;
    memcpy(padded + gap, bytes.bytes, bytes.length);

    const struct file_write change = {
        .position = inode->size,
        .bytes = {padded, gap + bytes.length},
        .size = offset + (uint32_t)bytes.length,
    };
    const bool ok = volume->format->edit->write(volume, inode, change, error);
    free(padded);
    return ok;
}

/* Gives INODE, in memory, the mode and mtime of CONTENTS. If those have no mode, INODE keeps its
 * own, and gets the current time. */
static void apply_mode_and_mtime(struct inode *inode, const struct file_contents *contents,
                                 const struct clock *clock) {
    if (contents->mode != 0) {
        inode->permissions = contents->mode;
        inode->mtime = clock_clamp(clock, contents->mtime);
    } else {
        inode->mtime = clock->now;
    }
}

/* Replaces the data of the file INODE by CONTENTS, or for a patch overwrites a part of it. */
bool edit_write(struct volume *volume, struct inode *inode, const struct file_contents *contents,
                struct error *error) {
    const struct writer *writer = volume->writer;
    const struct span bytes = contents->bytes;
    /* As with pwrite, a patch of no bytes does not extend the file, whatever its offset. */
    const uint64_t offset = contents->is_patch && bytes.length > 0 ? contents->offset : 0;
    const bool end_overflows = offset > UINT64_MAX - bytes.length;
    const uint64_t end = end_overflows ? UINT64_MAX : offset + bytes.length;

    if (is_directory(inode))
        return FAIL(error, FAULT_REFUSED, "it is a directory");
    if (!check_file_size(volume, end, error)) /* from here on, OFFSET and END fit in 32 bits */
        return false;
    apply_mode_and_mtime(inode, contents, &writer->clock);
    if (offset > inode->size)
        return write_past_end(volume, inode, (uint32_t)offset, bytes, error);

    const struct file_write change = {
        .position = (uint32_t)offset,
        .bytes = bytes,
        .size = contents->is_patch ? MAX(inode->size, (uint32_t)end) : (uint32_t)end,
        .may_borrow = contents->lasts_until_commit && writer->policy == FLUSH_EACH_COMMIT,
    };
    return volume->format->edit->write(volume, inode, change, error);
}

/* Stores the mode and mtime that INODE holds, by a write that changes no data. */
bool edit_set_attributes(struct volume *volume, struct inode *inode, struct error *error) {
    const struct file_write no_change = {.bytes = {"", 0}, .size = inode->size};

    return volume->format->edit->write(volume, inode, no_change, error);
}

/* Writes CONTENTS to the file at PATH, which is created if it is missing. */
bool edit_put(struct volume *volume, struct span path, const struct file_contents *contents,
              struct error *error) {
    struct resolved_path resolved = {0};
    struct inode inode;
    const bool has_file = find_or_create_file(volume, path, &resolved, &inode, error);

    path_free(&resolved);
    if (!has_file)
        return false;
    if (!edit_write(volume, &inode, contents, error))
        return fail_at_path(path, error);
    return true;
}

/* Sets the mtime of PATH to now, or creates an empty file there. With IS_ACCESS, a format that has
 * access times sets that time instead. */
bool edit_touch(struct volume *volume, struct span path, bool is_access, struct error *error) {
    const struct edit_ops *ops = volume->format->edit;
    struct resolved_path resolved = {0};
    struct inode inode;
    const bool has_file = find_or_create_file(volume, path, &resolved, &inode, error);
    const bool is_new = is_missing(&resolved);

    path_free(&resolved);
    if (!has_file)
        return false;
    if (is_access && ops->note_access != NULL) {
        ops->note_access(volume, &inode);
        return true;
    }
    if (is_new) /* it has the current time already */
        return true;
    inode.mtime = volume->writer->clock.now;
    return edit_set_attributes(volume, &inode, error);
}

/* ---- Removing ---- */

static bool check_directory_empty(struct volume *volume, const struct inode *directory,
                                  struct error *error) {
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

/* Fails unless INODE is the kind of file or directory that REMOVAL accepts. */
static bool check_removable(struct volume *volume, const struct inode *inode, enum removal removal,
                            struct error *error) {
    if (!is_directory(inode)) {
        if (removal == REMOVE_DIRECTORY)
            return FAIL(error, FAULT_NOT_DIRECTORY, "it is not a directory");
        return true;
    }
    if (removal == REMOVE_FILE)
        return FAIL(error, FAULT_REFUSED, "it is a directory; 'rm -r' removes one");
    if (removal == REMOVE_FILE_OR_EMPTY)
        return check_directory_empty(volume, inode, error);
    return true;
}

/* Takes one name from INODE, and frees it if that was its last. */
static bool drop_name(struct volume *volume, const struct inode *inode, struct error *error) {
    struct link_counts *links = &volume->writer->links;
    const uint32_t other_names = extra_names(links, inode->inumber);

    if (other_names > 0)
        return set_extra_names(links, inode->inumber, other_names - 1, error);
    if (set_has(&volume->writer->named_by_orphans, inode->inumber)) /* for a repair to link */
        return true;
    if (is_directory(inode))
        drop_name_index(volume, inode->inumber); /* a new directory may get its inumber */
    return volume->format->edit->release(volume, inode, error);
}

/* Removes the entry for the target of RESOLVED from its directory. A format that has no `unlink`
 * keeps each name in its inode, so there the name goes when the inode is released. */
static bool remove_entry(struct volume *volume, const struct resolved_path *resolved,
                         struct error *error) {
    const struct edit_ops *ops = volume->format->edit;

    if (ops->unlink == NULL)
        return true;
    return ops->unlink(volume, parent_of_target(resolved), &path_last(resolved)->entry, error);
}

/* Removes the target of RESOLVED and all below it, and frees the inodes that have no name left. */
bool edit_remove_resolved(struct volume *volume, const struct resolved_path *resolved,
                          enum removal removal, struct error *error) {
    const struct inode *target = &path_last(resolved)->inode;
    struct tree removed = {0};

    if (!check_removable(volume, target, removal, error))
        return false;

    bool ok = tree_build_below(&removed, volume, target, error);
    if (ok)
        ok = remove_entry(volume, resolved, error);
    for (size_t i = 0; ok && i < removed.count; i++)
        ok = drop_name(volume, &removed.nodes[i].inode, error);
    tree_close(&removed);
    return ok;
}

bool edit_remove(struct volume *volume, struct span path, enum removal removal,
                 struct error *error) {
    struct resolved_path resolved = {0};
    bool ok = resolve_to_entry(volume, path, &resolved, error);

    if (ok && !edit_remove_resolved(volume, &resolved, removal, error))
        ok = fail_at_path(path, error);
    path_free(&resolved);
    return ok;
}

/* ---- Moving and linking ---- */

/* The old and the new path of a move or a link. */
struct path_pair {
    struct resolved_path source, destination;
    struct buffer source_text, destination_text; /* the same as text, without "." or ".." */
};

static void path_pair_free(struct path_pair *paths) {
    path_free(&paths->source);
    path_free(&paths->destination);
    buffer_free(&paths->source_text);
    buffer_free(&paths->destination_text);
}

/* Sets `destination_text` to the new path of the source, which is resolved already. That is TO, or
 * as in Unix, the source's own name inside TO if TO is a directory. */
static bool choose_destination(struct volume *volume, struct path_pair *paths, struct span to,
                               struct error *error) {
    const struct component *source = path_last(&paths->source);
    struct buffer *text = &paths->destination_text;
    struct span name = {"", 0}; /* what to add to the part of TO that exists */

    if (!resolve_allowing_missing(volume, to, &paths->destination, error))
        return false;
    if (!path_append_text(&paths->destination, text, error))
        return false;

    if (is_missing(&paths->destination)) {
        if (ends_in_slash(to) && !is_directory(&source->inode))
            return FAIL(error, FAULT_NOT_DIRECTORY, "%s: no such directory", ESCAPE(to));
        name = paths->destination.missing;
    } else if (is_directory(&path_last(&paths->destination)->inode)) {
        name = source->entry.name;
    }
    if (name.length == 0)
        return true;
    if (!buffer_append(text, "/", 1, error))
        return false;
    return buffer_append(text, name.bytes, name.length, error);
}

/* Resolves `destination_text`, whose last name may be missing, into `destination`. */
static bool resolve_destination(struct volume *volume, struct path_pair *paths,
                                struct error *error) {
    const struct span text = buffer_span(&paths->destination_text);

    return resolve_allowing_missing(volume, text, &paths->destination, error);
}

/* Returns whether any component of RESOLVED is the inode INUMBER. */
static bool passes_through(const struct resolved_path *resolved, uint32_t inumber) {
    for (size_t i = 0; i < resolved->count; i++)
        if (resolved->components[i].inode.inumber == inumber)
            return true;
    return false;
}

/* Fails if the source may not move to the destination. Otherwise it removes the file or the empty
 * directory that is there, if there is one. */
static bool clear_destination(struct volume *volume, const struct path_pair *paths,
                              struct error *error) {
    const struct resolved_path *destination = &paths->destination;
    const struct inode *source = &path_last(&paths->source)->inode;
    const struct inode *existing = &path_last(destination)->inode; /* unless it is missing */

    if (!is_missing(destination) && existing->inumber == source->inumber)
        return FAIL(error, FAULT_REFUSED, "it is the same file");
    if (passes_through(destination, source->inumber))
        return FAIL(error, FAULT_REFUSED, "a directory cannot move into itself");
    if (is_missing(destination))
        return check_storable(volume->format, destination->missing, source->permissions, 0, error);
    if (is_directory(existing) != is_directory(source))
        return FAIL(error, FAULT_REFUSED, "a file and a directory cannot replace each other");
    return edit_remove_resolved(volume, destination, REMOVE_FILE_OR_EMPTY, error);
}

/* Moves the resolved source to `destination_text`, and replaces what is there. */
static bool move_to_destination(struct volume *volume, struct path_pair *paths,
                                struct error *error) {
    const struct span destination_text = buffer_span(&paths->destination_text);

    if (!path_append_text(&paths->source, &paths->source_text, error))
        return false;
    if (!resolve_destination(volume, paths, error))
        return false;
    if (!clear_destination(volume, paths, error))
        return fail_at_path(destination_text, error);

    /* Removing an entry can shift the others, so both paths are resolved again. */
    if (!path_resolve(volume, buffer_span(&paths->source_text), &paths->source, error))
        return false;
    if (!resolve_destination(volume, paths, error))
        return false;

    const struct inode *from = parent_of_target(&paths->source);
    const struct entry *entry = &path_last(&paths->source)->entry;
    const struct inode *to = &path_last(&paths->destination)->inode;
    if (!volume->format->edit->move(volume, from, entry, to, paths->destination.missing, error))
        return fail_at_path(destination_text, error);
    return true;
}

/* Renames FROM to TO, as mv does. */
bool edit_move(struct volume *volume, struct span from, struct span to, struct error *error) {
    struct path_pair paths = {0};
    bool ok = resolve_to_entry(volume, from, &paths.source, error);

    if (ok)
        ok = choose_destination(volume, &paths, to, error);
    if (ok)
        ok = move_to_destination(volume, &paths, error);
    path_pair_free(&paths);
    return ok;
}

/* Adds a hard link to FILE under the missing name of DESTINATION. Fails if that path exists. */
static bool add_link(struct volume *volume, const struct inode *file,
                     const struct resolved_path *destination, struct error *error) {
    const struct inode *directory = &path_last(destination)->inode;
    struct link_counts *links = &volume->writer->links;

    if (!is_missing(destination))
        return FAIL(error, FAULT_REFUSED, "it exists already");
    if (!check_storable(volume->format, destination->missing, file->permissions, 0, error))
        return false;
    if (!set_extra_names(links, file->inumber, extra_names(links, file->inumber) + 1, error))
        return false;
    return volume->format->edit->link(volume, directory, destination->missing, file, error);
}

/* Resolves FROM and TO into PATHS, and makes TO a hard link to the file FROM. */
static bool resolve_and_link(struct volume *volume, struct span from, struct span to,
                             struct path_pair *paths, struct error *error) {
    if (!resolve_sound(volume, from, &paths->source, error))
        return false;

    const struct inode *file = &path_last(&paths->source)->inode;
    if (is_directory(file))
        return FAIL(error, FAULT_REFUSED, "%s: a directory cannot have a second name",
                    ESCAPE(from));
    if (!choose_destination(volume, paths, to, error))
        return false;
    if (!resolve_destination(volume, paths, error))
        return false;
    if (!add_link(volume, file, &paths->destination, error))
        return fail_at_path(buffer_span(&paths->destination_text), error);
    return true;
}

/* Gives the file FROM the second name TO, as ln does. */
bool edit_link(struct volume *volume, struct span from, struct span to, struct error *error) {
    struct path_pair paths = {0};

    if (!volume->format->features->has_links)
        return FAIL(error, FAULT_REFUSED, "the %s format has no links: a file has just one name",
                    volume->format->name);
    const bool ok = resolve_and_link(volume, from, to, &paths, error);
    path_pair_free(&paths);
    return ok;
}
