/* The PATH of a drawing, as far as it can be followed. */
#ifndef PICTURES_WAY_H
#define PICTURES_WAY_H

#include "volume/path.h"
#include "map/atlas.h"

/* Starts zeroed. Free the trail. */
struct way {
    struct resolved_path trail; /* empty without a PATH. Its last component may be INODE_LOST */
    bool is_broken;
    struct error cause;
};

/* Fails if there is no such path, but not if damage is in the way. Call it before atlas_fill. */
bool way_find(struct way *way, const struct atlas *atlas, const char *path, struct error *error);

/* The atlas's name for the last component that has one, or NO_OWNER. */
int32_t way_name(const struct way *way, const struct atlas *atlas);

#endif
