#include "storage/lock.h"

#include "base/text.h"
#include "storage/progress.h"
#include "storage/system.h"

#include <errno.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>

static bool try_lock(int fd, enum lock lock) {
    return flock(fd, (lock == LOCK_WRITER ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0;
}

/* flock cannot time out, so this polls. */
static bool keep_trying(int fd, enum lock lock, uint64_t deadline, const char *path,
                        struct error *error) {
    long pause_ns = 100000;

    do {
        /* Where there are no locks there are no writers either, so a reader can go on. */
        if (errno != EWOULDBLOCK && errno != EINTR)
            return lock == LOCK_READER || FAIL_SYSTEM(error, "cannot lock %s", SHOW_TEXT(path));
        if (milliseconds() >= deadline)
            return FAIL(error, FAULT_BUSY, "%s is locked by another process; gave up after %d s",
                        SHOW_TEXT(path), PATIENCE_MS / 1000);
        if (!progress_add(0, error))
            return false;
        nanosleep(&(struct timespec){.tv_nsec = pause_ns}, NULL);
        pause_ns = LESSER(2 * pause_ns, 2000000);
    } while (!try_lock(fd, lock));
    return true;
}

bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error) {
    return try_lock(fd, lock) || keep_trying(fd, lock, deadline, path, error);
}

void lock_drop(int fd) {
    flock(fd, LOCK_UN);
}

bool is_still_at(int fd, const char *path) {
    struct stat held, named;
    return fstat(fd, &held) == 0 && stat(path, &named) == 0 && held.st_dev == named.st_dev &&
           held.st_ino == named.st_ino;
}
