/* Where on a drawing each finding belongs. */
#ifndef PICTURES_MARKS_H
#define PICTURES_MARKS_H

#include "map/atlas.h"

/* Sets each flaw's `mark`, once the atlas has its places. */
bool mark_flaws(struct atlas *atlas, struct error *error);

#endif
