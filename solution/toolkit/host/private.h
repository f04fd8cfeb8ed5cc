/* A private copy of an image, which can be changed while its file stays as it is. */
#ifndef STORAGE_PRIVATE_H
#define STORAGE_PRIVATE_H

#include "host/image.h"

/* Maps the image anew: a private copy of the file's first LENGTH bytes, then zeros to CAPACITY. */
bool image_map_private(struct image_file *file, uint64_t length, uint64_t capacity,
                       struct error *error);

/* The same for the whole file, unless the image is private already. */
bool image_make_private(struct image_file *file, size_t capacity, struct error *error);

/* Lets the image read as zeros from its end up to SIZE. */
bool image_pad(struct image_file *file, uint32_t size, struct error *error);

#endif
