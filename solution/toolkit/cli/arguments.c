/* The command line: COMMAND [OPTIONS] [ARGUMENTS] IMAGE, with options anywhere before "--". */
#include "cli/cli.h"

#include <ctype.h>
#include <stdio.h>

const struct option exclude_option = {"--exclude", "GLOB",
                                      "leave out the host names that match; can be repeated"};
const struct option help_option = {"--help", NULL, "show this text"};

static struct span name_in(const char *word) {
    return (struct span){word, strcspn(word, "=")};
}

static const struct option *option_named(const struct command *command, struct span name) {
    for (size_t i = 0; i < MAX_OPTIONS && command->options[i] != NULL; i++)
        if (span_is(name, command->options[i]->name))
            return command->options[i];
    return NULL;
}

static const struct option *option_of_letter(const struct command *command, char letter) {
    return option_named(command, (struct span){(const char[]){'-', letter}, 2});
}

/* As in -rf, where each letter is a flag, or in -i64. Returns the first option, or NULL. */
static const struct option *find_cluster(const struct command *command, const char *word) {
    const struct option *first =
        word[0] == '-' && word[1] != '\0' ? option_of_letter(command, word[1]) : NULL;

    if (first == NULL || first->value != NULL)
        return first != NULL && isdigit((uint8_t)word[2]) ? first : NULL;
    for (const char *letter = word + 2; *letter != '\0'; letter++) {
        const struct option *flag = option_of_letter(command, *letter);
        if (flag == NULL || flag->value != NULL)
            return NULL;
    }
    return first;
}

const struct option *find_option(const struct command *command, const char *word) {
    const struct option *option = option_named(command, name_in(word));

    if (span_is(name_in(word), help_option.name) || strcmp(word, "-h") == 0)
        return &help_option;
    return option != NULL ? option : find_cluster(command, word);
}

bool wants_value(const struct option *option, const char *word) {
    return option->value != NULL && strcmp(word, option->name) == 0;
}

bool no_such_option(const struct command *command, const char *name, const char *word,
                    const char *otherwise, struct error *error) {
    struct suggestion nearest = {.typed = name_in(word)};

    for (size_t i = 0; command != NULL && i < MAX_OPTIONS && command->options[i] != NULL; i++)
        suggestion_consider(&nearest, command->options[i]->name);
    if (!span_is(nearest.typed, help_option.name))
        suggestion_consider(&nearest, help_option.name);
    error_set(error, FAULT_USAGE, "%s has no option '%s'", name, ESCAPE(nearest.typed));
    return suggestion_append(&nearest, otherwise, error);
}

const char *job_option(const struct job *job, const struct option *option) {
    for (size_t i = 0; i < job->given_count; i++)
        if (job->given[i].option == option)
            return job->given[i].value;
    return NULL;
}

void job_set(struct job *job, const struct option *option, const char *value) {
    size_t index = 0;

    while (index < job->given_count && job->given[index].option != option)
        index++;
    job->given[index] = (struct given_option){option, value};
    job->given_count = MAX(job->given_count, index + 1);
}

bool read_option(const struct command *command, struct job *job, const char *word, const char *next,
                 struct error *error) {
    const struct option *option = find_option(command, word);
    const char *rest = word + MIN(strlen(option->name), strlen(word));
    const char *value = option->value == NULL ? "" : *rest == '\0' ? next : rest + (*rest == '=');

    if (option->value == NULL && *rest == '=')
        return FAIL(error, FAULT_USAGE, "%s takes no value", option->name);
    if (value == NULL)
        return FAIL(error, FAULT_USAGE, "%s needs a value", option->name);
    if (option == &exclude_option && job->exclusions.count == MAX_PATTERNS)
        return FAIL(error, FAULT_USAGE, "%s can be given at most %d times", option->name,
                    MAX_PATTERNS);
    if (option == &exclude_option)
        job->exclusions.patterns[job->exclusions.count++] = value;
    job_set(job, option, value);
    for (; option->value == NULL && *rest != '\0'; rest++)
        job_set(job, option_of_letter(command, *rest), "");
    return true;
}

/* Takes the option at **WORDS, and its value if that is the next word. */
static bool take_option(const struct command *command, char ***words, struct job *job,
                        struct error *error) {
    const char *word = **words;
    const struct option *option = find_option(command, word);
    char advice[64];

    if (option == NULL) {
        snprintf(advice, sizeof advice, "; see 'parse_lfs %s --help'", command->name);
        return no_such_option(command, command->name, word, advice, error);
    }
    *words += wants_value(option, word);
    return read_option(command, job, word, **words, error);
}

/* For a COUNT of words that is not the command's arguments and an image. */
static bool forgive_count(const struct command *command, const struct job *job, unsigned count,
                          struct error *error) {
    const bool is_few = count <= command->min_arguments;

    return job_option(job, &help_option) != NULL || (is_few && command->image_is_optional) ||
           FAIL(error, FAULT_USAGE, "too %s arguments; usage: parse_lfs %s %s",
                is_few ? "few" : "many", command->name, command->usage);
}

bool parse_arguments(const struct command *command, char **words, struct job *job,
                     struct error *error) {
    char **const arguments = words;
    bool only_arguments = false;
    unsigned count = 0;

    for (; *words != NULL; words++) {
        if (!only_arguments && strcmp(*words, "--") == 0) {
            only_arguments = true;
        } else if (!only_arguments && (*words)[0] == '-' && (*words)[1] != '\0') {
            if (!take_option(command, &words, job, error))
                return false;
        } else {
            job->image = arguments[count++] = *words;
        }
    }
    arguments[count > 0 ? count - 1 : 0] = NULL; /* the last is the image */
    job->arguments = (const char *const *)arguments;
    job->ends_in_image = true;
    return (count > command->min_arguments && count <= command->max_arguments + 1) ||
           forgive_count(command, job, count, error);
}

bool job_number(const struct job *job, const struct option *option, uint64_t most, uint64_t *number,
                struct error *error) {
    const char *text = job_option(job, option);
    return text == NULL || parse_number(text, option->name, most, number, error);
}

static void print_option(const struct option *option) {
    const int width = printf("  %s %s", option->name, option->value != NULL ? option->value : "");
    printf("%*s%s\n", 22 - width, "", option->help);
}

void print_command_help(const struct command *command) {
    printf("usage: parse_lfs %s %s\n\n%s.\n%s\n\nOptions:\n", command->name, command->usage,
           command->summary, command->details);
    for (size_t i = 0; i < MAX_OPTIONS && command->options[i] != NULL; i++)
        print_option(command->options[i]);
    print_option(&help_option);
}
