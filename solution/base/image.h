/* An image: a whole file mapped into memory, or a pipe read into it. Its bytes are untrusted. */
#ifndef BASE_IMAGE_H
#define BASE_IMAGE_H

#include "base/error.h"

#include <stddef.h>

struct image {
    const char *path; /* as given; "-" is stdin */
    int fd;
    bool is_stream, is_directory;
    bool is_large, fetches_by_copy; /* see fetch.h */
    uint8_t *bytes;
    uint64_t size;
    size_t mapped; /* the address range that `bytes` reserves */
};

/* Call image_close afterwards, even on failure. */
bool image_open(struct image *image, const char *path, struct error *error);
void image_close(struct image *image);

/* The only way to the bytes. Returns NULL unless all LENGTH of them are in the image. */
static inline const uint8_t *image_at(const struct image *image, uint64_t offset, uint64_t length) {
    return offset <= image->size && length <= image->size - offset ? image->bytes + offset : NULL;
}

/* Another program may cut a mapped file short. What is gone reads as zeros, and this then fails. */
bool image_held_still(struct error *error);

#endif
