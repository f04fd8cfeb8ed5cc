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
};

/* Looks ENTRY up among the sorted children of the host's DIRECTORY, and notes a match. */
static void match_entry(struct import *import, const struct host_node *directory,
                        const struct entry *entry) {
    uint32_t low = directory->first_child;
    uint32_t high = low + directory->child_count;

    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        const int order = span_compare(entry->name, span_of(host_name(import->tree, middle)));
        if (order == 0) {
            import->twins[middle] = (struct twin){.entry = *entry, .existed = true};
            return;
        }
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
}

/* Finds which children of the host's DIRECTORY are in the image's, with one pass over that. */
static bool match_entries(struct import *import, const struct host_node *directory,
                          const struct inode *in_image, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, import->volume, in_image, error);
    while (dir_next(&iterator, &entry))
        match_entry(import, directory, &entry);
    return dir_close(&iterator);
}

static bool reread(struct import *import, struct twin *twin, struct error *error) {
    return volume_read_inode(import->volume, twin->entry.inumber, twin->entry.offset, &twin->node,
                             error) == INODE_SOUND;
}

static bool copy_item(struct import *import, uint32_t index, struct span name,
                      const struct inode *parent, struct error *error) {
    const struct host_node *item = &import->tree->nodes[index];
    struct twin *twin = &import->twins[index];
    struct file_contents content = {.mode = item->inode.permissions, .mtime = item->inode.mtime};

    twin->node = item->inode;
    if (!(twin->existed ? reread(import, twin, error)
                        : edit_create(import->volume, parent, name, &twin->node, error)))
        return false;
    if (!is_directory(&item->inode))
        return host_read(import->tree, index, &content.bytes, error) &&
               edit_write(import->volume, &twin->node, &content, error) &&
               progress_add(item->inode.size, error);
    if (!is_directory(&twin->node))
        return FAIL(error, FAULT_NOT_DIRECTORY,
                    "the image has a file in the place of this directory");

    return !twin->existed || match_entries(import, item, &twin->node, error);
}

/* Adding entries changed the directories' times, so these come last. */
static bool stamp_directories(struct import *import, struct error *error) {
    for (size_t i = 0; i < import->tree->count; i++) {
        const struct inode *host = &import->tree->nodes[i].inode;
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
        if (!edit_set_attributes(import->volume, &twin->node, error))
            return false;
    }
    return true;
}

static bool copy_all(struct import *import, const struct resolved_path *trail,
                     struct error *error) {
    const struct host_tree *tree = import->tree;

    import->twins[0] =
        (struct twin){.entry = path_last(trail)->entry, .existed = trail->missing.length == 0};
    progress_start_bytes("copying", tree->bytes);
    for (uint32_t i = 0; i < tree->count; i++) {
        const struct span name = i == 0 ? trail->missing : span_of(host_name(tree, i));
        const struct inode *parent =
            i == 0 ? &path_last(trail)->inode : &import->twins[tree->nodes[i].parent].node;
        if (!copy_item(import, i, name, parent, error)) {
            error_prefix(error, host_path(tree, i).text);
            return false;
        }
    }
    return stamp_directories(import, error);
}

bool edit_import(struct volume *volume, struct host_tree *tree, struct span path,
                 struct error *error) {
    struct import import = {volume, tree, allocate(tree->count, sizeof *import.twins, error)};
    struct resolved_path trail = {0};
    const bool ok = import.twins != NULL && edit_resolve(volume, path, &trail, error) &&
                    copy_all(&import, &trail, error);

    path_free(&trail);
    free(import.twins);
    return ok;
}
