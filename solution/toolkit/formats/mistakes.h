/* The files that people pass in place of an image. */
#ifndef FORMATS_MISTAKES_H
#define FORMATS_MISTAKES_H

#include "volume/volume.h"

/* Fails, and names the mistake, if IMAGE is one of them. BEST is how like an image it is. */
bool rule_out_mistakes(const struct image_file *file, enum likeness best,
                       const struct format *const *formats, size_t count, struct error *error);

#endif
