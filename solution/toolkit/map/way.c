#include "map/map.h"

bool way_find(struct lookup *way, const struct atlas *atlas, const char *path,
              struct error *error) {
    if (path == NULL || atlas->block_map.tree.count == 0)
        return true;
    if (!lookup_trace(way, atlas->job->volume, path, error))
        return false;
    lookup_add_lost_component(way); /* its entry still shows where the fault lies */
    return true;
}

int32_t way_name(const struct lookup *way, const struct atlas *atlas) {
    int32_t found = NO_OWNER;

    for (size_t i = 0, depth = 0; i < atlas->name_count && depth < way->path.count; i++) {
        const struct name *name = &atlas->names[i];
        if (name->life.newest == 0 && name->parent == found &&
            name->entry_offset == way->path.components[depth].entry.offset &&
            name->node.inumber == way->path.components[depth].inode.inumber) {
            found = (int32_t)i;
            depth++;
        }
    }
    return found;
}
