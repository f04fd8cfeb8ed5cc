/* Many small reads from all over a large file. The fastest way depends on what the page cache
 * holds. Nothing here changes a result, only how soon it comes. */
#ifndef STORAGE_FETCH_H
#define STORAGE_FETCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { LONGEST_READ = 1024 };

struct reads {
    const uint32_t *offsets; /* a field of the first struct in an array */
    size_t count, stride;    /* how many structs there are, and the size of each */
    uint32_t length;         /* of each, and at most LONGEST_READ */
    /* Gets each in order. LENGTH is less where the file ends, and BYTES lasts for the call. */
    void (*visit)(void *context, size_t index, const uint8_t *bytes, uint32_t length);
    void *context;
};

/* BYTES is the mapping of FD. Returns whether pread was the better way, as it will be next time. */
bool fetch_all(int fd, uint8_t *bytes, uint64_t size, const struct reads *reads);

#endif
