/* Adds moments to an atlas, newest first. What a moment shares with the one before is not added
 * again, but made to last longer. */
#ifndef PICTURES_TIMELINE_H
#define PICTURES_TIMELINE_H

#include "map/atlas.h"

struct indexes {
    uint32_t *at;
    size_t count, capacity;
};

/* Zero all but the first. */
struct timeline {
    struct atlas *atlas;
    size_t work;           /* names and parts that were looked at */
    struct indexes latest; /* for each key, the last name with it, plus one; or 0 */
    struct indexes last;   /* the places of the moment before, by offset */
    struct indexes now;
    size_t next; /* of `last`: those before it are done with */
};

bool timeline_add(struct timeline *timeline, struct layout *layout, struct error *error);
void timeline_free(struct timeline *timeline);

#endif
