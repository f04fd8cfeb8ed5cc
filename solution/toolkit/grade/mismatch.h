/* Two outputs that differ, in words and with their invisible bytes made visible. */
#ifndef GRADE_MISMATCH_H
#define GRADE_MISMATCH_H

#include "grade/slate.h"

enum stream { LISTING, OTHER_STDOUT, STDERR };

/* Adds lines about the first difference. */
void tell_mismatch(struct slate *evidence, enum stream stream, struct span expected,
                   struct span got);

/* Adds the first lines of TEXT after LABEL, and its last, where an interpreter names its error. */
void tell_lines(struct slate *evidence, const char *label, struct span text);

#endif
