#include "storage/attributes.h"

#include "base/text.h"
#include "storage/platform.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ROOM = 1 << 16 }; /* Linux's limit for a value, and for the list of names */

static bool is_acl(const char *name) {
    return strncmp(name, "system.", strlen("system.")) == 0;
}

/* The ACLs go last, as they may take away the right to set the others. */
static bool copy_extended(const char *path, int fd, struct notices *notices, struct error *error) {
    char *names = allocate(2, ROOM, error);
    if (names == NULL)
        return false;
    const ssize_t length = list_attributes(path, names, ROOM);
    const char *end = names + GREATER(length, 0);
    /* A new file takes its directory's default ACL, which the old one may not have had. */
    bool ok = length >= 0 && drop_attribute(fd, "system.posix_acl_access") &&
              drop_attribute(fd, "system.posix_acl_default");

    for (const char *name = names; ok && name < end; name += strlen(name) + 1)
        if (!is_acl(name) && !copy_attribute(path, fd, name, names + ROOM, ROOM))
            notice_add(notices, "the attribute %s of %s is not kept: %s", SHOW_TEXT(name),
                       SHOW_TEXT(path), strerror(errno));
    for (const char *name = names; ok && name < end; name += strlen(name) + 1)
        ok = !is_acl(name) || copy_attribute(path, fd, name, names + ROOM, ROOM);
    if (!ok)
        error_system(error, "cannot keep the ACL of %s", SHOW_TEXT(path));
    free(names);
    return ok;
}

bool copy_attributes(const char *path, int fd, struct notices *notices, struct error *error) {
    struct stat old;

    if (stat(path, &old) != 0)
        return errno == ENOENT || FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(path));
    const bool has_owner = fchown(fd, old.st_uid, old.st_gid) == 0;
    const bool has_group = has_owner || fchown(fd, (uid_t)-1, old.st_gid) == 0;
    /* Another group must not inherit the old one's rights. */
    const mode_t mode =
        has_group ? old.st_mode : old.st_mode & (~(mode_t)070 | (old.st_mode & 7) << 3);

    if (mode != old.st_mode || (!has_owner && old.st_uid != geteuid()))
        notice_add(notices, "the new image cannot have the old one's owner and group, so some who "
                            "had access to it may have lost that");
    return copy_extended(path, fd, notices, error) &&
           (fchmod(fd, mode & 07777) == 0 ||
            FAIL_SYSTEM(error, "cannot keep the permissions of %s", SHOW_TEXT(path)));
}
