/* Letting a writer that waits for readers go first. flock alone grants a shared lock whenever no
 * writer holds the lock, so readers that overlap would keep a writer out for ever.
 *
 * Such a writer announces itself, and new readers hold back while it does. This is only a courtesy:
 * flock still does all the excluding, and a failure here is ignored.
 *
 * An announcement is an fcntl read lock on the image's directory. It cannot be on the image itself,
 * because on NFS and macOS it would conflict with flock, and the readers' locks would hide it. Each
 * image has a range of offsets there, chosen by its inode number, in which each byte stands for a
 * millisecond. A writer locks the next few, so the announcement lapses if that writer is stopped.
 */
#include "host/internal.h"

#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

enum {
    TIME_BITS = 40,  /* of an offset: enough milliseconds for 34 years */
    INODE_BITS = 22, /* and the bits above those */
    ANNOUNCEMENT_MS = 250,
    /* A reader that never ends must not make new ones wait until they give up. */
    MAX_PRECEDENCE_MS = LOCK_TIMEOUT_MS - 2000,
    LOOK_INTERVAL_MS = 10, /* a reader that saw no writer does not look again for this long */
};

/* This process's own announcement. The times are by monotonic_ms. */
static struct {
    int directory; /* open while there is one, and otherwise -1 */
    uint64_t since, until;
} announcement = {.directory = -1};

/* Opens the directory that holds the image at PATH. Returns -1 if it cannot. */
static int open_parent(const char *path) {
    char resolved[PATH_MAX];

    if (realpath(strcmp(path, "-") == 0 ? "/dev/stdin" : path, resolved) == NULL)
        return -1;
    char *last_slash = strrchr(resolved, '/');
    if (last_slash == NULL)
        return -1;
    last_slash[1] = '\0';
    return open_file(AT_FDCWD, resolved, O_RDONLY | O_DIRECTORY, 0);
}

/* Returns the offset that stands for the image FD at the TIME. */
static off_t offset_for(int fd, uint64_t time) {
    struct stat status = {0};

    fstat(fd, &status);
    const uint64_t image = (uint64_t)status.st_ino % ((uint64_t)1 << INODE_BITS);
    return (off_t)(image << TIME_BITS | time % ((uint64_t)1 << TIME_BITS));
}

void withdraw_writer(void) {
    if (announcement.directory >= 0)
        close(announcement.directory); /* which drops the lock */
    announcement.directory = -1;
    announcement.until = 0;
}

void announce_writer(int fd, const char *path) {
    const uint64_t now = monotonic_ms();

    if (now >= announcement.until) /* that was for an earlier wait */
        withdraw_writer();
    if (announcement.directory < 0) {
        announcement.directory = open_parent(path);
        announcement.since = now;
    }
    announcement.until = now + ANNOUNCEMENT_MS;
    if (announcement.directory < 0 || now - announcement.since >= MAX_PRECEDENCE_MS)
        return;
    struct flock range = {.l_type = F_RDLCK,
                          .l_whence = SEEK_SET,
                          .l_start = offset_for(fd, now),
                          .l_len = ANNOUNCEMENT_MS};
    fcntl(announcement.directory, F_SETLK, &range);
}

bool is_writer_waiting(int fd, const char *path) {
    static uint64_t next_look;
    const uint64_t now = monotonic_ms();

    /* Closing any descriptor of the directory would drop this process's own announcement. */
    if (now < next_look || now < announcement.until)
        return false;
    const int directory = open_parent(path);
    if (directory < 0)
        return false;
    struct flock range = {
        .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = offset_for(fd, now), .l_len = 1};
    const bool is_locked = fcntl(directory, F_GETLK, &range) == 0 && range.l_type == F_RDLCK;
    close(directory);

    /* A lock that has no end is some other program's, on the whole directory. */
    if (is_locked && range.l_len > 0)
        return true;
    next_look = now + LOOK_INTERVAL_MS;
    return false;
}
