/* Resolving a path on a volume of any format, as a kernel's namei does.
 *
 * The parser's path_follow splits the path, deals with "." and "..", and keeps a stack of inodes.
 * It calls back here for each directory and inode on the way. The callbacks read those through the
 * volume's format, and record each step as a component of a struct resolved_path. Unlike the
 * parser, they pass through a damaged directory as long as the wanted entry can be read. */
#include "volume/internal.h"

/* Building a directory's index costs as much as a few searches, so it waits for this many. */
enum { SEARCHES_BEFORE_INDEX = 8 };

/* ---- The text of a path ---- */

struct span without_trailing_slashes(struct span path) {
    while (path.length > 0 && path.bytes[path.length - 1] == '/')
        path.length--;
    return path;
}

struct span path_basename(struct span path) {
    const struct span trimmed = without_trailing_slashes(path);
    size_t start = trimmed.length;

    while (start > 0 && trimmed.bytes[start - 1] != '/')
        start--;
    return span_from(trimmed, start);
}

bool is_root_path(const char *path) {
    return path[0] != '\0' && without_trailing_slashes(span_of(path)).length == 0;
}

/* Appends "/NAME" to PATH for each component after the root. */
bool path_append_text(const struct resolved_path *resolved, struct buffer *path,
                      struct error *error) {
    if (!buffer_append(path, "", 0, error)) /* so that even an empty PATH ends in a NUL */
        return false;
    for (size_t i = 1; i < resolved->count; i++) {
        const struct span name = resolved->components[i].entry.name;
        if (!buffer_append(path, "/", 1, error))
            return false;
        if (!buffer_append(path, name.bytes, name.length, error))
            return false;
    }
    return true;
}

/* ---- Components ---- */

/* Reads the inode that COMPONENT's entry names into COMPONENT, and returns its health. */
static enum health read_component(struct volume *volume, struct component *component,
                                  struct error *error) {
    component->health = volume_read_inode(volume, component->entry.inumber, component->entry.offset,
                                          &component->inode, error);
    return component->health;
}

/* Appends a component for ENTRY, with its inode. If that inode is lost, this fails, and leaves the
 * component just past the end of RESOLVED. */
static bool push_component(struct volume *volume, struct resolved_path *resolved,
                           struct entry entry, struct error *error) {
    if (!RESERVE(resolved->components, resolved->capacity, resolved->count + 1, error))
        return false;

    struct component *component = &resolved->components[resolved->count];
    component->entry = entry;
    const enum health health = read_component(volume, component, error);
    resolved->has_lost_inode = health == INODE_LOST;
    if (resolved->has_lost_inode)
        return false;
    resolved->count++;
    return true;
}

/* ---- Name indexes ---- */

/* Fills INDEX from DIRECTORY. If that is damaged, INDEX stays unbuilt, and this is no failure. */
static bool build_index(struct volume *volume, const struct inode *directory,
                        struct name_index *index, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;
    bool ok = true;

    dir_open(&iterator, volume, directory, error);
    while (ok && dir_next(&iterator, &entry))
        ok = name_index_insert(index, entry.name, entry.position, error);
    index->is_built = dir_close(&iterator) && ok;
    if (index->is_built)
        return true;
    name_index_clear(index);
    return error->fault == FAULT_DAMAGED;
}

/* Counts a search of DIRECTORY, and sets *FOUND to its index, or to NULL if it has none yet. */
static bool find_index(struct volume *volume, const struct component *directory,
                       const struct name_index **found, struct error *error) {
    *found = NULL;
    if (!volume->name_indexes.are_allowed || volume->format->read->read_entry_at == NULL)
        return true;
    if (directory->health != INODE_SOUND)
        return true;

    struct name_index *index = name_index_of(volume, directory->inode.inumber, error);
    if (index == NULL)
        return false;
    if (!index->is_built) {
        index->searches++;
        if (index->searches <= SEARCHES_BEFORE_INDEX)
            return true;
        if (!build_index(volume, &directory->inode, index, error))
            return false;
    }
    if (index->is_built)
        *found = index;
    return true;
}

/* ---- The callbacks of the parser's path_follow ---- */

/* The state of one call of path_follow. */
struct path_lookup {
    struct fs fs; /* first, so that a callback can cast its struct fs to the whole */
    struct volume *volume;
    struct path stack;              /* the parser's stack of inodes */
    struct resolved_path *resolved; /* has a component for each inode on the stack */
    struct span wanted;             /* the name that was looked for last */
    const struct name_index *index; /* of the directory that is being searched, or NULL */
};

/* Opens a directory that the parser is about to search, and notes the name that it wants. */
static bool lookup_open_directory(struct fs *fs, struct directory *directory, struct error *error) {
    struct path_lookup *lookup = (struct path_lookup *)fs;
    const struct component *component = &lookup->resolved->components[lookup->stack.count - 1];

    lookup->wanted = directory->wanted;
    if (!find_index(lookup->volume, component, &lookup->index, error))
        return false;
    if (lookup->index != NULL)
        return true;
    return volume_open_directory(lookup->volume, directory, error);
}

/* Gives the parser the next entry. With an index, the directory seems to hold only the wanted one.
 */
static bool lookup_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                              struct error *error) {
    const struct path_lookup *lookup = (struct path_lookup *)fs;
    struct volume *volume = lookup->volume;

    if (lookup->index != NULL)
        return name_index_find(lookup->index, volume, &directory->inode, lookup->wanted, entry);
    return volume->format->read->next_entry(volume, directory, entry, error);
}

/* Reads the INODE of the ENTRY that the parser has found, and records both as a new component. */
static bool lookup_get_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                             struct error *error) {
    struct path_lookup *lookup = (struct path_lookup *)fs;
    struct entry found = *entry;

    found.name = lookup->wanted; /* the same bytes, but these outlive the open directory */
    lookup->resolved->count = lookup->stack.count; /* a ".." may have popped the stack */
    if (!push_component(lookup->volume, lookup->resolved, found, error))
        return false;
    *inode = path_last(lookup->resolved)->inode;
    return true;
}

/* ---- Resolving ---- */

/* Replaces the parser's one error for a path that leads nowhere by its cause: the last component is
 * no directory, or is damaged, or lacks the wanted name. Only the third sets `missing`. */
static void explain_not_found(const struct path_lookup *lookup, struct error *error) {
    struct component *last = path_last(lookup->resolved);

    if (!is_directory(&last->inode)) {
        error_set(error, FAULT_NOT_DIRECTORY, "'%s' is not a directory", ESCAPE(last->entry.name));
        return;
    }
    /* The name may be in the part of a damaged directory that could not be read. Reading its inode
     * again puts that damage in ERROR. */
    if (last->health != INODE_SOUND) {
        if (read_component(lookup->volume, last, error) != INODE_SOUND)
            return;
    }
    lookup->resolved->missing = lookup->wanted;
    error_set(error, FAULT_MISSING, "no such file or directory");
}

/* Fills the parser's empty STACK with the inodes of the components that are RESOLVED so far. */
static bool fill_stack(struct path *stack, const struct resolved_path *resolved,
                       struct error *error) {
    if (!RESERVE(stack->inodes, stack->capacity, resolved->count, error))
        return false;
    for (size_t i = 0; i < resolved->count; i++)
        stack->inodes[i] = resolved->components[i].inode;
    stack->count = resolved->count;
    return true;
}

/* Extends RESOLVED by the names of PATH from its byte START on. A message names the whole of PATH.
 * If the target is damaged, this succeeds, but describes the damage in ERROR. */
static bool resolve_from(struct volume *volume, struct span path, size_t start,
                         struct resolved_path *resolved, struct error *error) {
    struct path_lookup lookup = {
        .fs = {.get_inode = lookup_get_inode,
               .open_directory = lookup_open_directory,
               .next_entry = lookup_next_entry},
        .volume = volume,
        .resolved = resolved,
    };

    if (!fill_stack(&lookup.stack, resolved, error))
        return false;
    const bool is_found = path_follow(&lookup.fs, &lookup.stack, span_from(path, start), error);
    resolved->count = lookup.stack.count;
    free(lookup.stack.inodes);
    if (!is_found) {
        if (error->fault == FAULT_MISSING)
            explain_not_found(&lookup, error);
        error_prefix(error, ESCAPE(path));
        return false;
    }

    struct component *target = path_last(resolved);
    if (target->health == INODE_SOUND)
        return true;
    return read_component(volume, target, error) != INODE_LOST; /* fills in ERROR again */
}

/* Resets RESOLVED to one component without a name: the directory INUMBER. */
bool path_start_at(struct volume *volume, struct resolved_path *resolved, uint32_t inumber,
                   struct error *error) {
    const struct entry start = {.name = {"", 0}, .inumber = inumber};

    resolved->count = 0;
    resolved->missing.length = 0;
    return push_component(volume, resolved, start, error);
}

/* Extends RESOLVED by PATH, which is relative to its last component. */
bool path_continue(struct volume *volume, struct resolved_path *resolved, struct span path,
                   struct error *error) {
    return resolve_from(volume, path, 0, resolved, error);
}

/* Sets RESOLVED to the components of PATH, from the root on. */
bool path_resolve(struct volume *volume, struct span path, struct resolved_path *resolved,
                  struct error *error) {
    if (!path_start_at(volume, resolved, volume->root, error))
        return false;
    if (!check_root(&path_last(resolved)->inode, error)) {
        resolved->count = 0;
        return false;
    }
    if (path.length == 0)
        return FAIL(error, FAULT_MISSING, "the path is empty");
    return resolve_from(volume, path, 0, resolved, error);
}

/* Goes on with a lookup of PATH that stopped at a missing name, which has been created since. */
bool path_resume(struct volume *volume, struct span path, struct resolved_path *resolved,
                 struct error *error) {
    const size_t start = (size_t)(resolved->missing.bytes - path.bytes);

    resolved->missing.length = 0;
    /* Adding the name has changed its directory's inode, so that is read again. */
    if (read_component(volume, path_last(resolved), error) == INODE_LOST)
        return false;
    return resolve_from(volume, path, start, resolved, error);
}

/* Sets INODE to the target of PATH. Unlike path_resolve, it fails if that is damaged. */
bool path_find(struct volume *volume, struct span path, struct inode *inode, struct error *error) {
    struct resolved_path resolved = {0};
    bool ok = path_resolve(volume, path, &resolved, error);

    if (ok && path_last(&resolved)->health != INODE_SOUND) {
        error_prefix(error, ESCAPE(path));
        ok = false;
    }
    if (ok)
        *inode = path_last(&resolved)->inode;
    path_free(&resolved);
    return ok;
}
