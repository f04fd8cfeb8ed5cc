/* The full binary's main, and its table of commands. */
#include "cli/cli.h"
#include "ds3/ds3.h"

#include <signal.h>

#define PARSE_LFS_VERSION "1.0.0"

enum exit_status {
    STATUS_DONE = 0,
    STATUS_COULD_NOT = 1, /* no such path, no room, a limit, an I/O error */
    STATUS_USAGE = 2,
    STATUS_DAMAGED = 3, /* or no image at all */
};

static const struct command *const commands[] = {
    &ls_command,    &cat_command,   &extract_command, &find_command,    &stat_command,
    &df_command,    &map_command,   &dump_command,    &diff_command,    &check_command,
    &log_command,   &mkfs_command,  &put_command,     &mkdir_command,   &touch_command,
    &rm_command,    &mv_command,    &ln_command,      &restore_command, &clean_command,
    &shell_command, &serve_command, &grade_command,
};

static void print_help(void) {
    puts("usage: parse_lfs ls IMAGE\n"
         "       parse_lfs cat PATH IMAGE\n"
         "       parse_lfs COMMAND [OPTIONS] [ARGUMENTS] IMAGE\n\n"
         "Commands:");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        printf("  %-9s %s\n", commands[i]->name, commands[i]->summary);
    fputs("\nFor ufs, with the image first:", stdout);
    for (size_t i = 0; ds3_name_at(i) != NULL; i++)
        printf(" %s", ds3_name_at(i));
    puts("\n\nThe image comes last, and '-' reads it from stdin. For more: parse_lfs COMMAND "
         "--help\n"
         "Exit status: 0 done, 1 could not, 2 wrong usage, 3 damaged image or no image.");
}

static const struct command *command_named(const char *name) {
    for (size_t i = 0; name != NULL && i < COUNT_OF(commands); i++)
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    return NULL;
}

static bool run_utility(const struct utility *utility, char *const *words, struct error *error) {
    return ds3_run(utility, words) || FAIL(error, FAULT_REFUSED, "%s", ""); /* it has had its say */
}

static bool no_such_command(struct span name, struct error *error) {
    struct suggestion nearest = {.typed = name};

    for (size_t i = 0; i < COUNT_OF(commands); i++)
        suggestion_consider(&nearest, commands[i]->name);
    for (size_t i = 0; ds3_name_at(i) != NULL; i++)
        suggestion_consider(&nearest, ds3_name_at(i));
    suggestion_consider(&nearest, "--help");
    suggestion_consider(&nearest, "--version");
    error_set(error, FAULT_USAGE, "there is no command '%s'", ESCAPE(name));
    return suggestion_append(&nearest, "; see 'parse_lfs --help'", error);
}

/* A first word that is no command: a ds3 utility, a call for help, or a mistake. */
static bool run_other(char *const *words, struct error *error) {
    if (words[0] == NULL)
        return FAIL(error, FAULT_USAGE,
                    "no command; try 'parse_lfs ls IMAGE', 'parse_lfs cat PATH IMAGE' or "
                    "'parse_lfs --help'");
    const struct span name = span_of(words[0]);
    const struct command *topic = command_named(words[1]);

    if (ds3_named(name.bytes) != NULL)
        return run_utility(ds3_named(name.bytes), words + 1, error);
    if (span_is(name, "--version"))
        puts("parse_lfs " PARSE_LFS_VERSION);
    else if (!span_is(name, "--help") && !span_is(name, "-h") && !span_is(name, "help"))
        return no_such_command(name, error);
    else if (topic != NULL)
        print_command_help(topic);
    else
        print_help();
    return true;
}

/* A link by the name of a course's program, fssim or a ds3 utility, stands for that. */
static bool run(const char *program, char **words, struct job *job, struct error *error) {
    const char *link = strrchr(program, '/') != NULL ? strrchr(program, '/') + 1 : program;
    const bool is_fssim = strcmp(link, "fssim") == 0;
    const struct command *command = is_fssim ? &shell_command : command_named(words[0]);

    if (strncmp(link, "ds3", 3) == 0 && ds3_named(link) != NULL)
        return run_utility(ds3_named(link), words, error);
    if (command == NULL)
        return run_other(words, error);
    if (!parse_arguments(command, words + !is_fssim, job, error))
        return false;
    if (job_option(job, &help_option) == NULL)
        return command->run(job, error);
    print_command_help(command);
    return true;
}

static enum exit_status fail(const struct job *job, bool ran_to_end, const struct error *error) {
    job_print_error(job, error);
    /* The work is undone or saved, so the parent can now learn of the signal. */
    if (!ran_to_end && caught_interrupt() != 0 && signal(caught_interrupt(), SIG_DFL) != SIG_ERR)
        raise(caught_interrupt());
    return error->fault == FAULT_DAMAGED ? STATUS_DAMAGED
           : error->fault == FAULT_USAGE ? STATUS_USAGE
                                         : STATUS_COULD_NOT;
}

int main(int argc, char **argv) {
    struct job job = {0};
    struct error error;

    signal(SIGXFSZ, SIG_IGN); /* a write past the file size limit fails like any other */
    output_start();
    const bool ok = run(argc > 0 ? argv[0] : "", argv + (argc > 0), &job, &error);
    job_close(&job);
    /* Lost bytes come first: they may be the cause of the command's own error. */
    if (!check_mappings(&error) || !output_finish(&error) || !ok)
        return (int)fail(&job, ok, &error);
    return STATUS_DONE;
}
