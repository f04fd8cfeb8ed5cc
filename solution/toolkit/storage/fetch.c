/* A page fault costs about ten preads, and maps 64 KiB, or 2 MiB where the cache holds huge pages.
 * So the mapping wins for structures that lie close or in huge pages, and pread wins otherwise.
 * From a cold cache, what counts is to ask for every page at once, and for no other. */
#include "storage/fetch.h"

#include "base/memory.h"
#include "storage/disk.h"
#include "storage/platform.h"

#include <unistd.h>

enum {
    FAULT_REACH = 64 << 10,
    PREADS_PER_FAULT = 10,
    MANY_READS = 256, /* fewer are over before a better way could be found */
    SAMPLES = 8,
    LOOK_AHEAD = 16,
};

static uint32_t offset_of(const struct reads *reads, size_t index) {
    return *(const uint32_t *)((const char *)reads->offsets + index * reads->stride);
}

static bool lie_close(const struct reads *reads) {
    uint64_t touched[((uint64_t)1 << 32) / FAULT_REACH / 64] = {0};
    size_t faults = 0;

    for (size_t i = 0; i < reads->count && faults * PREADS_PER_FAULT <= reads->count; i++) {
        const uint32_t window = offset_of(reads, i) / FAULT_REACH;
        faults += ~touched[window / 64] >> window % 64 & 1;
        touched[window / 64] |= (uint64_t)1 << window % 64;
    }
    return faults * PREADS_PER_FAULT <= reads->count;
}

static void request_pages(int fd, uint8_t *bytes, uint64_t size, const struct reads *reads) {
    for (size_t i = 0; i < reads->count;) {
        const uint64_t first = offset_of(reads, i) / PAGE;
        uint64_t last = first;
        for (; i < reads->count && offset_of(reads, i) / PAGE >= first &&
               offset_of(reads, i) / PAGE <= last + 1;
             i++)
            last = offset_of(reads, i) / PAGE > last ? last + 1 : last;
        if (first * PAGE < size)
            expect_reading(fd, bytes, first * PAGE, MIN((last + 1) * PAGE, size) - first * PAGE);
    }
}

static bool is_cold(uint8_t *bytes, uint64_t size, const struct reads *reads) {
    if (!ON_LINUX)
        return !lie_close(reads); /* cannot tell, and asking does no harm */
    for (size_t i = 0; i < SAMPLES; i++) {
        const uint32_t offset = offset_of(reads, (2 * i + 1) * reads->count / SAMPLES / 2);
        if (offset < size && !is_cached(bytes + offset))
            return true;
    }
    return false;
}

/* Readies the way that it chooses. */
static bool choose_pread(int fd, uint8_t *bytes, uint64_t size, const struct reads *reads) {
    if (reads->count > 0 && is_cold(bytes, size, reads)) {
        request_pages(fd, bytes, size, reads);
        return true;
    }
    return reads->count < MANY_READS || !(lie_close(reads) || map_huge_pages(bytes, size));
}

/* In a burst, the waits for memory overlap. A prefetch cannot fault a page in, so the last one is
 * a true read. */
static void look_ahead(const uint8_t *bytes, uint64_t size, const struct reads *reads,
                       size_t first) {
    const size_t end = MIN(first + LOOK_AHEAD, reads->count);

    (void)*(const volatile uint8_t *)(bytes + MIN(offset_of(reads, end - 1), size - 1));
    for (size_t i = first; i < end; i++) {
        const uint8_t *next = bytes + MIN(offset_of(reads, i), size - 128);
        __builtin_prefetch(next);
        __builtin_prefetch(next + 64);
    }
}

bool fetch_all(int fd, uint8_t *bytes, uint64_t size, const struct reads *reads) {
    const bool by_pread = choose_pread(fd, bytes, size, reads);
    uint8_t copy[LONGEST_READ];

    for (size_t i = 0; i < reads->count; i++) {
        const uint64_t offset = MIN(offset_of(reads, i), size);
        const uint32_t length = (uint32_t)MIN(reads->length, size - offset);
        if (!by_pread && i % LOOK_AHEAD == 0)
            look_ahead(bytes, size, reads, i + LOOK_AHEAD);
        const bool is_copied =
            by_pread && pread(fd, copy, length, (off_t)offset) == (ssize_t)length;
        reads->visit(reads->context, i, is_copied ? copy : bytes + offset, length);
    }
    return by_pread;
}
