/* The main of the full binary, with the toolkit. It finds the command that the user named, runs it,
 * and turns its error into a message and an exit status. cli/cli.h has a map of the commands. */
#include "cli/cli.h"
#include "ds3/ds3.h"

#include <signal.h>
#include <unistd.h>

#define PARSE_LFS_VERSION "1.0.0"

enum exit_status {
    STATUS_DONE = 0,
    STATUS_COULD_NOT = 1, /* no such path, no space, a limit, an I/O error */
    STATUS_USAGE = 2,
    STATUS_DAMAGED = 3, /* the image is damaged, or is no image at all */
};

/* In the order of --help. */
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

/* Returns the command NAME, or NULL if there is none, or if NAME is NULL. */
static const struct command *command_named(const char *name) {
    if (name == NULL)
        return NULL;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    return NULL;
}

/* Fails with a message that suggests the command that is nearest to NAME. */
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

/* Fails if stdout or stderr is the job's image. */
static bool check_redirections(const struct command *command, const struct job *job,
                               struct error *error) {
    bool ok = job->image == NULL || check_image_is_no_output(job->image, error);

    if (command != &diff_command && command != &grade_command)
        return ok;
    /* These two read each of their arguments, and their status of 1 is a result. */
    for (const char *const *argument = job->arguments; *argument != NULL; argument++)
        if (!check_image_is_no_output(*argument, error))
            ok = false;
    if (!ok)
        error->fault = FAULT_USAGE;
    return ok;
}

/* Runs COMMAND, or prints its help if that is asked for. WORDS follow the command's name. */
static bool run_command(const struct command *command, char **words, struct job *job,
                        struct error *error) {
    if (!parse_arguments(command, words, job, error))
        return false;
    if (!check_redirections(command, job, error))
        return false;
    if (job_has_option(job, &help_option)) {
        print_command_help(command);
        return true;
    }
    return command->run(job, error);
}

/* Runs a ds3 utility, which prints its own messages. WORDS follow the utility's name. */
static bool run_utility(const struct ds3_utility *utility, char *const *words,
                        struct error *error) {
    if (words[0] != NULL && !check_image_is_no_output(words[0], error))
        return false;
    if (!ds3_run(utility, words))
        return fail_silently(FAULT_REFUSED, error);
    return true;
}

static bool asks_for_help(struct span word) {
    return span_is(word, "--help") || span_is(word, "-h") || span_is(word, "help");
}

/* Prints the help of the command TOPIC, or the general help if TOPIC is NULL or no command. */
static void print_help_on(const char *topic) {
    const struct command *command = command_named(topic);

    if (command != NULL)
        print_command_help(command);
    else
        print_help();
}

/* Does what the first of WORDS says: a command, a ds3 utility, --version or --help. */
static bool run_by_first_word(char **words, struct job *job, struct error *error) {
    if (words[0] == NULL)
        return FAIL(error, FAULT_USAGE,
                    "no command; try 'parse_lfs ls IMAGE', 'parse_lfs cat PATH IMAGE' or "
                    "'parse_lfs --help'");
    const struct command *command = command_named(words[0]);
    if (command != NULL)
        return run_command(command, words + 1, job, error);
    const struct ds3_utility *utility = ds3_find_utility(words[0]);
    if (utility != NULL)
        return run_utility(utility, words + 1, error);

    const struct span word = span_of(words[0]);
    if (span_is(word, "--version"))
        puts("parse_lfs " PARSE_LFS_VERSION);
    else if (asks_for_help(word))
        print_help_on(words[1]);
    else
        return no_such_command(word, error);
    return true;
}

/* Runs the command line. PROGRAM is argv[0], and WORDS are the rest. If PROGRAM is a link with the
 * name of a course's program, fssim or a ds3 utility, then this binary stands in for that. */
static bool run_program(const char *program, char **words, struct job *job, struct error *error) {
    const char *last_slash = strrchr(program, '/');
    const char *name = last_slash != NULL ? last_slash + 1 : program;
    const bool has_ds3_prefix = strncmp(name, "ds3", strlen("ds3")) == 0;

    if (has_ds3_prefix && ds3_find_utility(name) != NULL)
        return run_utility(ds3_find_utility(name), words, error);
    if (strcmp(name, "fssim") == 0)
        return run_command(&shell_command, words, job, error);
    return run_by_first_word(words, job, error);
}

/* If a signal was caught, dies of it now. The work is rolled back or flushed by this time, so the
 * parent process can learn of the signal. */
static void reraise_interrupt(void) {
    const int signal_number = caught_interrupt();

    if (signal_number == 0)
        return;
    if (signal(signal_number, SIG_DFL) != SIG_ERR)
        raise(signal_number);
}

static enum exit_status status_for_fault(enum fault fault) {
    if (fault == FAULT_DAMAGED)
        return STATUS_DAMAGED;
    if (fault == FAULT_USAGE)
        return STATUS_USAGE;
    return STATUS_COULD_NOT;
}

/* Returns the first of WORDS that is the path of the file which stderr goes to, or NULL. */
static const char *find_word_for_stderr(char *const *words) {
    for (; *words != NULL; words++)
        if (is_output_in_image(STDERR_FILENO, *words))
            return *words;
    return NULL;
}

int main(int argc, char **argv) {
    const char *program = argc > 0 ? argv[0] : "";
    char **words = argc > 0 ? argv + 1 : argv;
    const char *word_for_stderr = find_word_for_stderr(words); /* parsing moves the words */
    struct job job = {0};
    struct error error, ignored;

    signal(SIGXFSZ, SIG_IGN); /* a write past the file size limit then fails like any other */
    output_start();
    const bool has_succeeded = run_program(program, words, &job, &error);
    job_close(&job);

    /* An image that shrank, or lost output, may have caused the command's own error. So either of
     * those takes that error's place. */
    const bool has_lost_bytes = !check_mappings(&error) || !output_finish(&error);
    if (has_succeeded && !has_lost_bytes)
        return STATUS_DONE;
    /* On a command line that is wrong, any word may have been meant as the image. */
    if (error.fault == FAULT_USAGE && word_for_stderr != NULL)
        refuse_output(STDERR_FILENO, word_for_stderr, &ignored);
    job_print_error(&job, &error);
    if (!has_succeeded)
        reraise_interrupt();
    return (int)status_for_fault(error.fault);
}
