/* grade --export: the cases as numbered files, for the course's test runner. */
#ifndef GRADE_EXPORT_H
#define GRADE_EXPORT_H

#include "grade/suite.h"

/* Refuses a directory that has numbered cases already. */
bool export_suite(const struct suite *suite, const char *directory, struct error *error);

#endif
