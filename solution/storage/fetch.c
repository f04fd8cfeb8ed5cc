/* A page fault costs about ten preads, and maps 64 KiB, or 2 MiB where the cache holds huge pages.
 * So the mapping wins for structures that lie close or in huge pages, and pread wins otherwise.
 * From a cold cache, what counts is to ask for every page at once, and for no other. */
#include "storage/fetch.h"

#include "storage/system.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { PAGE = 4096, FAULT_REACH = 64 << 10, PREADS_PER_FAULT = 10, SAMPLES = 8 };

const uint8_t *fetch_copy(const struct image *image, uint32_t offset, uint32_t length,
                          uint8_t *room) {
    const uint8_t *mapped = image_at(image, offset, length);
    return mapped != NULL && pread(image->fd, room, length, offset) == (ssize_t)length ? room
                                                                                       : mapped;
}

void image_reads_are_scattered(const struct image *image, bool scattered) {
    if (image->is_large)
        posix_madvise(image->bytes, image->mapped,
                      scattered ? POSIX_MADV_RANDOM : POSIX_MADV_NORMAL);
}

struct targets {
    const char *offsets;
    size_t count, stride;
};

static uint32_t target(struct targets targets, size_t index) {
    uint32_t offset;
    memcpy(&offset, targets.offsets + index * targets.stride, sizeof offset);
    return offset;
}

static bool lie_close(struct targets targets) {
    uint64_t touched[((uint64_t)1 << 32) / FAULT_REACH / 64] = {0};
    size_t faults = 0;

    for (size_t i = 0; i < targets.count && faults * PREADS_PER_FAULT <= targets.count; i++) {
        const uint32_t window = target(targets, i) / FAULT_REACH;
        faults += ~touched[window / 64] >> window % 64 & 1;
        touched[window / 64] |= (uint64_t)1 << window % 64;
    }
    return faults * PREADS_PER_FAULT <= targets.count;
}

static void request_pages(const struct image *image, struct targets targets) {
    for (size_t i = 0; i < targets.count;) {
        const off_t first = target(targets, i) / PAGE;
        off_t last = first;
        for (; i < targets.count && target(targets, i) / PAGE >= first &&
               target(targets, i) / PAGE <= last + 1;
             i++)
            last = target(targets, i) / PAGE > last ? last + 1 : last;
        posix_fadvise(image->fd, first * PAGE, (last - first + 1) * PAGE, POSIX_FADV_WILLNEED);
    }
}

#if ON_LINUX
static bool is_cold(const struct image *image, struct targets targets) {
    const uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < SAMPLES; i++) {
        const uint32_t offset = target(targets, (2 * i + 1) * targets.count / SAMPLES / 2);
        unsigned char cached = 1;
        if (offset < image->size &&
            mincore(image->bytes + offset - offset % page, 1, &cached) == 0 && !(cached & 1))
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
static bool map_huge_pages(const struct image *image) {
    const long before = faults_so_far();
    for (size_t i = 0; i < SAMPLES; i++) {
        const volatile uint8_t *start =
            image->bytes + image->size / HUGE_PAGE * i / SAMPLES * HUGE_PAGE;
        (void)start[HUGE_PAGE / 8];
        (void)start[HUGE_PAGE - 1];
    }
    if (faults_so_far() - before > SAMPLES + 1)
        return false;
#ifdef MADV_POPULATE_READ
    madvise(image->bytes, image->mapped, MADV_POPULATE_READ); /* all the faults in one call */
#endif
    return true;
}
#else
static bool is_cold(const struct image *image, struct targets targets) {
    return image->fetches_by_copy && !lie_close(targets); /* cannot tell, and asking does no harm */
}

static bool map_huge_pages(const struct image *image) {
    (void)image;
    return false;
}
#endif

void image_expect(struct image *image, const void *offsets, size_t count, size_t stride) {
    const struct targets targets = {offsets, count, stride};
    if (!image->is_large || count == 0)
        return;
    if (is_cold(image, targets))
        request_pages(image, targets);
    else if (count >= MANY_FETCHES && (lie_close(targets) || map_huge_pages(image)))
        image->fetches_by_copy = false;
}
