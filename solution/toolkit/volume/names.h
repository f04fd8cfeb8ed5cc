/* Which names are sound, and what a format can store. */
#ifndef FS_NAMES_H
#define FS_NAMES_H

#include "util/set.h"
#include "volume/tree.h"

uint64_t name_hash(uint32_t directory, struct span name);

/* Makes DUPLICATES hold the index of each node whose name an earlier entry of its directory has. */
bool find_duplicate_names(struct tree *tree, struct set *duplicates, struct error *error);
bool is_duplicate(const struct tree *tree, const struct tree_node *item,
                  const struct set *duplicates);

/* Fails with damage if an item's name could not be a component of a path, or is a duplicate. */
bool check_stored_name(struct tree *tree, const struct tree_node *item,
                       const struct set *duplicates, struct error *error);

/* Fails, and names the limit, if FORMAT cannot hold a new file or directory like this. */
bool check_storable(const struct format *format, struct span name, uint32_t mode, uint64_t size,
                    struct error *error);
bool check_size(const struct volume *volume, uint64_t size, struct error *error);

#endif
