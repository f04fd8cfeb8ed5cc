/* Copying a host tree into a volume. */
#include "edit/edit.h"

/* What a host item is in the volume. */
struct twin {
    struct inode node;
    struct entry entry;
    bool existed;
};

struct import {
    struct volume *volume;
    struct host_tree *tree;
    struct twin *twins;
    const struct host_item *directory; /* the one being matched */
};

/* Looks each entry up among the host's sorted children, so a directory is listed only once. */
static bool match_entry(void *context, const struct entry *entry) {
    struct import *import = context;
    uint32_t low = import->directory->first_child, high = low + import->directory->children;

    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        const int order = span_compare(entry->name, span_of(host_name(import->tree, middle)));
        if (order == 0) {
            import->twins[middle] = (struct twin){.entry = *entry, .existed = true};
            break;
        }
        *(order < 0 ? &high : &low) = order < 0 ? middle : middle + 1;
    }
    return true;
}

static bool reread(struct import *import, struct twin *twin, struct error *error) {
    return import->volume->format->reading->inode(import->volume, twin->entry.inumber,
                                                  twin->entry.offset, &twin->node,
                                                  error) == INODE_SOUND;
}

static bool copy_item(struct import *import, uint32_t index, struct span name,
                      const struct inode *parent, struct error *error) {
    const struct host_item *item = &import->tree->items[index];
    struct twin *twin = &import->twins[index];
    struct content content = {.mode = item->node.permissions, .mtime = item->node.mtime};

    twin->node = item->node;
    if (!(twin->existed ? reread(import, twin, error)
                        : edit_create(import->volume, parent, name, &twin->node, error)))
        return false;
    if (!is_directory(&item->node))
        return host_read(import->tree, index, &content.bytes, error) &&
               edit_write(import->volume, &twin->node, &content, error) &&
               progress_add(item->node.size, error);
    if (!is_directory(&twin->node))
        return FAIL(error, FAULT_NOT_DIRECTORY,
                    "the image has a file in the place of this directory");
    import->directory = item;
    return !twin->existed || volume_list(import->volume, &twin->node, match_entry, import, error);
}

/* Adding entries changed the directories' times, so these come last. */
static bool stamp_directories(struct import *import, struct error *error) {
    for (size_t i = 0; i < import->tree->count; i++) {
        const struct inode *host = &import->tree->items[i].node;
        struct twin *twin = &import->twins[i];
        if (!is_directory(host) || (i == 0 && twin->existed))
            continue;
        if (!twin->existed)
            twin->entry =
                (struct entry){.inumber = twin->node.inumber, .offset = twin->node.offset};
        if (!reread(import, twin, error))
            return false;
        twin->node.permissions = host->permissions;
        twin->node.mtime = host->mtime;
        if (!import->volume->format->editing->write(import->volume, &twin->node, 0, span_of(""),
                                                    twin->node.size, error))
            return false;
    }
    return true;
}

static bool copy_all(struct import *import, const struct resolved_path *trail,
                     struct error *error) {
    const struct host_tree *tree = import->tree;

    import->twins[0] =
        (struct twin){.entry = path_last(trail)->entry, .existed = trail->missing.length == 0};
    progress_start("copying", tree->bytes);
    for (uint32_t i = 0; i < tree->count; i++) {
        const struct span name = i == 0 ? trail->missing : span_of(host_name(tree, i));
        const struct inode *parent =
            i == 0 ? &path_last(trail)->inode : &import->twins[tree->items[i].parent].node;
        if (!copy_item(import, i, name, parent, error)) {
            error_prefix(error, host_path(tree, i).text);
            return false;
        }
    }
    return stamp_directories(import, error);
}

bool edit_import(struct volume *volume, struct host_tree *tree, struct span path,
                 struct error *error) {
    struct import import = {volume, tree, allocate(tree->count, sizeof *import.twins, error), NULL};
    struct resolved_path trail = {0};
    const bool ok = import.twins != NULL && edit_locate(volume, path, &trail, error) &&
                    copy_all(&import, &trail, error);

    path_free(&trail);
    free(import.twins);
    return ok;
}
