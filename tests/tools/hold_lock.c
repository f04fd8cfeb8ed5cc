/* usage: hold_lock [--as-qemu] FILE COMMAND...
 * Runs a command while holding a writer's lock on FILE, or else the locks that QEMU takes. */
#include "../support/support.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

static bool lock_byte(int fd, off_t offset) {
    return fcntl(fd, F_SETLK, &(struct flock){.l_type = F_RDLCK, .l_start = offset, .l_len = 1}) ==
           0;
}

int main(int argc, char **argv) {
    bool is_qemu = argc > 1 && strcmp(argv[1], "--as-qemu") == 0;
    argc -= is_qemu, argv += is_qemu;
    int status, fd = argc > 2 ? open(argv[1], O_RDONLY | O_CLOEXEC) : -1;
    REQUIRE(fd >= 0 && (is_qemu ? lock_byte(fd, 100) && lock_byte(fd, 101) && lock_byte(fd, 201)
                                : flock(fd, LOCK_EX) == 0),
            "usage: hold_lock [--as-qemu] FILE COMMAND...");
    if (fork() == 0) {
        execvp(argv[2], argv + 2);
        _exit(127);
    }
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
