/* map --html: the files of web/, around the atlas as JSON. web/atlas.js has the layout of that.
 */
#ifndef PICTURES_PAGE_H
#define PICTURES_PAGE_H

#include "map/way.h"

bool print_page(struct atlas *atlas, const struct way *way, const char *title, struct error *error);

#endif
