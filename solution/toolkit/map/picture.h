/* map --svg: a figure or a chart, with its title, legend and notes. */
#ifndef PICTURES_PICTURE_H
#define PICTURES_PICTURE_H

#include "map/way.h"

bool print_picture(struct atlas *atlas, const struct way *way, const char *title,
                   struct error *error);

#endif
