/* "." and "..", for the formats that store them in a directory's first two slots. */
#ifndef FORMATS_DOTS_H
#define FORMATS_DOTS_H

#include "recover/mending.h"

/* A format's directory entries, which have one size. */
struct slots {
    uint32_t size;
    uint32_t none;         /* the inode number of an empty one */
    const char *root_code; /* of the finding that the root's ".." is not the root */

    /* Whether the image has the slot at ENTRY's `position`. If so, it fills in the rest. */
    bool (*read)(const struct volume *volume, const struct inode *directory, struct entry *entry);
    bool (*set)(struct volume *volume, const struct inode *directory, uint32_t position,
                struct span name, uint32_t number, struct error *error);
    bool (*add)(struct volume *volume, const struct inode *directory, struct span name,
                uint32_t number, struct error *error);
};

/* Reports those of the tree's directories that are missing or wrong. */
void audit_dots(const struct slots *slots, struct tree *tree);

/* Of the tree and the orphans. HAS_LEAKS says that some block is marked used, and no inode's. */
bool mend_dots(const struct slots *slots, struct mending *mending, bool has_leaks,
               struct error *error);

#endif
