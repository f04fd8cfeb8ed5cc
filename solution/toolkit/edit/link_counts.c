/* How many names each file has. Few formats store that, so the writer counts them when it checks
 * the volume, and keeps count through its edits. Only a file that has or had a second name takes
 * memory.
 *
 * Each change is noted in an undo list, so that an aborted transaction can be taken back. */
#include "edit/internal.h"

struct link_count_change {
    uint32_t inumber, old_extra_names;
};

/* Counts the names in the tree of MAP, which is that of the whole volume. */
bool link_counts_start(struct link_counts *counts, const struct block_map *map,
                       struct error *error) {
    const struct tree *tree = &map->tree;
    struct set seen = {0};
    bool ok = true;

    if (tree->count == map->reached.count) /* there is one name for each inode */
        return true;
    for (size_t i = 0; ok && i < tree->count; i++) {
        const uint32_t inumber = tree->nodes[i].inode.inumber;
        if (set_has(&seen, inumber))
            ok = set_put(&counts->extra_names, inumber, extra_names(counts, inumber) + 1, error);
        else
            ok = set_add(&seen, inumber, error);
    }
    set_free(&seen);
    return ok;
}

uint32_t extra_names(const struct link_counts *counts, uint32_t inumber) {
    return set_get(&counts->extra_names, inumber);
}

bool set_extra_names(struct link_counts *counts, uint32_t inumber, uint32_t count,
                     struct error *error) {
    const struct link_count_change change = {inumber, extra_names(counts, inumber)};

    if (!RESERVE(counts->changes, counts->change_capacity, counts->change_count + 1, error))
        return false;
    if (!set_put(&counts->extra_names, inumber, count, error))
        return false;
    counts->changes[counts->change_count] = change;
    counts->change_count++;
    return true;
}

void link_counts_commit(struct link_counts *counts) {
    counts->change_count = 0;
}

void link_counts_rollback(struct link_counts *counts) {
    struct error ignored; /* each inumber is in the set already, so nothing is allocated */

    while (counts->change_count > 0) {
        counts->change_count--;
        const struct link_count_change *change = &counts->changes[counts->change_count];
        set_put(&counts->extra_names, change->inumber, change->old_extra_names, &ignored);
    }
}

void link_counts_free(struct link_counts *counts) {
    set_free(&counts->extra_names);
    free(counts->changes);
    *counts = (struct link_counts){0};
}
