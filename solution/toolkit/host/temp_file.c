/* Making or replacing an image atomically. The image is a file, or a directory of files.
 *
 *   1. temp_file_create makes and locks a temporary file, with the old image's attributes.
 *   2. The caller writes the new image there.
 *   3. temp_file_rename syncs it, renames it to TARGET (the commit point), and syncs the directory.
 *   4. temp_file_close unlocks it, removes it if it was not renamed, and removes its directory.
 *
 * A crash before the rename leaves only that directory, which the next step 1 removes.
 * temp_directory.c says where it is, and how it is told from a user's own. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* ---- Keeping the old file's attributes ---- */

/* Linux's limit for the value of an extended attribute, and for a file's list of their names. */
enum { MAX_ATTRIBUTE_SIZE = 1 << 16 };

struct attribute_buffers {
    char names[MAX_ATTRIBUTE_SIZE];
    char value[MAX_ATTRIBUTE_SIZE];
};

static bool is_acl(const char *attribute_name) {
    return strncmp(attribute_name, "system.", strlen("system.")) == 0;
}

/* Gives FD the extended attributes and ACLs of the file at PATH. An ordinary attribute that cannot
 * be copied only adds a warning. For an ACL, this fails with errno. */
static bool copy_extended_attributes(const char *path, int fd, struct attribute_buffers *buffers,
                                     struct warnings *warnings) {
    const ssize_t names_length = list_attributes(path, buffers->names, sizeof buffers->names);

    if (names_length < 0)
        return false;
    /* A new file inherits its directory's default ACL, which the old one may not have had. */
    if (!remove_attribute(fd, "system.posix_acl_access") ||
        !remove_attribute(fd, "system.posix_acl_default"))
        return false;

    const char *end = buffers->names + names_length;
    for (const char *name = buffers->names; name < end; name += strlen(name) + 1) {
        if (!is_acl(name) && !copy_attribute(path, fd, name, buffers->value, sizeof buffers->value))
            warning_add(warnings, "the attribute %s of %s is not kept: %s", ESCAPE_TEXT(name),
                        ESCAPE_TEXT(path), strerror(errno));
    }
    /* The ACLs go last, as they may take away the right to set the others. */
    for (const char *name = buffers->names; name < end; name += strlen(name) + 1) {
        if (is_acl(name) && !copy_attribute(path, fd, name, buffers->value, sizeof buffers->value))
            return false;
    }
    return true;
}

/* Returns MODE without those permissions of the group that other users do not have too. */
static mode_t limit_group_to_others(mode_t mode) {
    const mode_t others_as_group = (mode_t)((mode & S_IRWXO) << 3);
    const mode_t only_for_group = S_IRWXG & ~others_as_group;

    return mode & ~only_for_group;
}

/* Gives the new file FD the old one's owner and group, as far as the host allows. Returns the mode
 * that is then safe for it: a different group must not inherit the old group's permissions. */
static mode_t copy_owner(const struct stat *old_status, const struct stat *new_status, int fd,
                         struct warnings *warnings) {
    mode_t mode = old_status->st_mode;

    if (fchown(fd, old_status->st_uid, old_status->st_gid) == 0)
        return mode;
    if (new_status->st_gid != old_status->st_gid) {
        if (fchown(fd, (uid_t)-1, old_status->st_gid) != 0)
            mode = limit_group_to_others(mode);
    }
    if (mode != old_status->st_mode || new_status->st_uid != old_status->st_uid)
        warning_add(warnings,
                    "the new image cannot have the old one's owner and group, so some who "
                    "had access to it may have lost that");
    return mode;
}

/* Gives FD the owner, group, extended attributes, ACL and mode of the file at PATH, as far as the
 * host allows. FD starts private to its owner, and stays so rather than let more people in. */
static bool copy_all_attributes(const char *path, int fd, struct warnings *warnings,
                                struct error *error) {
    struct stat old_status, new_status;

    if (stat(path, &old_status) != 0 || fstat(fd, &new_status) != 0) {
        if (errno == ENOENT)
            return true;
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(path));
    }
    struct attribute_buffers *buffers = allocate(1, sizeof *buffers, error);
    if (buffers == NULL)
        return false;

    const mode_t mode = copy_owner(&old_status, &new_status, fd, warnings);
    bool ok = true;
    if (!copy_extended_attributes(path, fd, buffers, warnings) || fchmod(fd, mode & 07777) != 0)
        ok = warn_if_unsupported(HOST_ATTRIBUTES);
    if (!ok)
        error_system(error, "cannot keep the permissions of %s", ESCAPE_TEXT(path));
    free(buffers);
    return ok;
}

/* Warns if the file at OLD_PATH has other hard links, which will not lead to the new image. */
static void warn_of_hard_links(const struct temp_file *temp, const char *old_path) {
    struct stat status;

    if (stat(old_path, &status) != 0)
        return;
    if (S_ISREG(status.st_mode) && status.st_nlink > 1)
        warning_add(temp->warnings, "%s is a new file, so its %ju other hard link%s the old image",
                    ESCAPE_TEXT(temp->target), (uintmax_t)status.st_nlink - 1,
                    status.st_nlink == 2 ? " still holds" : "s still hold");
}

/* ---- Creating ---- */

static void strip_trailing_slashes(char *path) {
    for (size_t length = strlen(path); length > 1 && path[length - 1] == '/'; length--)
        path[length - 1] = '\0';
}

/* Sets the `target` of TEMP, with symbolic links resolved. */
static bool resolve_target(struct temp_file *temp, const char *target, struct error *error) {
    if (realpath(target, temp->target) == NULL) {
        const int length = snprintf(temp->target, sizeof temp->target, "%s", target);
        if (length >= PATH_MAX)
            return FAIL(error, FAULT_REFUSED, "the path %s is too long", ESCAPE_TEXT(target));
    }
    if (temp->is_directory)
        strip_trailing_slashes(temp->target);
    return true;
}

static bool fail_to_create(const struct temp_file *temp, struct error *error) {
    return FAIL_SYSTEM(error, "cannot create %s", ESCAPE_TEXT(temp->target));
}

/* Returns whether PATH exists, and is a directory just if IS_DIRECTORY. */
static bool exists_with_type(const char *path, bool is_directory) {
    struct stat status;

    if (stat(path, &status) != 0)
        return false;
    return S_ISDIR(status.st_mode) == is_directory;
}

/* Creates and locks the temporary file for TARGET. If it will replace an old image, it starts as
 * private, and then gets that image's attributes. */
bool temp_file_create(struct temp_file *temp, const char *target, bool is_directory,
                      struct warnings *warnings, struct error *error) {
    const bool has_old = exists_with_type(target, is_directory);

    *temp = (struct temp_file){.is_directory = is_directory, .warnings = warnings};
    if (!resolve_target(temp, target, error))
        return false;
    if (!temp_directory_create(temp, has_old, error))
        return false;
    if (has_old && !copy_all_attributes(temp->target, temp->fd, warnings, error)) {
        temp_file_close(temp);
        return false;
    }
    warn_of_hard_links(temp, temp->target);
    return true;
}

/* ---- Writing ---- */

/* Reports from errno that the target cannot be written, and returns false. */
bool temp_file_write_failed(const struct temp_file *temp, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s", ESCAPE_TEXT(temp->target));
}

/* Creates the file NAME in a temporary directory, with the attributes of the target's file of that
 * name if there is one. Returns its descriptor, or -1. */
int temp_file_add_member(const struct temp_file *temp, const char *name, struct error *error) {
    char new_path[sizeof temp->path + NAME_MAX + 1];
    char old_path[sizeof new_path];

    snprintf(new_path, sizeof new_path, "%s/%s", temp->path, name);
    snprintf(old_path, sizeof old_path, "%s/%s", temp->target, name);
    const bool has_old = access(old_path, F_OK) == 0;
    const int fd = disk_create(new_path, has_old ? 0600 : 0666);
    if (fd < 0) {
        temp_file_write_failed(temp, error);
        return -1;
    }
    if (has_old && !copy_all_attributes(old_path, fd, temp->warnings, error)) {
        close(fd);
        return -1;
    }
    warn_of_hard_links(temp, old_path);
    return fd;
}

bool temp_file_write(const struct temp_file *temp, uint32_t offset, const void *bytes,
                     size_t length, struct error *error) {
    if (!disk_write(temp->fd, bytes, length, offset))
        return temp_file_write_failed(temp, error);
    return true;
}

bool temp_file_resize(const struct temp_file *temp, uint64_t size, struct error *error) {
    if (!disk_resize(temp->fd, size))
        return temp_file_write_failed(temp, error);
    return true;
}

/* ---- Renaming and closing ---- */

/* Returns whether the target must be replaced by swapping the two names. A rename can neither
 * replace a directory, nor put one in the place of a file. */
static bool needs_swap(const struct temp_file *temp) {
    struct stat target;

    if (lstat(temp->target, &target) != 0)
        return false;
    return temp->is_directory || S_ISDIR(target.st_mode);
}

/* Syncs the temporary file, and durably gives it the target's name. */
bool temp_file_rename(struct temp_file *temp, bool replace, struct error *error) {
    const bool swaps = replace && needs_swap(temp);

    if (!disk_sync(temp->fd))
        return temp_file_write_failed(temp, error);
    /* On a host without locks, another process takes this file for one that a crash left. */
    if (is_replaced_or_removed(temp->fd, temp->path))
        return FAIL(error, FAULT_BUSY, "another process is making %s too, so nothing was written",
                    ESCAPE_TEXT(temp->target));

    /* THE COMMIT POINT: the new image takes the target's name. */
    if (swaps)
        temp->is_renamed = disk_swap(temp->path, temp->target);
    else
        temp->is_renamed = disk_rename(temp->path, temp->target, replace);
    if (!temp->is_renamed)
        return fail_to_create(temp, error);

    if (!disk_sync_name(temp->target))
        return FAIL_SYSTEM(error, "%s is written, but may not survive a power cut",
                           ESCAPE_TEXT(temp->target));
    if (swaps)
        disk_remove(
            temp->path); /* the old image; if it stays, the next temp_file_create removes it */
    return true;
}

/* Closes the temporary file. If it was not renamed, it is removed, unless its name now belongs to
 * another process. The warnings are then cleared, as their image was never made. */
void temp_file_close(struct temp_file *temp) {
    if (!temp->is_renamed) {
        if (!is_replaced_or_removed(temp->fd, temp->path))
            disk_remove(temp->path);
        temp->warnings->text[0] = '\0';
    }
    close(temp->fd);
    rmdir(temp->directory);
}
