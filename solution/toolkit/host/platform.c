/* Every call that differs between hosts. Each of the three groups below defines its functions
 * twice: first for Linux, and then as a fallback for other POSIX hosts. The expect_ functions are
 * hints to the kernel, which change no result, so their failures are ignored. */
#include "host/internal.h"

#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* Returns the start of the memory page that holds BYTE. */
static uint8_t *round_down_to_page(uint8_t *byte) {
    return byte - (uintptr_t)byte % (uintptr_t)sysconf(_SC_PAGESIZE);
}

static unsigned count_online_cores(void) {
    const long count = sysconf(_SC_NPROCESSORS_ONLN);
    return count > 0 ? (unsigned)count : 1;
}

/* ---- Files, memory and cores ---- */

#if ON_LINUX

int flush_file(int fd, bool with_metadata) {
    if (with_metadata)
        return fsync(fd);
    return fdatasync(fd);
}

/* Gives a name to a file that was opened with O_TMPFILE. */
bool link_unnamed_file(int fd, int directory, const char *name) {
    char path[32];

    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return linkat(AT_FDCWD, path, directory, name, AT_SYMLINK_FOLLOW) == 0;
}

uint8_t *grow_mapping(uint8_t *bytes, size_t length, size_t new_length) {
    void *grown = mremap(bytes, length, new_length, MREMAP_MAYMOVE);
    return grown != MAP_FAILED ? grown : NULL;
}

/* Returns whether a range of the file is known to hold no data. */
bool is_hole(int fd, uint64_t offset, uint64_t length) {
    /* Asking moves the file's position, which a standard stream shares with other processes. */
    if (fd <= STDERR_FILENO)
        return false;
    const off_t next_data = lseek(fd, (off_t)offset, SEEK_DATA);
    if (next_data < 0)
        return errno == ENXIO; /* there is no data from OFFSET to the end */
    return (uint64_t)next_data >= offset + length;
}

/* If the kernel will not say, the byte counts as cached. */
bool is_in_page_cache(uint8_t *byte) {
    unsigned char residency = 1;

    if (mincore(round_down_to_page(byte), 1, &residency) != 0)
        return true;
    return (residency & 1) != 0;
}

/* Returns how many page faults this process has had so far. */
static long count_page_faults(void) {
    struct rusage usage = {0};

    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

/* Returns whether the page cache holds a mapped file in huge pages, and if so maps them all. To
 * find out, it reads two distant bytes in each of a few 2 MiB ranges: one fault for both means a
 * huge page. */
bool map_huge_pages(uint8_t *bytes, uint64_t size) {
    enum { RANGE_COUNT = 8 };
    const long faults_before = count_page_faults();

    for (size_t i = 0; i < RANGE_COUNT; i++) {
        const volatile uint8_t *range = bytes + size / HUGE_PAGE * i / RANGE_COUNT * HUGE_PAGE;
        (void)range[HUGE_PAGE / 8];
        (void)range[HUGE_PAGE - 1];
    }
    if (count_page_faults() - faults_before > RANGE_COUNT + 1)
        return false;
#ifdef MADV_POPULATE_READ
    madvise(bytes, (size_t)size, MADV_POPULATE_READ); /* all the faults in one call */
#endif
    return true;
}

void expect_reading(int fd, uint8_t *mapping, uint64_t offset, uint64_t length) {
    (void)mapping;
    posix_fadvise(fd, (off_t)offset, (off_t)length, POSIX_FADV_WILLNEED);
}

void expect_random_access(int fd, uint8_t *mapping, size_t length) {
    posix_madvise(mapping, length, POSIX_MADV_RANDOM);
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
}

/* Asks for huge pages in memory that is about to be filled, from its first 2 MiB boundary on. */
void advise_huge_pages(uint8_t *bytes, size_t length) {
    const size_t to_boundary = -(uintptr_t)bytes % HUGE_PAGE;

    if (to_boundary < length)
        madvise(bytes + to_boundary, length - to_boundary, MADV_HUGEPAGE);
}

/* Starts writing a range of the file to the disk, so that the sync to come has less to wait for. */
void start_writeback(int fd, uint64_t offset, uint64_t length) {
    sync_file_range(fd, (off_t)offset, (off_t)length, SYNC_FILE_RANGE_WRITE);
}

/* Returns whether LINE of /proc/locks describes a read lock on the file INODE, within the bytes
 * FIRST to LAST. It looks like "1: OFDLCK ADVISORY READ -1 08:01:7864448 100 101". The device is
 * ignored, because on overlayfs and Btrfs it is not the one that stat gives. */
static bool is_read_lock_line(const char *line, ino_t inode, off_t first, off_t last) {
    const char *colon = strrchr(line, ':');
    char *rest;

    if (colon == NULL || strstr(line, " READ ") == NULL || strstr(line, "->") != NULL)
        return false;
    if (strtoull(colon + 1, &rest, 10) != inode)
        return false;
    const long long start = strtoll(rest, &rest, 10);
    const long long end = strtoll(rest, NULL, 10);
    if (end < start) /* the lock reaches the file's end, and "EOF" reads as 0 */
        return false;
    return first <= start && end <= last;
}

bool is_read_lock_listed(int fd, off_t first, off_t last) {
    struct stat status;
    char line[256];
    bool is_listed = false;

    if (fstat(fd, &status) != 0)
        return false;
    FILE *locks = fopen("/proc/locks", "re");
    if (locks == NULL)
        return false;
    while (!is_listed && fgets(line, sizeof line, locks) != NULL)
        is_listed = is_read_lock_line(line, status.st_ino, first, last);
    fclose(locks);
    return is_listed;
}

/* Returns how many cores this process is allowed to run on. */
unsigned count_cores(void) {
    cpu_set_t allowed;

    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return count_online_cores();
    return (unsigned)CPU_COUNT(&allowed);
}

#else

bool is_read_lock_listed(int fd, off_t first, off_t last) {
    (void)fd, (void)first, (void)last;
    return false;
}

/* On macOS, fsync leaves the bytes in the disk's cache, and F_FULLFSYNC does not. A network volume
 * rejects F_FULLFSYNC, and has nothing better than fsync. */
int flush_file(int fd, bool with_metadata) {
    (void)with_metadata;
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
    void *grown = mmap(NULL, new_length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);

    if (grown == MAP_FAILED)
        return NULL;
    memcpy(grown, bytes, length);
    munmap(bytes, length);
    return grown;
}

bool is_hole(int fd, uint64_t offset, uint64_t length) {
    (void)fd, (void)offset, (void)length;
    return false;
}

bool is_in_page_cache(uint8_t *byte) {
    (void)byte;
    return false;
}

bool map_huge_pages(uint8_t *bytes, uint64_t size) {
    (void)bytes, (void)size;
    return false;
}

void expect_reading(int fd, uint8_t *mapping, uint64_t offset, uint64_t length) {
    uint8_t *const start = round_down_to_page(mapping + offset);
    const uint8_t *const end = mapping + offset + length;

    (void)fd;
    posix_madvise(start, (size_t)(end - start), POSIX_MADV_WILLNEED);
}

void expect_random_access(int fd, uint8_t *mapping, size_t length) {
    (void)fd;
    posix_madvise(mapping, length, POSIX_MADV_RANDOM);
}

void advise_huge_pages(uint8_t *bytes, size_t length) {
    (void)bytes, (void)length;
}

void start_writeback(int fd, uint64_t offset, uint64_t length) {
    (void)fd, (void)offset, (void)length;
}

unsigned count_cores(void) {
    return count_online_cores();
}

#endif

/* ---- Atomic renames. Where these return false, the caller does the job in several steps. ---- */

#if ON_LINUX && defined(RENAME_EXCHANGE) /* musl lacks renameat2 */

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

/* ---- Extended attributes. POSIX has no calls for them, so -DPORTABLE keeps Linux's. ---- */

#ifdef __linux__
#include <sys/xattr.h>

/* Returns whether errno says that there is no such attribute, or that the file system has none. */
static bool is_attribute_absent(void) {
    return errno == ENODATA || errno == ENOTSUP;
}

ssize_t list_attributes(const char *path, char *names, size_t size) {
    const ssize_t length = listxattr(path, names, size);

    if (length < 0 && is_attribute_absent())
        return 0;
    return length;
}

/* Copies the extended attribute NAME from the file at PATH to FD, by way of BUFFER. */
bool copy_attribute(const char *path, int fd, const char *name, char *buffer, size_t size) {
    const ssize_t length = getxattr(path, name, buffer, size);

    if (length < 0)
        return false;
    return fsetxattr(fd, name, buffer, (size_t)length, 0) == 0;
}

/* Removes the extended attribute NAME, if FD has it. */
bool remove_attribute(int fd, const char *name) {
    if (fgetxattr(fd, name, NULL, 0) < 0 || fremovexattr(fd, name) != 0)
        return is_attribute_absent();
    return true;
}

#else

ssize_t list_attributes(const char *path, char *names, size_t size) {
    (void)path, (void)names, (void)size;
    return 0;
}

bool copy_attribute(const char *path, int fd, const char *name, char *buffer, size_t size) {
    (void)path, (void)fd, (void)name, (void)buffer, (void)size;
    errno = ENOTSUP;
    return false;
}

bool remove_attribute(int fd, const char *name) {
    (void)fd, (void)name;
    return true;
}

#endif
