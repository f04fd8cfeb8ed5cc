/* Fills an atlas, by going back through the checkpoints. */
#ifndef PICTURES_MOMENTS_H
#define PICTURES_MOMENTS_H

#include "map/atlas.h"

/* Adds the names and places of up to MOST moments. The volume may be left at any of them. */
bool atlas_fill(struct atlas *atlas, size_t most, struct error *error);

#endif
