/* Many small reads from all over a large file. The fastest way depends on what the page cache
 * holds. Nothing here changes a result, only how soon it comes. */
#ifndef STORAGE_FETCH_H
#define STORAGE_FETCH_H

#include "parse_lfs.h"

/* Readies IMAGE, the mapping of FD, for a read at each of the OFFSETS. Returns whether pread will
 * then be faster than the mapping. */
bool fetch_ahead(int fd, const struct image *image, const uint32_t *offsets, size_t count);

/* Brings the start of the structure at each of a few OFFSETS into the processor's cache. */
enum { PREFETCHED = 16 /* at a time */ };
void prefetch(const struct image *image, const uint32_t *offsets, size_t count);

#endif
