#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* A draft that exists is either in use, and locked, or left by a crash, and then removed. */
static bool claim_name(struct temp_file *temp, mode_t mode, struct error *error) {
    const uint64_t deadline = milliseconds() + LOCK_TIMEOUT_MS;

    for (;;) {
        temp->fd = (temp->is_directory ? disk_create_directory : disk_create)(temp->path, mode);
        const bool is_new = temp->fd >= 0;
        if (!is_new && errno == EEXIST) {
            temp->fd = open_to_lock(temp->path, O_NOFOLLOW | O_NONBLOCK);
            if (temp->fd < 0 && errno == ENOENT)
                continue;
        }
        if (temp->fd < 0)
            return FAIL_SYSTEM(error, "cannot create %s", ESCAPE_TEXT(temp->target));
        bool ok = lock_take(temp->fd, LOCK_WRITER, deadline, temp->path, error);
        if (ok && is_still_at(temp->fd, temp->path)) {
            if (is_new)
                return true;
            ok = disk_remove(temp->path) ||
                 FAIL_SYSTEM(error, "cannot remove %s", ESCAPE_TEXT(temp->path));
        }
        if (!ok && is_new && error->fault != FAULT_BUSY)
            disk_remove(temp->path);
        close(temp->fd);
        if (!ok)
            return false;
    }
}

/* A long name is cut between characters, to leave room for the suffix and for disk_swap's. Targets
 * that then share a draft take turns. */
static int stem_length(const char *target) {
    const char *slash = strrchr(target, '/'), *name = slash != NULL ? slash + 1 : target;
    size_t length = MIN(strlen(name), NAME_MAX - strlen(TEMP_FILE_SUFFIX "-old"));

    while (length > 0 &&
           ((name[length] & 0xc0) == 0x80 || strcmp(name + length, TEMP_FILE_SUFFIX) == 0))
        length--;
    return (int)(name + length - target);
}

static void note_other_names(const struct temp_file *temp, const char *path) {
    struct stat status;

    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_nlink > 1)
        warning_add(temp->warnings, "%s is a new file, so its %ju other hard link%s the old image",
                    ESCAPE_TEXT(temp->target), (uintmax_t)status.st_nlink - 1,
                    status.st_nlink == 2 ? " still holds" : "s still hold");
}

bool temp_file_create(struct temp_file *temp, const char *target, bool is_directory,
                      struct warnings *warnings, struct error *error) {
    struct stat old;
    const bool exists = stat(target, &old) == 0 && S_ISDIR(old.st_mode) == is_directory;
    const mode_t mode = (exists ? 0700 : 0777) & (is_directory ? 0777 : 0666);

    *temp = (struct temp_file){.is_directory = is_directory, .warnings = warnings};
    if (realpath(target, temp->target) == NULL &&
        snprintf(temp->target, sizeof temp->target, "%s", target) >= PATH_MAX)
        return FAIL(error, FAULT_REFUSED, "the path %s is too long", ESCAPE_TEXT(target));
    for (size_t end = strlen(temp->target);
         is_directory && end > 1 && temp->target[end - 1] == '/';)
        temp->target[--end] = '\0';
    snprintf(temp->path, sizeof temp->path, "%.*s" TEMP_FILE_SUFFIX, stem_length(temp->target),
             temp->target);
    if (!claim_name(temp, mode, error))
        return false;
    if (exists && !copy_attributes(temp->target, temp->fd, warnings, error)) {
        temp_file_close(temp);
        return false;
    }
    note_other_names(temp, temp->target);
    return true;
}

bool temp_file_write_failed(const struct temp_file *temp, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s", ESCAPE_TEXT(temp->target));
}

int temp_file_add_member(const struct temp_file *temp, const char *name, struct error *error) {
    char path[sizeof temp->path + NAME_MAX + 1], old[sizeof path];

    snprintf(path, sizeof path, "%s/%s", temp->path, name);
    snprintf(old, sizeof old, "%s/%s", temp->target, name);
    const bool exists = access(old, F_OK) == 0;
    const int fd = disk_create(path, exists ? 0600 : 0666);
    if (fd < 0) {
        temp_file_write_failed(temp, error);
    } else if (exists && !copy_attributes(old, fd, temp->warnings, error)) {
        close(fd);
        return -1;
    }
    note_other_names(temp, old);
    return fd;
}

bool temp_file_write(const struct temp_file *temp, uint32_t offset, const void *bytes,
                     size_t length, struct error *error) {
    return disk_write(temp->fd, bytes, length, offset) || temp_file_write_failed(temp, error);
}

bool temp_file_resize(const struct temp_file *temp, uint64_t size, struct error *error) {
    return disk_resize(temp->fd, size) || temp_file_write_failed(temp, error);
}

/* Where there are no locks, another process takes a draft for one that a crash left. */
static bool was_taken(const struct temp_file *temp) {
    errno = ENOENT;
    return !is_still_at(temp->fd, temp->path) && errno == ENOENT;
}

bool temp_file_rename(struct temp_file *temp, bool replace, struct error *error) {
    struct stat old;
    /* A rename cannot replace a directory, nor put one in a file's place. */
    const bool swaps =
        replace && lstat(temp->target, &old) == 0 && (temp->is_directory || S_ISDIR(old.st_mode));

    if (!disk_sync(temp->fd))
        return temp_file_write_failed(temp, error);
    if (was_taken(temp))
        return FAIL(error, FAULT_BUSY, "another process is making %s too, so nothing was written",
                    ESCAPE_TEXT(temp->target));
    if (!(swaps ? disk_swap(temp->path, temp->target)
                : disk_rename(temp->path, temp->target, replace))) /* the commit point */
        return FAIL_SYSTEM(error, "cannot create %s", ESCAPE_TEXT(temp->target));
    temp->is_renamed = true;
    if (!disk_sync_name(temp->target))
        return FAIL_SYSTEM(error, "%s is written, but may not survive a power cut",
                           ESCAPE_TEXT(temp->target));
    if (swaps)
        disk_remove(temp->path); /* the old image; if it stays, the next draft removes it */
    return true;
}

void temp_file_close(struct temp_file *temp) {
    if (!temp->is_renamed && !was_taken(temp))
        disk_remove(temp->path);
    if (!temp->is_renamed)
        temp->warnings->text[0] = '\0';
    close(temp->fd);
}
