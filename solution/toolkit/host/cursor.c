#include "host/host.h"

#include <fcntl.h>
#include <unistd.h>

/* Looking up "." shows that the directory can be searched, and so left again by "..". */
static int open_directory(int from, const char *name, int flags, struct stat *status,
                          struct error *error) {
    const int fd = open_file(from, name, O_RDONLY | O_DIRECTORY | flags, 0);
    if (fd >= 0 && fstatat(fd, ".", status, 0) == 0)
        return fd;
    error_system(error, "cannot open the directory %s", ESCAPE_TEXT(name));
    if (fd >= 0)
        close(fd);
    return -1;
}

static bool descend(struct dir_cursor *cursor, const char *name, size_t depth,
                    struct error *error) {
    struct stat status;
    if (!RESERVE(cursor->levels, cursor->capacity, depth + 1, error))
        return false;
    const int fd = open_directory(cursor->fd, name, depth > 0 ? O_NOFOLLOW : 0, &status, error);
    if (fd < 0)
        return false;
    if (depth > 0)
        close(cursor->fd);
    cursor->fd = fd;
    cursor->depth = depth;
    cursor->levels[depth] = (struct file_id){status.st_dev, status.st_ino};
    return true;
}

bool dir_cursor_open(struct dir_cursor *cursor, const char *path, struct error *error) {
    *cursor = (struct dir_cursor){.fd = AT_FDCWD};
    return descend(cursor, path, 0, error);
}

void dir_cursor_close(struct dir_cursor *cursor) {
    if (cursor->fd > STDERR_FILENO)
        close(cursor->fd);
    free(cursor->levels);
    *cursor = (struct dir_cursor){0};
}

bool dir_cursor_enter(struct dir_cursor *cursor, const char *name, struct error *error) {
    return descend(cursor, name, cursor->depth + 1, error);
}

bool dir_cursor_leave(struct dir_cursor *cursor, int *left, struct error *error) {
    struct stat status;
    const int fd = open_directory(cursor->fd, "..", 0, &status, error);
    if (fd < 0)
        return false;
    if (!is_same_file(cursor->levels[cursor->depth - 1], &status)) {
        close(fd);
        return FAIL(error, FAULT_SYSTEM, "a host directory was moved while it was in use");
    }
    *left = cursor->fd;
    cursor->fd = fd;
    cursor->depth--;
    return true;
}
