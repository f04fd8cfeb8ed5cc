/* Parsing a command line, COMMAND [OPTIONS] [ARGUMENTS] IMAGE, and printing a command's help.
 *
 * Options may stand anywhere before "--", and are written in any of these ways:
 *
 *   --offset 64   --offset=64   -i 64   -i64   -r -f   -rf
 */
#include "cli/cli.h"

#include <ctype.h>

enum { HELP_COLUMN = 22 /* where the help of an option starts in its line */ };

const struct option exclude_option = {"--exclude", "GLOB",
                                      "leave out the host names that match; can be repeated"};
const struct option help_option = {"--help", NULL, "show this text"};

/* ---- The options that a job was given ---- */

/* Returns the value of OPTION, which is "" for a flag, or NULL if it was not given. */
const char *job_option(const struct job *job, const struct option *option) {
    for (size_t i = 0; i < job->given_count; i++)
        if (job->given[i].option == option)
            return job->given[i].value;
    return NULL;
}

/* Sets the value of OPTION, and adds it to the given options if it is not among them. `given` has
 * room for every option that a command can list. */
void job_set_option(struct job *job, const struct option *option, const char *value) {
    size_t index = 0;

    while (index < job->given_count && job->given[index].option != option)
        index++;
    job->given[index] = (struct given_option){option, value};
    if (index == job->given_count)
        job->given_count++;
}

/* Parses the value of OPTION into NUMBER, which keeps its default if OPTION was not given. */
bool job_option_number(const struct job *job, const struct option *option, uint64_t max,
                       uint64_t *number, struct error *error) {
    const char *text = job_option(job, option);

    if (text == NULL)
        return true;
    return parse_number(text, option->name, max, number, error);
}

/* ---- Recognising an option ---- */

static bool is_flag(const struct option *option) {
    return option->value_name == NULL;
}

/* Returns WORD without its "=VALUE", if it has one. */
static struct span option_name_in(const char *word) {
    return (struct span){word, strcspn(word, "=")};
}

static const struct option *option_named(const struct command *command, struct span name) {
    for (size_t i = 0; i < MAX_OPTIONS && command->options[i] != NULL; i++)
        if (span_is(name, command->options[i]->name))
            return command->options[i];
    return NULL;
}

/* Returns COMMAND's option "-LETTER", or NULL. */
static const struct option *option_of_letter(const struct command *command, char letter) {
    const char name[] = {'-', letter};

    return option_named(command, (struct span){name, sizeof name});
}

/* Returns whether WORD starts with '-', and is more than the "-" that stands for stdin. */
static bool looks_like_option(const char *word) {
    return word[0] == '-' && word[1] != '\0';
}

/* Recognises a one-letter option with a number attached, as in -i64, or a group of one-letter
 * flags, as in -rf. Returns the first option in WORD, or NULL if WORD is neither. */
static const struct option *find_short_option(const struct command *command, const char *word) {
    if (!looks_like_option(word))
        return NULL;
    const struct option *first = option_of_letter(command, word[1]);
    if (first == NULL)
        return NULL;
    if (!is_flag(first))
        return isdigit((uint8_t)word[2]) ? first : NULL;
    for (const char *letter = word + 2; *letter != '\0'; letter++) {
        const struct option *option = option_of_letter(command, *letter);
        if (option == NULL || !is_flag(option))
            return NULL;
    }
    return first;
}

/* Returns the option of COMMAND that WORD names, in any of the ways to write it, or NULL. */
const struct option *find_option(const struct command *command, const char *word) {
    const struct span name = option_name_in(word);

    if (span_is(name, help_option.name) || strcmp(word, "-h") == 0)
        return &help_option;
    const struct option *option = option_named(command, name);
    if (option != NULL)
        return option;
    return find_short_option(command, word);
}

/* Returns whether OPTION takes a value that WORD does not hold, and that must be the next word. */
bool value_is_next_word(const struct option *option, const char *word) {
    return !is_flag(option) && strcmp(word, option->name) == 0;
}

/* Fails with a message that suggests the option nearest to WORD, or else ends with OTHERWISE. */
bool no_such_option(const struct command *command, const char *name, const char *word,
                    const char *otherwise, struct error *error) {
    struct suggestion nearest = {.typed = option_name_in(word)};

    if (command != NULL)
        for (size_t i = 0; i < MAX_OPTIONS && command->options[i] != NULL; i++)
            suggestion_consider(&nearest, command->options[i]->name);
    if (!span_is(nearest.typed, help_option.name))
        suggestion_consider(&nearest, help_option.name);
    error_set(error, FAULT_USAGE, "%s has no option '%s'", name, ESCAPE(nearest.typed));
    return suggestion_append(&nearest, otherwise, error);
}

/* ---- Reading an option ---- */

/* Gives JOB the flag FIRST, and a flag for each letter in REST, which followed it in its word. */
static bool read_flags(const struct command *command, struct job *job, const struct option *first,
                       const char *rest, struct error *error) {
    if (rest[0] == '=')
        return FAIL(error, FAULT_USAGE, "%s takes no value", first->name);
    job_set_option(job, first, "");
    for (const char *letter = rest; *letter != '\0'; letter++)
        job_set_option(job, option_of_letter(command, *letter), "");
    return true;
}

/* Returns an option's value. It is in REST, which followed the name in its word, or is NEXT. */
static const char *find_option_value(const char *rest, const char *next) {
    if (rest[0] == '\0')
        return next;
    if (rest[0] == '=')
        return rest + 1;
    return rest;
}

static bool add_exclusion(struct exclusions *exclusions, const char *pattern, struct error *error) {
    if (exclusions->count == MAX_PATTERNS)
        return FAIL(error, FAULT_USAGE, "%s can be given at most %d times", exclude_option.name,
                    MAX_PATTERNS);
    exclusions->patterns[exclusions->count] = pattern;
    exclusions->count++;
    return true;
}

/* Gives JOB the option or flags in WORD. NEXT is the value, if one is needed and WORD has none. */
bool read_option(const struct command *command, struct job *job, const char *word, const char *next,
                 struct error *error) {
    const struct option *option = find_option(command, word);
    /* The word is shorter than the name if it is -h, for --help. */
    const char *rest = word + MIN(strlen(option->name), strlen(word));

    if (is_flag(option))
        return read_flags(command, job, option, rest, error);
    const char *value = find_option_value(rest, next);
    if (value == NULL)
        return FAIL(error, FAULT_USAGE, "%s needs a value", option->name);
    if (option == &exclude_option && !add_exclusion(&job->exclusions, value, error))
        return false;
    job_set_option(job, option, value);
    return true;
}

/* ---- The whole command line ---- */

/* Reads the option WORDS[*INDEX]. If its value is the next word, *INDEX is advanced to that. */
static bool parse_option(const struct command *command, char *const *words, size_t *index,
                         struct job *job, struct error *error) {
    const char *word = words[*index];
    const struct option *option = find_option(command, word);

    if (option == NULL) {
        char advice[64];
        snprintf(advice, sizeof advice, "; see 'parse_lfs %s --help'", command->name);
        return no_such_option(command, command->name, word, advice, error);
    }
    if (value_is_next_word(option, word))
        *index += 1;
    return read_option(command, job, word, words[*index], error);
}

/* Fails unless COUNT words are right for the command's arguments and the image, or the user asked
 * for help. */
static bool check_argument_count(const struct command *command, const struct job *job,
                                 unsigned count, struct error *error) {
    const bool has_too_few = count < command->min_arguments + 1 && !command->image_is_optional;
    const bool has_too_many = count > command->max_arguments + 1;

    if (job_has_option(job, &help_option))
        return true;
    if (has_too_few || has_too_many)
        return FAIL(error, FAULT_USAGE, "too %s arguments; usage: parse_lfs %s %s",
                    has_too_few ? "few" : "many", command->name, command->usage);
    return true;
}

/* Reads the options in WORDS, and moves the other words to the front. The last of those is the
 * image, and the rest become the job's arguments. */
bool parse_arguments(const struct command *command, char **words, struct job *job,
                     struct error *error) {
    bool accepts_options = true;
    unsigned count = 0; /* of the words that are no options */

    for (size_t i = 0; words[i] != NULL; i++) {
        if (accepts_options && strcmp(words[i], "--") == 0) {
            accepts_options = false;
        } else if (accepts_options && looks_like_option(words[i])) {
            if (!parse_option(command, words, &i, job, error))
                return false;
        } else {
            job->image = words[i];
            words[count] = words[i];
            count++;
        }
    }
    const unsigned argument_count = count > 0 ? count - 1 : 0;
    words[argument_count] = NULL;
    job->arguments = (const char *const *)words;
    job->ends_in_image = true;
    return check_argument_count(command, job, count, error);
}

/* ---- Help ---- */

static void print_option_help(const struct option *option) {
    const int width = printf("  %s %s", option->name, is_flag(option) ? "" : option->value_name);

    printf("%*s%s\n", HELP_COLUMN - width, "", option->help);
}

void print_command_help(const struct command *command) {
    printf("usage: parse_lfs %s %s\n\n%s.\n%s\n\nOptions:\n", command->name, command->usage,
           command->summary, command->details);
    for (size_t i = 0; i < MAX_OPTIONS && command->options[i] != NULL; i++)
        print_option_help(command->options[i]);
    print_option_help(&help_option);
}
