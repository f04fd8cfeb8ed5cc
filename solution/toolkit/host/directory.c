/* The host's directories: moving through a tree of them, making absolute paths, and making and
 * removing scratch directories. */
#include "host/host.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

/* ---- The cursor ----
 *
 * It holds a descriptor only for the directory that it is in, so a tree may have any depth. It goes
 * back up through "..", and checks that this leads to the directory from which it came. */

/* Opens the directory NAME in PARENT, and gets its STATUS. Returns its descriptor, or -1. */
static int open_directory(int parent, const char *name, int flags, struct stat *status,
                          struct error *error) {
    const int fd = open_file(parent, name, O_RDONLY | O_DIRECTORY | flags, 0);

    /* Looking up "." shows that the directory can be searched, and so can be left again by "..". */
    if (fd >= 0 && fstatat(fd, ".", status, 0) == 0)
        return fd;
    error_system(error, "cannot open the directory %s", ESCAPE_TEXT(name));
    if (fd >= 0)
        close(fd);
    return -1;
}

/* Moves the cursor into the directory NAME, which lies at DEPTH. Only the top, at depth 0, may be
 * reached through a symbolic link. */
static bool descend(struct dir_cursor *cursor, const char *name, size_t depth,
                    struct error *error) {
    const bool is_top = depth == 0;
    struct stat status;

    if (!RESERVE(cursor->levels, cursor->capacity, depth + 1, error))
        return false;
    const int fd = open_directory(cursor->fd, name, is_top ? 0 : O_NOFOLLOW, &status, error);
    if (fd < 0)
        return false;
    if (!is_top)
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

/* Goes up a level. Sets CHILD_FD to the directory that it left, which the caller must close. */
bool dir_cursor_leave(struct dir_cursor *cursor, int *child_fd, struct error *error) {
    struct stat status;
    const int parent_fd = open_directory(cursor->fd, "..", 0, &status, error);

    if (parent_fd < 0)
        return false;
    if (!is_same_file(cursor->levels[cursor->depth - 1], &status)) {
        close(parent_fd);
        return FAIL(error, FAULT_SYSTEM, "a host directory was moved while it was in use");
    }
    *child_fd = cursor->fd;
    cursor->fd = parent_fd;
    cursor->depth--;
    return true;
}

/* ---- Absolute paths ---- */

/* Appends a slash and COMPONENT to PATH. */
static bool append_component(struct buffer *path, struct span component, struct error *error) {
    if (!buffer_append(path, "/", 1, error))
        return false;
    return buffer_append(path, component.bytes, component.length, error);
}

/* Sets RESULT to PATH, with the current directory before it if it is relative. */
static bool make_absolute(struct span path, struct buffer *result, struct error *error) {
    char current_directory[PATH_MAX];

    if (path.length > 0 && path.bytes[0] == '/')
        return buffer_set(result, path, error);
    if (getcwd(current_directory, sizeof current_directory) == NULL)
        return FAIL_SYSTEM(error, "cannot tell the current directory");
    if (!buffer_set(result, span_of(current_directory), error))
        return false;
    return append_component(result, path, error);
}

bool absolute_path(const char *path, struct buffer *result, struct error *error) {
    return make_absolute(span_of(path), result, error);
}

static bool is_executable_file(const char *path) {
    struct stat status;

    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    return access(path, X_OK) == 0;
}

/* Sets RESULT to the absolute path of the program NAME in $PATH, or to "" if there is none. */
bool find_in_path(const char *name, struct buffer *result, struct error *error) {
    const char *rest = getenv("PATH");

    while (rest != NULL) {
        const struct span directory = {rest, strcspn(rest, ":")};
        if (!make_absolute(directory, result, error))
            return false;
        if (!append_component(result, span_of(name), error))
            return false;
        if (is_executable_file(result->bytes))
            return true;
        const char *end = rest + directory.length;
        rest = *end == ':' ? end + 1 : NULL;
    }
    return buffer_set(result, span_of(""), error);
}

/* ---- Scratch directories ---- */

/* Makes a private directory in PARENT, or else in $TMPDIR or /tmp, and sets PATH to it. */
bool make_scratch_directory(struct buffer *path, const char *parent, struct error *error) {
    static const char pattern[] = "/parse_lfs-XXXXXX";

    if (parent == NULL)
        parent = getenv("TMPDIR");
    if (parent == NULL || parent[0] == '\0')
        parent = "/tmp";
    if (!absolute_path(parent, path, error))
        return false;
    if (!buffer_append(path, pattern, strlen(pattern), error))
        return false;
    if (mkdtemp(path->bytes) == NULL)
        return FAIL_SYSTEM(error, "cannot make a scratch directory in %s (TMPDIR chooses where)",
                           ESCAPE_TEXT(parent));
    return true;
}

static bool remove_tree(int parent, const char *name);

/* Removes all that it can from the directory NAME in PARENT. */
static void empty_directory(int parent, const char *name) {
    const int fd = open_file(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0);

    if (fd < 0)
        return;
    DIR *directory = fdopendir(fd);
    if (directory == NULL) {
        close(fd);
        return;
    }
    for (const struct dirent *entry = readdir(directory); entry != NULL; entry = readdir(directory))
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            remove_tree(fd, entry->d_name);
    closedir(directory);
}

/* Removes NAME in PARENT and all below it, whatever their modes, and follows no link. Each level of
 * the recursion holds a descriptor, so the limit on those bounds its depth. Fails with errno. */
static bool remove_tree(int parent, const char *name) {
    struct stat status;

    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT;
    if (!S_ISDIR(status.st_mode))
        return unlinkat(parent, name, 0) == 0;
    if ((status.st_mode & S_IRWXU) != S_IRWXU)
        fchmodat(parent, name, S_IRWXU, 0);
    empty_directory(parent, name);
    return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

bool remove_scratch_directory(const char *path) {
    return remove_tree(AT_FDCWD, path);
}
