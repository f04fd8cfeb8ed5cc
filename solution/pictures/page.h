/* map --html: the files of web/, around the atlas as JSON. web/atlas.js has the layout of that.
 */
#ifndef PICTURES_PAGE_H
#define PICTURES_PAGE_H

#include "fs/path.h"
#include "pictures/atlas.h"

/* The page opens at TRAIL, unless that is empty. */
bool print_page(struct atlas *atlas, const struct trail *trail, const char *title,
                struct error *error);

#endif
