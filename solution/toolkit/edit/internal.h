/* What the files of edit/ share with each other, and with no other folder. */
#ifndef EDIT_INTERNAL_H
#define EDIT_INTERNAL_H

#include "edit/edit.h"

/* ---- link_counts.c ---- */

/* Counts the names in MAP, which is from a check of the whole volume. */
bool link_counts_start(struct link_counts *counts, const struct block_map *map,
                       struct error *error);

/* These get and set how many names the file INUMBER has beyond its first. */
uint32_t extra_names(const struct link_counts *counts, uint32_t inumber);
bool set_extra_names(struct link_counts *counts, uint32_t inumber, uint32_t count,
                     struct error *error);

/* These keep or undo the changes of the current transaction. */
void link_counts_commit(struct link_counts *counts);
void link_counts_rollback(struct link_counts *counts);

/* Leaves COUNTS zeroed. */
void link_counts_free(struct link_counts *counts);

/* ---- edit.c ---- */

/* Resolves PATH to a sound inode, or else to a directory that lacks only PATH's last name. In the
 * second case, `resolved->missing` holds that name. */
bool resolve_allowing_missing(struct volume *volume, struct span path,
                              struct resolved_path *resolved, struct error *error);

/* Returns whether a lookup stopped at a name that its directory lacks. */
static inline bool is_missing(const struct resolved_path *resolved) {
    return resolved->missing.length > 0;
}

/* Stores the mode and mtime that INODE holds, and leaves its data alone. */
bool edit_set_attributes(struct volume *volume, struct inode *inode, struct error *error);

#endif
