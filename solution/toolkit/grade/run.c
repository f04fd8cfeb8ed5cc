/* Runs one program on one test case, and gives the verdict with its evidence.
 *
 *   1. Make a scratch directory, and save the case's image in it.
 *   2. Run the program there, with limits on its time and its output.
 *   3. Compare its stdout, stderr and exit status with the expected ones.
 *   4. If its command writes, have the suite judge the image that it left.
 *   5. With --leaks, repeat a run that passed under valgrind.
 */
#include "grade/internal.h"
#include "host/host.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MAX_EXCESS_OUTPUT = 1 << 20, /* bytes past the expected output, before a program is stopped */
    VALGRIND_SLOWDOWN = 20,      /* the factor on the time limit */
    VALGRIND_ERROR_STATUS = 97,  /* as in valgrind_options */
    MAX_VALGRIND_LINES = 6,      /* that are shown as evidence */
};

static const char *const valgrind_options[] = {"--quiet", "--leak-check=full", "--vgdb=no",
                                               "--trace-children=yes", "--error-exitcode=97"};

enum run_mode { RUN_DIRECTLY, RUN_UNDER_VALGRIND };

struct test_run {
    const struct run_settings *settings;
    const struct program *program;
    const struct test_case *test;
    struct buffer executable;             /* its absolute path */
    char image_name[80], source_name[80]; /* the case's files, in the current directory */

    struct process process;
    enum verdict verdict;
    struct buffer *evidence;
};

/* ---- The program under test ---- */

bool program_find(struct program *program, const char *name, bool is_directory,
                  struct error *error) {
    const bool is_bare_name = !is_directory && strchr(name, '/') == NULL;

    *program = (struct program){.name = name, .is_directory = is_directory};
    if (name[0] == '\0')
        return FAIL(error, FAULT_USAGE, "a program's name is empty");
    if (is_bare_name && access(name, F_OK) != 0) {
        if (!find_in_path(name, &program->path, error))
            return false;
    }
    const bool is_in_path = program->path.length > 0;
    program->needs_dot_slash = (is_bare_name && !is_in_path) || name[0] == '-';
    if (is_in_path)
        return true;
    return absolute_path(name, &program->path, error);
}

void append_program_name(struct buffer *line, const struct program *program) {
    if (program->needs_dot_slash)
        buffer_add(line, span_of("./"));
    append_shell_word(line, span_of(program->name));
}

void append_program_command(struct buffer *line, const struct program *program,
                            const char *command) {
    const bool ends_in_slash = program->name[strlen(program->name) - 1] == '/';
    const char *separator = " ";

    if (program->is_directory)
        separator = ends_in_slash ? "" : "/";
    append_program_name(line, program);
    buffer_printf(line, "%s%s", separator, command);
}

/* ---- Starting it ---- */

/* The words of a command line. The largest has valgrind and its options, the executable and its
 * subcommand, the arguments, and NULL. */
struct run_words {
    const char *words[1 + COUNT_OF(valgrind_options) + 2 + MAX_ARGUMENTS + 1];
    size_t count;
};

static void push_word(struct run_words *line, const char *word) {
    line->words[line->count] = word;
    line->count++;
}

static const char *argument_text(const struct test_run *run, const struct argument *argument) {
    if (argument->kind == ARGUMENT_IMAGE)
        return run->image_name;
    if (argument->kind == ARGUMENT_SOURCE)
        return run->source_name;
    return buffer_text(&argument->text);
}

/* Runs the program in the current directory, and leaves what it did in `process`. */
static bool execute_program(struct test_run *run, enum run_mode mode, struct error *error) {
    const struct test_case *test = run->test;
    struct run_words line = {0};

    run->process.timeout_ms = run->settings->timeout_ms;
    run->process.max_output = test->expected_stdout.length + MAX_EXCESS_OUTPUT;
    if (mode == RUN_UNDER_VALGRIND) {
        run->process.timeout_ms *= VALGRIND_SLOWDOWN;
        push_word(&line, run->settings->valgrind);
        for (size_t i = 0; i < COUNT_OF(valgrind_options); i++)
            push_word(&line, valgrind_options[i]);
    }
    push_word(&line, buffer_text(&run->executable));
    if (!run->program->is_directory)
        push_word(&line, test->definition->command);
    for (size_t i = 0; i < MAX_ARGUMENTS && test->arguments[i].kind != ARGUMENT_NONE; i++)
        push_word(&line, argument_text(run, &test->arguments[i]));
    return process_run(&run->process, line.words, error);
}

static bool is_source_code(const char *path) {
    const char *extension = strrchr(path, '.');

    if (extension == NULL)
        return false;
    return strcmp(extension, ".c") == 0 || strcmp(extension, ".cpp") == 0;
}

/* Returns the likely reason, with advice, why executing PATH failed with EXEC_ERRNO. */
static const char *why_exec_failed(const char *path, int exec_errno) {
    struct stat status;

    if (stat(path, &status) != 0)
        return errno == ENOENT ? "there is no such file. Has it been built?" : strerror(errno);
    if (S_ISDIR(status.st_mode))
        return "it is a directory. Name the program in it or, for the ds3 utilities, add --format "
               "ufs.";
    if (is_source_code(path))
        return "it is source code. Name the program that is built from it.";
    if (exec_errno == EACCES)
        return "it may not be executed. Try chmod +x.";
    if (exec_errno == ENOENT)
        return "its interpreter is missing. Does its #! line end in CRLF?";
    if (exec_errno == ENOEXEC)
        return "it was built for another kind of machine, or is a script whose first two bytes are "
               "not #!.";
    return strerror(exec_errno);
}

static bool path_is_directory(const char *path) {
    struct stat status;

    if (stat(path, &status) != 0)
        return false;
    return S_ISDIR(status.st_mode);
}

/* Adds a line of evidence on why the program could not be started. */
static void describe_failed_start(const struct test_run *run) {
    const struct program *program = run->program;

    if (program->is_directory && !path_is_directory(program->path.bytes)) {
        buffer_printf(run->evidence,
                      "%s is no directory. Name the one that holds the ds3 utilities.\n",
                      ESCAPE_TEXT(program->name));
        return;
    }
    buffer_printf(run->evidence, "Cannot run ");
    if (program->is_directory)
        append_program_command(run->evidence, program, run->test->definition->command);
    else
        append_program_name(run->evidence, program);
    buffer_printf(run->evidence, ": %s\n",
                  why_exec_failed(buffer_text(&run->executable), run->process.status));
}

/* ---- Judging its output ---- */

static bool have_same_bytes(const struct buffer *left, const struct buffer *right) {
    return span_equal(buffer_span(left), buffer_span(right));
}

/* Whether the program printed exactly the expected error message, but to stdout. */
static bool printed_error_to_stdout(const struct process *process, const struct test_case *test) {
    return test->expected_stderr.length > 0 &&
           have_same_bytes(&process->out, &test->expected_stderr);
}

/* Returns the verdict on how a process that did start ended, and on what it printed. */
static enum verdict verdict_of_process(const struct process *process,
                                       const struct test_case *test) {
    if (process->ending == ENDED_BY_TIMEOUT)
        return VERDICT_TIMEOUT;
    if (process->ending == ENDED_BY_SIGNAL)
        return VERDICT_CRASH;
    if (process->ending == ENDED_BY_OUTPUT_LIMIT)
        return VERDICT_OUTPUT;

    const bool is_stdout_right = have_same_bytes(&process->out, &test->expected_stdout);
    const bool is_stderr_right = have_same_bytes(&process->err, &test->expected_stderr);
    const bool is_status_right = process->status == test->expected_status;
    const bool expects_error = test->expected_stderr.length > 0;

    if (is_stdout_right && is_stderr_right)
        return is_status_right ? VERDICT_PASS : VERDICT_ONLY_STATUS;
    if (expects_error && is_status_right)
        return VERDICT_MISWORDED;
    if (printed_error_to_stdout(process, test))
        return VERDICT_MISWORDED;
    if (!is_stdout_right)
        return VERDICT_OUTPUT;
    return is_status_right ? VERDICT_STRAY_STDERR : VERDICT_STATUS;
}

/* Adds a line of evidence, unless the program exited with the expected status. */
static void describe_ending(const struct test_run *run) {
    const struct process *process = &run->process;

    if (process->ending == ENDED_BY_TIMEOUT)
        buffer_printf(run->evidence, "It was still running after %g s, and was stopped.\n",
                      (double)process->timeout_ms / 1000);
    else if (process->ending == ENDED_BY_OUTPUT_LIMIT)
        buffer_printf(run->evidence, "It printed over 1 MiB too much, and was stopped.\n");
    else if (process->ending == ENDED_BY_SIGNAL)
        buffer_printf(run->evidence, "It crashed with signal %d (%s).\n", process->status,
                      strsignal(process->status));
    else if (process->status != run->test->expected_status)
        buffer_printf(run->evidence, "It exited with status %d, and should with %d.\n",
                      process->status, run->test->expected_status);
}

/* Adds evidence if the output on STREAM is wrong. A program that was cut short has lost what it had
 * buffered, so then an output that is only incomplete does not count as wrong. */
static void compare_stream(const struct test_run *run, enum stream stream, struct span expected,
                           struct span actual) {
    struct span required = expected;

    if (run->process.ending != ENDED_BY_EXIT)
        required.length = MIN(expected.length, actual.length);
    if (!span_equal(required, actual))
        describe_mismatch(run->evidence, stream, expected, actual);
}

/* Returns the kind of the case's stdout. In a listing, the diagnosis can name a column. */
static enum stream kind_of_stdout(const struct test_run *run) {
    const char *listing_command = run->settings->suite->listing_command;

    if (listing_command != NULL && strcmp(run->test->definition->command, listing_command) == 0)
        return STREAM_LISTING;
    return STREAM_OTHER_STDOUT;
}

/* Sets the verdict from how the program ended and what it printed, and adds the evidence. */
static void judge_output(struct test_run *run) {
    const struct process *process = &run->process;
    const struct test_case *test = run->test;
    const struct span actual_stderr = buffer_span(&process->err);

    run->verdict = verdict_of_process(process, test);
    describe_ending(run);
    if (run->verdict == VERDICT_STRAY_STDERR)
        buffer_printf(run->evidence, "Its stdout is right, but stderr must stay empty.\n");
    if (printed_error_to_stdout(process, test) && actual_stderr.length == 0) {
        buffer_printf(run->evidence,
                      "The message is right, but went to stdout and not to stderr.\n");
        return;
    }
    compare_stream(run, kind_of_stdout(run), buffer_span(&test->expected_stdout),
                   buffer_span(&process->out));
    if (test->expected_stderr.length == 0)
        show_excerpt(run->evidence, "stderr:", actual_stderr);
    else
        compare_stream(run, STREAM_STDERR, buffer_span(&test->expected_stderr), actual_stderr);
}

/* ---- Judging its use of memory ---- */

/* Adds the lines of valgrind's first finding in LOG, without the "==123== " that starts each. */
static void show_valgrind_finding(struct buffer *evidence, const char *log) {
    static const char prefix_end[] = "== ";

    for (size_t count = 0; count < MAX_VALGRIND_LINES; count++) {
        const char *found = strstr(log, prefix_end);
        if (found == NULL)
            return;
        const char *start = found + strlen(prefix_end);
        const struct span line = {start, strcspn(start, "\n")};
        if (line.length == 0)
            return;
        buffer_printf(evidence, "valgrind: %s\n", ESCAPE(line));
        log = start + line.length;
    }
}

static bool exited_with_status(const struct process *process, int status) {
    return process->ending == ENDED_BY_EXIT && process->status == status;
}

/* Judges a run under valgrind. The same run has passed without it, so the verdict stays a pass if
 * the status and stdout are right again. */
static void judge_valgrind_run(struct test_run *run) {
    const struct process *process = &run->process;

    if (exited_with_status(process, run->test->expected_status) &&
        have_same_bytes(&process->out, &run->test->expected_stdout))
        return;
    if (exited_with_status(process, VALGRIND_ERROR_STATUS) || process->ending == ENDED_BY_SIGNAL) {
        run->verdict = VERDICT_LEAK;
        buffer_printf(run->evidence, "The answer is right, but memory is leaked or misused.\n");
        show_valgrind_finding(run->evidence, process->err.bytes);
        return;
    }
    run->verdict = process->ending == ENDED_BY_TIMEOUT ? VERDICT_TIMEOUT : VERDICT_NOT_RUN;
    buffer_printf(run->evidence,
                  "The answer is right, but valgrind could not run the program to its end.\n");
    show_excerpt(run->evidence, "stderr:", buffer_span(&process->err));
}

/* ---- Judging the image that it left ---- */

/* Saves the expected image as the scratch file NAME, whose whole path is PATH, and has the suite
 * compare the program's image with it. */
static bool compare_with_expected_image(const struct test_run *run, const char *name,
                                        const struct buffer *path, struct error *error) {
    const struct run_settings *settings = run->settings;

    if (!buffer_check(path, error))
        return false;
    if (!save_file(settings->scratch, name, "", &run->test->expected_image, error))
        return false;
    return settings->suite->verify_image(run->test, buffer_text(path), run->image_name,
                                         run->evidence, error);
}

/* Changes the verdict if the program left a wrong image. It may have done anything to its own
 * directory, so the expected image goes beside that, under a name that no other worker uses. */
static bool judge_written_image(struct test_run *run, struct error *error) {
    const size_t evidence_before = run->evidence->length;
    struct buffer path = {0};
    char name[32];

    snprintf(name, sizeof name, "%ld" EXPECTED_SUFFIX, (long)getpid());
    buffer_printf(&path, "%s/%s", run->settings->scratch, name);
    const bool ok = compare_with_expected_image(run, name, &path, error);
    if (run->evidence->length > evidence_before)
        run->verdict = VERDICT_IMAGE;
    unlink(buffer_text(&path));
    buffer_free(&path);
    return ok;
}

/* ---- A whole run ---- */

/* Judges a run without valgrind. The image is looked at only if the output is right, or nearly. */
static bool judge_direct_run(struct test_run *run, struct error *error) {
    if (run->process.ending == NEVER_STARTED) {
        run->verdict = VERDICT_NOT_RUN;
        describe_failed_start(run);
        return true;
    }
    judge_output(run);
    const bool is_answer_right = run->verdict == VERDICT_PASS || is_only_flawed(run->verdict);
    if (is_answer_right && test_writes_image(run->test))
        return judge_written_image(run, error);
    return true;
}

/* Saves the case's inputs in DIRECTORY, runs the program there, and judges the run. */
static bool run_in_directory(struct test_run *run, enum run_mode mode, const char *directory,
                             struct error *error) {
    if (!save_inputs(run->test, directory, error))
        return false;
    if (chdir(directory) != 0)
        return FAIL_SYSTEM(error, "cannot enter a scratch directory");
    if (!execute_program(run, mode, error))
        return false;
    if (mode == RUN_DIRECTLY)
        return judge_direct_run(run, error);
    judge_valgrind_run(run);
    return true;
}

/* Runs and judges the program in a new scratch directory, and then removes that. What cannot be
 * removed is tried again, and reported, when all grading is done. */
static bool run_in_scratch(struct test_run *run, enum run_mode mode, struct error *error) {
    struct buffer directory = {0};

    if (!make_scratch_directory(&directory, run->settings->scratch, error)) {
        buffer_free(&directory);
        return false;
    }
    const bool ok = run_in_directory(run, mode, directory.bytes, error);
    if (chdir("/") == 0)
        remove_scratch_directory(directory.bytes);
    buffer_free(&directory);
    return ok;
}

/* Runs the program and, if it passes and leaks are looked for, runs it again under valgrind. */
static bool run_in_each_mode(struct test_run *run, struct error *error) {
    if (!buffer_check(&run->executable, error))
        return false;
    if (!run_in_scratch(run, RUN_DIRECTLY, error))
        return false;
    if (run->verdict == VERDICT_PASS && run->settings->valgrind != NULL)
        return run_in_scratch(run, RUN_UNDER_VALGRIND, error);
    return true;
}

bool run_test_case(const struct run_settings *settings, const struct program *program,
                   const struct test_case *test, enum verdict *verdict, struct buffer *evidence,
                   struct error *error) {
    const struct case_definition *definition = test->definition;
    struct test_run run = {
        .settings = settings, .program = program, .test = test, .evidence = evidence};

    buffer_add(&run.executable, buffer_span(&program->path));
    if (program->is_directory)
        buffer_printf(&run.executable, "/%s", definition->command);
    snprintf(run.image_name, sizeof run.image_name, "%s" IMAGE_SUFFIX, definition->name);
    snprintf(run.source_name, sizeof run.source_name, "%s" SOURCE_SUFFIX, definition->name);

    const bool ok = run_in_each_mode(&run, error);
    *verdict = run.verdict;
    buffer_free(&run.executable);
    process_free(&run.process);
    if (!ok)
        return false;
    return buffer_check(evidence, error);
}
