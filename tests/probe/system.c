/* Linked around the product's system calls.
 *
 *   PROBE_FAIL_SYSTEM=N   the Nth call fails with EIO, and leaves its name in the file "injected"
 *   PROBE_REFUSE=WORDS    each call that is named fails, as in "flock=ENOLCK fchmod=EPERM"
 *   PROBE_NFS=1           an exclusive lock needs a file that is open for writing
 *   PROBE_RUDE=1          every second transfer, open or sync is interrupted; transfers are short
 *   PROBE_FULL_TMPFS=1    touching a hole of a mapped file raises SIGBUS, and pwrite has no space
 *   PROBE_NO_EXPIRY=1     opening an image seems so costly that its age never has it opened anew
 *   PROBE_SLOW=1          each openat takes 60 ms
 *   PROBE_ON_OPEN=COMMAND runs when the file "trigger" is first opened
 *   PROBE_OPENS=FILE      gets a line for each path that is opened */
#include "trace.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static bool is_refused(const char *name) {
    static const struct {
        const char *name;
        int number;
    } errors[] = {{"EPERM", EPERM},   {"ENOLCK", ENOLCK},   {"EWOULDBLOCK", EWOULDBLOCK},
                  {"EINVAL", EINVAL}, {"ENOTSUP", ENOTSUP}, {"EIO", EIO}};
    const char *words = getenv("PROBE_REFUSE");
    char word[40];

    for (size_t i = 0; words && i < sizeof errors / sizeof *errors; i++) {
        snprintf(word, sizeof word, "%s=%s", name, errors[i].name);
        if (strstr(words, word))
            return errno = errors[i].number, true;
    }
    return false;
}

static bool fails(const char *name, bool may_be_interrupted) {
    static long calls, interruptions;
    const char *nth = getenv("PROBE_FAIL_SYSTEM");

    if (getenv("PROBE_FULL_TMPFS") && strcmp(name, "pwrite") == 0)
        return errno = ENOSPC, true;
    if (is_refused(name))
        return true;
    if (nth && ++calls == strtol(nth, NULL, 10)) {
        FILE *file = fopen("injected", "w");
        if (file)
            fputs(name, file), fclose(file);
        errno = EIO;
        return true;
    }
    if (!may_be_interrupted || !getenv("PROBE_RUDE") || interruptions++ % 2)
        return false;
    errno = EINTR;
    return true;
}

static size_t part_of(size_t length) {
    return getenv("PROBE_RUDE") ? (length + 1) / 2 : length;
}

/* glibc gives its calls for large files other names. */
#ifdef __GLIBC__
#define LARGE "64"
#else
#define LARGE ""
#endif

#define DECLARE(type, name, suffix, parameters)                                                    \
    type real_##name parameters __asm__("__real_" #name suffix);                                   \
    type wrap_##name parameters __asm__("__wrap_" #name suffix);                                   \
    type wrap_##name parameters

#define WRAP(type, name, suffix, may_be_interrupted, parameters, arguments)                        \
    DECLARE(type, name, suffix, parameters) {                                                      \
        return fails(#name, may_be_interrupted) ? -1 : real_##name arguments;                      \
    }

// clang-format off
WRAP(ssize_t, read, "", true, (int fd, void *into, size_t length), (fd, into, part_of(length)))
WRAP(ssize_t, write, "", true, (int fd, const void *from, size_t length), (fd, from, part_of(length)))
WRAP(ssize_t, pread, LARGE, true, (int fd, void *into, size_t length, off_t at), (fd, into, part_of(length), at))
WRAP(ssize_t, pwrite, LARGE, true, (int fd, const void *from, size_t length, off_t at), (fd, from, part_of(length), at))
WRAP(ssize_t, recv, "", true, (int fd, void *into, size_t length, int flags), (fd, into, part_of(length), flags))
WRAP(ssize_t, send, "", true, (int fd, const void *from, size_t length, int flags), ((record_reply(fd), fd), from, part_of(length), flags))
WRAP(int, ftruncate, LARGE, true, (int fd, off_t size), (fd, size))
WRAP(int, fdatasync, "", true, (int fd), (fd))
WRAP(int, fsync, "", true, (int fd), (fd))
WRAP(int, fchmod, "", false, (int fd, mode_t mode), (fd, mode))
WRAP(int, mkdirat, "", false, (int fd, const char *path, mode_t mode), (fd, path, mode))
WRAP(int, fstat, LARGE, false, (int fd, struct stat *status), (fd, status))
WRAP(int, fstatat, LARGE, false, (int fd, const char *path, struct stat *status, int flags), (fd, path, status, flags))
// clang-format on

/* These three are only ever refused. */
DECLARE(int, futimens, "", (int fd, const struct timespec *times)) {
    return is_refused("futimens") ? -1 : real_futimens(fd, times);
}

DECLARE(int, fchown, "", (int fd, uid_t owner, gid_t group)) {
    return is_refused("fchown") ? -1 : real_fchown(fd, owner, group);
}

DECLARE(int, fsetxattr, "", (int fd, const char *name, const void *value, size_t size, int flags)) {
    return is_refused("fsetxattr") ? -1 : real_fsetxattr(fd, name, value, size, flags);
}

DECLARE(int, flock, "", (int fd, int how)) {
    struct stat status;
    if (getenv("PROBE_NFS") && (how & LOCK_EX) && (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY &&
        real_fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
        return errno = EBADF, -1;
    return fails("flock", false) ? -1 : real_flock(fd, how);
}

DECLARE(uint64_t, cpu_time_us, "", (void)) {
    static uint64_t calls;
    return getenv("PROBE_NO_EXPIRY") ? ++calls * 100000000 : real_cpu_time_us();
}

DECLARE(void *, mmap, LARGE,
        (void *at, size_t length, int protection, int flags, int fd, off_t offset)) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);

    if (fails("mmap", false))
        return MAP_FAILED;
    char *bytes = real_mmap(at, length, protection, flags, fd, offset);
    if (bytes == MAP_FAILED || fd < 0 || !getenv("PROBE_FULL_TMPFS"))
        return bytes;

    /* A page far past the end of the file faults as a hole in a full tmpfs does. */
    const off_t position = lseek(fd, 0, SEEK_CUR);
    for (size_t start = 0; start < length; start += page)
        if (lseek(fd, (off_t)start, SEEK_DATA) != (off_t)start)
            real_mmap(bytes + start, page, protection, flags | MAP_FIXED, fd,
                      (off_t)((1ULL << 40) + start));
    lseek(fd, position, SEEK_SET);
    return bytes;
}

DECLARE(int, openat, LARGE, (int fd, const char *path, int flags, ...)) {
    va_list values;
    va_start(values, flags);
    mode_t mode = va_arg(values, mode_t);
    va_end(values);
    const char *log = getenv("PROBE_OPENS");
    FILE *file = log ? fopen(log, "a") : NULL;
    if (file)
        fprintf(file, "%s\n", path), fclose(file);
    const char *command = getenv("PROBE_ON_OPEN");
    if (command && strcmp(path, "trigger") == 0 &&
        (system(command) != 0 || unsetenv("PROBE_ON_OPEN") != 0))
        abort();
    if (getenv("PROBE_SLOW"))
        nanosleep(&(struct timespec){.tv_nsec = 60000000}, NULL);
    return fails("openat", true) ? -1 : real_openat(fd, path, flags, mode);
}
