/* usage: hold_lock FILE COMMAND... Runs a command while holding a writer's lock on FILE. */
#include "../support/support.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
    int status, fd = argc > 2 ? open(argv[1], O_RDONLY | O_CLOEXEC) : -1;
    REQUIRE(fd >= 0 && flock(fd, LOCK_EX) == 0, "usage: hold_lock FILE COMMAND...");
    if (fork() == 0) {
        execvp(argv[2], argv + 2);
        _exit(127);
    }
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
