/* A case as files, each named after it: for a run, for --keep and for --export. */
#ifndef GRADE_FILES_H
#define GRADE_FILES_H

#include "grade/trial.h"

#define IMAGE_SUFFIX ".img"
#define SOURCE_SUFFIX ".source"
#define EXPECTED_SUFFIX ".expected.img"

/* Makes DIRECTORY and its parents, unless it exists. */
bool make_folder(const char *directory, struct error *error);

/* Writes DIRECTORY/STEMSUFFIX, in place of any such file. */
bool save_file(const char *directory, const char *stem, const char *suffix,
               const struct slate *bytes, struct error *error);

/* The image, and the host file if there is one. */
bool save_inputs(const struct trial *trial, const char *directory, struct error *error);

/* Those, and all that is expected. */
bool save_for_keeps(const struct trial *trial, const char *directory, struct error *error);

#endif
