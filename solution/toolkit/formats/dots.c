#include "formats/internal.h"

static const char *const dot_names[2] = {".", ".."};

/* Also false past the directory's size. */
static bool read_slot(const struct dirent_ops *slots, const struct volume *volume,
                      const struct inode *directory, uint32_t index, struct entry *entry) {
    entry->position = index * slots->size;
    return index < directory->size / slots->size && slots->read(volume, directory, entry);
}

static void audit_dot(const struct dirent_ops *slots, struct reporter *reporter, struct tree *tree,
                      const struct tree_node *item, uint32_t index, uint32_t wanted) {
    const struct inode *directory = &item->inode;
    const char *name = dot_names[index];
    struct entry entry;
    struct error damage;

    if (!read_slot(slots, tree_volume(tree), directory, index, &entry) || entry.offset == HOLE)
        set_damage(&damage, DAMAGE_BAD_DOT, directory->offset,
                   "directory inode %u at offset %u has size %u, and %s no '%s'",
                   directory->inumber, directory->offset, directory->size,
                   directory->size > entry.position ? "its blocks have" : "so", name);
    else if (!span_is(entry.name, name) || entry.inumber != wanted)
        set_damage(&damage,
                   item == tree->nodes && span_is(entry.name, "..") && index == 1
                       ? slots->root_damage
                       : DAMAGE_BAD_DOT,
                   entry.offset,
                   "the entry at offset %u is '%s' for inode %d, but must be '%s' for inode %u",
                   entry.offset, ESCAPE(entry.name), (int32_t)entry.inumber, name, wanted);
    else
        return;
    tree_report(reporter, tree, item, SEVERITY_ERROR, &damage);
}

void check_dots(const struct dirent_ops *slots, struct reporter *reporter, struct tree *tree) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *item = &tree->nodes[i];
        if (is_directory(&item->inode) && !is_damaged(tree, item)) {
            audit_dot(slots, reporter, tree, item, 0, item->inode.inumber);
            audit_dot(slots, reporter, tree, item, 1, tree->nodes[item->parent].inode.inumber);
        }
    }
}

static bool has_dot(const struct dirent_ops *slots, const struct volume *volume,
                    const struct inode *directory, uint32_t index) {
    struct entry entry;
    return read_slot(slots, volume, directory, index, &entry) &&
           span_is(entry.name, dot_names[index]);
}

static bool could_be_entry(const struct dirent_ops *slots, const struct repair *repair,
                           const struct entry *entry) {
    struct volume *volume = repair->volume;
    struct error ignored;
    struct inode node;

    return entry->inumber == slots->none ||
           is_zero(volume->file.image.bytes + entry->offset, slots->size) ||
           span_is(entry->name, ".") || span_is(entry->name, "..") ||
           (entry->inumber != volume->root &&
            repair->read_inode(volume, entry->inumber, entry->offset, &node, &ignored) !=
                INODE_LOST);
}

/* A file with the wrong type, or a wiped inode, also reads as a directory without its dots. */
static bool rule_out_impostor(const struct dirent_ops *slots, const struct repair *repair,
                              const struct inode *directory, bool has_leaks, struct error *error) {
    const struct volume *volume = repair->volume;
    bool is_doubtful = has_leaks && is_zero(volume->file.image.bytes + directory->offset,
                                            volume->format->features->inode_size);
    struct entry entry;

    if (has_dot(slots, volume, directory, 0) || has_dot(slots, volume, directory, 1))
        return true;
    for (uint32_t i = 0; read_slot(slots, volume, directory, i, &entry); i++)
        is_doubtful |= !could_be_entry(slots, repair, &entry);
    return !is_doubtful ||
           FAIL_DAMAGE(error, DAMAGE_BAD_DOT, directory->offset,
                       "inode %u at offset %u has neither '.' nor '..', and may be no directory",
                       directory->inumber, directory->offset);
}

/* An entry that was in a dot's place. */
struct squatter {
    char name[32];
    uint32_t id;
    bool is_there;
};

static bool mend_dot(const struct dirent_ops *slots, struct repair *repair, struct tree *tree,
                     const struct tree_node *item, uint32_t index, struct squatter *squatter,
                     struct error *error) {
    struct volume *volume = tree_volume(tree);
    const struct inode *directory = &item->inode;
    const struct span name = span_of(dot_names[index]);
    /* An orphan gets its parent when it is linked. */
    const bool is_adrift = tree == &repair->orphans.tree && item->parent == 0;
    const uint32_t parent = is_adrift ? volume->root : tree->nodes[item->parent].inode.inumber,
                   wanted = index == 0 ? directory->inumber : parent;
    struct entry old;
    const bool has_slot = read_slot(slots, volume, directory, index, &old);

    if (has_slot && span_equal(old.name, name) &&
        (old.inumber == wanted || (is_adrift && index == 1)))
        return true;
    if (has_slot) {
        *squatter = (struct squatter){
            .id = old.inumber,
            .is_there = !span_equal(old.name, name) && old.inumber != slots->none &&
                        old.inumber != parent && old.inumber != directory->inumber &&
                        old.inumber != volume->root};
        memcpy(squatter->name, old.name.bytes, old.name.length);
    }
    return (has_slot ? slots->set(volume, directory, old.position, name, wanted, error)
                     : slots->add(volume, directory, name, wanted, error)) &&
           repair_log_action(
               repair, "mended-dot", directory->offset, tree, item, error, "%s '%s' %s inode %u%s",
               has_slot ? "set" : "added", name.bytes, has_slot ? "to" : "for", wanted,
               squatter->is_there ? ", and moved the entry in its place to the end" : "");
}

static bool mend_dots_of(const struct dirent_ops *slots, struct repair *repair, struct tree *tree,
                         size_t first, bool has_leaks, struct error *error) {
    for (size_t i = first; i < tree->count; i++) {
        const struct tree_node *item = &tree->nodes[i];
        struct squatter squatters[2] = {0};
        if (!is_directory(&item->inode) || is_damaged(tree, item))
            continue;
        if (!rule_out_impostor(slots, repair, &item->inode, has_leaks, error) ||
            !mend_dot(slots, repair, tree, item, 0, &squatters[0], error) ||
            !mend_dot(slots, repair, tree, item, 1, &squatters[1], error))
            return false;
        for (const struct squatter *each = squatters; each < squatters + 2; each++)
            if (each->is_there &&
                !slots->add(tree_volume(tree), &item->inode, span_of(each->name), each->id, error))
                return false;
    }
    return true;
}

bool repair_dots(const struct dirent_ops *slots, struct repair *repair, bool has_leaks,
                 struct error *error) {
    return mend_dots_of(slots, repair, &repair->tree, 0, has_leaks, error) &&
           mend_dots_of(slots, repair, &repair->orphans.tree, 1, has_leaks, error);
}
