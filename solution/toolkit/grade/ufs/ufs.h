#ifndef GRADE_UFS_H
#define GRADE_UFS_H

#include "grade/grade.h"

/* Judging the image that a utility left. */

/* Adds a line to FAULTS for each of the first things that are wrong with the image at GOT, if any
 * is. EXPECTED has the trial's `written`. */
bool judge_image(const struct test_case *test, const char *expected, const char *got,
                 struct buffer *faults, struct error *error);

#endif
