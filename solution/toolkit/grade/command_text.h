/* Commands as text that a shell takes, and that is safe to print. */
#ifndef GRADE_COMMAND_TEXT_H
#define GRADE_COMMAND_TEXT_H

#include "grade/trial.h"

/* Quotes WORD if it needs that. */
void add_quoted(struct slate *line, struct span word);

/* The trial's arguments, each after a space. FOLDER goes before each file's name, and IMAGE, unless
 * it is NULL, stands for the image. Both are shell text. */
void add_arguments(struct slate *line, const struct trial *trial, const char *folder,
                   const char *image);

#endif
