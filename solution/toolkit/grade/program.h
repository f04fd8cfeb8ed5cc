/* A program to be graded: where it is, and why it may not run. */
#ifndef GRADE_PROGRAM_H
#define GRADE_PROGRAM_H

#include "grade/trial.h"

struct program {
    const char *name;   /* as it was given */
    struct buffer path; /* from the root */
    bool needs_dot;     /* a shell would not look for that name where it is */
    bool is_folder;     /* of utilities */
};

/* A name without a slash is looked for here, and then in $PATH. Free `path`. */
bool program_find(struct program *program, const char *name, bool is_folder, struct error *error);

/* The file that runs TRIAL. */
void add_executable(struct slate *path, const struct program *program, const struct trial *trial);

/* As shell text: the program, and for a trial, its verb too. */
void add_program_text(struct slate *line, const struct program *program, const struct trial *trial);

/* Adds a line on why the executable gave the errno CAUSE. */
void tell_why_not_started(struct slate *evidence, const struct program *program,
                          const struct trial *trial, int cause);

#endif
