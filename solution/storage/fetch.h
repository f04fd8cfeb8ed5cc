/* Fetching many small structures from all over a large image. The fastest way depends on what the
 * page cache holds. Nothing here changes a result, only how soon it comes. */
#ifndef STORAGE_FETCH_H
#define STORAGE_FETCH_H

#include "storage/image.h"

/* Fewer fetches than this are over before a better way could be found. */
enum { MANY_FETCHES = 256 };

const uint8_t *fetch_copy(const struct image *image, uint32_t offset, uint32_t length,
                          uint8_t *room);

/* As image_at, but the bytes may be copied to ROOM, which must hold LENGTH. */
static inline const uint8_t *image_fetch(const struct image *image, uint32_t offset,
                                         uint32_t length, uint8_t *room) {
    return image->fetches_by_copy ? fetch_copy(image, offset, length, room)
                                  : image_at(image, offset, length);
}

/* Starts moving the structure at OFFSET into the processor's cache. */
__attribute__((always_inline)) /* or GCC drops the call, as one without effect */
static inline void
image_prefetch(const struct image *image, uint32_t offset) {
    const uint8_t *bytes = image_at(image, offset, 128);
    if (bytes != NULL && !image->fetches_by_copy) {
        __builtin_prefetch(bytes);
        __builtin_prefetch(bytes + 64);
    }
}

/* Announces fetches at COUNT offsets, which lie STRIDE bytes apart in OFFSETS. */
void image_expect(struct image *image, const void *offsets, size_t count, size_t stride);

/* While reads are scattered, reading ahead of them would only waste the disk's time. */
void image_reads_are_scattered(const struct image *image, bool scattered);

#endif
