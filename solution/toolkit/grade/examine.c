#include "grade/internal.h"
#include "grade/ufs/ufs.h"
#include "host/host.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

enum {
    SPARE_OUTPUT = 1 << 20, /* past what is expected */
    VALGRIND_SLOWDOWN = 20,
    VALGRIND_STATUS = 97,
};

static const char *const valgrind_options[] = {"--quiet", "--leak-check=full", "--vgdb=no",
                                               "--trace-children=yes", "--error-exitcode=97"};

struct run {
    const struct rules *rules;
    const struct program *program;
    const struct test_case *test;
    bool seeks_leaks;
    struct buffer executable;
    char image[80], source[80];
    struct process process;
    enum verdict verdict;
    struct buffer *evidence;
};

static bool start_and_wait(struct run *run, struct error *error) {
    const char *words[1 + COUNT_OF(valgrind_options) + 2 + MAX_ARGUMENTS + 1] = {0}, **next = words;
    const struct test_case *test = run->test;

    for (size_t i = 0; run->seeks_leaks && i <= COUNT_OF(valgrind_options); i++)
        *next++ = i == 0 ? run->rules->valgrind : valgrind_options[i - 1];
    *next++ = buffer_text(&run->executable);
    if (!run->program->is_folder)
        *next++ = test->definition->command;
    for (size_t i = 0; i < MAX_ARGUMENTS && test->arguments[i].kind != ARGUMENT_NONE; i++)
        *next++ = test->arguments[i].kind == ARGUMENT_IMAGE ? run->image
                  : test->arguments[i].kind == ARGUMENT_SOURCE
                      ? run->source
                      : buffer_text(&test->arguments[i].text);
    run->process.timeout_ms = run->rules->timeout_ms * (run->seeks_leaks ? VALGRIND_SLOWDOWN : 1);
    run->process.max_output = test->expected_stdout.length + SPARE_OUTPUT;
    return process_run(&run->process, words, error);
}

static void tell_of_ending(const struct run *run) {
    const struct process *process = &run->process;

    if (process->ending == ENDED_BY_TIMEOUT)
        buffer_printf(run->evidence, "It was still running after %g s, and was stopped.\n",
                      (double)process->timeout_ms / 1000);
    else if (process->ending == ENDED_BY_OUTPUT_LIMIT)
        buffer_printf(run->evidence, "It printed over 1 MiB too much, and was stopped.\n");
    else if (process->ending == ENDED_BY_SIGNAL)
        buffer_printf(run->evidence, "It crashed with signal %d (%s).\n", process->number,
                      strsignal(process->number));
    else if (process->number != run->test->expected_status)
        buffer_printf(run->evidence, "It exited with status %d, and should with %d.\n",
                      process->number, run->test->expected_status);
}

/* A program that was cut short has lost what it had buffered, so a right start says nothing. */
static bool is_worth_comparing(const struct process *process, struct span expected,
                               struct span got) {
    if (process->ending != ENDED_BY_EXIT)
        expected.length = MIN(expected.length, got.length);
    return !span_equal(expected, got);
}

static enum verdict verdict_of(const struct process *process, const struct test_case *test) {
    const struct span out = buffer_span(&process->out),
                      message = buffer_span(&test->expected_stderr);
    const bool is_out_right = span_equal(out, buffer_span(&test->expected_stdout)),
               is_err_right = span_equal(buffer_span(&process->err), message),
               is_status_right = process->number == test->expected_status;

    if (process->ending != ENDED_BY_EXIT)
        return process->ending == ENDED_BY_TIMEOUT  ? VERDICT_TIMEOUT
               : process->ending == ENDED_BY_SIGNAL ? VERDICT_CRASH
                                                    : VERDICT_OUTPUT;
    if (is_out_right && is_err_right)
        return is_status_right ? VERDICT_PASS : VERDICT_ONLY_STATUS;
    if (message.length > 0 && (is_status_right || span_equal(out, message)))
        return VERDICT_MISWORDED;
    return !is_out_right ? VERDICT_OUTPUT : is_status_right ? VERDICT_STRAY_STDERR : VERDICT_STATUS;
}

static void judge_output(struct run *run) {
    const struct process *process = &run->process;
    const struct span out = buffer_span(&process->out), err = buffer_span(&process->err),
                      right_out = buffer_span(&run->test->expected_stdout),
                      right_err = buffer_span(&run->test->expected_stderr);

    run->verdict = verdict_of(process, run->test);
    tell_of_ending(run);
    if (run->verdict == VERDICT_STRAY_STDERR)
        buffer_printf(run->evidence, "Its stdout is right, but stderr must stay empty.\n");
    if (right_err.length > 0 && span_equal(out, right_err) && err.length == 0) {
        buffer_printf(run->evidence,
                      "The message is right, but went to stdout and not to stderr.\n");
        return;
    }
    if (is_worth_comparing(process, right_out, out))
        tell_mismatch(run->evidence,
                      strcmp(run->test->definition->command, "ls") == 0 ? LISTING : OTHER_STDOUT,
                      right_out, out);
    if (right_err.length == 0)
        tell_lines(run->evidence, "stderr:", err);
    else if (is_worth_comparing(process, right_err, err))
        tell_mismatch(run->evidence, STDERR, right_err, err);
}

/* Valgrind's lines, without the "==123== " that starts each. */
static void tell_valgrinds_lines(struct buffer *evidence, const char *text) {
    for (size_t count = 0; count < 6 && (text = strstr(text, "== ")) != NULL; count++) {
        const struct span line = {text + 3, strcspn(text + 3, "\n")};
        if (line.length == 0)
            return;
        buffer_printf(evidence, "valgrind: %s\n", ESCAPE(line));
        text = line.bytes + line.length;
    }
}

/* The same run has passed without valgrind. */
static void judge_leaks(struct run *run) {
    const struct process *process = &run->process;

    if (process->ending == ENDED_BY_EXIT && process->number == run->test->expected_status &&
        span_equal(buffer_span(&process->out), buffer_span(&run->test->expected_stdout)))
        return;
    if ((process->ending == ENDED_BY_EXIT && process->number == VALGRIND_STATUS) ||
        process->ending == ENDED_BY_SIGNAL) {
        run->verdict = VERDICT_LEAK;
        buffer_printf(run->evidence, "The answer is right, but memory is leaked or misused.\n");
        tell_valgrinds_lines(run->evidence, process->err.bytes);
        return;
    }
    run->verdict = process->ending == ENDED_BY_TIMEOUT ? VERDICT_TIMEOUT : VERDICT_NOT_RUN;
    buffer_printf(run->evidence,
                  "The answer is right, but valgrind could not run the program to its end.\n");
    tell_lines(run->evidence, "stderr:", buffer_span(&process->err));
}

/* The program may have done anything to its own directory, so the expected image goes beside it. */
static bool judge_written(struct run *run, struct error *error) {
    const size_t said = run->evidence->length;
    struct buffer path = {0};
    char name[32];

    snprintf(name, sizeof name, "%ld" EXPECTED_SUFFIX, (long)getpid());
    buffer_printf(&path, "%s/%s", run->rules->scratch, name);
    const bool ok = buffer_check(&path, error) &&
                    save_file(run->rules->scratch, name, "", &run->test->expected_image, error) &&
                    judge_image(run->test, buffer_text(&path), run->image, run->evidence, error);
    if (run->evidence->length > said)
        run->verdict = VERDICT_IMAGE;
    unlink(buffer_text(&path));
    buffer_free(&path);
    return ok;
}

static bool judge_run(struct run *run, struct error *error) {
    const struct test_case *test = run->test;

    if (run->seeks_leaks) {
        judge_leaks(run);
    } else if (run->process.ending == NEVER_STARTED) {
        run->verdict = VERDICT_NOT_RUN;
        tell_why_not_started(run->evidence, run->program, test, run->process.number);
    } else {
        judge_output(run);
    }
    return run->seeks_leaks || !test_writes_image(test) ||
           (run->verdict != VERDICT_PASS && !is_only_flawed(run->verdict)) ||
           judge_written(run, error);
}

static bool run_in_scratch(struct run *run, struct error *error) {
    struct buffer directory = {0};
    const bool is_made = scratch_make(&directory, run->rules->scratch, error);
    const bool ok =
        is_made && save_inputs(run->test, directory.bytes, error) &&
        (chdir(directory.bytes) == 0 || FAIL_SYSTEM(error, "cannot enter a scratch directory")) &&
        start_and_wait(run, error) && judge_run(run, error);

    if (is_made && chdir("/") == 0)
        scratch_remove(directory.bytes); /* what stays is tried again at the end, and reported */
    buffer_free(&directory);
    return ok;
}

bool examine_trial(const struct rules *rules, const struct program *program,
                   const struct test_case *test, enum verdict *verdict, struct buffer *evidence,
                   struct error *error) {
    struct run run = {.rules = rules, .program = program, .test = test, .evidence = evidence};

    add_executable(&run.executable, program, test);
    snprintf(run.image, sizeof run.image, "%s" IMAGE_SUFFIX, test->definition->name);
    snprintf(run.source, sizeof run.source, "%s" SOURCE_SUFFIX, test->definition->name);
    bool ok = buffer_check(&run.executable, error) && run_in_scratch(&run, error);
    run.seeks_leaks = true;
    if (ok && run.verdict == VERDICT_PASS && rules->valgrind != NULL)
        ok = run_in_scratch(&run, error);
    *verdict = run.verdict;
    buffer_free(&run.executable);
    process_free(&run.process);
    return ok && buffer_check(evidence, error);
}
