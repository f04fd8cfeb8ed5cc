/* New names, for entries whose own cannot be used. */
#ifndef FS_NAMER_H
#define FS_NAMER_H

#include "util/set.h"
#include "volume/tree.h"

/* Starts zeroed. Always call namer_free. */
struct namer {
    struct set taken; /* a hash of each directory's id and name; a false hit only skips a name */
    struct buffer name;
    uint32_t next;
};

/* The names of orphans are not taken until they are picked. */
bool namer_note_tree(struct namer *namer, struct tree *tree, struct error *error);

bool namer_knows(const struct namer *namer, uint32_t directory, struct span name);

/* Sets `name` to a legal one of at most LIMIT bytes that is like WISH, ends in SUFFIX and is new to
 * DIRECTORY. A byte that cannot stay becomes '_', and a name that is taken gets "~1", "~2"... */
bool namer_pick(struct namer *namer, uint32_t directory, struct span wish, const char *suffix,
                size_t limit, struct error *error);
void namer_free(struct namer *namer);

#endif
