#ifndef GRADE_INTERNAL_H
#define GRADE_INTERNAL_H

#include "grade/grade.h"

static inline const char *tier_name(enum tier tier) {
    return tier == SPEC ? "spec" : "edge";
}

/* ---- command_text ---- */

/* Commands as text that a shell takes, and that is safe to print. */

/* Quotes WORD if it needs that. */
void add_quoted(struct buffer *line, struct span word);

/* The trial's arguments, each after a space. FOLDER goes before each file's name, and IMAGE, unless
 * it is NULL, stands for the image. Both are shell text. */
void add_arguments(struct buffer *line, const struct test_case *test, const char *folder,
                   const char *image);

/* ---- suite ---- */

/* The cases of one run: which were chosen, and what they build on. */

/* Zero it, and set the first two. Always call suite_free. */
struct test_plan {
    const struct suite *suite;
    uint64_t seed;
    struct test_case *tests; /* all of the syllabus, tier by tier */
    size_t count, capacity, selected_count;
};

/* Builds the cases whose name or tier matches a glob in ONLY, which has commas between them. NULL
 * is for all. */
bool plan_build(struct test_plan *plan, const char *only, struct error *error);
void plan_free(struct test_plan *plan);

/* Whether NAME is among its `after`. */
bool builds_on(const struct case_definition *definition, const char *name);

/* ---- outcome ---- */

/* How a program did in a case, and which earlier failure explains it. */

/* Some share a name: they differ in what they explain. */
enum verdict {
    VERDICT_PASS = 0,

    /* A wrong answer explains those in the cases that build on it. */
    VERDICT_OUTPUT,
    VERDICT_STATUS,
    VERDICT_CRASH,
    VERDICT_TIMEOUT,
    VERDICT_IMAGE,
    VERDICT_SKIPPED, /* after a hang */

    /* A flaw in an answer that is otherwise right explains only the same flaw. */
    VERDICT_ONLY_STATUS,
    VERDICT_MISWORDED, /* it saw the error */
    VERDICT_STRAY_STDERR,
    VERDICT_LEAK,

    VERDICT_NOT_RUN,
};

const char *verdict_name(enum verdict verdict);

static inline bool is_only_flawed(enum verdict verdict) {
    return verdict >= VERDICT_ONLY_STATUS && verdict <= VERDICT_LEAK;
}

/* A zeroed one is a pass, as for a case that was not chosen. */
struct outcome {
    enum verdict verdict;
    const char *evidence;            /* whole lines, safe to print */
    const struct test_case *culprit; /* the earlier case whose failure explains this one, or NULL */
};

/* OUTCOMES go by the suite's `trials`, and must be complete for the cases before TRIAL. */
void assign_culprit(const struct test_plan *plan, struct outcome *outcomes,
                    const struct test_case *test);

/* A case that TRIAL builds on, in which the same command hung; or NULL. Here the only culprits in
 * OUTCOMES must be those that this returned. */
const struct test_case *find_hang(const struct test_plan *plan, const struct outcome *outcomes,
                                  const struct test_case *test);

/* ---- program ---- */

/* A program to be graded: where it is, and why it may not run. */

struct program {
    const char *name;   /* as it was given */
    struct buffer path; /* from the root */
    bool needs_dot;     /* a shell would not look for that name where it is */
    bool is_folder;     /* of utilities */
};

/* A name without a slash is looked for here, and then in $PATH. Free `path`. */
bool program_find(struct program *program, const char *name, bool is_folder, struct error *error);

/* The file that runs TRIAL. */
void add_executable(struct buffer *path, const struct program *program,
                    const struct test_case *test);

/* As shell text: the program, and for a trial, its verb too. */
void add_program_text(struct buffer *line, const struct program *program,
                      const struct test_case *test);

/* Adds a line on why the executable gave the errno CAUSE. */
void tell_why_not_started(struct buffer *evidence, const struct program *program,
                          const struct test_case *test, int cause);

/* ---- examine ---- */

/* One program in one case: the run, and the verdict. */

struct rules {
    uint64_t timeout_ms;
    const char *valgrind; /* its path, to look for leaks; or NULL */
    const char *scratch;  /* where each run gets a directory */
};

/* Call process_prepare first. It changes the current directory. EVIDENCE gets whole lines. */
bool examine_trial(const struct rules *rules, const struct program *program,
                   const struct test_case *test, enum verdict *verdict, struct buffer *evidence,
                   struct error *error);

/* ---- export ---- */

/* grade --export: the cases as numbered files, for the course's test runner. */

/* Refuses a directory that has numbered cases already. */
bool export_plan(const struct test_plan *plan, const char *directory, struct error *error);

/* ---- files ---- */

/* A case as files, each named after it: for a run, for --keep and for --export. */

#define IMAGE_SUFFIX ".img"
#define SOURCE_SUFFIX ".source"
#define EXPECTED_SUFFIX ".expected.img"

/* Makes DIRECTORY and its parents, unless it exists. */
bool make_folder(const char *directory, struct error *error);

/* Writes DIRECTORY/STEMSUFFIX, in place of any such file. */
bool save_file(const char *directory, const char *stem, const char *suffix,
               const struct buffer *bytes, struct error *error);

/* The image, and the host file if there is one. */
bool save_inputs(const struct test_case *test, const char *directory, struct error *error);

/* Those, and all that is expected. */
bool save_for_keeps(const struct test_case *test, const char *directory, struct error *error);

/* ---- mismatch ---- */

/* Two outputs that differ, in words and with their invisible bytes made visible. */

enum stream { LISTING, OTHER_STDOUT, STDERR };

/* Adds lines about the first difference. */
void tell_mismatch(struct buffer *evidence, enum stream stream, struct span expected,
                   struct span got);

/* Adds the first lines of TEXT after LABEL, and its last, where an interpreter names its error. */
void tell_lines(struct buffer *evidence, const char *label, struct span text);

/* ---- report ---- */

/* What grade prints. */

struct score {
    const struct program *program;
    uint32_t passed[TIER_COUNT], total[TIER_COUNT];
    const struct test_case *first_failure; /* or NULL */
    enum verdict verdict;                  /* of that */
};

/* Zero it, and set all but the last three. Free `scores`. */
struct gradebook {
    const struct test_plan *plan;
    bool is_json, has_several;
    const char *keep;    /* the directory that has the failed cases' files, or NULL */
    const char *options; /* shell text: those that a repeat of this run needs, each after a space */
    struct score *scores;
    size_t count, capacity;
};

/* Prints a program's failures and notes its score. */
bool report_program(struct gradebook *book, const struct program *program,
                    const struct outcome *outcomes, struct error *error);
void report_scores(const struct gradebook *book);

/* --list */
void report_cases(const struct test_plan *plan, bool is_json);

/* ---- workers ---- */

/* Grading many programs at once. Each gets a worker: a process of ours that runs all its cases. */

struct grading {
    const struct test_plan *plan;
    struct rules rules; /* `scratch` is set here */
    const struct program *programs;
    size_t count;
    /* Called for each program, in their order. OUTCOMES go by the suite's `trials`. */
    bool (*visit)(void *context, const struct program *program, const struct outcome *outcomes,
                  struct error *error);
    void *context;
    bool is_worker; /* set in a worker, which returns too, and must then only clean up and exit */
};

bool grade_programs(struct grading *grading, struct error *error);

#endif
