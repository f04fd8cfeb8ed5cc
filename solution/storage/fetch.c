/* A page fault costs about ten preads, and maps 64 KiB, or 2 MiB where the cache holds huge pages.
 * So the mapping wins for structures that lie close or in huge pages, and pread wins otherwise.
 * From a cold cache, what counts is to ask for every page at once, and for no other. */
#include "storage/fetch.h"

#include "base/memory.h"
#include "storage/disk.h"
#include "storage/mapping.h"
#include "storage/system.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    FAULT_REACH = 64 << 10,
    PREADS_PER_FAULT = 10,
    MANY_READS = 256, /* fewer are over before a better way could be found */
    SAMPLES = 8,
    LOOK_AHEAD = 16,
};

static bool lie_close(const struct reads *reads) {
    uint64_t touched[((uint64_t)1 << 32) / FAULT_REACH / 64] = {0};
    size_t faults = 0;

    for (size_t i = 0; i < reads->count && faults * PREADS_PER_FAULT <= reads->count; i++) {
        const uint32_t window = reads->offsets[i] / FAULT_REACH;
        faults += ~touched[window / 64] >> window % 64 & 1;
        touched[window / 64] |= (uint64_t)1 << window % 64;
    }
    return faults * PREADS_PER_FAULT <= reads->count;
}

static void request_pages(int fd, const struct reads *reads) {
    for (size_t i = 0; i < reads->count;) {
        const off_t first = reads->offsets[i] / PAGE;
        off_t last = first;
        for (; i < reads->count && reads->offsets[i] / PAGE >= first &&
               reads->offsets[i] / PAGE <= last + 1;
             i++)
            last = reads->offsets[i] / PAGE > last ? last + 1 : last;
        posix_fadvise(fd, first * PAGE, (last - first + 1) * PAGE, POSIX_FADV_WILLNEED);
    }
}

#if ON_LINUX
static bool is_cold(uint8_t *bytes, uint64_t size, const struct reads *reads) {
    const uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < SAMPLES; i++) {
        const uint32_t offset = reads->offsets[(2 * i + 1) * reads->count / SAMPLES / 2];
        unsigned char cached = 1;
        if (offset < size && mincore(bytes + offset - offset % page, 1, &cached) == 0 &&
            !(cached & 1))
            return true;
    }
    return false;
}

static long faults_so_far(void) {
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

/* Touches both ends of a few 2 MiB stretches: one fault for the two means a huge page. */
static bool map_huge_pages(uint8_t *bytes, uint64_t size) {
    const long before = faults_so_far();
    for (size_t i = 0; i < SAMPLES; i++) {
        const volatile uint8_t *start = bytes + size / HUGE_PAGE * i / SAMPLES * HUGE_PAGE;
        (void)start[HUGE_PAGE / 8];
        (void)start[HUGE_PAGE - 1];
    }
    if (faults_so_far() - before > SAMPLES + 1)
        return false;
#ifdef MADV_POPULATE_READ
    madvise(bytes, (size_t)size, MADV_POPULATE_READ); /* all the faults in one call */
#endif
    return true;
}
#else
static bool is_cold(uint8_t *bytes, uint64_t size, const struct reads *reads) {
    (void)bytes, (void)size;
    return !lie_close(reads); /* cannot tell, and asking does no harm */
}

static bool map_huge_pages(uint8_t *bytes, uint64_t size) {
    (void)bytes, (void)size;
    return false;
}
#endif

/* Readies the way that it chooses. */
static bool choose_pread(int fd, uint8_t *bytes, uint64_t size, const struct reads *reads) {
    if (reads->count > 0 && is_cold(bytes, size, reads)) {
        request_pages(fd, reads);
        return true;
    }
    return reads->count < MANY_READS || !(lie_close(reads) || map_huge_pages(bytes, size));
}

bool fetch_all(int fd, uint8_t *bytes, uint64_t size, const struct reads *reads) {
    const bool by_pread = choose_pread(fd, bytes, size, reads);
    uint8_t copy[LONGEST_READ];

    for (size_t i = 0; i < reads->count; i++) {
        const uint64_t offset = LESSER(reads->offsets[i], size);
        const uint32_t length = (uint32_t)LESSER(reads->length, size - offset);
        /* In a burst, the waits for memory overlap. */
        for (size_t ahead = i + LOOK_AHEAD;
             !by_pread && i % LOOK_AHEAD == 0 && ahead < LESSER(i + 2 * LOOK_AHEAD, reads->count);
             ahead++) {
            const uint8_t *next = bytes + LESSER(reads->offsets[ahead], size - 128);
            __builtin_prefetch(next);
            __builtin_prefetch(next + 64);
        }
        const bool is_copied =
            by_pread && pread(fd, copy, length, (off_t)offset) == (ssize_t)length;
        reads->visit(reads->context, i, is_copied ? copy : bytes + offset, length);
    }
    return by_pread;
}
