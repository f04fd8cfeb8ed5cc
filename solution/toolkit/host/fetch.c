/* A page fault costs about ten preads, and maps 64 KiB, or 2 MiB where the cache holds huge pages.
 * So the mapping wins for structures that lie close or in huge pages, and pread wins otherwise.
 * From a cold cache, what counts is to ask for every page at once, and for no other. */
#include "host/host.h"

enum {
    FAULT_REACH = 64 << 10,
    PREADS_PER_FAULT = 10,
    MANY_READS = 256, /* fewer are over before a better way could be found */
    SAMPLES = 8,
    CACHE_LINE = 64,
};

static bool lie_close(const uint32_t *offsets, size_t count) {
    uint64_t touched[((uint64_t)1 << 32) / FAULT_REACH / 64] = {0};
    size_t faults = 0;

    for (size_t i = 0; i < count && faults * PREADS_PER_FAULT <= count; i++) {
        const uint32_t window = offsets[i] / FAULT_REACH;
        faults += ~touched[window / 64] >> window % 64 & 1;
        touched[window / 64] |= (uint64_t)1 << window % 64;
    }
    return faults * PREADS_PER_FAULT <= count;
}

static void request_pages(int fd, const struct image *image, const uint32_t *offsets,
                          size_t count) {
    for (size_t i = 0; i < count;) {
        const uint64_t first = offsets[i] / PAGE;
        uint64_t last = first;
        for (; i < count && offsets[i] / PAGE >= first && offsets[i] / PAGE <= last + 1; i++)
            last = offsets[i] / PAGE > last ? last + 1 : last;
        if (first * PAGE < image->size)
            expect_reading(fd, image->bytes, first * PAGE,
                           MIN((last + 1) * PAGE, image->size) - first * PAGE);
    }
}

static bool is_cold(const struct image *image, const uint32_t *offsets, size_t count) {
    if (!ON_LINUX)
        return !lie_close(offsets, count); /* cannot tell, and asking does no harm */
    for (size_t i = 0; i < SAMPLES; i++) {
        const uint32_t offset = offsets[(2 * i + 1) * count / SAMPLES / 2];
        if (offset < image->size && !is_cached(image->bytes + offset))
            return true;
    }
    return false;
}

/* In a burst, the waits for memory overlap. A prefetch cannot fault a page in, so the last one is a
 * true read. */
void prefetch(const struct image *image, const uint32_t *offsets, size_t count) {
    if (image->fetch != NULL || count == 0)
        return;
    (void)*(const volatile uint8_t *)(image->bytes + MIN(offsets[count - 1], image->size - 1));
    for (size_t i = 0; i < count; i++) {
        const uint8_t *start = image->bytes + MIN(offsets[i], image->size - 2 * CACHE_LINE);
        __builtin_prefetch(start);
        __builtin_prefetch(start + CACHE_LINE);
    }
}

bool fetch_ahead(int fd, const struct image *image, const uint32_t *offsets, size_t count) {
    if (count > 0 && is_cold(image, offsets, count)) {
        request_pages(fd, image, offsets, count);
        return true;
    }
    if (count < MANY_READS)
        return true;
    return !lie_close(offsets, count) && !map_huge_pages(image->bytes, image->size);
}
