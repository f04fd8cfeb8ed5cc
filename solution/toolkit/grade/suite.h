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

/* Whether NAME is among its `after`. */
bool builds_on(const struct trap *trap, const char *name);

#endif
