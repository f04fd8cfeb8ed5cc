/* Orphans: the inodes that are in use, but that no path reaches.
 *
 * The format lists them. This file arranges them as a second tree, under a virtual /lost+found, so
 * that an orphaned directory keeps its own files, and only the top of a lost subtree needs a name.
 * An orphan is "adopted" when it gets an entry in that virtual directory. */

#include "inspect/inspect.h"

#include <stdio.h>

/* The state of arrange_orphans. The sets hold inumbers. */
struct arrangement {
    struct orphans *orphans;
    struct virtual_directory top;
    struct virtual_entry *entries; /* of `top`, with space for all orphans */
    struct set adopted;            /* those that `top` names */
    struct set placed;             /* directories that have their place, and get no second one */
    struct set named;              /* those that need no entry in `top`, as far as is known */
};

bool orphans_add(struct orphans *orphans, const struct inode *inode, struct error *error) {
    if (!RESERVE(orphans->inodes, orphans->capacity, orphans->count + 1, error))
        return false;
    orphans->inodes[orphans->count] = *inode;
    orphans->count++;
    return true;
}

static bool is_orphan(const struct orphans *orphans, uint32_t inumber) {
    for (size_t i = 0; i < orphans->count; i++)
        if (orphans->inodes[i].inumber == inumber)
            return true;
    return false;
}

/* Returns an inumber for the virtual directory: the highest that no real inode has. */
static uint32_t unused_inumber(const struct orphans *orphans) {
    uint32_t inumber = UINT32_MAX;

    while (set_has(&orphans->reached, inumber) || is_orphan(orphans, inumber))
        inumber--;
    return inumber;
}

/* Adds the inumbers that DIRECTORY names to NAMED, until *ENTRIES reaches the tree's limit. */
static bool add_named_inumbers(struct volume *volume, const struct inode *directory,
                               struct set *named, size_t *entries, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, volume, directory, error);
    while (*entries < TREE_LIMIT && dir_next(&iterator, &entry)) {
        if (!set_add(named, entry.inumber, error))
            return dir_abort(&iterator);
        *entries += 1;
    }
    return dir_close_ignoring_damage(&iterator);
}

/* Adds to `named` the inumbers that the orphaned directories have entries for. */
static bool find_named_by_orphans(struct arrangement *work, struct error *error) {
    const struct orphans *orphans = work->orphans;
    struct volume *volume = tree_volume(orphans->main_tree);
    size_t entries = 0;

    for (size_t i = 0; i < orphans->count && entries < TREE_LIMIT; i++) {
        const struct inode *inode = &orphans->inodes[i];
        if (!is_directory(inode))
            continue;
        if (!add_named_inumbers(volume, inode, &work->named, &entries, error))
            return false;
    }
    return true;
}

/* Gives the virtual directory an entry for each adopted orphan, named "#INUMBER". One whose
 * inumber was made up is named "#at-OFFSET" instead. */
static void list_adopted(struct arrangement *work) {
    const struct orphans *orphans = work->orphans;

    work->top.count = 0;
    for (size_t i = 0; i < orphans->count; i++) {
        const struct inode *inode = &orphans->inodes[i];
        if (!set_has(&work->adopted, inode->inumber))
            continue;
        struct virtual_entry *entry = &work->entries[work->top.count];
        work->top.count++;
        entry->inode = *inode;
        if (orphans->unnumbered != NULL && set_has(orphans->unnumbered, inode->inumber))
            snprintf(entry->name, sizeof entry->name, "#at-%u", inode->offset);
        else
            snprintf(entry->name, sizeof entry->name, "#%u", inode->inumber);
    }
}

/* Builds the orphans' tree from those that are adopted, and sets `named` to all that it has. */
static bool build_orphan_tree(struct arrangement *work, struct error *error) {
    struct tree *tree = &work->orphans->tree;

    list_adopted(work);
    tree_close(tree);
    if (!tree_build_virtual(tree, work->orphans->main_tree, &work->top, error))
        return false;
    set_free(&work->named);
    return tree_add_inumbers(&work->named, tree, error);
}

enum adoption { ADOPT_ANY, ADOPT_DIRECTORIES };

/* Adopts the orphans that are not `named`, and builds the tree again if there are any. */
static bool adopt_unnamed(struct arrangement *work, enum adoption which, struct error *error) {
    const struct orphans *orphans = work->orphans;
    const size_t adopted_before = work->adopted.count;

    for (size_t i = 0; i < orphans->count; i++) {
        const struct inode *inode = &orphans->inodes[i];
        if (set_has(&work->named, inode->inumber))
            continue;
        if (which == ADOPT_DIRECTORIES && !is_directory(inode))
            continue;
        if (!set_add(&work->adopted, inode->inumber, error))
            return false;
        if (is_directory(inode) && !set_add(&work->placed, inode->inumber, error))
            return false;
    }
    if (work->adopted.count > adopted_before)
        return build_orphan_tree(work, error);
    if (adopted_before == 0) /* the tree is still empty, so it names nothing */
        set_free(&work->named);
    return true;
}

/* Adopts first the orphans that nothing names, then directories that only name each other, and
 * then any that the tree still lacks. */
static bool adopt_in_rounds(struct arrangement *work, struct error *error) {
    const struct tree *main_tree = work->orphans->main_tree;

    for (size_t i = 0; i < main_tree->count; i++) {
        const struct inode *inode = &main_tree->nodes[i].inode;
        if (is_directory(inode) && !set_add(&work->placed, inode->inumber, error))
            return false;
    }
    if (!find_named_by_orphans(work, error))
        return false;
    if (!adopt_unnamed(work, ADOPT_ANY, error))
        return false;
    if (!adopt_unnamed(work, ADOPT_DIRECTORIES, error))
        return false;
    return adopt_unnamed(work, ADOPT_ANY, error);
}

/* Makes the tree of the orphans that the format has listed. */
static bool arrange_orphans(struct orphans *orphans, struct error *error) {
    struct arrangement work = {.orphans = orphans};

    work.entries = allocate(orphans->count, sizeof *work.entries, error);
    if (work.entries == NULL)
        return false;
    work.top = (struct virtual_directory){
        .path = "/" LOST_AND_FOUND,
        .inode = {.inumber = unused_inumber(orphans), .permissions = MODE_DIRECTORY | 0755},
        .entries = work.entries,
        .skipped = &work.placed,
    };
    const bool ok = adopt_in_rounds(&work, error);
    free(work.entries);
    set_free(&work.adopted);
    set_free(&work.placed);
    set_free(&work.named);
    return ok;
}

/* Asks the format for the inodes in use that MAIN_TREE lacks, and builds the orphans' tree. */
bool orphans_find(struct orphans *orphans, struct tree *main_tree, struct error *error) {
    struct volume *volume = tree_volume(main_tree);
    const struct inspect_ops *inspect = volume->format->inspect;

    orphans->main_tree = main_tree;
    if (inspect->find_orphans == NULL)
        return true;
    if (!tree_add_inumbers(&orphans->reached, main_tree, error))
        return false;
    if (!inspect->find_orphans(volume, orphans, error))
        return false;
    if (orphans->count == 0)
        return true;
    return arrange_orphans(orphans, error);
}

/* Returns the node of /lost+found, or NULL unless that is a sound directory. */
const struct tree_node *find_lost_and_found(struct tree *tree) {
    for (size_t i = 1; i < tree->count && tree->nodes[i].parent == 0; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (!span_is(tree_name(tree, node), LOST_AND_FOUND))
            continue;
        const bool is_usable = is_directory(&node->inode) && !tree_is_damaged(tree, node);
        return is_usable ? node : NULL;
    }
    return NULL;
}

void orphans_free(struct orphans *orphans) {
    tree_close(&orphans->tree);
    set_free(&orphans->reached);
    free(orphans->inodes);
}
