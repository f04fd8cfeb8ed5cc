#include "host/host.h"

#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static uint8_t *page_of(uint8_t *byte) {
    return byte - (uintptr_t)byte % (uintptr_t)sysconf(_SC_PAGESIZE);
}

static unsigned cores_online(void) {
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 0 ? (unsigned)online : 1;
}

#if ON_LINUX

int flush_file(int fd, bool is_whole) {
    return is_whole ? fsync(fd) : fdatasync(fd);
}

bool link_unnamed_file(int fd, int directory, const char *name) {
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return linkat(AT_FDCWD, path, directory, name, AT_SYMLINK_FOLLOW) == 0;
}

uint8_t *grow_mapping(uint8_t *bytes, size_t length, size_t new_length) {
    void *moved = mremap(bytes, length, new_length, MREMAP_MAYMOVE);
    return moved != MAP_FAILED ? moved : NULL;
}

bool is_hole(int fd, uint64_t offset, uint64_t length) {
    const off_t data = fd > STDERR_FILENO ? lseek(fd, (off_t)offset, SEEK_DATA) : 0;
    return data < 0 ? errno == ENXIO : (uint64_t)data >= offset + length;
}

bool is_cached(uint8_t *byte) {
    unsigned char cached = 1;
    return mincore(page_of(byte), 1, &cached) != 0 || (cached & 1) != 0;
}

static long faults_so_far(void) {
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

/* Touches both ends of a few 2 MiB stretches: one fault for the two means a huge page. */
bool map_huge_pages(uint8_t *bytes, uint64_t size) {
    enum { STRETCHES = 8 };
    const long before = faults_so_far();

    for (size_t i = 0; i < STRETCHES; i++) {
        const volatile uint8_t *start = bytes + size / HUGE_PAGE * i / STRETCHES * HUGE_PAGE;
        (void)start[HUGE_PAGE / 8];
        (void)start[HUGE_PAGE - 1];
    }
    if (faults_so_far() - before > STRETCHES + 1)
        return false;
#ifdef MADV_POPULATE_READ
    madvise(bytes, (size_t)size, MADV_POPULATE_READ); /* all the faults in one call */
#endif
    return true;
}

void expect_reading(int fd, uint8_t *bytes, uint64_t offset, uint64_t length) {
    (void)bytes;
    posix_fadvise(fd, (off_t)offset, (off_t)length, POSIX_FADV_WILLNEED);
}

void expect_seeking(int fd, uint8_t *bytes, size_t length) {
    posix_madvise(bytes, length, POSIX_MADV_RANDOM);
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
}

void expect_filling(uint8_t *at, size_t length) {
    const size_t skipped = -(uintptr_t)at % HUGE_PAGE;
    if (skipped < length)
        madvise(at + skipped, length - skipped, MADV_HUGEPAGE);
}

void expect_flushing(int fd, uint64_t offset, uint64_t length) {
    sync_file_range(fd, (off_t)offset, (off_t)length, SYNC_FILE_RANGE_WRITE);
}

unsigned count_cores(void) {
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (unsigned)CPU_COUNT(&allowed)
                                                               : cores_online();
}

#else

/* On macOS, fsync leaves the bytes in the disk's cache. Network volumes have nothing better. */
int flush_file(int fd, bool is_whole) {
    (void)is_whole;
#ifdef F_FULLFSYNC
    if (fcntl(fd, F_FULLFSYNC) == 0)
        return 0;
    if (errno != ENOTSUP && errno != EOPNOTSUPP && errno != ENOTTY && errno != EINVAL)
        return -1;
#endif
    return fsync(fd);
}

bool link_unnamed_file(int fd, int directory, const char *name) {
    (void)fd, (void)directory, (void)name;
    return false;
}

uint8_t *grow_mapping(uint8_t *bytes, size_t length, size_t new_length) {
    void *moved = mmap(NULL, new_length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);

    if (moved == MAP_FAILED)
        return NULL;
    memcpy(moved, bytes, length);
    munmap(bytes, length);
    return moved;
}

bool is_hole(int fd, uint64_t offset, uint64_t length) {
    (void)fd, (void)offset, (void)length;
    return false;
}

bool is_cached(uint8_t *byte) {
    (void)byte;
    return false;
}

bool map_huge_pages(uint8_t *bytes, uint64_t size) {
    (void)bytes, (void)size;
    return false;
}

void expect_reading(int fd, uint8_t *bytes, uint64_t offset, uint64_t length) {
    uint8_t *const start = page_of(bytes + offset);
    (void)fd;
    posix_madvise(start, (size_t)(bytes + offset + length - start), POSIX_MADV_WILLNEED);
}

void expect_seeking(int fd, uint8_t *bytes, size_t length) {
    (void)fd;
    posix_madvise(bytes, length, POSIX_MADV_RANDOM);
}

void expect_filling(uint8_t *at, size_t length) {
    (void)at, (void)length;
}

void expect_flushing(int fd, uint64_t offset, uint64_t length) {
    (void)fd, (void)offset, (void)length;
}

unsigned count_cores(void) {
    return cores_online();
}

#endif

#if ON_LINUX && defined(RENAME_EXCHANGE) /* musl lacks it */

bool rename_no_replace(int directory, const char *from, const char *to) {
    return renameat2(directory, from, directory, to, RENAME_NOREPLACE) == 0;
}

bool exchange_names(const char *first, const char *second) {
    return renameat2(AT_FDCWD, first, AT_FDCWD, second, RENAME_EXCHANGE) == 0;
}

#else

bool rename_no_replace(int directory, const char *from, const char *to) {
    (void)directory, (void)from, (void)to;
    return false;
}

bool exchange_names(const char *first, const char *second) {
    (void)first, (void)second;
    return false;
}

#endif

#ifdef __linux__ /* POSIX has no calls for these, so there is no twin */
#include <sys/xattr.h>

static bool has_none(void) {
    return errno == ENODATA || errno == ENOTSUP;
}

ssize_t list_attributes(const char *path, char *names, size_t room) {
    const ssize_t length = listxattr(path, names, room);
    return length < 0 && has_none() ? 0 : length;
}

bool copy_attribute(const char *path, int fd, const char *name, char *value, size_t room) {
    const ssize_t length = getxattr(path, name, value, room);
    return length >= 0 && fsetxattr(fd, name, value, (size_t)length, 0) == 0;
}

bool drop_attribute(int fd, const char *name) {
    return (fgetxattr(fd, name, NULL, 0) >= 0 && fremovexattr(fd, name) == 0) || has_none();
}

#else

ssize_t list_attributes(const char *path, char *names, size_t room) {
    (void)path, (void)names, (void)room;
    return 0;
}

bool copy_attribute(const char *path, int fd, const char *name, char *value, size_t room) {
    (void)path, (void)fd, (void)name, (void)value, (void)room;
    errno = ENOTSUP;
    return false;
}

bool drop_attribute(int fd, const char *name) {
    (void)fd, (void)name;
    return true;
}

#endif
