/* The directory in which a new image is written, beside its target:
 *
 *   TARGET.parse_lfs-draft/unfinished-N     where N is the inode number of that directory
 *
 * A user's file may have any name, so the outer name proves nothing. If it is taken, "-2", "-3" and
 * so on are added to it. What a crash has left is known by two marks, and nothing else is removed:
 *
 *   - The image is known by its name, which fits only the directory that it was made in.
 *   - The directory is known by that image. While it is empty, it is known by its mode, 1700. */
#include "host/internal.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define TEMP_SUFFIX ".parse_lfs-draft"

enum {
    TEMP_DIRECTORY_MODE = S_ISVTX | S_IRWXU,
    MAX_TEMP_NAMES = 999,
    MAX_NUMBER_LENGTH = sizeof "-999" - 1,
};

/* ---- Names and marks ---- */

/* Returns how many bytes of the path TARGET go before TEMP_SUFFIX. A long file name is cut. */
static int stem_length(const char *target) {
    const char *last_slash = strrchr(target, '/');
    const char *name = last_slash != NULL ? last_slash + 1 : target;
    size_t length = MIN(strlen(name), NAME_MAX - strlen(TEMP_SUFFIX) - MAX_NUMBER_LENGTH);

    while (length > 0 && (name[length] & 0xc0) == 0x80) /* within a UTF-8 character */
        length--;
    return (int)(name + length - target);
}

/* Sets the `directory` of TEMP to its name with that NUMBER, counted from 1. */
static void name_temp_directory(struct temp_file *temp, unsigned number) {
    const size_t size = sizeof temp->directory;
    const int length = stem_length(temp->target);

    if (number == 1)
        snprintf(temp->directory, size, "%.*s" TEMP_SUFFIX, length, temp->target);
    else
        snprintf(temp->directory, size, "%.*s" TEMP_SUFFIX "-%u", length, temp->target, number);
}

/* Sets PATH to that of the image in DIRECTORY, whose STATUS is given. */
static void name_unfinished_image(char path[TEMP_PATH_SIZE], const char *directory,
                                  const struct stat *status) {
    snprintf(path, TEMP_PATH_SIZE, "%s/unfinished-%ju", directory, (uintmax_t)status->st_ino);
}

/* Returns whether NAME in the directory PARENT, whose STATUS is given, has one of the two marks. */
bool is_temp_directory(int parent, const char *name, const struct stat *status) {
    char path[TEMP_PATH_SIZE];
    struct stat image;

    if (!S_ISDIR(status->st_mode) || strstr(name, TEMP_SUFFIX) == NULL)
        return false;
    if ((status->st_mode & (S_ISVTX | 0777)) == TEMP_DIRECTORY_MODE)
        return true;
    name_unfinished_image(path, name, status);
    return fstatat(parent, path, &image, AT_SYMLINK_NOFOLLOW) == 0;
}

/* ---- What a crash has left ---- */

/* Removes the unfinished image at PATH, if there is one. Returns false if another process has its
 * lock, and so is still writing it. */
static bool remove_unless_locked(const char *path) {
    const int fd = open_to_lock(path, O_NOFOLLOW | O_NONBLOCK);
    struct error ignored;

    if (fd < 0)
        return true;
    const bool is_abandoned = lock_take(fd, LOCK_WRITER, 0, path, &ignored);
    if (is_abandoned && is_still_at(fd, path))
        disk_remove(path);
    close(fd);
    return is_abandoned;
}

/* Removes the `directory` of TEMP if a crash has left it. If it stays, and no process is known to
 * be using it, this adds a warning. */
static void remove_leftover(struct temp_file *temp) {
    struct stat status;

    if (lstat(temp->directory, &status) != 0)
        return;
    if (is_temp_directory(AT_FDCWD, temp->directory, &status)) {
        name_unfinished_image(temp->path, temp->directory, &status);
        if (!remove_unless_locked(temp->path))
            return;
        if (rmdir(temp->directory) == 0 || errno == ENOENT)
            return;
    }
    warning_add(temp->warnings,
                "warning: %s is left as it is; if a crash left it, you can remove it",
                ESCAPE_TEXT(temp->directory));
}

/* ---- Creating ---- */

enum temp_attempt { TEMP_CREATED, TEMP_NAME_TAKEN, TEMP_FAILED };

/* Tells from errno why a step failed. Until the new image is locked, another process may take it or
 * its directory for a leftover, and remove it. */
static enum temp_attempt explain_failed_step(const struct temp_file *temp, struct error *error) {
    if (errno == EEXIST || errno == ENOENT)
        return TEMP_NAME_TAKEN;
    error_system(error, "cannot create %s", ESCAPE_TEXT(temp->target));
    return TEMP_FAILED;
}

/* Creates the empty image in the `directory` of TEMP, and sets `path` and `fd`. */
static enum temp_attempt create_unfinished_image(struct temp_file *temp, bool is_private,
                                                 struct error *error) {
    struct stat status;

    if (lstat(temp->directory, &status) != 0)
        return explain_failed_step(temp, error);
    if ((status.st_mode & S_IRWXU) != S_IRWXU) /* as under a umask of 177 */
        chmod(temp->directory, (status.st_mode & 07777) | S_IRWXU);
    name_unfinished_image(temp->path, temp->directory, &status);
    if (temp->is_directory)
        temp->fd = disk_create_directory(temp->path, is_private ? 0700 : 0777);
    else
        temp->fd = disk_create(temp->path, is_private ? 0600 : 0666);
    if (temp->fd < 0)
        return explain_failed_step(temp, error);
    return TEMP_CREATED;
}

/* Locks the image that has just been created. Unless that succeeds, it closes `fd`. */
static enum temp_attempt lock_unfinished_image(const struct temp_file *temp, struct error *error) {
    enum temp_attempt result = TEMP_NAME_TAKEN;

    if (lock_take(temp->fd, LOCK_WRITER, 0, temp->path, error)) {
        if (!is_replaced_or_removed(temp->fd, temp->path))
            return TEMP_CREATED;
    } else if (error->fault != FAULT_BUSY) {
        disk_remove(temp->path);
        result = TEMP_FAILED;
    }
    close(temp->fd);
    return result;
}

/* Makes the `directory` of TEMP, and a locked, empty image in it. */
static enum temp_attempt try_temp_name(struct temp_file *temp, bool is_private,
                                       struct error *error) {
    if (strcmp(temp->directory, temp->target) == 0) /* a long name that was cut can come to that */
        return TEMP_NAME_TAKEN;
    remove_leftover(temp);
    if (mkdir(temp->directory, TEMP_DIRECTORY_MODE) != 0) {
        if (errno == EEXIST)
            return TEMP_NAME_TAKEN;
        error_system(error, "cannot create %s", ESCAPE_TEXT(temp->target));
        return TEMP_FAILED;
    }
    enum temp_attempt result = create_unfinished_image(temp, is_private, error);
    if (result == TEMP_CREATED)
        result = lock_unfinished_image(temp, error);
    if (result != TEMP_CREATED)
        rmdir(temp->directory);
    return result;
}

bool temp_directory_create(struct temp_file *temp, bool is_private, struct error *error) {
    for (unsigned number = 1; number <= MAX_TEMP_NAMES; number++) {
        name_temp_directory(temp, number);
        const enum temp_attempt result = try_temp_name(temp, is_private, error);
        if (result != TEMP_NAME_TAKEN)
            return result == TEMP_CREATED;
    }
    return FAIL(error, FAULT_REFUSED, "cannot create %s: all temporary names up to %s are taken",
                ESCAPE_TEXT(temp->target), ESCAPE_TEXT(temp->directory));
}
