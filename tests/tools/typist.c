/* usage: typist PROGRAM [ARGUMENT...] <KEYS
 * Types each line of stdin at a program on a terminal, once its prompt has come. A last line of
 * "!N" sends signal N instead. The program's stdout stays ours, and the screen goes to stderr.
 * Exits as the program does, or with 99 if the terminal is not put back. */
#include "../support/support.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

/* A prompt that is drawn again follows a lone CR, and a new one a line end. */
static void await_prompt(int master) {
    static const char prompt[] = "\nparse_lfs> ";
    static size_t matched = 1;

    for (char byte; prompt[matched] != '\0';
         matched = byte == prompt[matched] ? matched + 1 : byte == '\n') {
        REQUIRE(read(master, &byte, 1) == 1, "no prompt");
        fputc(byte, stderr);
    }
    matched = 0;
}

/* Copies what is on the screen to stderr, without waiting. */
static void copy_screen(int master) {
    char chunk[4096];

    for (ssize_t count; (count = read(master, chunk, sizeof chunk)) > 0;)
        fwrite(chunk, 1, count, stderr);
}

/* The program echoes a long line, and would stop reading if nobody took that off the screen. */
static void type_line(int master, const char *line, size_t length) {
    enum { PIECE = 256 };

    fcntl(master, F_SETFL, O_NONBLOCK);
    while (length > 0) {
        copy_screen(master);
        const ssize_t count = write(master, line, length < PIECE ? length : PIECE);
        REQUIRE(count > 0 || errno == EAGAIN, "cannot type");
        line += count > 0 ? count : 0;
        length -= count > 0 ? count : 0;
    }
    fcntl(master, F_SETFL, 0);
}

int main(int argc, char **argv) {
    int status, master = posix_openpt(O_RDWR | O_NOCTTY);
    struct termios before, after;
    static char line[1 << 16];

    REQUIRE(argc > 1 && master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0,
            "no terminal");
    int slave = open(ptsname(master), O_RDWR | O_NOCTTY);
    REQUIRE(slave >= 0 && tcgetattr(slave, &before) == 0, "no terminal");
    ioctl(slave, TIOCSWINSZ, &(struct winsize){.ws_row = 24, .ws_col = 40});
    const pid_t program = fork();
    if (program == 0) {
        signal(SIGQUIT, SIG_DFL);
        dup2(slave, STDIN_FILENO);
        dup2(slave, STDERR_FILENO);
        execvp(argv[1], argv + 1);
        _exit(127);
    }
    while (fgets(line, sizeof line, stdin)) {
        await_prompt(master);
        if (line[0] == '!')
            kill(program, (int)strtol(line + 1, NULL, 10));
        else
            type_line(master, line, strlen(line));
    }
    fcntl(master, F_SETFL, O_NONBLOCK);
    for (pid_t ended = 0; ended == 0; usleep(1000)) {
        ended = waitpid(program, &status, WNOHANG);
        copy_screen(master);
    }
    if (tcgetattr(slave, &after) != 0 || after.c_lflag != before.c_lflag)
        return 99;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
