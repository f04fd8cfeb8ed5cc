/* The lookup of a path, step by step: which entries, tables and inodes it reads. `stat` prints the
 * steps, `dump PATH` the fields, and `map` draws them. */

#include "inspect/inspect.h"

#include <stdio.h>

/* Resolves PATH. If damage stops that, it still succeeds, and the lookup records the cause. */
bool lookup_path(struct lookup *lookup, struct volume *volume, const char *path,
                 struct error *error) {
    struct resolved_path *resolved = &lookup->path;

    if (path_resolve(volume, span_of(path), resolved, error))
        return true;
    lookup->is_broken = true;
    lookup->cause = *error;
    return error->fault == FAULT_DAMAGED;
}

/* If the lookup broke at an entry whose inode is lost, makes that entry its last component. */
void lookup_add_lost_component(struct lookup *lookup) {
    struct resolved_path *resolved = &lookup->path;

    if (!resolved->has_lost_inode || resolved->count == 0)
        return;
    struct component *lost = &resolved->components[resolved->count];
    lost->inode = (struct inode){.inumber = lost->entry.inumber};
    resolved->count++;
    resolved->has_lost_inode = false;
}

/* Fills STEPS with the directory entry, the table entries and the inode that are read for component
 * INDEX, and returns their number. The root has no entry, and in some formats no stored inode. */
size_t lookup_steps(struct volume *volume, const struct lookup *lookup, size_t index,
                    struct lookup_step steps[MAX_COMPONENT_STEPS]) {
    const struct component *component = &lookup->path.components[index];
    const struct inode *inode = &component->inode;
    struct lookup_step *next = steps;

    if (index > 0) {
        *next = (struct lookup_step){"directory entry", component->entry.offset, ""};
        snprintf(next->text, sizeof next->text, "inumber %u", inode->inumber);
        next++;
    }
    next += volume->format->inspect->lookup_steps(volume, inode, next);
    if (inode->offset != 0) {
        *next = (struct lookup_step){"inode", inode->offset, ""};
        snprintf(next->text, sizeof next->text, "%s, size %u", type_name(inode->permissions),
                 inode->size);
        next++;
    }
    return (size_t)(next - steps);
}

bool field_leads_to(const struct field *field, uint32_t inumber) {
    const struct inumber_range range = field->heading.leads_to;

    return range.is_set && inumber >= range.first && inumber <= range.last;
}

/* Returns whether FIELD, of a directory, belongs to the entry that names COMPONENT. */
static bool is_entry_of(const struct field *field, const struct component *component) {
    return field_leads_to(field, component->inode.inumber) &&
           span_equal(field->heading.title, component->entry.name);
}

/* Returns whether FIELD leads to a component of the path, or belongs to one. Of the entries in a
 * directory on the way, only the one that names the next component counts. */
bool lookup_reads_field(const struct lookup *lookup, const struct describer *describer,
                        const struct field *field) {
    const struct resolved_path *resolved = &lookup->path;
    const struct inode *owner = describer->inode;

    if (!describer->extent->is_live)
        return false;
    for (size_t i = 0; i < resolved->count; i++) {
        const struct component *component = &resolved->components[i];
        if (owner == NULL && field_leads_to(field, component->inode.inumber))
            return true;
        if (owner == NULL || owner->inumber != component->inode.inumber)
            continue;
        const bool is_target = i + 1 == resolved->count;
        if (is_target || describer->extent->kind != KIND_DIRECTORY)
            return true;
        if (is_entry_of(field, component + 1))
            return true;
    }
    return false;
}

void lookup_free(struct lookup *lookup) {
    path_free(&lookup->path);
}
