/* Judging the image that a utility left. */
#ifndef GRADE_UFS_JUDGE_H
#define GRADE_UFS_JUDGE_H

#include "grade/trial.h"

/* Adds a line to FAULTS for each of the first things that are wrong with the image at GOT, if any
 * is. EXPECTED has the trial's `written`. */
bool judge_image(const struct trial *trial, const char *expected, const char *got,
                 struct slate *faults, struct error *error);

#endif
