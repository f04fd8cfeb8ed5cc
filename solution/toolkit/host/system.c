/* Interrupts, and the system calls that must cope with them.
 *
 * An interrupt is SIGINT, SIGTERM or SIGHUP. Once catch_interrupts has been called, one only sets a
 * flag, so that the program can stop cleanly. The wrappers below finish short transfers, and retry
 * after EINTR unless that flag is set. They report failure through errno. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* ---- Interrupts ---- */

static volatile sig_atomic_t caught_signal; /* 0 until an interrupt comes */

/* After an interrupt, SIGALRM comes each second, so that a call which blocks on a pipe soon fails
 * with EINTR. That displaces any alarm which whoever started the program had set. */
static volatile sig_atomic_t displaced_alarm_seconds; /* until it is due, or 0 if there is none */
static struct sigaction displaced_alarm_action;

/* Handles SIGALRM by asking for another in a second. When the displaced alarm is due, it ends the
 * process as that alarm would have. */
static void handle_alarm(int signal_number) {
    if (displaced_alarm_seconds > 0) {
        displaced_alarm_seconds--;
        if (displaced_alarm_seconds == 0) {
            signal(signal_number, SIG_DFL);
            raise(signal_number);
        }
    }
    alarm(1);
}

/* Records an interrupt. The first one starts the alarm that comes each second. */
static void handle_interrupt(int signal_number) {
    if (caught_signal == 0) {
        const struct sigaction action = {.sa_handler = handle_alarm};
        sigaction(SIGALRM, &action, &displaced_alarm_action);
        displaced_alarm_seconds = (sig_atomic_t)alarm(1);
    }
    /* SIGINT can be forgotten, so it must not hide a signal that cannot. */
    if (caught_signal == 0 || signal_number != SIGINT)
        caught_signal = signal_number;
}

void catch_interrupts(void) {
    static bool is_installed;
    struct sigaction action = {.sa_handler = handle_interrupt};
    struct sigaction old_hangup;

    if (is_installed)
        return;
    is_installed = true;
    sigfillset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);

    /* Under nohup, SIGHUP is ignored, and must stay so. */
    if (sigaction(SIGHUP, NULL, &old_hangup) != 0)
        return;
    if (old_hangup.sa_handler != SIG_IGN)
        sigaction(SIGHUP, &action, NULL);
}

/* Returns the signal that was caught, or 0. */
int caught_interrupt(void) {
    return caught_signal;
}

/* If the signal that was caught is SIGINT, goes on as if it had not come, and returns true. */
bool clear_sigint(void) {
    sigset_t all_signals, old_mask;

    sigfillset(&all_signals);
    sigprocmask(SIG_BLOCK, &all_signals, &old_mask);
    const bool is_sigint = caught_signal == SIGINT;
    if (is_sigint) {
        alarm((unsigned)displaced_alarm_seconds);
        sigaction(SIGALRM, &displaced_alarm_action, NULL);
        caught_signal = 0;
    }
    sigprocmask(SIG_SETMASK, &old_mask, NULL);
    return is_sigint;
}

/* Returns whether the last call failed only because of a signal that is not an interrupt. */
static bool should_restart_call(void) {
    return errno == EINTR && caught_interrupt() == 0;
}

/* ---- Opening ---- */

/* Closes FD, and returns a copy of it that is above 2 and closed on exec, or -1. */
static int move_above_stderr(int fd) {
    const int copy = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);

    close(fd);
    return copy;
}

/* As openat, but it never returns 0, 1 or 2, where what is printed would land in the file. */
int open_file(int directory, const char *path, int flags, mode_t mode) {
    int fd;

    do {
        fd = openat(directory, path, flags | O_CLOEXEC | O_NOCTTY, mode);
    } while (fd < 0 && should_restart_call());
    if (fd >= 0 && fd <= STDERR_FILENO)
        return move_above_stderr(fd);
    return fd;
}

/* As pipe, but both descriptors are above 2 and closed on exec. */
bool open_pipe(int ends[2]) {
    if (pipe(ends) != 0)
        return false;
    ends[0] = move_above_stderr(ends[0]);
    ends[1] = move_above_stderr(ends[1]);
    if (ends[0] >= 0 && ends[1] >= 0)
        return true;
    close(ends[0] >= 0 ? ends[0] : ends[1]);
    errno = EMFILE;
    return false;
}

/* ---- Reading and writing ---- */

/* As wait_until_ready, for a descriptor that poll does not take. */
static bool wait_in_select(int fd, enum transfer transfer, int timeout_ms) {
    struct timeval timeout = {.tv_sec = timeout_ms / 1000, .tv_usec = timeout_ms % 1000 * 1000};
    fd_set set;

    if (fd >= FD_SETSIZE)
        return true;
    FD_ZERO(&set);
    FD_SET((unsigned)fd, &set);
    fd_set *readable = transfer == TO_READ ? &set : NULL;
    fd_set *writable = transfer == TO_WRITE ? &set : NULL;
    const int count = select(fd + 1, readable, writable, NULL, timeout_ms < 0 ? NULL : &timeout);
    if (count < 0)
        return errno != EINTR; /* the read or write will say what is wrong with FD */
    return count > 0;
}

/* Waits until FD can be read or written. On macOS, poll calls a terminal or a device invalid. */
bool wait_until_ready(int fd, enum transfer transfer, int timeout_ms) {
    struct pollfd request = {.fd = fd, .events = transfer == TO_READ ? POLLIN : POLLOUT};

    if (poll(&request, 1, timeout_ms) <= 0)
        return false;
    if ((request.revents & POLLNVAL) != 0)
        return wait_in_select(fd, transfer, timeout_ms);
    return true;
}

/* After a read or write of FD failed, returns whether to try it again. An inherited descriptor may
 * be non-blocking, so after EAGAIN this first waits until it is ready. */
static bool wait_to_retry(int fd, enum transfer transfer) {
    if (errno == EAGAIN && wait_until_ready(fd, transfer, WAIT_FOREVER))
        return true;
    return should_restart_call();
}

enum { AT_CURRENT_POSITION = -1 };

/* Reads until it has LENGTH bytes or the input ends, from OFFSET or AT_CURRENT_POSITION. Returns
 * the count, or -1. */
static ssize_t read_until_full(int fd, char *into, size_t length, off_t offset) {
    size_t done = 0;

    while (done < length) {
        const size_t wanted = MIN(length - done, MAX_TRANSFER);
        ssize_t count;
        if (offset < 0)
            count = read(fd, into + done, wanted);
        else
            count = pread(fd, into + done, wanted, offset + (off_t)done);
        if (count == 0)
            break;
        if (count > 0)
            done += (size_t)count;
        else if (!wait_to_retry(fd, TO_READ))
            return -1;
    }
    return (ssize_t)done;
}

ssize_t read_fully(int fd, void *into, size_t length) {
    return read_until_full(fd, into, length, AT_CURRENT_POSITION);
}

ssize_t read_fully_at(int fd, void *into, size_t length, uint64_t offset) {
    return read_until_full(fd, into, length, (off_t)offset);
}

bool write_fully(int fd, const void *bytes, size_t length) {
    size_t done = 0;

    while (done < length) {
        const size_t wanted = MIN(length - done, MAX_TRANSFER);
        const ssize_t count = write(fd, (const char *)bytes + done, wanted);
        if (count >= 0)
            done += (size_t)count;
        else if (errno == EFAULT && recover_pages((const char *)bytes + done, wanted))
            continue;
        else if (!wait_to_retry(fd, TO_WRITE))
            return false;
    }
    return true;
}

/* ---- Renaming, and the clock ---- */

/* Renames within one directory. Without REPLACE, it fails with EEXIST if TO exists, and it tries
 * three ways to do that, the safest first. */
bool rename_file(int directory, const char *from, const char *to, bool replace) {
    struct stat status;

    if (replace)
        return renameat(directory, from, directory, to) == 0;
    if (rename_no_replace(directory, from, to))
        return true;
    if (linkat(directory, from, directory, to, 0) == 0)
        return unlinkat(directory, from, 0) == 0;

    /* Directories, and some file systems, have no hard links. All that is left is to look first. */
    if (fstatat(directory, to, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        errno = EEXIST;
        return false;
    }
    if (errno != ENOENT)
        return false;
    return renameat(directory, from, directory, to) == 0;
}

uint64_t cpu_time_us(void) {
    struct timespec used = {0};

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (uint64_t)used.tv_sec * 1000000 + (uint64_t)used.tv_nsec / 1000;
}

uint64_t monotonic_ms(void) {
    struct timespec now = {0};

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}
