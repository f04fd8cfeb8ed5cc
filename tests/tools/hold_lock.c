/* usage: hold_lock [--as-qemu | --as-reader | --range START LENGTH] FILE COMMAND...
 * Runs a command while holding a writer's lock on FILE. The options ask instead for the locks that
 * QEMU takes, for a reader's lock, or for fcntl's read lock on a range. */
#include "../support/support.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

static bool lock_range(int fd, off_t start, off_t length) {
    struct flock range = {.l_type = F_RDLCK, .l_start = start, .l_len = length};

    return fcntl(fd, F_SETLK, &range) == 0;
}

static bool take_lock(int fd, char **option) {
    if (strcmp(option[0], "--as-qemu") == 0)
        return lock_range(fd, 100, 2) && lock_range(fd, 201, 1);
    if (strcmp(option[0], "--range") == 0)
        return lock_range(fd, strtol(option[1], NULL, 10), strtol(option[2], NULL, 10));
    return flock(fd, strcmp(option[0], "--as-reader") == 0 ? LOCK_SH : LOCK_EX) == 0;
}

int main(int argc, char **argv) {
    int file_index = 1;
    int status;

    if (argc > 1 && argv[1][0] == '-')
        file_index = strcmp(argv[1], "--range") == 0 ? 4 : 2;
    REQUIRE(argc > file_index + 1, "usage: hold_lock [OPTION] FILE COMMAND...");
    const int fd = open(argv[file_index], O_RDONLY | O_CLOEXEC);
    REQUIRE(fd >= 0 && take_lock(fd, argv + 1), "cannot lock %s", argv[file_index]);
    if (fork() == 0) {
        execvp(argv[file_index + 1], argv + file_index + 1);
        _exit(127);
    }
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
