/* The commands of both course shells, and a few more. */
#ifndef SHELL_VERBS_H
#define SHELL_VERBS_H

#include "shell/shell.h"

/* In any case. Returns NULL if there is none. */
const struct verb *verb_named(const char *name);

#endif
