/* Keeping what is printed out of the files that are read. A redirection such as 1<>IMAGE or
 * 2>>IMAGE makes stdout or stderr one of those, and a single line would then damage it. */
#include "host/host.h"

#include <unistd.h>

/* The file that stdout or stderr was when the program started. */
struct output_file {
    bool is_stored;  /* it is a regular file or a disk, and not a pipe or a terminal */
    bool overwrites; /* what is printed replaces bytes of it, and is not added at its end */
    struct file_id identity;
};

static struct output_file examine_output(int fd) {
    struct stat status;

    if (fstat(fd, &status) != 0)
        return (struct output_file){0};
    if (!S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode))
        return (struct output_file){0};
    const bool appends = (fcntl(fd, F_GETFL) & O_APPEND) != 0;
    return (struct output_file){
        .is_stored = true,
        .overwrites = !appends && lseek(fd, 0, SEEK_CUR) < status.st_size,
        .identity = {status.st_dev, status.st_ino},
    };
}

/* Returns the file of FD, which is stdout or stderr. Both are examined at the first call. */
static const struct output_file *output_file_of(int fd) {
    static struct output_file out, err;
    static bool is_examined;

    if (!is_examined) {
        out = examine_output(STDOUT_FILENO);
        err = examine_output(STDERR_FILENO);
        is_examined = true;
    }
    return fd == STDOUT_FILENO ? &out : &err;
}

bool is_output_stored(int fd) {
    return output_file_of(fd)->is_stored;
}

bool is_output_file(int fd, const struct stat *status) {
    const struct output_file *output = output_file_of(fd);

    return output->is_stored && is_same_file(output->identity, status);
}

/* Makes every later write to FD fail. */
static void disable_output(int fd) {
    const int unwritable = open_file(AT_FDCWD, "/dev/null", O_RDONLY, 0);

    if (unwritable < 0) {
        close(fd);
        return;
    }
    dup2(unwritable, fd);
    close(unwritable);
}

/* Sends later messages to the terminal, if stdout or stdin is one, and otherwise drops them. A
 * stdout that is a file or a pipe is for results, so it gets none. */
static void divert_stderr(void) {
    disable_output(STDERR_FILENO);
    if (isatty(STDOUT_FILENO))
        dup2(STDOUT_FILENO, STDERR_FILENO);
    else if (isatty(STDIN_FILENO))
        dup2(STDIN_FILENO, STDERR_FILENO);
}

bool refuse_output(int fd, const char *name, struct error *error) {
    if (fd == STDOUT_FILENO)
        disable_output(fd);
    else
        divert_stderr();
    return FAIL(error, FAULT_REFUSED,
                "standard %s is redirected to %s, which the command reads and so would damage",
                fd == STDOUT_FILENO ? "output" : "error", ESCAPE_TEXT(name));
}

/* Returns whether what is printed to FD would replace bytes of the file that has this STATUS. */
static bool would_overwrite(int fd, const struct stat *status) {
    return output_file_of(fd)->overwrites && is_output_file(fd, status);
}

bool is_overwritten_by_output(const struct stat *status) {
    return would_overwrite(STDOUT_FILENO, status) || would_overwrite(STDERR_FILENO, status);
}

bool check_not_overwritten(const struct stat *status, const char *name, struct error *error) {
    bool ok = true;

    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (would_overwrite(fd, status))
            ok = refuse_output(fd, name, error);
    return ok;
}
