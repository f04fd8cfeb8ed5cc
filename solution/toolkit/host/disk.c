/* The calls through which every change to an image, a journal or a temporary file passes. They
 * report failure through errno. An interrupt does not stop them, as it could leave half a commit.
 *
 * The tests wrap the disk_ functions at link time, to fail writes and to simulate power cuts. The
 * linker can wrap only a call between two files, so none of their callers may be in this one. */
#include "host/internal.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* Creates a file that did not exist, and returns its descriptor, or -1. */
int disk_create(const char *path, mode_t mode) {
    return open_file(AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL, mode);
}

/* Creates a directory that did not exist, and returns its descriptor, or -1. */
int disk_create_directory(const char *path, mode_t mode) {
    if (mkdir(path, mode) != 0)
        return -1;
    return open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0);
}

bool disk_write(int fd, const void *bytes, size_t length, uint64_t offset) {
    size_t done = 0;

    while (done < length) {
        const size_t wanted = MIN(length - done, MAX_TRANSFER);
        const ssize_t count =
            pwrite(fd, (const char *)bytes + done, wanted, (off_t)(offset + done));
        if (count >= 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

bool disk_resize(int fd, uint64_t size) {
    while (ftruncate(fd, (off_t)size) != 0)
        if (errno != EINTR)
            return false;
    return true;
}

/* Syncs FD, and retries only after EINTR. After any other failure the kernel may have dropped the
 * dirty pages, and a second try would report success. */
static bool sync_descriptor(int fd, bool with_metadata) {
    while (flush_file(fd, with_metadata) != 0)
        if (errno != EINTR)
            return false;
    return true;
}

/* Makes the file's contents durable. On a host that cannot sync, it warns and succeeds. */
bool disk_sync(int fd) {
    if (sync_descriptor(fd, false))
        return true;
    /* A lack of permission is a real failure here. It is how NFS and AFS report that their server
     * rejected an earlier write. */
    if (errno != EINVAL && errno != ENOTSUP && errno != ENOSYS)
        return false;
    return warn_if_unsupported(HOST_SYNCS);
}

/* Syncs the directory that holds PATH. On a host that refuses, it warns and succeeds. */
bool disk_sync_name(const char *path) {
    char copy[PATH_MAX]; /* dirname may change its argument */

    snprintf(copy, sizeof copy, "%s", path);
    const int fd = open_file(AT_FDCWD, dirname(copy), O_RDONLY | O_DIRECTORY, 0);
    if (fd < 0)
        return warn_if_unsupported(HOST_SYNCS);
    bool ok = sync_descriptor(fd, true);
    if (!ok)
        ok = warn_if_unsupported(HOST_SYNCS);

    const int saved_errno = errno;
    close(fd);
    errno = saved_errno;
    return ok;
}

bool disk_rename(const char *from, const char *to, bool replace) {
    return rename_file(AT_FDCWD, from, to, replace);
}

/* Exchanges two names: atomically if the host can, and otherwise by way of "FIRST-old". */
bool disk_swap(const char *first, const char *second) {
    char aside[PATH_MAX + 32];

    if (exchange_names(first, second))
        return true;
    snprintf(aside, sizeof aside, "%s-old", first);
    if (!rename_file(AT_FDCWD, second, aside, false))
        return false;
    if (rename(first, second) != 0) {
        const int saved_errno = errno;
        rename(aside, second);
        errno = saved_errno;
        return false;
    }
    rename(aside, first); /* SECOND is right already, so a failure here is ignored */
    return true;
}

/* Removes a file, or a directory and the files in it. It does not descend into subdirectories. */
bool disk_remove(const char *path) {
    if (remove(path) == 0)
        return true;
    if (errno != ENOTEMPTY && errno != EEXIST)
        return false;

    DIR *directory = opendir(path);
    if (directory == NULL)
        return false;
    for (const struct dirent *entry = readdir(directory); entry != NULL; entry = readdir(directory))
        unlinkat(dirfd(directory), entry->d_name, 0);
    closedir(directory);
    return rmdir(path) == 0;
}
