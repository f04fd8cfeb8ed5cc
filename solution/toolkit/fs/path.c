#include "fs/path.h"

struct search {
    struct entry *wanted; /* its name is set; the rest is filled in when found */
    bool found;
};

static bool compare_entry(void *context, const struct entry *entry) {
    struct search *search = context;
    const struct span name = search->wanted->name;

    if (!span_equal(entry->name, name))
        return true;
    *search->wanted = *entry;
    search->wanted->name = name;
    search->found = true;
    return false;
}

static enum health read_stop(struct volume *volume, struct component *stop, struct error *error) {
    stop->health = volume->format->reading->inode(volume, stop->entry.inumber, stop->entry.offset,
                                                  &stop->inode, error);
    return stop->health;
}

static bool push(struct volume *volume, struct path *trail, struct entry entry,
                 struct error *error) {
    if (!RESERVE(trail->components, trail->capacity, trail->count + 1, error))
        return false;
    trail->components[trail->count].entry = entry;
    if (read_stop(volume, &trail->components[trail->count], error) == INODE_LOST)
        return false;
    trail->count++;
    return true;
}

bool path_start_at(struct volume *volume, struct path *trail, uint32_t id, struct error *error) {
    trail->count = trail->missing.length = 0;
    return push(volume, trail, (struct entry){.name = {"", 0}, .inumber = id}, error);
}

static bool push_root(struct volume *volume, struct path *trail, struct error *error) {
    struct component root = {.entry = {.name = {"", 0}, .inumber = volume->root}};

    trail->count = trail->missing.length = 0;
    if (!RESERVE(trail->components, trail->capacity, 1, error) ||
        (root.health = volume_root(volume, &root.inode, error)) == INODE_LOST)
        return false;
    trail->components[trail->count++] = root;
    return true;
}

bool path_descend(struct volume *volume, struct path *trail, struct span name,
                  struct error *error) {
    struct component *parent = path_last(trail);
    struct entry entry = {.name = name};
    struct search search = {&entry, false};

    if (!(volume->format->reading->search != NULL
              ? volume->format->reading->search(volume, name, compare_entry, &search, error)
              : volume->format->reading->list(volume, &parent->inode, compare_entry, &search,
                                              error)))
        return false;
    if (search.found)
        return push(volume, trail, entry, error);
    /* The name may be in the part of a damaged directory that could not be read. */
    if (parent->health != INODE_SOUND && read_stop(volume, parent, error) != INODE_SOUND)
        return false;
    trail->missing = name;
    return FAIL(error, FAULT_MISSING, "no such file or directory");
}

static bool step(struct volume *volume, struct path *trail, struct span name, struct error *error) {
    if (!is_directory(&path_last(trail)->inode))
        return FAIL(error, FAULT_NOT_DIRECTORY, "'%s' is not a directory",
                    SHOW(path_last(trail)->entry.name));
    if (span_is(name, "..")) {
        trail->count -= trail->count > 1;
        return read_stop(volume, path_last(trail), error) !=
               INODE_LOST; /* mkdir -p may have edited it */
    }
    return name.length == 0 || span_is(name, ".") || path_descend(volume, trail, name, error);
}

static bool follow(struct volume *volume, struct span path, size_t start, struct path *trail,
                   struct error *error) {
    for (size_t end = 0; end < path.length; start = end + 1) {
        const char *slash = memchr(path.bytes + start, '/', path.length - start);
        end = slash != NULL ? (size_t)(slash - path.bytes) : path.length;
        if (!step(volume, trail, (struct span){path.bytes + start, end - start}, error)) {
            error_prefix(error, SHOW(path));
            return false;
        }
    }
    if (path_last(trail)->health != INODE_SOUND)
        return read_stop(volume, path_last(trail), error) != INODE_LOST;
    return true;
}

bool path_resolve(struct volume *volume, struct span path, struct path *trail,
                  struct error *error) {
    if (!push_root(volume, trail, error))
        return false;
    return path.length > 0 ? follow(volume, path, 0, trail, error)
                           : FAIL(error, FAULT_MISSING, "the path is empty");
}

bool path_resume(struct volume *volume, struct span path, struct path *trail, struct error *error) {
    trail->missing.length = 0;
    return read_stop(volume, path_last(trail), error) != INODE_LOST &&
           follow(volume, path, (size_t)(trail->missing.bytes - path.bytes), trail, error);
}

struct span without_slashes(struct span path) {
    while (path.length > 0 && path.bytes[path.length - 1] == '/')
        path.length--;
    return path;
}

bool is_root_path(const char *path) {
    return path[0] != '\0' && without_slashes(span_of(path)).length == 0;
}

struct span last_name(struct span path) {
    const struct span bare = without_slashes(path);
    size_t start = bare.length;
    while (start > 0 && bare.bytes[start - 1] != '/')
        start--;
    return span_from(bare, start);
}

bool path_find(struct volume *volume, struct span path, struct inode *node, struct error *error) {
    struct path trail = {0};
    bool ok = path_resolve(volume, path, &trail, error);

    if (ok && path_last(&trail)->health != INODE_SOUND) {
        error_prefix(error, SHOW(path));
        ok = false;
    }
    if (ok)
        *node = path_last(&trail)->inode;
    path_free(&trail);
    return ok;
}

bool path_text(const struct path *trail, struct buffer *path, struct error *error) {
    bool ok = buffer_append(path, "", 0, error);
    for (size_t i = 1; ok && i < trail->count; i++) {
        const struct span name = trail->components[i].entry.name;
        ok = buffer_append(path, "/", 1, error) &&
             buffer_append(path, name.bytes, name.length, error);
    }
    return ok;
}
