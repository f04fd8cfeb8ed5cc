/* map --svg: a figure or a chart, with its title, legend and notes. */
#ifndef PICTURES_PICTURE_H
#define PICTURES_PICTURE_H

#include "fs/path.h"
#include "pictures/atlas.h"

/* TRAIL is empty without a PATH. */
bool print_picture(struct atlas *atlas, const struct trail *trail, const char *title,
                   struct error *error);

#endif
