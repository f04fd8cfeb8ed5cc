/* One program in one case: the run, and the verdict. */
#ifndef GRADE_EXAMINE_H
#define GRADE_EXAMINE_H

#include "grade/outcome.h"
#include "grade/program.h"

struct rules {
    uint64_t most_ms;
    const char *valgrind; /* its path, to look for leaks; or NULL */
    const char *scratch;  /* where each run gets a directory */
};

/* Call process_prepare first. It changes the current directory. EVIDENCE gets whole lines. */
bool examine_trial(const struct rules *rules, const struct program *program,
                   const struct trial *trial, enum verdict *verdict, struct slate *evidence,
                   struct error *error);

#endif
