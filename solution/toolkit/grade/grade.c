/* The grade command: reads its options, and then lists the test cases, exports them, or runs them
 * on the programs that are named. internal.h has a map of this folder. */
#include "cli/cli.h"
#include "grade/internal.h"

#include <inttypes.h>
#include <limits.h>

enum { DEFAULT_TIMEOUT_MS = 5000, MAX_TIMEOUT_SECONDS = 86400 };

static const struct suite *const suites[] = {&lfs_suite, &ufs_suite};

static const struct option suite_option = {"--format", "F", "lfs or ufs"};
static const struct option only_option = {"--only", "GLOB",
                                          "the cases or the tier that match; commas join several"};
static const struct option timeout_option = {"--timeout", "S", "seconds for each run (default 5)"};
static const struct option leaks_option = {"--leaks", NULL,
                                           "repeat each run that passes under valgrind"};
static const struct option keep_option = {"--keep", "DIR",
                                          "save each failed case's image and expected output"};
static const struct option seed_option = {"--seed", "N",
                                          "other names, contents and offsets (default 0)"};
static const struct option export_option = {"--export", "DIR",
                                            "write the cases for the course's test runner"};
static const struct option list_option = {"--list", NULL, "print the cases"};

/* The state of one invocation of grade. */
struct grader {
    const struct job *job;
    struct test_plan plan;

    /* The rest is only for running programs, and not for --list or --export. */
    struct program *programs;
    struct buffer valgrind_path;
    struct buffer rerun_options;
    struct grading grading;
    struct gradebook book;
    bool *is_kept; /* for each case of the plan: --keep has saved its files */
    bool has_failure;
};

/* ---- Options ---- */

/* Whether OPTION means something beside MODE, which is --export or --list. */
static bool option_suits_mode(const struct option *option, const struct option *mode) {
    const struct option *const allowed[] = {mode, &suite_option, &only_option, &seed_option};

    if (option == &json_option)
        return mode == &list_option;
    for (size_t i = 0; i < COUNT_OF(allowed); i++)
        if (option == allowed[i])
            return true;
    return false;
}

/* MODE is --export or --list, which run nothing. Fails if there is a program, or an option for
 * running one. */
static bool check_usage_of_mode(const struct job *job, const struct option *mode,
                                struct error *error) {
    if (job->image != NULL)
        return FAIL(error, FAULT_USAGE, "%s runs nothing, so it takes no program", mode->name);
    for (size_t i = 0; i < job->given_count; i++) {
        const struct option *option = job->given[i].option;
        if (!option_suits_mode(option, mode))
            return FAIL(error, FAULT_USAGE, "%s does not go with %s", option->name, mode->name);
    }
    return true;
}

/* Fails unless the options and operands go together. The job has the last operand as its `image`,
 * which for grade is a program. */
static bool check_grade_usage(const struct job *job, struct error *error) {
    if (job_has_option(job, &export_option))
        return check_usage_of_mode(job, &export_option, error);
    if (job_has_option(job, &list_option))
        return check_usage_of_mode(job, &list_option, error);
    if (job->image == NULL)
        return FAIL(error, FAULT_USAGE,
                    "grade needs a program, such as ./bin/parse_lfs, or --export DIR");
    return true;
}

/* Returns the suite for the format NAME, or for the default format if that is NULL. Returns NULL
 * after an error. */
static const struct suite *find_suite(const char *name, struct error *error) {
    const struct format *format = format_named(name, error);

    if (format != NULL) {
        for (size_t i = 0; i < COUNT_OF(suites); i++)
            if (strcmp(format->name, suites[i]->format) == 0)
                return suites[i];
    }
    error_set(error, FAULT_USAGE, "grade has cases for lfs and ufs, not for '%s'",
              ESCAPE_TEXT(name));
    return NULL;
}

/* Converts TEXT, the seconds of --timeout, to milliseconds. NULL gives the default. */
static bool parse_timeout(const char *text, uint64_t *timeout_ms, struct error *error) {
    if (text == NULL) {
        *timeout_ms = DEFAULT_TIMEOUT_MS;
        return true;
    }

    char *end = NULL;
    const double seconds = strtod(text, &end);
    const bool is_plain_decimal = text[strspn(text, "0123456789.")] == '\0' && *end == '\0';
    const bool is_in_range = seconds >= 0.001 && seconds <= MAX_TIMEOUT_SECONDS;
    if (!is_plain_decimal || !is_in_range)
        return FAIL(
            error, FAULT_USAGE,
            "--timeout must be a number of seconds from 0.001 to %d, such as 2 or 0.5, not '%s'",
            MAX_TIMEOUT_SECONDS, ESCAPE_TEXT(text));
    *timeout_ms = (uint64_t)(seconds * 1000 + 0.5);
    return true;
}

static bool find_valgrind(struct buffer *path, struct error *error) {
    if (!find_in_path("valgrind", path, error))
        return false;
    if (path->length == 0)
        return FAIL(error, FAULT_USAGE,
                    "--leaks needs valgrind, which is missing: it is not in PATH");
    return true;
}

/* Appends to LINE the given options that a rerun of one case needs too, each after a space. Their
 * values have been checked, and need no quotes. */
static bool append_rerun_options(struct buffer *line, const struct job *job, struct error *error) {
    const struct option *const options[] = {&suite_option, &seed_option, &timeout_option,
                                            &leaks_option};

    for (size_t i = 0; i < COUNT_OF(options); i++) {
        const char *value = job_option(job, options[i]);
        if (value == NULL)
            continue;
        buffer_printf(line, " %s", options[i]->name);
        if (value[0] != '\0')
            buffer_printf(line, " %s", value);
    }
    return buffer_check(line, error);
}

/* ---- Grading programs ---- */

/* Fills in `programs` from the operands: the job's `arguments`, and then its `image`. */
static bool find_programs(struct grader *grader, struct error *error) {
    const struct job *job = grader->job;
    const bool are_directories = grader->plan.suite->has_utilities;
    size_t argument_count = 0;

    while (job->arguments[argument_count] != NULL)
        argument_count++;
    const size_t count = argument_count + 1;
    grader->programs = allocate(count, sizeof *grader->programs, error);
    if (grader->programs == NULL)
        return false;
    grader->grading.programs = grader->programs;
    grader->grading.program_count = count;

    for (size_t i = 0; i < count; i++) {
        const char *name = i < argument_count ? job->arguments[i] : job->image;
        if (!program_find(&grader->programs[i], name, are_directories, error))
            return false;
    }
    return true;
}

/* The worker pool calls this for each program that is graded. For --keep it saves the files of the
 * failed cases, each only once, and then it reports on the program. */
static bool keep_and_report(void *context, const struct program *program,
                            const struct outcome *outcomes, struct error *error) {
    struct grader *grader = context;
    const char *keep_directory = grader->book.keep_directory;

    for (size_t i = 0; i < grader->plan.count; i++) {
        if (outcomes[i].verdict == VERDICT_PASS)
            continue;
        grader->has_failure = true;
        if (keep_directory == NULL || grader->is_kept[i])
            continue;
        if (!save_failed_case(&grader->plan.tests[i], keep_directory, error))
            return false;
        grader->is_kept[i] = true;
    }
    return report_program(&grader->book, program, outcomes, error);
}

/* Fills in `grading` from the command line: which programs to run, and how. */
static bool prepare_grading(struct grader *grader, struct error *error) {
    const struct job *job = grader->job;
    struct run_settings *settings = &grader->grading.settings;

    grader->grading =
        (struct grading){.plan = &grader->plan, .on_graded = keep_and_report, .context = grader};
    settings->suite = grader->plan.suite;
    if (!parse_timeout(job_option(job, &timeout_option), &settings->timeout_ms, error))
        return false;
    if (job_has_option(job, &leaks_option)) {
        if (!find_valgrind(&grader->valgrind_path, error))
            return false;
        settings->valgrind = buffer_text(&grader->valgrind_path);
    }
    return find_programs(grader, error);
}

/* Fills in `book` from the command line, and makes the directory of --keep. */
static bool prepare_gradebook(struct grader *grader, struct error *error) {
    const struct job *job = grader->job;

    if (!append_rerun_options(&grader->rerun_options, job, error))
        return false;
    grader->book = (struct gradebook){
        .plan = &grader->plan,
        .is_json = job_has_option(job, &json_option),
        .has_several_programs = grader->grading.program_count > 1,
        .keep_directory = job_option(job, &keep_option),
        .rerun_options = buffer_text(&grader->rerun_options),
    };
    if (grader->book.keep_directory == NULL)
        return true;
    grader->is_kept = allocate(grader->plan.count, sizeof *grader->is_kept, error);
    if (grader->is_kept == NULL)
        return false;
    return make_directories(grader->book.keep_directory, error);
}

/* Runs the selected cases on all programs, and prints the report. Each worker process returns from
 * here too. */
static bool grade_and_report(struct grader *grader, struct error *error) {
    if (!prepare_grading(grader, error) || !prepare_gradebook(grader, error))
        return false;
    if (!grade_programs(&grader->grading, error))
        return false;
    if (!grader->grading.is_worker && !grader->book.is_json)
        report_scores(&grader->book);
    return true;
}

/* ---- The command ---- */

/* Builds the test plan that --format, --seed and --only ask for. */
static bool prepare_plan(const struct job *job, struct test_plan *plan, struct error *error) {
    plan->suite = find_suite(job_option(job, &suite_option), error);
    if (plan->suite == NULL)
        return false;
    if (!job_option_number(job, &seed_option, UINT64_MAX, &plan->seed, error))
        return false;
    return plan_build(plan, job_option(job, &only_option), error);
}

static bool export_and_report(const struct test_plan *plan, const char *directory,
                              struct error *error) {
    if (!export_plan(plan, directory, error))
        return false;
    printf("wrote %zu case%s to %s\n", plan->selected_count, plural(plan->selected_count),
           ESCAPE_TEXT(directory));
    return true;
}

/* Does what the command line asks. A failed case is no error here, but sets `has_failure`. */
static bool list_export_or_grade(struct grader *grader, struct error *error) {
    const struct job *job = grader->job;

    if (!check_grade_usage(job, error) || !prepare_plan(job, &grader->plan, error))
        return false;
    if (job_has_option(job, &list_option)) {
        report_cases(&grader->plan, job_has_option(job, &json_option));
        return true;
    }
    if (job_has_option(job, &export_option))
        return export_and_report(&grader->plan, job_option(job, &export_option), error);
    return grade_and_report(grader, error);
}

static void free_grader(struct grader *grader) {
    for (size_t i = 0; i < grader->grading.program_count; i++)
        buffer_free(&grader->programs[i].path);
    free(grader->programs);
    free(grader->is_kept);
    free(grader->book.scores);
    buffer_free(&grader->valgrind_path);
    buffer_free(&grader->rerun_options);
    plan_free(&grader->plan);
}

/* As in diff(1), exit status 1 means only that a case failed. So any trouble is turned into
 * FAULT_USAGE, whose status is 2. */
static bool run_grade(struct job *job, struct error *error) {
    struct grader grader = {.job = job};
    const bool ok = list_export_or_grade(&grader, error);

    free_grader(&grader);
    if (!ok || !output_flush(error)) {
        error->fault = FAULT_USAGE;
        return false;
    }
    if (grader.has_failure && !grader.grading.is_worker)
        return fail_silently(FAULT_REFUSED, error); /* the report has said it all */
    return true;
}

const struct command grade_command = {
    .name = "grade",
    .usage = "[OPTIONS] PROGRAM...\n       parse_lfs grade [--format F] [--seed N] --export DIR",
    .summary = "Test other people's programs, and name each fault",
    .details =
        "PROGRAM is a parser with ls and cat or, for ufs, the directory of the seven ds3 "
        "utilities.\nIt runs with your rights: this is no sandbox. grade exits 0 if every case "
        "passed,\n1 if one failed, and 2 if it could not grade.",
    .max_arguments = UINT_MAX - 1,
    .image_is_optional = true,
    .options = {&suite_option, &only_option, &timeout_option, &leaks_option, &keep_option,
                &seed_option, &json_option, &export_option, &list_option},
    .run = run_grade,
};
