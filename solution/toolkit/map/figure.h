/* The textbook's figure: named boxes in rows, and arrows for their pointers. It is not to scale. */
#ifndef PICTURES_FIGURE_H
#define PICTURES_FIGURE_H

#include "map/boxes.h"
#include "map/svg.h"

/* LOOKUP may be NULL. */
bool draw_figure(struct svg *svg, const struct boxes *boxes, const struct atlas *atlas,
                 const struct lookup *lookup, struct error *error);

#endif
