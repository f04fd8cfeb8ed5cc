#include "inspect/inspect.h"

#include <stdio.h>

/* While their tree is built, the volume has this format: its own, and one more directory. */
struct overlay {
    struct format format;
    struct reading reading;
    const struct reading *real;
    struct orphans *orphans;
    struct inode top;
    struct set tops;   /* the ids that `top` names */
    struct set closed; /* directories that have their place, and get no second one */
    struct set seen;
};

enum { NAME_ROOM = sizeof "#at-4294967295" };

bool orphans_add(struct orphans *orphans, const struct inode *node, struct error *error) {
    if (!RESERVE(orphans->nodes, orphans->capacity, orphans->count + 1, error))
        return false;
    orphans->nodes[orphans->count++] = *node;
    return true;
}

static const struct overlay *overlay_of(const struct volume *volume) {
    return (const struct overlay *)volume->format;
}

static enum health overlaid_inode(struct volume *volume, uint32_t id, uint32_t entry_offset,
                                  struct inode *node, struct error *error) {
    if (entry_offset != MADE_UP_ENTRY)
        return overlay_of(volume)->real->inode(volume, id, entry_offset, node, error);
    *node = overlay_of(volume)->orphans->nodes[id];
    return INODE_SOUND;
}

static bool overlaid_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                            struct error *error) {
    blocks->count = 0;
    return node->inumber == overlay_of(volume)->top.inumber ||
           overlay_of(volume)->real->blocks(volume, node, blocks, error);
}

static bool overlaid_open_directory(struct volume *volume, struct directory *directory,
                                    struct error *error) {
    const struct overlay *overlay = overlay_of(volume);

    if (directory->inode.inumber == overlay->top.inumber) {
        directory->data = allocate(NAME_ROOM, 1, error);
        return directory->data != NULL;
    }
    return overlay->real->open_directory == NULL ||
           overlay->real->open_directory(volume, directory, error);
}

/* The made-up entries of the top. Their inumbers, and its position, are indexes of orphans. */
static bool next_orphan(const struct overlay *overlay, struct directory *top, struct entry *entry) {
    const struct orphans *orphans = overlay->orphans;

    while (top->position < orphans->count) {
        const uint32_t index = top->position++;
        const struct inode *node = &orphans->nodes[index];
        if (!set_has(&overlay->tops, node->inumber))
            continue;
        if (orphans->unnumbered != NULL && set_has(orphans->unnumbered, node->inumber))
            snprintf(top->data, NAME_ROOM, "#at-%u", node->offset);
        else
            snprintf(top->data, NAME_ROOM, "#%u", node->inumber);
        *entry = (struct entry){span_of(top->data), index, MADE_UP_ENTRY, 0};
        return true;
    }
    return false;
}

static bool overlaid_next_entry(struct volume *volume, struct directory *directory,
                                struct entry *entry, struct error *error) {
    const struct overlay *overlay = overlay_of(volume);

    if (directory->inode.inumber == overlay->top.inumber)
        return next_orphan(overlay, directory, entry);
    while (overlay->real->next_entry(volume, directory, entry, error))
        if (!set_has(&overlay->closed, entry->inumber))
            return true;
    return false;
}

struct naming {
    struct set *named;
    size_t entries;
    struct error *error;
    bool ok;
};

static bool note_named(void *context, const struct entry *entry) {
    struct naming *naming = context;
    naming->ok = set_add(naming->named, entry->inumber, naming->error);
    return naming->ok && ++naming->entries < TREE_LIMIT;
}

static bool see_what_orphans_name(struct volume *volume, struct overlay *overlay,
                                  struct error *error) {
    struct naming naming = {&overlay->seen, 0, error, true};
    const struct orphans *orphans = overlay->orphans;

    for (size_t i = 0; naming.ok && i < orphans->count && naming.entries < TREE_LIMIT; i++)
        if (is_directory(&orphans->nodes[i]) &&
            !volume_list(volume, &orphans->nodes[i], note_named, &naming, error) &&
            error->fault != FAULT_DAMAGED)
            return false;
    return naming.ok;
}

static bool grow_overlaid(struct volume *volume, struct overlay *overlay, struct error *error) {
    struct tree *tree = &overlay->orphans->tree;
    const struct format *format = volume->format;
    struct reporter *reporter = volume->reporter;

    tree_close(tree);
    volume->format = &overlay->format;
    volume->reporter = NULL;
    const char *path = "/" LOST_AND_FOUND;
    bool ok = tree_build_below(tree, volume, &overlay->top, path, error);
    volume->format = format;
    volume->reporter = reporter;
    set_free(&overlay->seen);
    for (size_t i = 0; ok && i < tree->count; i++)
        ok = set_add(&overlay->seen, tree->nodes[i].inode.inumber, error);
    return ok;
}

/* Gives the top those that are not seen, and builds the tree again if there are any. */
static bool adopt_unseen(struct volume *volume, struct overlay *overlay, bool only_directories,
                         struct error *error) {
    const struct orphans *orphans = overlay->orphans;
    const size_t before = overlay->tops.count;

    for (const struct inode *node = orphans->nodes; node < orphans->nodes + orphans->count; node++)
        if (!set_has(&overlay->seen, node->inumber) && (is_directory(node) || !only_directories) &&
            !(set_add(&overlay->tops, node->inumber, error) &&
              (!is_directory(node) || set_add(&overlay->closed, node->inumber, error))))
            return false;
    if (overlay->tops.count > before)
        return grow_overlaid(volume, overlay, error);
    if (before == 0)
        set_free(&overlay->seen);
    return true;
}

static bool is_orphan(const struct orphans *orphans, uint32_t id) {
    for (size_t i = 0; i < orphans->count; i++)
        if (orphans->nodes[i].inumber == id)
            return true;
    return false;
}

/* First those that nothing names, then directories that name each other, then any that is left. */
static bool arrange(struct volume *volume, struct orphans *orphans, struct error *error) {
    struct overlay overlay = {.format = *volume->format,
                              .reading = *volume->format->reading,
                              .real = volume->format->reading,
                              .orphans = orphans,
                              .top = {.inumber = UINT32_MAX, .permissions = MODE_DIRECTORY | 0755}};
    bool ok = true;

    overlay.format.reading = &overlay.reading;
    overlay.reading.inode = overlaid_inode;
    overlay.reading.open_directory = overlaid_open_directory;
    overlay.reading.next_entry = overlaid_next_entry;
    overlay.reading.blocks = overlaid_blocks;
    while (set_has(&orphans->reached, overlay.top.inumber) ||
           is_orphan(orphans, overlay.top.inumber))
        overlay.top.inumber--;
    for (size_t i = 0; ok && i < orphans->named->count; i++)
        ok = !is_directory(&orphans->named->nodes[i].inode) ||
             set_add(&overlay.closed, orphans->named->nodes[i].inode.inumber, error);
    ok = ok && see_what_orphans_name(volume, &overlay, error) &&
         adopt_unseen(volume, &overlay, false, error) &&
         adopt_unseen(volume, &overlay, true, error) &&
         adopt_unseen(volume, &overlay, false, error);
    set_free(&overlay.tops);
    set_free(&overlay.closed);
    set_free(&overlay.seen);
    return ok;
}

bool orphans_find(struct orphans *orphans, struct tree *named, struct error *error) {
    struct volume *volume = tree_volume(named);
    const struct explaining *explaining = volume->format->explaining;

    orphans->named = named;
    if (!tree_build_empty(&orphans->tree, volume, error))
        return false;
    for (size_t i = 0; i < named->count; i++)
        if (!set_add(&orphans->reached, named->nodes[i].inode.inumber, error))
            return false;
    return explaining->find_orphans == NULL ||
           (explaining->find_orphans(volume, orphans, error) &&
            (orphans->count == 0 || arrange(volume, orphans, error)));
}

const struct tree_node *lost_and_found(struct tree *tree) {
    for (size_t i = 1; i < tree->count && tree->nodes[i].parent == 0; i++) {
        const struct tree_node *item = &tree->nodes[i];
        if (span_is(tree_name(tree, item), LOST_AND_FOUND))
            return is_directory(&item->inode) && !is_damaged(tree, item) ? item : NULL;
    }
    return NULL;
}

void orphans_free(struct orphans *orphans) {
    tree_close(&orphans->tree);
    set_free(&orphans->reached);
    free(orphans->nodes);
}
