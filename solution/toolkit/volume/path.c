/* The parser's path_follow asks this file for each directory and inode on the way. It gets them
 * from the volume's format, and passes through a damaged directory where it can. */
#include "volume/volume.h"

struct path_walk {
    struct fs fs; /* first, so that the parser's calls can find the rest */
    struct volume *volume;
    struct path stack;           /* the parser's */
    struct resolved_path *trail; /* has a component for each inode of the stack */
    struct span name;            /* the one that was last looked for */
};

static enum health read_component(struct volume *volume, struct component *component,
                                  struct error *error) {
    component->health = volume_read_inode(volume, component->entry.inumber, component->entry.offset,
                                          &component->inode, error);
    return component->health;
}

static bool push(struct volume *volume, struct resolved_path *trail, struct entry entry,
                 struct error *error) {
    if (!RESERVE(trail->components, trail->capacity, trail->count + 1, error))
        return false;
    trail->components[trail->count].entry = entry;
    trail->has_lost_inode =
        read_component(volume, &trail->components[trail->count], error) == INODE_LOST;
    if (trail->has_lost_inode)
        return false;
    trail->count++;
    return true;
}

static bool lookup_open_directory(struct fs *fs, struct directory *directory, struct error *error) {
    struct path_walk *lookup = (struct path_walk *)fs;

    lookup->name = directory->wanted;
    return volume_open_directory(lookup->volume, directory, error);
}

static bool lookup_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                              struct error *error) {
    struct volume *volume = ((struct path_walk *)fs)->volume;

    return volume->format->read->next_entry(volume, directory, entry, error);
}

static bool lookup_get_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                             struct error *error) {
    struct path_walk *lookup = (struct path_walk *)fs;
    struct entry kept = *entry;

    kept.name = lookup->name; /* the same bytes, but these outlive the directory */
    lookup->trail->count = lookup->stack.count; /* ".." may have popped some */
    if (!push(lookup->volume, lookup->trail, kept, error))
        return false;
    *inode = path_last(lookup->trail)->inode;
    return true;
}

/* The parser has one message for a path that leads nowhere. This tells the causes apart. */
static void explain_missing(const struct path_walk *lookup, struct error *error) {
    struct component *last = path_last(lookup->trail);

    if (!is_directory(&last->inode)) {
        error_set(error, FAULT_NOT_DIRECTORY, "'%s' is not a directory", ESCAPE(last->entry.name));
        return;
    }
    /* The name may be in the part of a damaged directory that could not be read. */
    if (last->health != INODE_SOUND && read_component(lookup->volume, last, error) != INODE_SOUND)
        return;
    lookup->trail->missing = lookup->name;
    error_set(error, FAULT_MISSING, "no such file or directory");
}

/* Follows PATH from its byte START on. */
static bool follow(struct volume *volume, struct span path, size_t start,
                   struct resolved_path *trail, struct error *error) {
    struct path_walk lookup = {
        .fs = {.get_inode = lookup_get_inode,
               .open_directory = lookup_open_directory,
               .next_entry = lookup_next_entry},
        .volume = volume,
        .trail = trail,
    };
    struct path *stack = &lookup.stack;

    if (!RESERVE(stack->inodes, stack->capacity, trail->count, error))
        return false;
    for (; stack->count < trail->count; stack->count++)
        stack->inodes[stack->count] = trail->components[stack->count].inode;

    const bool ok = path_follow(&lookup.fs, stack, span_from(path, start), error);
    trail->count = stack->count;
    free(stack->inodes);
    if (!ok) {
        if (error->fault == FAULT_MISSING)
            explain_missing(&lookup, error);
        error_prefix(error, ESCAPE(path));
        return false;
    }
    if (path_last(trail)->health != INODE_SOUND) /* reading it again fills in the error */
        return read_component(volume, path_last(trail), error) != INODE_LOST;
    return true;
}

bool path_start_at(struct volume *volume, struct resolved_path *trail, uint32_t id,
                   struct error *error) {
    trail->count = trail->missing.length = 0;
    return push(volume, trail, (struct entry){.name = {"", 0}, .inumber = id}, error);
}

bool path_continue(struct volume *volume, struct resolved_path *trail, struct span path,
                   struct error *error) {
    return follow(volume, path, 0, trail, error);
}

bool path_resolve(struct volume *volume, struct span path, struct resolved_path *trail,
                  struct error *error) {
    if (!path_start_at(volume, trail, volume->root, error))
        return false;
    if (!check_root(&path_last(trail)->inode, error)) {
        trail->count = 0;
        return false;
    }
    if (path.length == 0)
        return FAIL(error, FAULT_MISSING, "the path is empty");
    return follow(volume, path, 0, trail, error);
}

bool path_resume(struct volume *volume, struct span path, struct resolved_path *trail,
                 struct error *error) {
    trail->missing.length = 0;
    return read_component(volume, path_last(trail), error) != INODE_LOST &&
           follow(volume, path, (size_t)(trail->missing.bytes - path.bytes), trail, error);
}

struct span without_trailing_slashes(struct span path) {
    while (path.length > 0 && path.bytes[path.length - 1] == '/')
        path.length--;
    return path;
}

bool is_root_path(const char *path) {
    return path[0] != '\0' && without_trailing_slashes(span_of(path)).length == 0;
}

struct span path_basename(struct span path) {
    const struct span bare = without_trailing_slashes(path);
    size_t start = bare.length;
    while (start > 0 && bare.bytes[start - 1] != '/')
        start--;
    return span_from(bare, start);
}

bool path_find(struct volume *volume, struct span path, struct inode *node, struct error *error) {
    struct resolved_path trail = {0};
    bool ok = path_resolve(volume, path, &trail, error);

    if (ok && path_last(&trail)->health != INODE_SOUND) {
        error_prefix(error, ESCAPE(path));
        ok = false;
    }
    if (ok)
        *node = path_last(&trail)->inode;
    path_free(&trail);
    return ok;
}

bool path_text(const struct resolved_path *trail, struct buffer *path, struct error *error) {
    bool ok = buffer_append(path, "", 0, error);
    for (size_t i = 1; ok && i < trail->count; i++) {
        const struct span name = trail->components[i].entry.name;
        ok = buffer_append(path, "/", 1, error) &&
             buffer_append(path, name.bytes, name.length, error);
    }
    return ok;
}
