/* A worker sends a record for each case: a letter for the verdict, the evidence, and a NUL. */
#include "cli/cli.h"
#include "grade/internal.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

struct worker {
    pid_t id; /* 0 before it starts, and after it ends */
    int fd, status;
    struct buffer records;
};

struct crew {
    struct grading *grading;
    struct worker *workers; /* by program */
    size_t started, running, visited;
    struct pollfd *watched;
    struct outcome *outcomes;
};

/* It fails if the parent was killed, and then the last worker clears up for it. */
static bool send_record(const struct crew *crew, int fd, enum verdict verdict,
                        const struct buffer *evidence, struct error *error) {
    if (write_fully(fd, &(char){(char)('a' + verdict)}, 1) &&
        write_fully(fd, buffer_text(evidence), evidence->length + 1))
        return true;
    rmdir(crew->grading->rules.scratch);
    return FAIL(error, FAULT_SYSTEM, "%s", "");
}

/* To wait out the same hang again and again would tell nothing new. */
static bool work_on(const struct crew *crew, const struct program *program,
                    const struct test_case *test, int fd, struct error *error) {
    const struct test_plan *plan = crew->grading->plan;
    struct outcome *outcome = &crew->outcomes[test - plan->tests];
    struct buffer evidence = {0};
    bool ok = true;

    *outcome = (struct outcome){VERDICT_SKIPPED, "", find_hang(plan, crew->outcomes, test)};
    if (outcome->culprit != NULL)
        buffer_printf(&evidence, "It was not run, as %s hangs.\n",
                      outcome->culprit->definition->name);
    else
        ok = examine_trial(&crew->grading->rules, program, test, &outcome->verdict, &evidence,
                           error);
    ok = ok && buffer_check(&evidence, error) &&
         send_record(crew, fd, outcome->verdict, &evidence, error);
    buffer_free(&evidence);
    return ok;
}

/* It leaves the terminal's group, so that it always gets to end the program that it started. */
static bool work(struct crew *crew, const struct program *program, int fd, struct error *error) {
    const struct test_plan *plan = crew->grading->plan;
    bool ok = true;

    crew->grading->is_worker = true;
    setpgid(0, 0);
    signal(SIGTTOU, SIG_IGN);
    progress_start("", 0);
    process_prepare();
    for (size_t i = crew->visited; i < crew->started; i++)
        if (crew->workers[i].id != 0)
            close(crew->workers[i].fd);
    for (size_t i = 0; ok && i < plan->count; i++)
        ok = !plan->tests[i].is_selected || work_on(crew, program, &plan->tests[i], fd, error);
    if (!ok && caught_interrupt() != 0)
        error->message[0] = '\0'; /* the parent says so */
    close(fd);
    return ok;
}

static bool start_worker(struct crew *crew, struct error *error) {
    int ends[2];

    if (!output_flush(error)) /* or the worker would print it again */
        return false;
    if (!open_pipe(ends))
        return FAIL_SYSTEM(error, "cannot make a pipe");
    progress_clear();
    const pid_t id = fork();
    if (id < 0)
        error_system(error, "cannot start a process");
    close(ends[id != 0]);
    if (id == 0)
        return work(crew, &crew->grading->programs[crew->started], ends[1], error);
    if (id < 0) {
        close(ends[0]);
        return false;
    }
    crew->workers[crew->started++] = (struct worker){.id = id, .fd = ends[0]};
    crew->running++;
    return true;
}

static void await_worker(struct crew *crew, struct worker *worker) {
    close(worker->fd);
    while (waitpid(worker->id, &worker->status, 0) < 0 && errno == EINTR)
        continue;
    worker->id = 0;
    crew->running--;
}

static bool hear_worker(struct crew *crew, struct worker *worker, struct error *error) {
    char piece[4096];
    const ssize_t count = read(worker->fd, piece, sizeof piece);
    uint64_t done = 0;

    if (count < 0)
        return errno == EINTR || FAIL_SYSTEM(error, "cannot read from a pipe");
    if (count == 0)
        await_worker(crew, worker);
    if (count == 0 && WIFEXITED(worker->status) && WEXITSTATUS(worker->status) != 0)
        return FAIL(error, FAULT_SYSTEM, "%s", ""); /* it has said why */
    for (ssize_t i = 0; i < count; i++)
        done += piece[i] == '\0';
    return buffer_append(&worker->records, piece, (size_t)count, error) &&
           progress_add(done, error);
}

static bool hear_workers(struct crew *crew, struct error *error) {
    nfds_t count = 0;
    bool ok = true;

    for (size_t i = crew->visited; i < crew->started; i++)
        if (crew->workers[i].id != 0)
            crew->watched[count++] = (struct pollfd){.fd = crew->workers[i].fd, .events = POLLIN};
    if (poll(crew->watched, count, -1) < 0)
        return errno == EINTR ? progress_add(0, error)
                              : FAIL_SYSTEM(error, "cannot wait for a pipe");
    count = 0;
    for (size_t i = crew->visited; ok && i < crew->started; i++)
        if (crew->workers[i].id != 0 && crew->watched[count++].revents != 0)
            ok = hear_worker(crew, &crew->workers[i], error);
    return ok;
}

/* Records are lacking if the worker was killed, which its program can do. */
static struct outcome take_record(struct span *rest) {
    const struct span record = *rest;

    if (record.length == 0 || strlen(record.bytes) == record.length)
        return (struct outcome){VERDICT_NOT_RUN,
                                "The process that was grading this program was killed.\n", NULL};
    *rest = span_from(record, strlen(record.bytes) + 1);
    return (struct outcome){(enum verdict)(record.bytes[0] - 'a'), record.bytes + 1, NULL};
}

static bool visit_next(struct crew *crew, struct error *error) {
    const struct grading *grading = crew->grading;
    struct worker *worker = &crew->workers[crew->visited];
    struct span rest = buffer_span(&worker->records);

    for (size_t i = 0; i < grading->plan->count; i++) {
        if (!grading->plan->tests[i].is_selected)
            continue;
        crew->outcomes[i] = take_record(&rest);
        assign_culprit(grading->plan, crew->outcomes, &grading->plan->tests[i]);
    }
    progress_clear();
    const bool ok = grading->visit(grading->context, &grading->programs[crew->visited++],
                                   crew->outcomes, error);
    buffer_free(&worker->records);
    return ok;
}

static bool run_crew(struct crew *crew, struct error *error) {
    const struct grading *grading = crew->grading;
    const size_t cores = count_cores();
    bool ok = true;

    progress_start_counting("grading", grading->count * grading->plan->selected_count, "runs");
    while (ok && !grading->is_worker && crew->visited < grading->count)
        if (crew->visited < crew->started && crew->workers[crew->visited].id == 0)
            ok = visit_next(crew, error);
        else if (crew->running < cores && crew->started < grading->count)
            ok = start_worker(crew, error);
        else
            ok = hear_workers(crew, error);
    for (size_t i = 0; !grading->is_worker && i < crew->started; i++)
        if (crew->workers[i].id != 0)
            kill(crew->workers[i].id, SIGTERM);
    for (size_t i = 0; !grading->is_worker && i < crew->started; i++)
        if (crew->workers[i].id != 0)
            await_worker(crew, &crew->workers[i]);
    progress_clear();
    return ok;
}

bool grade_programs(struct grading *grading, struct error *error) {
    struct crew crew = {.grading = grading};
    struct buffer scratch = {0};

    catch_interrupts();
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL); /* if our caller ignores it, no status can be had */
    const bool is_ready =
        (crew.workers = allocate(grading->count, sizeof *crew.workers, error)) != NULL &&
        (crew.watched = allocate(grading->count, sizeof *crew.watched, error)) != NULL &&
        (crew.outcomes = allocate(grading->plan->count, sizeof *crew.outcomes, error)) != NULL &&
        scratch_make(&scratch, NULL, error);
    grading->rules.scratch = scratch.bytes;
    const bool ok = is_ready && run_crew(&crew, error);
    if (is_ready && !grading->is_worker && !scratch_remove(scratch.bytes))
        fprintf(stderr, "parse_lfs: cannot remove all of %s.\n", ESCAPE_TEXT(scratch.bytes));
    for (size_t i = 0; i < crew.started; i++)
        buffer_free(&crew.workers[i].records);
    buffer_free(&scratch);
    free(crew.workers);
    free(crew.watched);
    free(crew.outcomes);
    return ok;
}
