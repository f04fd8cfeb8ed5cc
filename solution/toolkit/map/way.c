#include "map/map.h"

/* The name of PATH that leads from its component at DEPTH to the next. */
static struct span name_below(const char *path, size_t depth) {
    for (size_t at = 0, length; *path != '\0'; path += length + (path[length] != '\0')) {
        const struct span name = {path, length = strcspn(path, "/")};
        if (span_is(name, ".."))
            at -= at > 0;
        else if (length > 0 && !span_is(name, ".") && at++ == depth)
            return name;
    }
    return span_of("");
}

static bool take_entry(void *context, const struct entry *entry) {
    struct component *stop = context;

    if (!span_equal(entry->name, stop->entry.name))
        return true;
    stop->entry.offset = entry->offset;
    stop->inode.inumber = entry->inumber;
    stop->health = INODE_LOST;
    return false;
}

/* An entry whose inode is lost still shows where the fault lies. */
static bool add_lost_stop(struct resolved_path *trail, struct volume *volume, const char *path,
                          struct error *error) {
    struct component stop = {.entry.name = name_below(path, trail->count - 1)};

    if (!volume_list(volume, &path_last(trail)->inode, take_entry, &stop, error))
        return error->fault == FAULT_DAMAGED;
    if (!RESERVE(trail->components, trail->capacity, trail->count + 1, error))
        return false;
    if (stop.health == INODE_LOST)
        trail->components[trail->count++] = stop;
    return true;
}

bool way_find(struct way *way, const struct atlas *atlas, const char *path, struct error *error) {
    struct volume *volume = atlas->job->volume;

    if (path == NULL || atlas->survey.tree.count == 0 ||
        path_resolve(volume, span_of(path), &way->trail, error))
        return true;
    way->is_broken = true;
    way->cause = *error;
    return error->fault == FAULT_DAMAGED &&
           (way->trail.count == 0 || add_lost_stop(&way->trail, volume, path, error));
}

int32_t way_name(const struct way *way, const struct atlas *atlas) {
    int32_t found = NO_OWNER;

    for (size_t i = 0, depth = 0; i < atlas->name_count && depth < way->trail.count; i++) {
        const struct name *name = &atlas->names[i];
        if (name->life.newest == 0 && name->parent == found &&
            name->entry_offset == way->trail.components[depth].entry.offset &&
            name->node.inumber == way->trail.components[depth].inode.inumber) {
            found = (int32_t)i;
            depth++;
        }
    }
    return found;
}
