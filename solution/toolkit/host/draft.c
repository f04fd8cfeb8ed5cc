#include "host/draft.h"

#include "util/text.h"
#include "host/attributes.h"
#include "host/disk.h"
#include "host/lock.h"
#include "host/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* A draft that exists is either in use, and locked, or left by a crash, and then removed. */
static bool claim_name(struct draft *draft, mode_t mode, struct error *error) {
    const uint64_t deadline = milliseconds() + PATIENCE_MS;

    for (;;) {
        draft->fd = (draft->is_directory ? disk_create_directory : disk_create)(draft->path, mode);
        const bool is_new = draft->fd >= 0;
        if (!is_new && errno == EEXIST) {
            draft->fd = open_to_lock(draft->path, O_NOFOLLOW | O_NONBLOCK);
            if (draft->fd < 0 && errno == ENOENT)
                continue;
        }
        if (draft->fd < 0)
            return FAIL_SYSTEM(error, "cannot create %s", SHOW_TEXT(draft->target));
        bool ok = lock_take(draft->fd, LOCK_WRITER, deadline, draft->path, error);
        if (ok && is_still_at(draft->fd, draft->path)) {
            if (is_new)
                return true;
            ok = disk_remove(draft->path) ||
                 FAIL_SYSTEM(error, "cannot remove %s", SHOW_TEXT(draft->path));
        }
        if (!ok && is_new && error->fault != FAULT_BUSY)
            disk_remove(draft->path);
        close(draft->fd);
        if (!ok)
            return false;
    }
}

/* A long name is cut between characters, to leave room for the suffix and for disk_swap's. Targets
 * that then share a draft take turns. */
static int stem_length(const char *target) {
    const char *slash = strrchr(target, '/'), *name = slash != NULL ? slash + 1 : target;
    size_t length = MIN(strlen(name), NAME_MAX - strlen(DRAFT_SUFFIX "-old"));

    while (length > 0 &&
           ((name[length] & 0xc0) == 0x80 || strcmp(name + length, DRAFT_SUFFIX) == 0))
        length--;
    return (int)(name + length - target);
}

static void note_other_names(const struct draft *draft, const char *path) {
    struct stat status;

    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_nlink > 1)
        notice_add(draft->notices, "%s is a new file, so its %ju other hard link%s the old image",
                   SHOW_TEXT(draft->target), (uintmax_t)status.st_nlink - 1,
                   status.st_nlink == 2 ? " still holds" : "s still hold");
}

bool draft_begin(struct draft *draft, const char *target, bool is_directory,
                 struct notices *notices, struct error *error) {
    struct stat old;
    const bool exists = stat(target, &old) == 0 && S_ISDIR(old.st_mode) == is_directory;
    const mode_t mode = (exists ? 0700 : 0777) & (is_directory ? 0777 : 0666);

    *draft = (struct draft){.is_directory = is_directory, .notices = notices};
    if (realpath(target, draft->target) == NULL &&
        snprintf(draft->target, sizeof draft->target, "%s", target) >= PATH_MAX)
        return FAIL(error, FAULT_REFUSED, "the path %s is too long", SHOW_TEXT(target));
    for (size_t end = strlen(draft->target);
         is_directory && end > 1 && draft->target[end - 1] == '/';)
        draft->target[--end] = '\0';
    snprintf(draft->path, sizeof draft->path, "%.*s" DRAFT_SUFFIX, stem_length(draft->target),
             draft->target);
    if (!claim_name(draft, mode, error))
        return false;
    if (exists && !copy_attributes(draft->target, draft->fd, notices, error)) {
        draft_end(draft);
        return false;
    }
    note_other_names(draft, draft->target);
    return true;
}

bool draft_cannot_write(const struct draft *draft, struct error *error) {
    return FAIL_SYSTEM(error, "cannot write %s", SHOW_TEXT(draft->target));
}

int draft_add_file(const struct draft *draft, const char *name, struct error *error) {
    char path[sizeof draft->path + NAME_MAX + 1], old[sizeof path];

    snprintf(path, sizeof path, "%s/%s", draft->path, name);
    snprintf(old, sizeof old, "%s/%s", draft->target, name);
    const bool exists = access(old, F_OK) == 0;
    const int fd = disk_create(path, exists ? 0600 : 0666);
    if (fd < 0) {
        draft_cannot_write(draft, error);
    } else if (exists && !copy_attributes(old, fd, draft->notices, error)) {
        close(fd);
        return -1;
    }
    note_other_names(draft, old);
    return fd;
}

bool draft_write(const struct draft *draft, uint32_t offset, const void *bytes, size_t length,
                 struct error *error) {
    return disk_write(draft->fd, bytes, length, offset) || draft_cannot_write(draft, error);
}

bool draft_resize(const struct draft *draft, uint64_t size, struct error *error) {
    return disk_resize(draft->fd, size) || draft_cannot_write(draft, error);
}

/* Where there are no locks, another process takes a draft for one that a crash left. */
static bool was_taken(const struct draft *draft) {
    errno = ENOENT;
    return !is_still_at(draft->fd, draft->path) && errno == ENOENT;
}

bool draft_publish(struct draft *draft, bool replace, struct error *error) {
    struct stat old;
    /* A rename cannot replace a directory, nor put one in a file's place. */
    const bool swaps =
        replace && lstat(draft->target, &old) == 0 && (draft->is_directory || S_ISDIR(old.st_mode));

    if (!disk_sync(draft->fd))
        return draft_cannot_write(draft, error);
    if (was_taken(draft))
        return FAIL(error, FAULT_BUSY, "another process is making %s too, so nothing was written",
                    SHOW_TEXT(draft->target));
    if (!(swaps ? disk_swap(draft->path, draft->target)
                : disk_rename(draft->path, draft->target, replace))) /* the commit point */
        return FAIL_SYSTEM(error, "cannot create %s", SHOW_TEXT(draft->target));
    draft->is_published = true;
    if (!disk_sync_name(draft->target))
        return FAIL_SYSTEM(error, "%s is written, but may not survive a power cut",
                           SHOW_TEXT(draft->target));
    if (swaps)
        disk_remove(draft->path); /* the old image; if it stays, the next draft removes it */
    return true;
}

void draft_end(struct draft *draft) {
    if (!draft->is_published && !was_taken(draft))
        disk_remove(draft->path);
    if (!draft->is_published)
        draft->notices->text[0] = '\0';
    close(draft->fd);
}
