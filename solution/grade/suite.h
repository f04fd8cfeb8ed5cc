/* The cases of one run: which were chosen, and what they build on. */
#ifndef GRADE_SUITE_H
#define GRADE_SUITE_H

#include "grade/trial.h"

/* Zero it, and set the first two. Always call suite_free. */
struct suite {
    const struct syllabus *syllabus;
    uint64_t seed;
    struct trial *trials; /* all of the syllabus, tier by tier */
    size_t count, capacity, chosen;
};

/* Builds the cases whose name or tier matches a glob in ONLY, which has commas between them. NULL
 * is for all. */
bool suite_build(struct suite *suite, const char *only, struct error *error);
void suite_free(struct suite *suite);

enum verdict {
    VERDICT_PASS = 0,
    VERDICT_OUTPUT,
    VERDICT_STATUS,
    VERDICT_CRASH,
    VERDICT_TIMEOUT,
    VERDICT_LEAK,
    VERDICT_IMAGE,
    VERDICT_NOT_RUN,
};

/* How one program did in one case. A zeroed one is a pass. */
struct outcome {
    enum verdict verdict;
    const char *evidence;        /* whole lines, safe to print */
    const struct trial *culprit; /* the earlier case whose failure explains this one, or NULL */
};

/* OUTCOMES go by `trials`, and must be complete for the cases before TRIAL. */
void assign_culprit(const struct suite *suite, struct outcome *outcomes, const struct trial *trial);
/* A case that TRIAL builds on, in which the same command hung; or NULL. */
const struct trial *find_hang(const struct suite *suite, const struct outcome *outcomes,
                              const struct trial *trial);

#endif
