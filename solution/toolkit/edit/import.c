/* Copying a directory tree of the host into a volume.
 *
 * The host tree's nodes are copied in index order, which puts each directory before its children. A
 * file that the volume has already is overwritten, and a directory that it has is merged into. The
 * directories get their modes and mtimes last, because adding an entry changes the mtime. */
#include "edit/internal.h"

/* The file or directory in the volume that a host node is copied to. */
struct import_target {
    struct inode inode;
    struct entry entry; /* says where to read the inode; its name is not used */
    bool existed;       /* the volume had it before the import */
};

struct import {
    struct volume *volume;
    struct host_tree *tree;
    struct import_target *targets; /* one for each host node, with the same index */
};

/* ENTRY is in the volume's counterpart of HOST_DIRECTORY. If a child of HOST_DIRECTORY has the same
 * name, this makes ENTRY that child's target. The children are sorted, so it is a binary search. */
static void match_entry(struct import *import, const struct host_node *host_directory,
                        const struct entry *entry) {
    uint32_t low = host_directory->first_child;
    uint32_t high = low + host_directory->child_count;

    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        const int order = span_compare(entry->name, span_of(host_node_name(import->tree, middle)));
        if (order == 0) {
            import->targets[middle] = (struct import_target){.entry = *entry, .existed = true};
            return;
        }
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
}

/* Finds which children of HOST_DIRECTORY exist in the volume's DIRECTORY, in one pass over that. */
static bool find_existing_children(struct import *import, const struct host_node *host_directory,
                                   const struct inode *directory, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, import->volume, directory, error);
    while (dir_next(&iterator, &entry))
        match_entry(import, host_directory, &entry);
    return dir_close(&iterator);
}

/* Reads the inode that TARGET's entry names into TARGET. Fails unless it is sound. */
static bool read_target_inode(struct volume *volume, struct import_target *target,
                              struct error *error) {
    const struct entry *entry = &target->entry;
    const enum health health =
        volume_read_inode(volume, entry->inumber, entry->offset, &target->inode, error);

    return health == INODE_SOUND;
}

/* Copies the data, mode and mtime of the host file INDEX to its target, which exists by now. */
static bool import_file_data(struct import *import, uint32_t index, struct error *error) {
    const struct inode *source = &import->tree->nodes[index].inode;
    struct file_contents contents = {.mode = source->permissions, .mtime = source->mtime};

    if (!host_tree_read_file(import->tree, index, &contents.bytes, error))
        return false;
    if (!edit_write(import->volume, &import->targets[index].inode, &contents, error))
        return false;
    return progress_add(source->size, error);
}

/* Copies the host node INDEX, but not its children, to NAME in the volume's directory PARENT. */
static bool import_node(struct import *import, uint32_t index, struct span name,
                        const struct inode *parent, struct error *error) {
    const struct host_node *source = &import->tree->nodes[index];
    struct import_target *target = &import->targets[index];

    target->inode = source->inode;
    if (target->existed) {
        if (!read_target_inode(import->volume, target, error))
            return false;
    } else if (!edit_create(import->volume, parent, name, &target->inode, error)) {
        return false;
    }

    if (!is_directory(&source->inode))
        return import_file_data(import, index, error);
    if (!is_directory(&target->inode))
        return FAIL(error, FAULT_NOT_DIRECTORY,
                    "the image has a file in the place of this directory");
    if (target->existed)
        return find_existing_children(import, source, &target->inode, error);
    return true;
}

/* Copies every host node. The top goes to the target of DESTINATION, or to its missing name. */
static bool import_all_nodes(struct import *import, const struct resolved_path *destination,
                             struct error *error) {
    const struct host_tree *tree = import->tree;
    const struct component *last = path_last(destination);

    import->targets[0] =
        (struct import_target){.entry = last->entry, .existed = !is_missing(destination)};
    progress_start_bytes("copying", tree->total_size);
    for (uint32_t i = 0; i < tree->count; i++) {
        struct span name = destination->missing;
        const struct inode *parent = &last->inode;
        if (i > 0) {
            name = span_of(host_node_name(tree, i));
            parent = &import->targets[tree->nodes[i].parent].inode;
        }
        if (!import_node(import, i, name, parent, error)) {
            error_prefix(error, host_node_path(tree, i).text);
            return false;
        }
    }
    return true;
}

/* Gives each imported directory the mode and mtime that it has on the host. The top keeps its own
 * if it existed before. */
static bool import_directory_attributes(struct import *import, struct error *error) {
    for (size_t i = 0; i < import->tree->count; i++) {
        const struct inode *source = &import->tree->nodes[i].inode;
        struct import_target *target = &import->targets[i];
        const bool is_existing_top = i == 0 && target->existed;
        if (!is_directory(source) || is_existing_top)
            continue;

        /* Adding entries has changed the inode, so it is read again. */
        if (!target->existed)
            target->entry =
                (struct entry){.inumber = target->inode.inumber, .offset = target->inode.offset};
        if (!read_target_inode(import->volume, target, error))
            return false;
        target->inode.permissions = source->permissions;
        target->inode.mtime = source->mtime;
        if (!edit_set_attributes(import->volume, &target->inode, error))
            return false;
    }
    return true;
}

/* Makes PATH a copy of TREE, or merges TREE into the directory that is there. */
bool edit_import(struct volume *volume, struct host_tree *tree, struct span path,
                 struct error *error) {
    struct import import = {.volume = volume, .tree = tree};
    struct resolved_path destination = {0};

    import.targets = allocate(tree->count, sizeof *import.targets, error);
    if (import.targets == NULL)
        return false;

    bool ok = resolve_allowing_missing(volume, path, &destination, error);
    if (ok)
        ok = import_all_nodes(&import, &destination, error);
    if (ok)
        ok = import_directory_attributes(&import, error);
    path_free(&destination);
    free(import.targets);
    return ok;
}
