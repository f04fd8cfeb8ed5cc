/* What the files of edit/ share with each other, and with no other folder. */
#ifndef EDIT_INTERNAL_H
#define EDIT_INTERNAL_H

#include "edit/edit.h"

/* ---- writer.c ---- */

/* Returns whether some file may have two names. */
static inline bool writer_sees_hard_links(const struct writer *writer) {
    return writer->has_hard_links;
}

/* Tells the writer that a file is about to get a second name. */
void writer_note_hard_link(struct writer *writer);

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
