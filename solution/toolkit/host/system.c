#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static bool was_only_paused(void) {
    return errno == EINTR && caught_interrupt() == 0;
}

static int move_up(int fd) {
    const int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(fd);
    return moved;
}

int open_file(int directory, const char *path, int flags, mode_t mode) {
    int fd;
    do
        fd = openat(directory, path, flags | O_CLOEXEC | O_NOCTTY, mode);
    while (fd < 0 && was_only_paused());
    return fd < 0 || fd > STDERR_FILENO ? fd : move_up(fd);
}

bool open_pipe(int ends[2]) {
    if (pipe(ends) != 0)
        return false;
    ends[0] = move_up(ends[0]);
    ends[1] = move_up(ends[1]);
    if (ends[0] >= 0 && ends[1] >= 0)
        return true;
    close(ends[ends[0] < 0]);
    errno = EMFILE;
    return false;
}

/* An inherited descriptor may be non-blocking. */
static bool worth_retrying(int fd, short event) {
    if (errno != EAGAIN)
        return was_only_paused();
    return poll(&(struct pollfd){.fd = fd, .events = event}, 1, -1) >= 0 || was_only_paused();
}

/* A negative OFFSET reads at the descriptor's own position. */
static ssize_t read_from(int fd, char *into, size_t length, off_t offset) {
    size_t done = 0;
    while (done < length) {
        const size_t part = MIN(length - done, MAX_TRANSFER);
        const ssize_t count = offset < 0 ? read(fd, into + done, part)
                                         : pread(fd, into + done, part, offset + (off_t)done);
        if (count == 0)
            break;
        if (count > 0)
            done += (size_t)count;
        else if (!worth_retrying(fd, POLLIN))
            return -1;
    }
    return (ssize_t)done;
}

ssize_t read_fully(int fd, void *into, size_t length) {
    return read_from(fd, into, length, -1);
}

ssize_t read_fully_at(int fd, void *into, size_t length, uint64_t offset) {
    return read_from(fd, into, length, (off_t)offset);
}

bool write_fully(int fd, const void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        const ssize_t count =
            write(fd, (const char *)bytes + done, MIN(length - done, MAX_TRANSFER));
        if (count >= 0)
            done += (size_t)count;
        else if (!worth_retrying(fd, POLLOUT))
            return false;
    }
    return true;
}

bool rename_file(int directory, const char *from, const char *to, bool replace) {
    struct stat status;
    if (replace)
        return renameat(directory, from, directory, to) == 0;
    if (rename_no_replace(directory, from, to))
        return true;
    if (linkat(directory, from, directory, to, 0) == 0)
        return unlinkat(directory, from, 0) == 0;
    /* Directories, and some file systems, have no links. All that is left is to look first. */
    if (fstatat(directory, to, &status, AT_SYMLINK_NOFOLLOW) == 0)
        errno = EEXIST;
    return errno == ENOENT && renameat(directory, from, directory, to) == 0;
}

uint64_t milliseconds(void) {
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}
