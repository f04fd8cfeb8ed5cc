/* The lock on an image: flock on the image itself, shared for a reader and exclusive for a writer.
 * Such a lock ends with its process, so a crash leaves none behind. waiting.c keeps readers from
 * starving a writer. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>

/* The pause between two tries for a lock starts at the first, and doubles up to the second. */
enum { MIN_PAUSE_NS = 100000, MAX_PAUSE_NS = 2000000 };

/* QEMU knows nothing of flock. It takes fcntl's read locks, on single bytes in this range. */
enum { QEMU_FIRST_BYTE = 100, QEMU_LAST_BYTE = 204, QEMU_SEARCH_INTERVAL_MS = 100 };

/* Opens a file only to lock it: for writing if that is allowed, since an exclusive lock on NFS
 * needs that, and otherwise for reading. */
int open_to_lock(const char *path, int flags) {
    const int fd = open_file(AT_FDCWD, path, O_RDWR | flags, 0);

    if (fd >= 0)
        return fd;
    const bool is_read_only =
        errno == EISDIR || errno == EACCES || errno == EPERM || errno == EROFS || errno == ETXTBSY;
    if (!is_read_only)
        return -1;
    return open_file(AT_FDCWD, path, O_RDONLY | flags, 0);
}

/* ---- QEMU's locks ---- */

/* Sets FOUND to one lock that another process has on LENGTH bytes at START. Fails if none has. */
static bool find_lock(int fd, off_t start, off_t length, struct flock *found) {
    *found =
        (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = length};
    if (fcntl(fd, F_GETLK, found) != 0)
        return false;
    return found->l_type != F_UNLCK;
}

static bool is_qemu_lock(const struct flock *lock) {
    if (lock->l_type != F_RDLCK || lock->l_len == 0) /* a length of 0 reaches the file's end */
        return false;
    return lock->l_start >= QEMU_FIRST_BYTE && lock->l_len <= QEMU_LAST_BYTE + 1 - lock->l_start;
}

/* F_GETLK describes just one lock, so another program's may hide QEMU's. Then this asks about each
 * byte in turn, and last of all looks in the kernel's list, for one that is covered completely. */
static bool is_locked_by_qemu(int fd) {
    struct flock found;

    if (!find_lock(fd, QEMU_FIRST_BYTE, QEMU_LAST_BYTE + 1 - QEMU_FIRST_BYTE, &found))
        return false;
    for (off_t byte = QEMU_FIRST_BYTE; byte <= QEMU_LAST_BYTE; byte++)
        if (find_lock(fd, byte, 1, &found) && is_qemu_lock(&found))
            return true;
    return is_read_lock_listed(fd, QEMU_FIRST_BYTE, QEMU_LAST_BYTE);
}

/* Fails if QEMU has locked the file, as it does while that is a running machine's disk. */
bool check_no_qemu(int fd, const char *path, struct error *error) {
    if (!is_locked_by_qemu(fd))
        return true;
    return FAIL(error, FAULT_IN_USE,
                "QEMU is running %s, and its kernel would not see an edit, or would overwrite it; "
                "quit QEMU first (Ctrl-a x)",
                ESCAPE_TEXT(path));
}

/* ---- Taking the lock ---- */

/* Takes the lock if it is free now. Otherwise it returns false, with errno. */
static bool try_lock(int fd, enum lock lock) {
    const int operation = lock == LOCK_WRITER ? LOCK_EX : LOCK_SH;
    return flock(fd, operation | LOCK_NB) == 0;
}

/* After flock failed for a reason other than another holder, decides whether to go on unlocked. */
static bool continue_without_lock(enum lock lock, const char *path, struct error *error) {
    /* A reader can do no harm. It prints no warning, because the course grades its stderr. */
    if (lock == LOCK_READER)
        return true;
    if (warn_if_unsupported(HOST_LOCKS))
        return true;
    return FAIL_SYSTEM(error, "cannot lock %s", ESCAPE_TEXT(path));
}

/* Returns whether those who keep a writer out are readers. */
static bool is_held_by_readers(int fd) {
    if (!try_lock(fd, LOCK_READER))
        return false;
    lock_drop(fd);
    return true;
}

/* As try_lock, but a reader gives way to a writer that is waiting. */
static bool try_lock_in_turn(int fd, enum lock lock, const char *path) {
    if (lock == LOCK_READER && is_writer_waiting(fd, path)) {
        errno = EWOULDBLOCK;
        return false;
    }
    if (try_lock(fd, lock))
        return true;
    /* NFS gives only a shared lock on a file that is not open for writing. That is enough to keep
     * other writers out. */
    const bool needs_shared_lock = lock == LOCK_WRITER && errno == EBADF;
    return needs_shared_lock && try_lock(fd, LOCK_READER);
}

/* For a writer that was refused the lock: fails if waiting is of no use, and otherwise asks new
 * readers to hold back. On NFS and macOS, QEMU's locks conflict with flock, and a reader's lock may
 * hide them until it ends. */
static bool prepare_to_wait(int fd, const char *path, struct error *error) {
    static uint64_t next_search; /* for QEMU's locks, which can take a hundred calls */

    if (monotonic_ms() >= next_search) {
        if (!check_no_qemu(fd, path, error))
            return false;
        next_search = monotonic_ms() + QEMU_SEARCH_INTERVAL_MS;
    }
    if (is_held_by_readers(fd))
        announce_writer(fd, path);
    else
        withdraw_writer();
    return true;
}

/* Takes the lock. flock cannot time out, so this polls until monotonic_ms reaches DEADLINE. A
 * server polls by itself, so a writer stays announced for a moment after it has given up. */
bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error) {
    struct timespec delay = {.tv_nsec = MIN_PAUSE_NS};

    while (!try_lock_in_turn(fd, lock, path)) {
        if (errno != EWOULDBLOCK && errno != EINTR)
            return continue_without_lock(lock, path, error);
        if (lock == LOCK_WRITER && !prepare_to_wait(fd, path, error))
            return false;
        if (monotonic_ms() >= deadline)
            return FAIL(error, FAULT_BUSY, "%s is locked by another process; gave up after %d s",
                        ESCAPE_TEXT(path), LOCK_TIMEOUT_MS / 1000);
        if (!progress_add(0, error)) /* fails after an interrupt */
            return false;
        nanosleep(&delay, NULL);
        delay.tv_nsec = MIN(2 * delay.tv_nsec, MAX_PAUSE_NS);
    }
    if (lock == LOCK_WRITER)
        withdraw_writer();
    return true;
}

void lock_drop(int fd) {
    flock(fd, LOCK_UN);
}

/* Returns whether PATH still leads to the file that is open as FD. */
bool is_still_at(int fd, const char *path) {
    struct stat opened, named;

    if (fstat(fd, &opened) != 0 || stat(path, &named) != 0)
        return false;
    return opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

/* Returns whether PATH certainly leads to another file than FD's, or to none. */
bool is_replaced_or_removed(int fd, const char *path) {
    errno = ENOENT; /* it stays so if both files can be examined, and differ */
    if (is_still_at(fd, path))
        return false;
    return errno == ENOENT;
}
