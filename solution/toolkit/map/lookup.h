/* The steps from an image's first block to a path's bytes, as places of the present. */
#ifndef PICTURES_LOOKUP_H
#define PICTURES_LOOKUP_H

#include "map/way.h"

enum { MOST_STOPS = 8 /* of a deeper path, the root and the last are shown */, MOST_LEADS = 48 };

struct lead {
    const struct place *place;
    int64_t target;  /* where it sends the reader, or 0 */
    bool is_inumber; /* it does so only by number */
    char says[sizeof(struct shown) + 80];
};

/* Starts zeroed. Free `is_lit`. */
struct lookup {
    const struct way *way;
    struct lead leads[MOST_LEADS];
    size_t count;
    size_t stops_left_out;
    bool *is_lit; /* for each place: it is a step, or belongs to the last component */
};

/* What the last component owns goes by this name of it from here on. */
bool lookup_take(struct lookup *lookup, struct atlas *atlas, const struct way *way,
                 struct error *error);
bool is_lead(const struct lookup *lookup, const struct place *place);

#endif
