/* Finding out what a repair would bring back, for a writer that must not discard it unnamed. */
#include "recover/recover.h"

bool preview_repair(struct volume *volume, struct repair_preview *preview, struct error *error) {
    inode_reader *read_inode = volume->format->recover->read_inode;

    *preview = (struct repair_preview){.orphans.search = ORPHANS_TO_LINK};
    if (read_inode == NULL)
        read_inode = volume->format->read->read_inode;
    if (!tree_build_with_reader(&preview->tree, volume, read_inode, NULL, error))
        return false;
    if (!orphans_find(&preview->orphans, &preview->tree, error))
        return false;

    const struct tree *orphans = &preview->orphans.tree;
    for (size_t i = 1; i < orphans->count; i++) { /* node 0 is virtual */
        const uint32_t inumber = orphans->nodes[i].inode.inumber;
        const bool has_path_too = set_has(&preview->orphans.reached, inumber);
        if (has_path_too && !set_add(&volume->writer->named_by_orphans, inumber, error))
            return false;
    }
    return true;
}

void repair_preview_free(struct repair_preview *preview) {
    orphans_free(&preview->orphans);
    tree_close(&preview->tree);
}
