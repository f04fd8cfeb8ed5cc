/* Grading many programs at once. Each gets a worker: a process of ours that runs all its cases. */
#ifndef GRADE_WORKERS_H
#define GRADE_WORKERS_H

#include "grade/examine.h"

struct grading {
    const struct suite *suite;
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
