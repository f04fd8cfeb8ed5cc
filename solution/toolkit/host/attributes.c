#include "host/internal.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ROOM = 1 << 16 }; /* Linux's limit for a value, and for the list of names */

static bool is_acl(const char *name) {
    return strncmp(name, "system.", strlen("system.")) == 0;
}

/* The ACLs go last, as they may take away the right to set the others. Fails with errno. */
static bool copy_extended(const char *path, int fd, char *names, struct warnings *warnings) {
    const ssize_t length = list_attributes(path, names, ROOM);
    const char *end = names + MAX(length, 0);
    /* A new file takes its directory's default ACL, which the old one may not have had. */
    bool ok = length >= 0 && drop_attribute(fd, "system.posix_acl_access") &&
              drop_attribute(fd, "system.posix_acl_default");

    for (const char *name = names; ok && name < end; name += strlen(name) + 1)
        if (!is_acl(name) && !copy_attribute(path, fd, name, names + ROOM, ROOM))
            warning_add(warnings, "the attribute %s of %s is not kept: %s", ESCAPE_TEXT(name),
                        ESCAPE_TEXT(path), strerror(errno));
    for (const char *name = names; ok && name < end; name += strlen(name) + 1)
        ok = !is_acl(name) || copy_attribute(path, fd, name, names + ROOM, ROOM);
    return ok;
}

/* Returns the mode that is then safe: another group must not inherit the old one's rights. */
static mode_t copy_owner(const struct stat *old, const struct stat *made, int fd,
                         struct warnings *warnings) {
    const bool has_both = fchown(fd, old->st_uid, old->st_gid) == 0;
    const bool has_group =
        has_both || made->st_gid == old->st_gid || fchown(fd, (uid_t)-1, old->st_gid) == 0;
    const mode_t mode =
        has_group ? old->st_mode : old->st_mode & (~(mode_t)070 | (old->st_mode & 7) << 3);

    if (mode != old->st_mode || (!has_both && made->st_uid != old->st_uid))
        warning_add(warnings,
                    "the new image cannot have the old one's owner and group, so some who "
                    "had access to it may have lost that");
    return mode;
}

bool copy_attributes(const char *path, int fd, struct warnings *warnings, struct error *error) {
    struct stat old, made;

    if (stat(path, &old) != 0 || fstat(fd, &made) != 0)
        return errno == ENOENT || FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(path));
    char *names = allocate(2, ROOM, error);
    if (names == NULL)
        return false;
    const mode_t mode = copy_owner(&old, &made, fd, warnings);
    const bool ok = (copy_extended(path, fd, names, warnings) && fchmod(fd, mode & 07777) == 0) ||
                    warn_if_unsupported(HOST_ATTRIBUTES) ||
                    FAIL_SYSTEM(error, "cannot keep the permissions of %s", ESCAPE_TEXT(path));
    free(names);
    return ok;
}
