/* Running another program, which may hang, crash or print without end. This is no sandbox.
 *
 *   1. Start it in a new process group, with a pipe for each of stdout and stderr.
 *   2. Collect its output until it exits, its time is up, or it has printed too much.
 *   3. Kill its group, and reap it. */
#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/wait.h>
#include <unistd.h>

/* The same end of each of the child's two output pipes. A descriptor that is not open is -1. */
struct pipe_ends {
    int out, err;
};

/* Does nothing. Having a handler is what lets SIGCHLD end a wait in pselect. */
static void handle_child_signal(int signal_number) {
    (void)signal_number;
}

/* Turns core dumps off, and blocks SIGCHLD. That signal is then let in only during pselect, so that
 * a child cannot exit unnoticed between a check on it and the wait. */
void process_prepare(void) {
    const struct sigaction action = {.sa_handler = handle_child_signal};
    const struct rlimit no_core_dumps = {0, 0};
    sigset_t blocked;

    sigemptyset(&blocked);
    sigaddset(&blocked, SIGCHLD);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
    sigaction(SIGCHLD, &action, NULL);
    setrlimit(RLIMIT_CORE, &no_core_dumps);
}

/* ---- Starting ---- */

/* Makes a pipe for one of the child's outputs. Its READ_END does not block, and suits pselect. */
static bool open_output_pipe(int *read_end, int *write_end, struct error *error) {
    int ends[2];

    if (!open_pipe(ends))
        return FAIL_SYSTEM(error, "cannot make a pipe");
    *read_end = ends[0];
    *write_end = ends[1];
    fcntl(*read_end, F_SETFL, O_NONBLOCK);
    if (*read_end >= FD_SETSIZE)
        return FAIL(error, FAULT_SYSTEM, "too many files are open");
    return true;
}

static void close_pipe_ends(struct pipe_ends ends) {
    if (ends.out >= 0)
        close(ends.out);
    if (ends.err >= 0)
        close(ends.err);
}

/* Has the child read from /dev/null and write to the pipes. Fails only if memory runs out. */
static bool add_redirections(posix_spawn_file_actions_t *actions, struct pipe_ends write_ends) {
    if (posix_spawn_file_actions_addopen(actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0) != 0)
        return false;
    if (posix_spawn_file_actions_adddup2(actions, write_ends.out, STDOUT_FILENO) != 0)
        return false;
    return posix_spawn_file_actions_adddup2(actions, write_ends.err, STDERR_FILENO) == 0;
}

/* Starts ARGV in a new process group, with no signal ignored or blocked. Returns 0, or an errno. */
static int spawn_in_new_group(const char *const *argv, const posix_spawn_file_actions_t *actions,
                              pid_t *pid) {
    posix_spawnattr_t attributes;
    sigset_t all_signals, no_signals;
    int result = posix_spawnattr_init(&attributes);

    if (result != 0)
        return result;
    sigfillset(&all_signals);
    sigemptyset(&no_signals);
    posix_spawnattr_setsigdefault(&attributes, &all_signals);
    posix_spawnattr_setsigmask(&attributes, &no_signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETSIGMASK);
    result = posix_spawn(pid, argv[0], actions, &attributes, (char *const *)argv, environ);
    posix_spawnattr_destroy(&attributes);
    return result;
}

/* Starts ARGV with its output going to the pipes, and sets PID. Returns 0, or an errno. */
static int spawn_child(const char *const *argv, struct pipe_ends write_ends, pid_t *pid) {
    posix_spawn_file_actions_t actions;
    int result = posix_spawn_file_actions_init(&actions);

    if (result != 0)
        return result;
    if (add_redirections(&actions, write_ends))
        result = spawn_in_new_group(argv, &actions, pid);
    else
        result = ENOMEM;
    posix_spawn_file_actions_destroy(&actions);
    return result;
}

/* Empties the output buffers, makes the pipes, and starts the child. If its program cannot be run,
 * that is no failure, and `ending` becomes NEVER_STARTED. The caller closes the pipes. */
static bool start_child(struct process *process, const char *const *argv,
                        struct pipe_ends *read_ends, struct pipe_ends *write_ends, pid_t *pid,
                        struct error *error) {
    process->ending = ENDED_BY_EXIT; /* until something else is known */
    process->status = 0;
    if (!buffer_set(&process->out, span_of(""), error) ||
        !buffer_set(&process->err, span_of(""), error))
        return false;
    if (!open_output_pipe(&read_ends->out, &write_ends->out, error) ||
        !open_output_pipe(&read_ends->err, &write_ends->err, error))
        return false;

    process->status = spawn_child(argv, *write_ends, pid);
    if (process->status != 0)
        process->ending = NEVER_STARTED;
    if (process->status == EAGAIN || process->status == ENOMEM) /* no fault of the program's */
        return FAIL(error, FAULT_SYSTEM, "cannot start a process: %s", strerror(process->status));
    return true;
}

/* ---- Collecting output ---- */

/* Appends to OUTPUT what the pipe *FD holds now. At the pipe's end it closes *FD and sets it to -1.
 * If OUTPUT passes the limit, that becomes the process's `ending`. */
static bool drain_pipe(struct process *process, int *fd, struct buffer *output,
                       struct error *error) {
    static char chunk[1 << 16];

    while (*fd >= 0 && output->length <= process->max_output) {
        const ssize_t count = read(*fd, chunk, sizeof chunk);
        if (count < 0)
            break; /* the pipe is empty for now */
        if (count == 0) {
            close(*fd);
            *fd = -1;
        } else if (!buffer_append(output, chunk, (size_t)count, error)) {
            return false;
        }
    }
    if (output->length > process->max_output)
        process->ending = ENDED_BY_OUTPUT_LIMIT;
    return true;
}

/* Sleeps until a pipe can be read, a signal such as SIGCHLD comes, or TIMEOUT_MS have passed. */
static void wait_for_activity(struct pipe_ends read_ends, uint64_t timeout_ms) {
    const struct timespec timeout = {.tv_sec = (time_t)(timeout_ms / 1000),
                                     .tv_nsec = (long)(timeout_ms % 1000) * 1000000};
    sigset_t no_signals;
    fd_set readable;

    sigemptyset(&no_signals);
    FD_ZERO(&readable);
    if (read_ends.out >= 0)
        FD_SET((unsigned)read_ends.out, &readable);
    if (read_ends.err >= 0)
        FD_SET((unsigned)read_ends.err, &readable);
    pselect(MAX(read_ends.out, read_ends.err) + 1, &readable, NULL, NULL, &timeout, &no_signals);
}

/* Returns whether the child has exited, but does not reap it. While it is a zombie, no other
 * process can get its pid, so it is still safe to kill its group. */
static bool has_exited(pid_t pid) {
    siginfo_t info = {0};

    if (waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) != 0)
        return true;
    if (info.si_pid == 0)
        return false;
    /* macOS also reports a child that has only been stopped. */
    return info.si_code == CLD_EXITED || info.si_code == CLD_KILLED || info.si_code == CLD_DUMPED;
}

/* Collects the child's output until it exits or passes a limit. This does not wait for the pipes to
 * end, because a process that the child left behind may hold them open. */
static bool collect_output(struct process *process, pid_t pid, struct pipe_ends *read_ends,
                           struct error *error) {
    const uint64_t deadline = monotonic_ms() + process->timeout_ms;

    while (caught_interrupt() == 0) {
        const bool is_finished = has_exited(pid);
        const uint64_t now = monotonic_ms();
        if (!drain_pipe(process, &read_ends->out, &process->out, error))
            return false;
        if (!drain_pipe(process, &read_ends->err, &process->err, error))
            return false;
        if (is_finished || process->ending == ENDED_BY_OUTPUT_LIMIT)
            return true;
        if (now >= deadline) {
            process->ending = ENDED_BY_TIMEOUT;
            return true;
        }
        wait_for_activity(*read_ends, deadline - now);
    }
    return FAIL(error, FAULT_SYSTEM, "interrupted");
}

/* ---- Ending ---- */

/* Kills the child and its process group, reaps it, and records its exit status or signal. */
static void kill_and_reap(struct process *process, pid_t pid) {
    int status = 0;

    kill(-pid, SIGKILL);
    kill(pid, SIGKILL); /* it may have left its group */
    while (waitpid(pid, &status, 0) < 0)
        if (errno != EINTR)
            break;
    if (process->ending == ENDED_BY_EXIT && WIFSIGNALED(status))
        process->ending = ENDED_BY_SIGNAL;
    process->status = WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status);
}

/* Runs ARGV, and records in PROCESS how it ended and what it printed. Fails only if resources run
 * out, or an interrupt is caught. */
bool process_run(struct process *process, const char *const *argv, struct error *error) {
    struct pipe_ends read_ends = {-1, -1};
    struct pipe_ends write_ends = {-1, -1};
    pid_t pid = 0;

    bool ok = start_child(process, argv, &read_ends, &write_ends, &pid, error);
    close_pipe_ends(write_ends);
    if (ok && process->ending != NEVER_STARTED) {
        ok = collect_output(process, pid, &read_ends, error);
        kill_and_reap(process, pid);
    }
    close_pipe_ends(read_ends);
    return ok;
}

void process_free(struct process *process) {
    buffer_free(&process->out);
    buffer_free(&process->err);
}
