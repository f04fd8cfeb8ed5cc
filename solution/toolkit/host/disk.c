#include "host/host.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

int disk_create(const char *path, mode_t mode) {
    return open_file(AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL, mode);
}

int disk_create_directory(const char *path, mode_t mode) {
    return mkdir(path, mode) == 0 ? open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0) : -1;
}

bool disk_write(int fd, const void *bytes, size_t length, uint64_t offset) {
    for (size_t done = 0; done < length;) {
        const ssize_t count = pwrite(fd, (const char *)bytes + done,
                                     MIN(length - done, MAX_TRANSFER), (off_t)(offset + done));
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

static bool is_unsupported(void) {
    return errno == EINVAL || errno == ENOTSUP || errno == ENOSYS;
}

/* Any other failure is final: the kernel may have dropped the pages, and would next say "done".
 * NFS and AFS report a write that their server rejected here, as a lack of permission. */
static bool sync_file(int fd, bool is_of_names) {
    while (flush_file(fd, is_of_names) != 0)
        if (errno != EINTR)
            return (is_of_names || is_unsupported()) && warn_if_unsupported(HOST_SYNCS);
    return true;
}

bool disk_sync(int fd) {
    return sync_file(fd, false);
}

bool disk_rename(const char *from, const char *to, bool replace) {
    return rename_file(AT_FDCWD, from, to, replace);
}

bool disk_swap(const char *first, const char *second) {
    char aside[PATH_MAX + 32];

    if (exchange_names(first, second))
        return true;
    snprintf(aside, sizeof aside, "%s-old", first);
    if (!rename_file(AT_FDCWD, second, aside, false))
        return false;
    const bool ok = rename(first, second) == 0;
    const int cause = errno;
    rename(aside, ok ? first : second);
    errno = cause;
    return ok;
}

bool disk_remove(const char *path) {
    if (remove(path) == 0)
        return true;
    DIR *directory = errno == ENOTEMPTY || errno == EEXIST ? opendir(path) : NULL;
    if (directory == NULL)
        return false;
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;)
        unlinkat(dirfd(directory), entry->d_name, 0);
    closedir(directory);
    return rmdir(path) == 0;
}

bool disk_sync_name(const char *path) {
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    const int fd = open_file(AT_FDCWD, dirname(copy), O_RDONLY | O_DIRECTORY, 0);
    if (fd < 0)
        return warn_if_unsupported(HOST_SYNCS);
    const bool ok = sync_file(fd, true);
    const int cause = errno;
    close(fd);
    errno = cause;
    return ok;
}
