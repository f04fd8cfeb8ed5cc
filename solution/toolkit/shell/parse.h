/* A line of a script -> a verb and its job. */
#ifndef SHELL_PARSE_H
#define SHELL_PARSE_H

#include "shell/shell.h"

/* Fills in the job. VERB is NULL for a line with nothing to do. */
bool shell_parse(struct shell *shell, struct span line, const struct verb **verb,
                 struct error *error);

#endif
