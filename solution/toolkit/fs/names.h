/* Which names are sound, and what a format can store. */
#ifndef FS_NAMES_H
#define FS_NAMES_H

#include "fs/tree.h"

uint64_t name_hash(uint32_t directory, struct span name);

/* Sets `is_twin` where an earlier entry of the directory has the same name. */
bool mark_twins(struct tree *tree, struct error *error);

/* Fails with damage if an item's name could not be a component of a path, or is marked a twin. */
bool check_stored_name(struct tree *tree, const struct tree_node *item, struct error *error);

/* Fails, and names the limit, if FORMAT cannot hold a new file or directory like this. */
bool check_storable(const struct format *format, struct span name, uint32_t mode, uint64_t size,
                    struct error *error);
bool check_size(const struct volume *volume, uint64_t size, struct error *error);

#endif
