/* The commands of both course shells, and a few more. */
#ifndef SHELL_VERBS_H
#define SHELL_VERBS_H

#include "shell/shell.h"

/* NULL after the last. */
const struct verb *verb_at(size_t index);
/* In any case. Returns NULL on failure. */
const struct verb *verb_named(const char *name, struct error *error);

#endif
