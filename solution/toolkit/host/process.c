#include "host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/wait.h>
#include <unistd.h>

static void wake_up(int number) {
    (void)number;
}

/* SIGCHLD comes only inside pselect, so no exit falls between a look and a wait. */
void process_prepare(void) {
    sigset_t blocked;

    sigemptyset(&blocked);
    sigaddset(&blocked, SIGCHLD);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = wake_up}, NULL);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

/* Returns 0, or an errno. The program inherits none of the signals that we ignore or block. */
static int spawn(const char *const *words, int out, int err, pid_t *id) {
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t all, none;
    int failure;

    sigfillset(&all);
    sigemptyset(&none);
    if ((failure = posix_spawn_file_actions_init(&files)) != 0)
        return failure;
    if ((failure = posix_spawnattr_init(&attributes)) == 0) {
        posix_spawnattr_setsigdefault(&attributes, &all);
        posix_spawnattr_setsigmask(&attributes, &none);
        posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
                                                  POSIX_SPAWN_SETSIGMASK);
        if (posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0) != 0 ||
            posix_spawn_file_actions_adddup2(&files, out, STDOUT_FILENO) != 0 ||
            posix_spawn_file_actions_adddup2(&files, err, STDERR_FILENO) != 0)
            failure = ENOMEM;
        else
            failure = posix_spawn(id, words[0], &files, &attributes, (char *const *)words, environ);
        posix_spawnattr_destroy(&attributes);
    }
    posix_spawn_file_actions_destroy(&files);
    return failure;
}

/* Takes what is in a pipe now, and closes it at its end. */
static bool drain(struct process *process, int *fd, struct buffer *into, struct error *error) {
    static char piece[1 << 16];
    ssize_t count = -1;

    while (*fd >= 0 && into->length <= process->max_output &&
           (count = read(*fd, piece, sizeof piece)) > 0)
        if (!buffer_append(into, piece, (size_t)count, error))
            return false;
    if (count == 0) {
        close(*fd);
        *fd = -1;
    }
    if (into->length > process->max_output)
        process->ending = ENDED_BY_OUTPUT_LIMIT;
    return true;
}

static void await_news(const int pipes[2], uint64_t ms) {
    sigset_t none;
    fd_set readable;

    sigemptyset(&none);
    FD_ZERO(&readable);
    for (size_t i = 0; i < 2; i++)
        if (pipes[i] >= 0)
            FD_SET((unsigned)pipes[i], &readable);
    pselect(MAX(pipes[0], pipes[1]) + 1, &readable, NULL, NULL,
            &(struct timespec){(time_t)(ms / 1000), (long)(ms % 1000) * 1000000}, &none);
}

/* It stays a zombie, so that no other process can get its number before its group is ended. */
static bool has_exited(pid_t id) {
    siginfo_t news = {0};
    return waitid(P_PID, (id_t)id, &news, WEXITED | WNOHANG | WNOWAIT) != 0 || news.si_pid != 0;
}

/* The end of the output is not awaited: a child that it left may hold the pipes open. */
static bool attend(struct process *process, pid_t id, int pipes[2], struct error *error) {
    const uint64_t deadline = milliseconds() + process->timeout_ms;

    while (caught_interrupt() == 0) {
        const bool is_over = has_exited(id);
        const uint64_t now = milliseconds();
        if (!drain(process, &pipes[0], &process->out, error) ||
            !drain(process, &pipes[1], &process->err, error))
            return false;
        if (!is_over && now >= deadline && process->ending == ENDED_BY_EXIT)
            process->ending = ENDED_BY_TIMEOUT;
        if (is_over || process->ending != ENDED_BY_EXIT)
            return true;
        await_news(pipes, deadline - now);
    }
    return FAIL(error, FAULT_SYSTEM, "interrupted");
}

static void put_down(struct process *process, pid_t id) {
    int status = 0;

    kill(-id, SIGKILL);
    kill(id, SIGKILL); /* it may have left its group */
    while (waitpid(id, &status, 0) < 0 && errno == EINTR)
        continue;
    if (process->ending == ENDED_BY_EXIT && WIFSIGNALED(status))
        process->ending = ENDED_BY_SIGNAL;
    process->number = WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status);
}

static bool open_outlet(int *ours, int *theirs, struct error *error) {
    int ends[2];

    if (!open_pipe(ends))
        return FAIL_SYSTEM(error, "cannot make a pipe");
    *ours = ends[0];
    *theirs = ends[1];
    fcntl(*ours, F_SETFL, O_NONBLOCK);
    return *ours < FD_SETSIZE || FAIL(error, FAULT_SYSTEM, "too many files are open");
}

static void close_both(const int fds[2]) {
    for (size_t i = 0; i < 2; i++)
        if (fds[i] >= 0)
            close(fds[i]);
}

bool process_run(struct process *process, const char *const *words, struct error *error) {
    int ours[2] = {-1, -1}, theirs[2] = {-1, -1};
    pid_t id = 0;
    bool ok = buffer_set(&process->out, span_of(""), error) &&
              buffer_set(&process->err, span_of(""), error) &&
              open_outlet(&ours[0], &theirs[0], error) && open_outlet(&ours[1], &theirs[1], error);

    process->number = ok ? spawn(words, theirs[0], theirs[1], &id) : 0;
    process->ending = process->number != 0 ? NEVER_STARTED : ENDED_BY_EXIT;
    close_both(theirs);
    if (process->number == EAGAIN || process->number == ENOMEM) { /* no fault of the program's */
        ok = FAIL(error, FAULT_SYSTEM, "cannot start a process: %s", strerror(process->number));
    } else if (ok && process->number == 0) {
        ok = attend(process, id, ours, error);
        put_down(process, id);
    }
    close_both(ours);
    return ok;
}

void process_free(struct process *process) {
    buffer_free(&process->out);
    buffer_free(&process->err);
}

static bool append_step(struct buffer *path, struct span step, struct error *error) {
    return buffer_append(path, "/", 1, error) &&
           buffer_append(path, step.bytes, step.length, error);
}

static bool make_absolute(struct span path, struct buffer *found, struct error *error) {
    char here[PATH_MAX];

    if (path.length > 0 && path.bytes[0] == '/')
        return buffer_set(found, path, error);
    if (getcwd(here, sizeof here) == NULL)
        return FAIL_SYSTEM(error, "cannot tell the current directory");
    return buffer_set(found, span_of(here), error) && append_step(found, path, error);
}

bool absolute_path(const char *path, struct buffer *found, struct error *error) {
    return make_absolute(span_of(path), found, error);
}

bool find_in_path(const char *name, struct buffer *found, struct error *error) {
    struct stat status;

    for (const char *rest = getenv("PATH"); rest != NULL;) {
        const struct span directory = {rest, strcspn(rest, ":")};
        if (!make_absolute(directory, found, error) || !append_step(found, span_of(name), error))
            return false;
        if (stat(found->bytes, &status) == 0 && S_ISREG(status.st_mode) &&
            access(found->bytes, X_OK) == 0)
            return true;
        rest = rest[directory.length] == ':' ? rest + directory.length + 1 : NULL;
    }
    return buffer_set(found, span_of(""), error);
}
