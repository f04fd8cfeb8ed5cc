/* usage: on_terminal PROGRAM [ARGUMENT...]
 * Runs a program on a pseudo-terminal, types stdin at it, and copies the screen to stdout. */
#include "../support/support.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

int main(int argc, char **argv) {
    char chunk[4096];
    ssize_t count;
    int status, master = posix_openpt(O_RDWR | O_NOCTTY);
    struct termios settings;

    REQUIRE(argc > 1 && master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0,
            "no terminal");
    int slave = open(ptsname(master), O_RDWR | O_NOCTTY);
    REQUIRE(slave >= 0 && tcgetattr(slave, &settings) == 0, "no terminal");
    settings.c_lflag &= ~ECHO;
    settings.c_oflag &= ~OPOST;
    tcsetattr(slave, TCSANOW, &settings);
    ioctl(slave, TIOCSWINSZ, &(struct winsize){.ws_row = 24, .ws_col = 80});
    if (fork() == 0) {
        for (int fd = 0; fd < 3; fd++)
            dup2(slave, fd);
        execvp(argv[1], argv + 1);
        _exit(127);
    }
    close(slave);
    while ((count = read(0, chunk, sizeof chunk)) > 0)
        REQUIRE(write(master, chunk, count) == count, "cannot type");
    while ((count = read(master, chunk, sizeof chunk)) > 0)
        fwrite(chunk, 1, count, stdout);
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128;
}
