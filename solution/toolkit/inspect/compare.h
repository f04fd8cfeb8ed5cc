/* Comparing two trees, path by path. */
#ifndef FS_COMPARE_H
#define FS_COMPARE_H

#include "inspect/side.h"

enum aspect {
    ASPECT_TYPE = 1, /* never with another */
    ASPECT_SIZE = 2,
    ASPECT_CONTENTS = 4,
    ASPECT_MODE = 8,
    ASPECT_MTIME = 16,
};

struct change {
    const struct tree_node *old, *new; /* NULL where a side lacks the path */
    unsigned aspects;                  /* in which the two differ */
    uint32_t first_byte;               /* with ASPECT_CONTENTS */
};

struct comparison {
    struct side *old, *new; /* one without items lacks even the top */
    bool with_times;
    bool (*visit)(void *context, const struct change *change, struct error *error);
    void *context;
};

/* Visits each path that differs, in byte order of names, a directory before what is in it. */
bool compare_trees(const struct comparison *comparison, struct error *error);

#endif
