/* The parts of the grade command that all suites share. A file calls only those above it.
 *
 *   random.c     the names, contents and numbers of a case (declared in grade.h)
 *   plan.c       selects and builds the cases, and traces a failure to an earlier one
 *   export.c     a case as files and as shell text: for a run, for --keep and for --export
 *   mismatch.c   describes how an output differs from the expected one
 *   run.c        runs one program on one case, and gives the verdict
 *   workers.c    the pool of processes that grades several programs at once
 *   report.c     prints the failures and the scores
 *   grade.c      the command and its options
 *
 * "Evidence" is the text that tells what went wrong in a run: whole lines, safe to print. "Shell
 * text" is quoted so that a shell takes it as it is meant, and is safe to print too.
 */
#ifndef GRADE_INTERNAL_H
#define GRADE_INTERNAL_H

#include "grade/grade.h"

/* ---- plan.c ---- */

/* The cases of one suite, as one invocation of grade selects and builds them. Zero it, and set
 * `suite` and `seed`. Always call plan_free. */
struct test_plan {
    const struct suite *suite;
    uint64_t seed;
    struct test_case *tests; /* every case of the suite, selected or not, tier by tier */
    size_t count, capacity;
    size_t selected_count;
};

/* Selects and builds the cases whose name or tier matches one of GLOBS, which has commas between
 * them. NULL selects all. */
bool plan_build(struct test_plan *plan, const char *globs, struct error *error);
void plan_free(struct test_plan *plan);

static inline const char *tier_name(enum tier tier) {
    return tier == SPEC ? "spec" : "edge";
}

/* How a program did in a case. Some verdicts are reported under the same name, and differ only in
 * which later failures they explain. */
enum verdict {
    VERDICT_PASS = 0,

    /* A wrong answer explains the wrong answers in the cases that have it as a prerequisite. */
    VERDICT_OUTPUT,
    VERDICT_STATUS,
    VERDICT_CRASH,
    VERDICT_TIMEOUT,
    VERDICT_IMAGE,
    VERDICT_SKIPPED, /* not run, as a prerequisite hung */

    /* A flaw in an answer that is otherwise right explains only the same flaw in later cases. */
    VERDICT_ONLY_STATUS,  /* both streams are right, but the exit status is not */
    VERDICT_MISWORDED,    /* the program noticed the error, but reported it wrongly */
    VERDICT_STRAY_STDERR, /* it printed to stderr, which should be empty */
    VERDICT_LEAK,

    VERDICT_NOT_RUN, /* the program could not be started */
};

static inline bool is_wrong_answer(enum verdict verdict) {
    return verdict >= VERDICT_OUTPUT && verdict <= VERDICT_SKIPPED;
}

static inline bool is_only_flawed(enum verdict verdict) {
    return verdict >= VERDICT_ONLY_STATUS && verdict <= VERDICT_LEAK;
}

/* The result of one program in one case. An array OUTCOMES has one for each of the plan's `tests`.
 * A zeroed outcome is a pass, and stands for a case that was not selected. */
struct outcome {
    enum verdict verdict;
    const char *evidence;
    /* The earlier case whose failure explains this one, or NULL. The report explains only that
     * case, and names this one under it. */
    const struct test_case *root_cause;
};

/* Returns the earlier case whose failure explains that of TEST, or NULL. OUTCOMES must be complete
 * for the cases before TEST, and have TEST's own verdict and evidence. */
const struct test_case *find_root_cause(const struct test_plan *plan,
                                        const struct outcome *outcomes,
                                        const struct test_case *test);

/* Returns a direct or indirect prerequisite of TEST in which the same command timed out, or NULL.
 * The only root causes in OUTCOMES must be those that this function returned. */
const struct test_case *find_hung_prerequisite(const struct test_plan *plan,
                                               const struct outcome *outcomes,
                                               const struct test_case *test);

/* ---- export.c ---- */

/* A case's files have its name, and then one of these. */
#define IMAGE_SUFFIX ".img"
#define SOURCE_SUFFIX ".source"
#define EXPECTED_SUFFIX ".expected.img"

/* Appends WORD as shell text, in quotes only if it needs them. */
void append_shell_word(struct buffer *line, struct span word);

/* Appends TEST's arguments as shell text, each after a space. PREFIX goes before each file's name.
 * IMAGE, unless it is NULL, replaces the image's whole path. Both are shell text. */
void append_shell_arguments(struct buffer *line, const struct test_case *test, const char *prefix,
                            const char *image);

/* As mkdir -p. */
bool make_directories(const char *directory, struct error *error);

/* Writes CONTENTS to the file DIRECTORY/<STEM><SUFFIX>, in place of any such file. */
bool save_file(const char *directory, const char *stem, const char *suffix,
               const struct buffer *contents, struct error *error);

/* Saves what a program reads in TEST: the image, and the host file if there is one. */
bool save_inputs(const struct test_case *test, const char *directory, struct error *error);

/* For --keep: saves TEST's inputs, its expected output and any expected image. */
bool save_failed_case(const struct test_case *test, const char *directory, struct error *error);

/* For --export: writes the selected cases as numbered files for the course's test runner. Refuses a
 * directory that has numbered cases already. */
bool export_plan(const struct test_plan *plan, const char *directory, struct error *error);

/* ---- mismatch.c ---- */

enum stream { STREAM_LISTING, STREAM_OTHER_STDOUT, STREAM_STDERR };

/* Adds evidence on the first difference between two outputs. */
void describe_mismatch(struct buffer *evidence, enum stream stream, struct span expected,
                       struct span actual);

/* Adds LABEL and the first lines of TEXT, and its last, where an interpreter names its error. */
void show_excerpt(struct buffer *evidence, const char *label, struct span text);

/* ---- run.c ---- */

/* A program under test. */
struct program {
    const char *name;     /* as it was given */
    struct buffer path;   /* absolute */
    bool needs_dot_slash; /* a shell finds it only with "./" before the name */
    bool is_directory;    /* it is a directory of utilities, one for each command */
};

/* Fills in PROGRAM, which need not exist. A name without a slash is looked for in the current
 * directory, and then in $PATH. The caller frees `path`. */
bool program_find(struct program *program, const char *name, bool is_directory,
                  struct error *error);

/* Append shell text: the program's name alone, or what starts COMMAND in it ("./parser ls" or
 * "bin/ds3ls"). */
void append_program_name(struct buffer *line, const struct program *program);
void append_program_command(struct buffer *line, const struct program *program,
                            const char *command);

/* What is the same for every run. */
struct run_settings {
    const struct suite *suite;
    uint64_t timeout_ms;
    const char *valgrind; /* its path, to look for leaks; or NULL */
    const char *scratch;  /* the directory in which each run gets one of its own */
};

/* Runs PROGRAM on TEST, sets VERDICT and adds to EVIDENCE. Fails only for trouble of our own, or an
 * interrupt. Call process_prepare first. It changes the current directory. */
bool run_test_case(const struct run_settings *settings, const struct program *program,
                   const struct test_case *test, enum verdict *verdict, struct buffer *evidence,
                   struct error *error);

/* ---- workers.c ---- */

/* A request to run every selected case on each of several programs. */
struct grading {
    const struct test_plan *plan;
    struct run_settings settings; /* grade_programs sets `scratch` */
    const struct program *programs;
    size_t program_count;
    /* Is called with the results of each program, in the order of `programs`. */
    bool (*on_graded)(void *context, const struct program *program, const struct outcome *outcomes,
                      struct error *error);
    void *context;
    bool is_worker; /* is set in a forked process */
};

/* Like fork, this returns in each worker process too. There `is_worker` is set, and the caller must
 * only clean up and exit. */
bool grade_programs(struct grading *grading, struct error *error);

/* ---- report.c ---- */

struct score {
    const struct program *program;
    uint32_t passed[TIER_COUNT], total[TIER_COUNT];
    const struct test_case *first_failure; /* or NULL */
    enum verdict first_verdict;            /* of `first_failure` */
};

/* How to report, and the scores so far. Zero it, and set all before `scores`. Free `scores`. */
struct gradebook {
    const struct test_plan *plan;
    bool is_json;
    bool has_several_programs;
    const char *keep_directory; /* has the failed cases' files; or NULL */
    const char *rerun_options;  /* shell text: the options that a rerun needs, each after a space */
    struct score *scores;
    size_t count, capacity;
};

/* Prints PROGRAM's failures, or all its outcomes as JSON, and adds its score to BOOK. */
bool report_program(struct gradebook *book, const struct program *program,
                    const struct outcome *outcomes, struct error *error);

/* Prints the summary: a line for one program, or a table for several. */
void report_scores(const struct gradebook *book);

/* For --list: prints the selected cases and their rules. */
void report_cases(const struct test_plan *plan, bool is_json);

#endif
