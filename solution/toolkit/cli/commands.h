/* Each of these is defined in the file of its name. */
#ifndef COMMANDS_COMMANDS_H
#define COMMANDS_COMMANDS_H

#include "cli/command.h"

extern const struct command ls_command, cat_command, extract_command, find_command, stat_command,
    df_command, dump_command, diff_command, check_command, log_command, mkfs_command, put_command,
    mkdir_command, touch_command, rm_command, mv_command, ln_command, restore_command,
    clean_command;

/* These are front ends of their own. */
extern const struct command map_command, shell_command, serve_command, grade_command;

#endif
