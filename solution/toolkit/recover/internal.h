/* What the files of recover/ share with each other. recover.h has a map of the folder. */
#ifndef RECOVER_INTERNAL_H
#define RECOVER_INTERNAL_H

#include "recover/recover.h"

/* ---- unique_names.c ---- */

/* Marks the names in TREE as taken. The made-up names of orphans stay free until picked. */
bool unique_names_add_tree(struct unique_names *names, struct tree *tree, struct error *error);

/* Returns whether NAME is taken in the directory whose inumber is DIRECTORY. */
bool unique_names_has(const struct unique_names *names, uint32_t directory, struct span name);

/* Sets `picked` to a legal name that is like PREFERRED, ends in SUFFIX, has at most MAX_LENGTH
 * bytes and is new to DIRECTORY, and marks it as taken. A byte that cannot be in a name becomes
 * '_', and a name that is taken gets "~1", "~2" and so on. */
bool unique_names_pick(struct unique_names *names, uint32_t directory, struct span preferred,
                       const char *suffix, size_t max_length, struct error *error);
void unique_names_free(struct unique_names *names);

/* ---- repair_entries.c ---- */

/* Removes the entries that name no inode, from the directories of TREE from node FIRST on. */
bool drop_dangling_entries(struct repair *repair, struct tree *tree, size_t first,
                           struct error *error);

/* Links the orphans into /lost+found, and stores the fragments there as files. */
bool fill_lost_and_found(struct repair *repair, struct error *error);

/* Renames the entries whose names are illegal or duplicates. The repair's tree must be current. */
bool rename_bad_entries(struct repair *repair, struct error *error);

#endif
