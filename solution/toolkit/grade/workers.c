/* The worker pool, which grades several programs at once.
 *
 * Each program gets a worker: a forked process that runs all the selected cases on it. There are at
 * most as many at a time as the machine has cores. For each case a worker sends a record through a
 * pipe: a letter for the verdict, the evidence, and a NUL. The parent collects the records, and
 * delivers each program's outcomes in the order in which the programs were named.
 *
 * An error with an empty message has been printed already, or is for another process to print. */
#include "cli/cli.h"
#include "grade/internal.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

enum { VERDICT_LETTER_BASE = 'a' }; /* is added to a verdict, so that its byte is never NUL */

struct worker {
    pid_t pid;  /* 0 before it starts, and after it ends */
    int fd;     /* the reading end of its pipe */
    int status; /* from waitpid */
    struct buffer records;
};

struct worker_pool {
    struct grading *grading;
    struct worker *workers; /* one for each program */
    size_t started;         /* the workers before this index have been started */
    size_t delivered; /* those before this index have ended, and their outcomes are passed on */
    size_t running;
    struct pollfd *poll_fds;  /* has room for all workers */
    struct outcome *outcomes; /* of one program at a time */
};

static bool is_running(const struct worker *worker) {
    return worker->pid != 0;
}

/* ---- In a worker ---- */

/* Sends one case's record to the parent. That fails if the parent was killed. Each worker then
 * tries to remove the scratch directory in its stead, and the last one succeeds. */
static bool send_record(const struct worker_pool *pool, int fd, enum verdict verdict,
                        const struct buffer *evidence, struct error *error) {
    const char letter = (char)(VERDICT_LETTER_BASE + verdict);

    if (!buffer_check(evidence, error))
        return false;
    if (!write_fully(fd, &letter, 1) ||
        !write_fully(fd, buffer_text(evidence), evidence->length + 1)) {
        rmdir(pool->grading->settings.scratch);
        return fail_silently(FAULT_SYSTEM, error);
    }
    return true;
}

/* Runs PROGRAM on TEST, and sends the record to FD. The case is skipped if a prerequisite hung, as
 * to wait out the same hang again and again would tell nothing new. */
static bool grade_case(const struct worker_pool *pool, const struct program *program,
                       const struct test_case *test, int fd, struct error *error) {
    const struct grading *grading = pool->grading;
    const struct test_case *hung = find_hung_prerequisite(grading->plan, pool->outcomes, test);
    struct outcome *outcome = &pool->outcomes[test - grading->plan->tests];
    struct buffer evidence = {0};
    bool ok = true;

    *outcome = (struct outcome){.verdict = VERDICT_SKIPPED, .evidence = "", .root_cause = hung};
    if (hung != NULL)
        buffer_printf(&evidence, "It was not run, as %s hangs.\n", hung->definition->name);
    else
        ok = run_test_case(&grading->settings, program, test, &outcome->verdict, &evidence, error);
    if (ok)
        ok = send_record(pool, fd, outcome->verdict, &evidence, error);
    buffer_free(&evidence);
    return ok;
}

static bool grade_selected_cases(const struct worker_pool *pool, const struct program *program,
                                 int fd, struct error *error) {
    const struct test_plan *plan = pool->grading->plan;

    for (size_t i = 0; i < plan->count; i++) {
        if (!plan->tests[i].is_selected)
            continue;
        if (!grade_case(pool, program, &plan->tests[i], fd, error))
            return false;
    }
    return true;
}

/* All that a newly forked worker does: it grades PROGRAM, and sends the records to FD. It leaves
 * the terminal's process group, so that it always gets to end the program that it started. */
static bool worker_main(struct worker_pool *pool, const struct program *program, int fd,
                        struct error *error) {
    pool->grading->is_worker = true;
    setpgid(0, 0);
    signal(SIGTTOU, SIG_IGN);
    progress_start_bytes("", 0); /* only the parent shows progress */
    process_prepare();
    for (size_t i = pool->delivered; i < pool->started; i++)
        if (is_running(&pool->workers[i]))
            close(pool->workers[i].fd);

    const bool ok = grade_selected_cases(pool, program, fd, error);
    if (!ok && caught_interrupt() != 0)
        error->message[0] = '\0'; /* the parent reports the interrupt */
    close(fd);
    return ok;
}

/* ---- In the parent ---- */

/* Forks a worker for the next program. The worker returns from here too, when it is done. */
static bool start_worker(struct worker_pool *pool, struct error *error) {
    enum { READ_END, WRITE_END };
    int ends[2];

    if (!output_flush(error)) /* or the worker would print the buffered output again */
        return false;
    if (!open_pipe(ends))
        return FAIL_SYSTEM(error, "cannot make a pipe");
    progress_clear();

    const pid_t pid = fork();
    if (pid < 0) {
        error_system(error, "cannot start a process");
        close(ends[WRITE_END]);
        close(ends[READ_END]);
        return false;
    }
    if (pid == 0) {
        close(ends[READ_END]);
        return worker_main(pool, &pool->grading->programs[pool->started], ends[WRITE_END], error);
    }
    close(ends[WRITE_END]);
    pool->workers[pool->started] = (struct worker){.pid = pid, .fd = ends[READ_END]};
    pool->started++;
    pool->running++;
    return true;
}

/* Closes WORKER's pipe, and waits for it to end. */
static void reap_worker(struct worker_pool *pool, struct worker *worker) {
    pid_t result;

    close(worker->fd);
    do {
        result = waitpid(worker->pid, &worker->status, 0);
    } while (result < 0 && errno == EINTR);
    worker->pid = 0;
    pool->running--;
}

/* Returns how many records end in BYTES. */
static uint64_t count_record_ends(const char *bytes, size_t length) {
    uint64_t count = 0;

    for (size_t i = 0; i < length; i++)
        if (bytes[i] == '\0')
            count++;
    return count;
}

/* Reads once from WORKER's pipe into its `records`, and reaps the worker at the end of the pipe.
 * Fails if the worker exited with an error, which it has printed itself. */
static bool read_from_worker(struct worker_pool *pool, struct worker *worker, struct error *error) {
    char chunk[4096];
    const ssize_t length = read(worker->fd, chunk, sizeof chunk);

    if (length < 0 && errno == EINTR)
        return true;
    if (length < 0)
        return FAIL_SYSTEM(error, "cannot read from a pipe");
    if (length == 0) {
        reap_worker(pool, worker);
        if (WIFEXITED(worker->status) && WEXITSTATUS(worker->status) != 0)
            return fail_silently(FAULT_SYSTEM, error);
    }
    if (!buffer_append(&worker->records, chunk, (size_t)length, error))
        return false;
    return progress_add(count_record_ends(chunk, (size_t)length), error);
}

/* Waits until some running worker has sent something or ended, and reads from each that has. */
static bool poll_workers(struct worker_pool *pool, struct error *error) {
    nfds_t count = 0;

    for (size_t i = pool->delivered; i < pool->started; i++) {
        if (!is_running(&pool->workers[i]))
            continue;
        pool->poll_fds[count] = (struct pollfd){.fd = pool->workers[i].fd, .events = POLLIN};
        count++;
    }
    if (poll(pool->poll_fds, count, -1) < 0) {
        if (errno == EINTR)
            return progress_add(0, error); /* which fails if the user has interrupted us */
        return FAIL_SYSTEM(error, "cannot wait for a pipe");
    }

    const struct pollfd *polled = pool->poll_fds;
    for (size_t i = pool->delivered; i < pool->started; i++) {
        if (!is_running(&pool->workers[i]))
            continue;
        if (polled->revents != 0 && !read_from_worker(pool, &pool->workers[i], error))
            return false;
        polled++;
    }
    return true;
}

/* Removes the first record from RECORDS, and returns its outcome. There is no whole record if the
 * worker was killed, which the program under test can do. */
static struct outcome take_record(struct span *records) {
    const char *record = records->bytes;
    const size_t length = strlen(record); /* a NUL follows RECORDS, as it does any buffer */

    if (length == records->length)
        return (struct outcome){.verdict = VERDICT_NOT_RUN,
                                .evidence =
                                    "The process that was grading this program was killed.\n"};
    *records = span_from(*records, length + 1);
    return (struct outcome){.verdict = (enum verdict)(record[0] - VERDICT_LETTER_BASE),
                            .evidence = record + 1};
}

/* Turns the records of the next program, whose worker has ended, into outcomes with their root
 * causes, and passes those to `on_graded`. */
static bool deliver_next_program(struct worker_pool *pool, struct error *error) {
    const struct grading *grading = pool->grading;
    const struct test_plan *plan = grading->plan;
    const struct program *program = &grading->programs[pool->delivered];
    struct worker *worker = &pool->workers[pool->delivered];
    struct span records = buffer_span(&worker->records);

    for (size_t i = 0; i < plan->count; i++) {
        if (!plan->tests[i].is_selected)
            continue;
        pool->outcomes[i] = take_record(&records);
        pool->outcomes[i].root_cause = find_root_cause(plan, pool->outcomes, &plan->tests[i]);
    }
    pool->delivered++;
    progress_clear();
    const bool ok = grading->on_graded(grading->context, program, pool->outcomes, error);
    buffer_free(&worker->records);
    return ok;
}

/* Does the most urgent thing: deliver a finished program, start a worker, or wait for records. */
static bool advance_pool(struct worker_pool *pool, size_t max_running, struct error *error) {
    if (pool->delivered < pool->started && !is_running(&pool->workers[pool->delivered]))
        return deliver_next_program(pool, error);
    if (pool->running < max_running && pool->started < pool->grading->program_count)
        return start_worker(pool, error);
    return poll_workers(pool, error);
}

/* Ends the workers that still run after an error, and waits for them. */
static void stop_workers(struct worker_pool *pool) {
    for (size_t i = 0; i < pool->started; i++)
        if (is_running(&pool->workers[i]))
            kill(pool->workers[i].pid, SIGTERM);
    for (size_t i = 0; i < pool->started; i++)
        if (is_running(&pool->workers[i]))
            reap_worker(pool, &pool->workers[i]);
}

/* Goes on until all programs are delivered. A worker returns when its own program is graded. */
static bool grade_all_programs(struct worker_pool *pool, struct error *error) {
    const struct grading *grading = pool->grading;
    const size_t cores = count_cores();

    progress_start_counting("grading", grading->program_count * grading->plan->selected_count,
                            "runs");
    while (!grading->is_worker && pool->delivered < grading->program_count)
        if (!advance_pool(pool, cores, error))
            return false;
    return true;
}

/* Grades all programs in a new scratch directory, whose path goes into SCRATCH. Whatever happens,
 * the parent then leaves neither a worker nor that directory behind. */
static bool run_pool(struct worker_pool *pool, struct buffer *scratch, struct error *error) {
    struct grading *grading = pool->grading;

    if (!make_scratch_directory(scratch, NULL, error))
        return false;
    grading->settings.scratch = scratch->bytes;

    const bool ok = grade_all_programs(pool, error);
    if (grading->is_worker)
        return ok;
    stop_workers(pool);
    progress_clear();
    if (!remove_scratch_directory(scratch->bytes))
        fprintf(stderr, "parse_lfs: cannot remove all of %s.\n", ESCAPE_TEXT(scratch->bytes));
    return ok;
}

static bool allocate_pool(struct worker_pool *pool, struct error *error) {
    const struct grading *grading = pool->grading;

    pool->workers = allocate(grading->program_count, sizeof *pool->workers, error);
    if (pool->workers == NULL)
        return false;
    pool->poll_fds = allocate(grading->program_count, sizeof *pool->poll_fds, error);
    if (pool->poll_fds == NULL)
        return false;
    pool->outcomes = allocate(grading->plan->count, sizeof *pool->outcomes, error);
    return pool->outcomes != NULL;
}

static void free_pool(struct worker_pool *pool) {
    for (size_t i = 0; i < pool->started; i++)
        buffer_free(&pool->workers[i].records);
    free(pool->workers);
    free(pool->poll_fds);
    free(pool->outcomes);
}

bool grade_programs(struct grading *grading, struct error *error) {
    struct worker_pool pool = {.grading = grading};
    struct buffer scratch = {0};

    catch_interrupts();
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL); /* if it stayed ignored, waitpid would give no status */

    bool ok = allocate_pool(&pool, error);
    if (ok)
        ok = run_pool(&pool, &scratch, error);
    buffer_free(&scratch);
    free_pool(&pool);
    return ok;
}
