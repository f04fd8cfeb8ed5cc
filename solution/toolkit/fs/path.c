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

static enum health read_stop(struct volume *volume, struct stop *stop, struct error *error) {
    stop->health = volume->format->reading->inode(volume, stop->entry.id, stop->entry.offset,
                                                  &stop->node, error);
    return stop->health;
}

static bool push(struct volume *volume, struct trail *trail, struct entry entry,
                 struct error *error) {
    if (!RESERVE(trail->stops, trail->capacity, trail->count + 1, error))
        return false;
    trail->stops[trail->count].entry = entry;
    if (read_stop(volume, &trail->stops[trail->count], error) == NODE_LOST)
        return false;
    trail->count++;
    return true;
}

bool trail_start(struct volume *volume, struct trail *trail, uint32_t id, struct error *error) {
    trail->count = trail->missing.length = 0;
    return push(volume, trail, (struct entry){.name = {"", 0}, .id = id}, error);
}

static bool push_root(struct volume *volume, struct trail *trail, struct error *error) {
    struct stop root = {.entry = {.name = {"", 0}, .id = volume->root}};

    trail->count = trail->missing.length = 0;
    if (!RESERVE(trail->stops, trail->capacity, 1, error) ||
        (root.health = volume_root(volume, &root.node, error)) == NODE_LOST)
        return false;
    trail->stops[trail->count++] = root;
    return true;
}

bool trail_extend(struct volume *volume, struct trail *trail, struct span name,
                  struct error *error) {
    struct stop *parent = trail_end(trail);
    struct entry entry = {.name = name};
    struct search search = {&entry, false};

    if (!(volume->format->reading->search != NULL
              ? volume->format->reading->search(volume, name, compare_entry, &search, error)
              : volume->format->reading->list(volume, &parent->node, compare_entry, &search,
                                              error)))
        return false;
    if (search.found)
        return push(volume, trail, entry, error);
    /* The name may be in the part of a damaged directory that could not be read. */
    if (parent->health != NODE_SOUND && read_stop(volume, parent, error) != NODE_SOUND)
        return false;
    trail->missing = name;
    return FAIL(error, FAULT_MISSING, "no such file or directory");
}

static bool step(struct volume *volume, struct trail *trail, struct span name,
                 struct error *error) {
    if (!is_directory(&trail_end(trail)->node))
        return FAIL(error, FAULT_NOT_DIRECTORY, "'%s' is not a directory",
                    SHOW(trail_end(trail)->entry.name));
    if (span_is(name, "..")) {
        trail->count -= trail->count > 1;
        return read_stop(volume, trail_end(trail), error) !=
               NODE_LOST; /* mkdir -p may have edited it */
    }
    return name.length == 0 || span_is(name, ".") || trail_extend(volume, trail, name, error);
}

static bool follow(struct volume *volume, struct span path, size_t start, struct trail *trail,
                   struct error *error) {
    for (size_t end = 0; end < path.length; start = end + 1) {
        const char *slash = memchr(path.bytes + start, '/', path.length - start);
        end = slash != NULL ? (size_t)(slash - path.bytes) : path.length;
        if (!step(volume, trail, (struct span){path.bytes + start, end - start}, error)) {
            error_prefix(error, SHOW(path));
            return false;
        }
    }
    if (trail_end(trail)->health != NODE_SOUND)
        return read_stop(volume, trail_end(trail), error) != NODE_LOST;
    return true;
}

bool path_resolve(struct volume *volume, struct span path, struct trail *trail,
                  struct error *error) {
    if (!push_root(volume, trail, error))
        return false;
    return path.length > 0 ? follow(volume, path, 0, trail, error)
                           : FAIL(error, FAULT_MISSING, "the path is empty");
}

bool path_resume(struct volume *volume, struct span path, struct trail *trail,
                 struct error *error) {
    trail->missing.length = 0;
    return read_stop(volume, trail_end(trail), error) != NODE_LOST &&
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

bool path_find(struct volume *volume, struct span path, struct node *node, struct error *error) {
    struct trail trail = {0};
    bool ok = path_resolve(volume, path, &trail, error);

    if (ok && trail_end(&trail)->health != NODE_SOUND) {
        error_prefix(error, SHOW(path));
        ok = false;
    }
    if (ok)
        *node = trail_end(&trail)->node;
    trail_free(&trail);
    return ok;
}

bool trail_path(const struct trail *trail, struct buffer *path, struct error *error) {
    bool ok = buffer_append(path, "", 0, error);
    for (size_t i = 1; ok && i < trail->count; i++) {
        const struct span name = trail->stops[i].entry.name;
        ok = buffer_append(path, "/", 1, error) &&
             buffer_append(path, name.bytes, name.length, error);
    }
    return ok;
}
