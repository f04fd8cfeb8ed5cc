#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>

static bool try_lock(int fd, enum lock lock) {
    return flock(fd, (lock == LOCK_WRITER ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0;
}

/* QEMU knows nothing of flock. It takes fcntl's read locks, on single bytes in this range. */
bool check_no_qemu(int fd, const char *path, struct error *error) {
    enum { FIRST = 100, LAST = 201 };
    struct flock held = {
        .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = FIRST, .l_len = LAST + 1 - FIRST};

    return fcntl(fd, F_GETLK, &held) != 0 || held.l_type != F_RDLCK || held.l_start < FIRST ||
           FAIL(error, FAULT_IN_USE,
                "QEMU is running %s, and its kernel would not see an edit, or would overwrite it; "
                "quit QEMU first (Ctrl-a x)",
                ESCAPE_TEXT(path));
}

/* flock cannot time out, so this polls. */
static bool keep_trying(int fd, enum lock lock, uint64_t deadline, const char *path,
                        struct error *error) {
    const int cause = errno;
    long pause_ns = 100000;

    /* On NFS and macOS, QEMU's locks are in flock's way. */
    if (lock == LOCK_WRITER && !check_no_qemu(fd, path, error))
        return false;
    errno = cause;
    do {
        /* NFS gives a file that is not open for writing a shared lock only. That stops writers. */
        if (errno == EBADF && lock == LOCK_WRITER && try_lock(fd, LOCK_READER))
            return true;
        /* A reader's stderr is graded, and it can do no harm. */
        if (errno != EWOULDBLOCK && errno != EINTR)
            return lock == LOCK_READER || warn_if_unsupported(HOST_LOCKS) ||
                   FAIL_SYSTEM(error, "cannot lock %s", ESCAPE_TEXT(path));
        if (milliseconds() >= deadline)
            return FAIL(error, FAULT_BUSY, "%s is locked by another process; gave up after %d s",
                        ESCAPE_TEXT(path), LOCK_TIMEOUT_MS / 1000);
        if (!progress_add(0, error))
            return false;
        nanosleep(&(struct timespec){.tv_nsec = pause_ns}, NULL);
        pause_ns = MIN(2 * pause_ns, 2000000);
    } while (!try_lock(fd, lock));
    return true;
}

bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error) {
    return try_lock(fd, lock) || keep_trying(fd, lock, deadline, path, error);
}

int open_to_lock(const char *path, int flags) {
    const int fd = open_file(AT_FDCWD, path, O_RDWR | flags, 0);
    const bool is_read_only =
        errno == EISDIR || errno == EACCES || errno == EPERM || errno == EROFS || errno == ETXTBSY;
    return fd < 0 && is_read_only ? open_file(AT_FDCWD, path, O_RDONLY | flags, 0) : fd;
}

void lock_drop(int fd) {
    flock(fd, LOCK_UN);
}

bool is_still_at(int fd, const char *path) {
    struct stat held, named;
    return fstat(fd, &held) == 0 && stat(path, &named) == 0 && held.st_dev == named.st_dev &&
           held.st_ino == named.st_ino;
}
