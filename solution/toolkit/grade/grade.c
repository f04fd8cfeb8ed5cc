/* grade: the command and its options. trial.h has a map of this folder. */
#include "cli/cli.h"
#include "grade/internal.h"

#include <inttypes.h>
#include <limits.h>

enum { DEFAULT_MS = 5000, MAX_SECONDS = 86400 };

static const struct option subject_option = {"--format", "F", "lfs or ufs"};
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

struct examination {
    struct job *job;
    struct test_plan plan;
    struct program *programs;
    struct grading grading;
    struct gradebook book;
    bool *is_kept; /* by trial */
    bool has_failure;
};

static bool choose_syllabus(const char *name, struct test_plan *plan, struct error *error) {
    const struct format *format = format_named(name, error);

    if (format != NULL && strcmp(format->name, lfs_suite.format) == 0)
        plan->suite = &lfs_suite;
    else if (format != NULL && strcmp(format->name, ufs_suite.format) == 0)
        plan->suite = &ufs_suite;
    return plan->suite != NULL ||
           FAIL(error, FAULT_USAGE, "grade has cases for lfs and ufs, not for '%s'",
                ESCAPE_TEXT(name));
}

static bool read_timeout(const char *text, uint64_t *ms, struct error *error) {
    char *end = NULL;
    const double seconds = text != NULL ? strtod(text, &end) : 0;

    if (text != NULL && (text[strspn(text, "0123456789.")] != '\0' || *end != '\0' ||
                         seconds < 0.001 || seconds > MAX_SECONDS))
        return FAIL(
            error, FAULT_USAGE,
            "--timeout must be a number of seconds from 0.001 to %d, such as 2 or 0.5, not '%s'",
            MAX_SECONDS, ESCAPE_TEXT(text));
    *ms = text != NULL ? (uint64_t)(seconds * 1000 + 0.5) : DEFAULT_MS;
    return true;
}

/* --export and --list run nothing. */
static bool check_mode(const struct job *job, struct error *error) {
    const struct option *mode = job_option(job, &export_option) != NULL ? &export_option
                                : job_option(job, &list_option) != NULL ? &list_option
                                                                        : NULL;

    if (mode == NULL)
        return job->image != NULL ||
               FAIL(error, FAULT_USAGE,
                    "grade needs a program, such as ./bin/parse_lfs, or --export DIR");
    if (job->image != NULL)
        return FAIL(error, FAULT_USAGE, "%s runs nothing, so it takes no program", mode->name);
    for (size_t i = 0; i < job->given_count; i++) {
        const struct option *option = job->given[i].option;
        if (option != mode && option != &subject_option && option != &only_option &&
            option != &seed_option && (option != &json_option || mode != &list_option))
            return FAIL(error, FAULT_USAGE, "%s does not go with %s", option->name, mode->name);
    }
    return true;
}

static bool take_outcomes(void *context, const struct program *program,
                          const struct outcome *outcomes, struct error *error) {
    struct examination *exam = context;
    const char *keep = exam->book.keep;

    for (size_t i = 0; i < exam->plan.count; i++) {
        if (outcomes[i].verdict == VERDICT_PASS)
            continue;
        exam->has_failure = true;
        if (keep != NULL && !exam->is_kept[i] && !save_for_keeps(&exam->plan.tests[i], keep, error))
            return false;
        exam->is_kept[i] = true;
    }
    return report_program(&exam->book, program, outcomes, error);
}

static bool find_programs(struct examination *exam, struct error *error) {
    const char *const *names = exam->job->arguments;
    size_t count = 1; /* the last stands where other commands have their image */

    while (names[count - 1] != NULL)
        count++;
    if ((exam->programs = allocate(count, sizeof *exam->programs, error)) == NULL)
        return false;
    exam->grading.programs = exam->programs;
    exam->grading.count = count;
    exam->book.has_several = count > 1;
    for (size_t i = 0; i < count; i++)
        if (!program_find(&exam->programs[i], i + 1 < count ? names[i] : exam->job->image,
                          exam->plan.suite->has_utilities, error))
            return false;
    return true;
}

static bool find_valgrind(const struct job *job, struct buffer *path, struct error *error) {
    return job_option(job, &leaks_option) == NULL ||
           (find_in_path("valgrind", path, error) &&
            (path->length > 0 ||
             FAIL(error, FAULT_USAGE,
                  "--leaks needs valgrind, which is missing: it is not in PATH")));
}

static bool repeat_options(const struct job *job, struct buffer *line, struct error *error) {
    const struct option *const options[] = {&subject_option, &seed_option, &timeout_option,
                                            &leaks_option};

    for (size_t i = 0; i < COUNT_OF(options); i++) {
        const char *value = job_option(job, options[i]);
        if (value != NULL) /* each has been checked, and needs no quotes */
            buffer_printf(line, " %s%s%s", options[i]->name, value[0] != '\0' ? " " : "", value);
    }
    return buffer_check(line, error);
}

static bool examine_programs(struct examination *exam, struct error *error) {
    const struct job *job = exam->job;
    struct buffer valgrind = {0};
    struct buffer options = {0};

    exam->grading = (struct grading){.plan = &exam->plan, .visit = take_outcomes, .context = exam};
    exam->book = (struct gradebook){.plan = &exam->plan,
                                    .is_json = job_option(job, &json_option) != NULL,
                                    .keep = job_option(job, &keep_option)};
    bool ok =
        read_timeout(job_option(job, &timeout_option), &exam->grading.rules.timeout_ms, error) &&
        find_valgrind(job, &valgrind, error) && repeat_options(job, &options, error) &&
        find_programs(exam, error) &&
        (exam->is_kept = allocate(exam->plan.count, sizeof *exam->is_kept, error)) != NULL &&
        (exam->book.keep == NULL || make_folder(exam->book.keep, error));
    exam->grading.rules.valgrind = valgrind.bytes;
    exam->book.options = buffer_text(&options);
    ok = ok && grade_programs(&exam->grading, error);
    if (ok && !exam->grading.is_worker && !exam->book.is_json)
        report_scores(&exam->book);
    for (size_t i = 0; i < exam->grading.count; i++)
        buffer_free(&exam->programs[i].path);
    free(exam->programs);
    free(exam->is_kept);
    free(exam->book.scores);
    buffer_free(&valgrind);
    buffer_free(&options);
    return ok;
}

static bool export_cases(const struct test_plan *plan, const char *directory, struct error *error) {
    if (!export_plan(plan, directory, error))
        return false;
    printf("wrote %zu case%s to %s\n", plan->selected_count, plural(plan->selected_count),
           ESCAPE_TEXT(directory));
    return true;
}

/* As in diff(1), status 1 is for a failed case alone, and trouble has that of wrong usage. */
static bool run_grade(struct job *job, struct error *error) {
    struct examination exam = {.job = job};
    bool ok = check_mode(job, error) &&
              choose_syllabus(job_option(job, &subject_option), &exam.plan, error) &&
              job_number(job, &seed_option, UINT64_MAX, &exam.plan.seed, error) &&
              plan_build(&exam.plan, job_option(job, &only_option), error);

    if (ok && job_option(job, &list_option) != NULL)
        report_cases(&exam.plan, job_option(job, &json_option) != NULL);
    else if (ok && job_option(job, &export_option) != NULL)
        ok = export_cases(&exam.plan, job_option(job, &export_option), error);
    else if (ok)
        ok = examine_programs(&exam, error);
    plan_free(&exam.plan);
    if (!ok || !output_flush(error)) {
        error->fault = FAULT_USAGE;
        return false;
    }
    return !exam.has_failure || exam.grading.is_worker || FAIL(error, FAULT_REFUSED, "%s", "");
}

const struct command grade_command = {
    .name = "grade",
    .usage = "[OPTIONS] PROGRAM...\n       parse_lfs grade [--format F] [--seed N] --export DIR",
    .summary = "Test other people's programs, and name each fault",
    .details =
        "PROGRAM is a parser with ls and cat or, for ufs, the directory of the seven ds3 "
        "utilities.\nIt runs with your rights: this is no sandbox. grade exits 0 if every case "
        "passed,\n1 if one failed, and 2 if it could not grade.",
    .most = UINT_MAX - 1,
    .image_is_optional = true,
    .options = {&subject_option, &only_option, &timeout_option, &leaks_option, &keep_option,
                &seed_option, &json_option, &export_option, &list_option},
    .run = run_grade,
};
