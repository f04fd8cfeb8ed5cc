/* How a program did in a case, and which earlier failure explains it. */
#ifndef GRADE_OUTCOME_H
#define GRADE_OUTCOME_H

#include "grade/suite.h"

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
    const char *evidence;        /* whole lines, safe to print */
    const struct trial *culprit; /* the earlier case whose failure explains this one, or NULL */
};

/* OUTCOMES go by the suite's `trials`, and must be complete for the cases before TRIAL. */
void assign_culprit(const struct suite *suite, struct outcome *outcomes, const struct trial *trial);

/* A case that TRIAL builds on, in which the same command hung; or NULL. Here the only culprits in
 * OUTCOMES must be those that this returned. */
const struct trial *find_hang(const struct suite *suite, const struct outcome *outcomes,
                              const struct trial *trial);

#endif
