/* clean: packs what the tree reaches into a new file, which then replaces the image. Inumbers stay,
 * so directories are copied like files. */
#include "formats/lfs/internal.h"

struct cleaner {
    struct volume *volume;
    struct inode *nodes;
    uint32_t count;
    char *file;
};

static bool read_node(void *context, uint32_t index, struct span *bytes, struct error *error) {
    const struct cleaner *cleaner = context;
    const struct inode *node = &cleaner->nodes[index];

    *bytes = (struct span){cleaner->file, node->size};
    return volume_read(cleaner->volume, node, 0, node->size, cleaner->file, error);
}

/* What is left out is gone for good, so this checks the image whatever is known of it. */
static bool list_live_nodes(struct cleaner *cleaner, struct error *error) {
    struct set listed = {0};
    struct block_map map;
    const struct tree *tree = &map.tree;
    bool ok = block_map_build_sound(&map, cleaner->volume, error) &&
              (cleaner->nodes = allocate(tree->count, sizeof *cleaner->nodes, error)) != NULL;

    for (size_t i = 0; ok && i < tree->count; i++) {
        if (set_has(&listed, tree->nodes[i].inode.inumber))
            continue;
        cleaner->nodes[cleaner->count++] = tree->nodes[i].inode;
        ok = set_add(&listed, tree->nodes[i].inode.inumber, error);
    }
    set_free(&listed);
    block_map_free(&map);
    return ok;
}

bool lfs_clean(struct volume *volume, struct clean_stats *stats, struct error *error) {
    struct cleaner cleaner = {.volume = volume, .file = allocate(LFS_MAX_FILE, 1, error)};
    struct temp_file temp;
    uint32_t size = 0;
    bool ok = cleaner.file != NULL && list_live_nodes(&cleaner, error) &&
              temp_file_create(&temp, volume->file.path, false, &volume->writer->warnings, error);

    if (ok) {
        ok = lfs_pack(&(struct cargo){cleaner.nodes, cleaner.count, read_node, &cleaner, NULL},
                      &temp, &size, error) &&
             temp_file_rename(&temp, true, error);
        temp_file_close(&temp);
        if (temp.is_renamed && ok)
            writer_invalidate(volume->writer);
        else if (temp.is_renamed)
            writer_set_in_doubt(volume->writer);
    }
    const struct tail *tail = &state_of(volume)->log->tail;
    const uint64_t before = MAX(tail->end, tail->old_size);
    stats->reclaimed = before - MIN(size, before);
    free(cleaner.nodes);
    free(cleaner.file);
    return ok;
}
