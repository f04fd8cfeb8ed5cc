/* A large image, to scale: rows of cells, with its regions named where there is room. */
#ifndef PICTURES_CHART_H
#define PICTURES_CHART_H

#include "map/lookup.h"
#include "map/svg.h"

/* All is dimmed but LOOKUP's places, unless that is NULL. */
bool draw_chart(struct svg *svg, struct atlas *atlas, const struct lookup *lookup,
                struct error *error);

#endif
