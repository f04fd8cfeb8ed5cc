/* Checking and repairing "." and "..", for the formats that store them in the first two slots of a
 * directory. A slot is the space for one entry, and all slots have one size. */

#include "formats/internal.h"

/* The slots of the two dot entries. */
enum { DOT, DOT_DOT, DOT_COUNT };

static const char *const dot_names[DOT_COUNT] = {".", ".."};

/* Reads the entry in a SLOT. Returns false if that lies past the directory's size, or the image
 * lacks it. Either way it sets ENTRY's `position`. */
static bool read_slot(const struct dirent_ops *ops, const struct volume *volume,
                      const struct inode *directory, uint32_t slot, struct entry *entry) {
    entry->position = slot * ops->size;
    if (slot >= directory->size / ops->size)
        return false;
    return ops->read(volume, directory, entry);
}

static bool is_readable_directory(const struct tree *tree, const struct tree_node *node) {
    return is_directory(&node->inode) && !tree_is_damaged(tree, node);
}

/* ---- Checking ---- */

/* Reports an error unless SLOT of the directory NODE has its dot's name, and the inumber WANTED. */
static void check_dot(const struct dirent_ops *ops, struct reporter *reporter, struct tree *tree,
                      const struct tree_node *node, uint32_t slot, uint32_t wanted) {
    const struct inode *directory = &node->inode;
    const char *name = dot_names[slot];
    struct entry entry;
    struct error damage;

    if (!read_slot(ops, tree_volume(tree), directory, slot, &entry) || entry.offset == HOLE) {
        set_damage(&damage, DAMAGE_BAD_DOT, directory->offset,
                   "directory inode %u at offset %u has size %u, and %s no '%s'",
                   directory->inumber, directory->offset, directory->size,
                   directory->size > entry.position ? "its blocks have" : "so", name);
        tree_report(reporter, tree, node, SEVERITY_ERROR, &damage);
        return;
    }
    const bool has_right_name = span_is(entry.name, name);
    if (has_right_name && entry.inumber == wanted)
        return;
    const bool is_root_parent = node == tree->nodes && slot == DOT_DOT && has_right_name;
    set_damage(&damage, is_root_parent ? ops->bad_root_parent : DAMAGE_BAD_DOT, entry.offset,
               "the entry at offset %u is '%s' for inode %d, but must be '%s' for inode %u",
               entry.offset, ESCAPE(entry.name), (int32_t)entry.inumber, name, wanted);
    tree_report(reporter, tree, node, SEVERITY_ERROR, &damage);
}

void check_dots(const struct dirent_ops *ops, struct reporter *reporter, struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        if (!is_readable_directory(tree, node))
            continue;
        check_dot(ops, reporter, tree, node, DOT, node->inode.inumber);
        check_dot(ops, reporter, tree, node, DOT_DOT, tree->nodes[node->parent].inode.inumber);
    }
}

/* ---- Repairing ---- */

/* The state of repair_dots. */
struct dot_repair {
    const struct dirent_ops *ops;
    struct repair *repair;
    struct tree *tree; /* the one that is being repaired: the repair's own, or its orphans' */
    bool has_leaks;    /* some block is marked used, but belongs to no inode */
};

/* A real entry that was found in a dot's slot, and must be added to its directory again. */
struct displaced_entry {
    bool exists;
    char name[32]; /* longer than any name in these formats, so it ends in a NUL */
    uint32_t inumber;
};

/* Returns whether SLOT of DIRECTORY has the name of its dot, whatever inode that leads to. */
static bool has_dot_name(const struct dot_repair *work, const struct inode *directory,
                         uint32_t slot) {
    struct entry entry;

    if (!read_slot(work->ops, work->repair->volume, directory, slot, &entry))
        return false;
    return span_is(entry.name, dot_names[slot]);
}

/* Returns whether a real directory could hold ENTRY: it is empty, is a dot, or leads to an inode
 * other than the root. */
static bool is_plausible_entry(const struct dot_repair *work, const struct entry *entry) {
    struct volume *volume = work->repair->volume;
    struct error ignored;
    struct inode inode;

    if (entry->inumber == work->ops->empty_inumber)
        return true;
    if (is_zero(volume->file.image.bytes + entry->offset, work->ops->size))
        return true;
    if (span_is(entry->name, ".") || span_is(entry->name, ".."))
        return true;
    if (entry->inumber == volume->root)
        return false;
    const enum health health =
        work->repair->read_inode(volume, entry->inumber, entry->offset, &inode, &ignored);
    return health != INODE_LOST;
}

/* Fails if DIRECTORY has neither dot, and there are signs that it is no directory at all. A file
 * with the wrong type reads as a directory of junk, and a zeroed inode as an empty one. */
static bool check_is_really_directory(const struct dot_repair *work, const struct inode *directory,
                                      struct error *error) {
    const struct volume *volume = work->repair->volume;
    const uint8_t *stored_inode = volume->file.image.bytes + directory->offset;
    struct entry entry;

    if (has_dot_name(work, directory, DOT) || has_dot_name(work, directory, DOT_DOT))
        return true;
    /* An inode that was zeroed leaves its blocks behind as leaks. */
    bool is_doubtful =
        work->has_leaks && is_zero(stored_inode, volume->format->features->inode_size);
    for (uint32_t slot = 0; read_slot(work->ops, volume, directory, slot, &entry); slot++)
        if (!is_plausible_entry(work, &entry))
            is_doubtful = true;
    if (is_doubtful)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_DOT, directory->offset,
            "inode %u at offset %u has neither '.' nor '..', and may be no directory",
            directory->inumber, directory->offset);
    return true;
}

/* Returns whether NODE is an orphan that no directory holds. It gets its parent when it is linked
 * into /lost+found. */
static bool is_top_orphan(const struct dot_repair *work, const struct tree_node *node) {
    return work->tree == &work->repair->orphans.tree && node->parent == 0;
}

/* Returns the inumber that the dot in SLOT of the directory NODE should have. */
static uint32_t wanted_inumber(const struct dot_repair *work, const struct tree_node *node,
                               uint32_t slot) {
    if (slot == DOT)
        return node->inode.inumber;
    if (is_top_orphan(work, node))
        return work->repair->volume->root;
    return work->tree->nodes[node->parent].inode.inumber;
}

/* Returns whether ENTRY, from SLOT of the directory NODE, needs no repair. */
static bool is_correct_dot(const struct dot_repair *work, const struct tree_node *node,
                           uint32_t slot, const struct entry *entry) {
    if (!span_is(entry->name, dot_names[slot]))
        return false;
    if (slot == DOT_DOT && is_top_orphan(work, node))
        return true;
    return entry->inumber == wanted_inumber(work, node, slot);
}

/* Returns whether ENTRY, from a dot's SLOT in the directory NODE, names a real child. One that
 * leads to the directory itself, its parent or the root is only a dot with a damaged name. */
static bool names_a_child(const struct dot_repair *work, const struct tree_node *node,
                          uint32_t slot, const struct entry *entry) {
    if (span_is(entry->name, dot_names[slot]) || entry->inumber == work->ops->empty_inumber)
        return false;
    if (entry->inumber == node->inode.inumber || entry->inumber == work->repair->volume->root)
        return false;
    return entry->inumber != wanted_inumber(work, node, DOT_DOT);
}

/* Adds the dot for SLOT to the directory NODE, which is too short to have that slot. */
static bool add_missing_dot(const struct dot_repair *work, const struct tree_node *node,
                            uint32_t slot, struct error *error) {
    const char *name = dot_names[slot];
    const uint32_t wanted = wanted_inumber(work, node, slot);

    if (!work->ops->add(work->repair->volume, &node->inode, span_of(name), wanted, error))
        return false;
    return repair_log_action(work->repair, "mended-dot", node->inode.offset, work->tree, node,
                             error, "added '%s' for inode %u", name, wanted);
}

/* Puts the right dot in SLOT of the directory NODE. If that overwrites the entry of a child, it
 * copies that entry to DISPLACED, which starts zeroed. */
static bool repair_dot(const struct dot_repair *work, const struct tree_node *node, uint32_t slot,
                       struct displaced_entry *displaced, struct error *error) {
    struct volume *volume = work->repair->volume;
    const char *name = dot_names[slot];
    const uint32_t wanted = wanted_inumber(work, node, slot);
    struct entry old;

    if (!read_slot(work->ops, volume, &node->inode, slot, &old))
        return add_missing_dot(work, node, slot, error);
    if (is_correct_dot(work, node, slot, &old))
        return true;
    if (names_a_child(work, node, slot, &old)) {
        displaced->exists = true;
        displaced->inumber = old.inumber;
        memcpy(displaced->name, old.name.bytes, old.name.length);
    }
    if (!work->ops->set(volume, &node->inode, old.position, span_of(name), wanted, error))
        return false;
    return repair_log_action(work->repair, "mended-dot", node->inode.offset, work->tree, node,
                             error, "set '%s' to inode %u%s", name, wanted,
                             displaced->exists ? ", and moved the entry in its place to the end"
                                               : "");
}

/* Repairs both dots of the directory NODE, and then adds again the entries that they displaced. */
static bool repair_dots_of_directory(const struct dot_repair *work, const struct tree_node *node,
                                     struct error *error) {
    struct displaced_entry displaced[DOT_COUNT] = {0};

    if (!check_is_really_directory(work, &node->inode, error))
        return false;
    for (uint32_t slot = 0; slot < DOT_COUNT; slot++)
        if (!repair_dot(work, node, slot, &displaced[slot], error))
            return false;
    for (uint32_t slot = 0; slot < DOT_COUNT; slot++) {
        const struct displaced_entry *entry = &displaced[slot];
        if (!entry->exists)
            continue;
        if (!work->ops->add(work->repair->volume, &node->inode, span_of(entry->name),
                            entry->inumber, error))
            return false;
    }
    return true;
}

/* Repairs the dots of each directory in the current tree, from node FIRST on. */
static bool repair_dots_of_tree(const struct dot_repair *work, size_t first, struct error *error) {
    for (size_t i = first; i < work->tree->count; i++) {
        const struct tree_node *node = &work->tree->nodes[i];
        if (!is_readable_directory(work->tree, node))
            continue;
        if (!repair_dots_of_directory(work, node, error))
            return false;
    }
    return true;
}

/* Repairs the dots of the directories that the root reaches, and then those of the orphans. */
bool repair_dots(const struct dirent_ops *ops, struct repair *repair, bool has_leaks,
                 struct error *error) {
    struct dot_repair work = {
        .ops = ops, .repair = repair, .tree = &repair->tree, .has_leaks = has_leaks};

    if (!repair_dots_of_tree(&work, 0, error))
        return false;
    work.tree = &repair->orphans.tree;
    return repair_dots_of_tree(&work, 1, error); /* node 0 of the orphans is virtual */
}
