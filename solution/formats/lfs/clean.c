/* clean: packs what the tree reaches into a new file, which then replaces the image. Inumbers stay,
 * so directories are copied like files. */
#include "base/draft.h"
#include "base/set.h"
#include "formats/lfs/log.h"
#include "fs/tree.h"

struct cleaner {
    struct volume *volume;
    struct node *nodes;
    uint32_t count;
    char *file;
};

static bool read_node(void *context, uint32_t index, struct span *bytes, struct error *error) {
    const struct cleaner *cleaner = context;
    const struct node *node = &cleaner->nodes[index];

    *bytes = (struct span){cleaner->file, node->size};
    return volume_read(cleaner->volume, node, 0, node->size, cleaner->file, error);
}

static bool list_live_nodes(struct cleaner *cleaner, struct error *error) {
    struct set listed = {0};
    struct tree tree;
    bool ok = tree_build_whole(&tree, cleaner->volume, error) &&
              (cleaner->nodes = allocate(tree.count, sizeof *cleaner->nodes, error)) != NULL;

    for (size_t i = 0; ok && i < tree.count; i++) {
        if (set_has(&listed, tree.items[i].node.id))
            continue;
        cleaner->nodes[cleaner->count++] = tree.items[i].node;
        ok = set_add(&listed, tree.items[i].node.id, error);
    }
    set_free(&listed);
    tree_free(&tree);
    return ok;
}

bool lfs_clean(struct volume *volume, struct cleaning *cleaning, struct error *error) {
    struct cleaner cleaner = {.volume = volume, .file = allocate(LFS_MAX_FILE, 1, error)};
    struct draft draft;
    uint32_t size = 0;
    bool ok = cleaner.file != NULL && list_live_nodes(&cleaner, error) &&
              draft_begin(&draft, volume->image.path, false, error);

    volume->is_spent = true;
    if (ok) {
        ok = lfs_pack(&(struct cargo){cleaner.nodes, cleaner.count, read_node, &cleaner, NULL},
                      &draft, &size, error) &&
             draft_publish(&draft, true, error);
        draft_end(&draft);
    }
    const uint32_t before = ((const struct lfs *)volume->state)->log->tip.end;
    cleaning->reclaimed = before - LESSER(size, before);
    free(cleaner.nodes);
    free(cleaner.file);
    return ok;
}
