#include "host/host.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

bool scratch_make(struct buffer *path, const char *parent, struct error *error) {
    static const char pattern[] = "/parse_lfs-XXXXXX";

    if (parent == NULL)
        parent = getenv("TMPDIR");
    if (parent == NULL || parent[0] == '\0')
        parent = "/tmp";
    return absolute_path(parent, path, error) &&
           buffer_append(path, pattern, sizeof pattern - 1, error) &&
           (mkdtemp(path->bytes) != NULL ||
            FAIL_SYSTEM(error, "cannot make a scratch directory in %s (TMPDIR chooses where)",
                        ESCAPE_TEXT(parent)));
}

/* A level holds a descriptor, so their limit bounds the depth. */
static bool remove_within(int parent, const char *name) {
    struct stat status;

    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT;
    if (!S_ISDIR(status.st_mode))
        return unlinkat(parent, name, 0) == 0;
    if ((status.st_mode & S_IRWXU) != S_IRWXU)
        fchmodat(parent, name, S_IRWXU, 0);
    const int fd = open_file(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0);
    DIR *directory = fd >= 0 ? fdopendir(fd) : NULL;
    for (const struct dirent *entry; directory != NULL && (entry = readdir(directory)) != NULL;)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            remove_within(fd, entry->d_name);
    if (directory != NULL)
        closedir(directory);
    else if (fd >= 0)
        close(fd);
    return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

bool scratch_remove(const char *path) {
    return remove_within(AT_FDCWD, path);
}
