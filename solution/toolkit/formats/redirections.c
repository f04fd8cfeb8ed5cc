/* Refusing an image that is also stdout or stderr, as after 1<>IMAGE or 2>>IMAGE. It goes by the
 * path, because the check must come before anything is printed, and opening an image may print. */

#include "formats/drive/drive.h"
#include "formats/formats.h"

#include <unistd.h>

/* Returns whether FD is one of the files of a drive in the open DIRECTORY. */
static bool is_output_in_drive(int fd, int directory) {
    struct stat status;

    for (const char *const *name = drive_file_names; *name != NULL; name++)
        if (fstatat(directory, *name, &status, 0) == 0 && is_output_file(fd, &status))
            return true;
    return false;
}

bool is_output_in_image(int fd, const char *path) {
    const bool is_stdin = strcmp(path, "-") == 0;
    struct stat status;

    if (!is_output_stored(fd))
        return false;
    if ((is_stdin ? fstat(STDIN_FILENO, &status) : stat(path, &status)) != 0)
        return false;
    if (S_ISREG(status.st_mode) && status.st_size == 0) /* after >IMAGE, nothing is left to lose */
        return false;
    if (!S_ISDIR(status.st_mode))
        return is_output_file(fd, &status);
    if (is_stdin)
        return is_output_in_drive(fd, STDIN_FILENO);

    const int directory = open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0);
    if (directory < 0)
        return false;
    const bool is_found = is_output_in_drive(fd, directory);
    close(directory);
    return is_found;
}

bool check_image_is_no_output(const char *path, struct error *error) {
    const char *name = strcmp(path, "-") == 0 ? "the file on stdin" : path;
    bool ok = true;

    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (is_output_in_image(fd, path))
            ok = refuse_output(fd, name, error);
    return ok;
}
