/* What grade prints. */
#ifndef GRADE_REPORT_H
#define GRADE_REPORT_H

#include "grade/outcome.h"
#include "grade/program.h"

struct score {
    const struct program *program;
    uint32_t passed[TIERS], total[TIERS];
    const struct trial *first_failure; /* or NULL */
    enum verdict verdict;              /* of that */
};

/* Zero it, and set all but the last three. Free `scores`. */
struct gradebook {
    const struct suite *suite;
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
void report_cases(const struct suite *suite, bool is_json);

#endif
