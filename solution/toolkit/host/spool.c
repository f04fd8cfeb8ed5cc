#include "host/internal.h"

static bool lengthen(uint8_t **bytes, size_t *mapped, size_t more) {
    uint8_t *longer = *bytes == NULL ? map_file(NULL, more, -1, PRIVATE_COPY)
                                     : grow_mapping(*bytes, *mapped, *mapped + more);
    if (longer == NULL)
        return false;
    *bytes = longer;
    *mapped += more;
    return true;
}

ssize_t spool(int fd, size_t limit, uint8_t **bytes, size_t *mapped) {
    size_t size = 0;

    do {
        const size_t step = (size_t)2 * MAPPING_SLACK, leap = size / step / 2 * step;
        /* Near a limit on memory, a small step may still fit. */
        if (!(leap > step && lengthen(bytes, mapped, leap)) && !lengthen(bytes, mapped, step))
            return -1;
        const ssize_t count =
            read_fully(fd, *bytes + size, MIN(*mapped - MAPPING_SLACK, limit + 1) - size);
        if (count < 0)
            return -1;
        size += (size_t)count;
    } while (size == *mapped - MAPPING_SLACK && size <= limit);
    return (ssize_t)size;
}
