/* Each of these is defined in the file of its name. */
#ifndef COMMANDS_COMMANDS_H
#define COMMANDS_COMMANDS_H

#include "commands/command.h"

extern const struct command ls_command, cat_command;

#endif
