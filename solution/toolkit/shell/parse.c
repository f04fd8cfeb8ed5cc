#include "shell/internal.h"

/* A word is an option only if the command has it. The format and help are the shell's own affair.
 */
static const struct option *option_in(const struct verb *verb, struct word word) {
    const struct option *option =
        verb->command != NULL && !word.is_quoted ? find_option(verb->command, word.text) : NULL;
    return option != &format_option && option != &help_option ? option : NULL;
}

/* "rm -f" with nothing after it removes a file of that name. */
static bool is_lone_name(const struct verb *verb, unsigned count, struct word word,
                         const char *rest) {
    return verb->command == &rm_command && count == 0 && strcmp(word.text, "-r") != 0 &&
           (span_trim(span_of(rest)).length == 0 || is_at_comment(rest));
}

static bool check_count(const struct verb *verb, unsigned count, const char *dashed,
                        struct error *error) {
    if (dashed != NULL && (count > verb->most || (verb->most == ANY_NUMBER && count > 1)))
        return no_such_option(verb->command, verb->name, dashed,
                              "; quote a name that starts with '-'", error);
    return (count >= verb->least && count <= verb->most) ||
           FAIL(error, FAULT_USAGE, "too %s arguments; usage: %s%s%s",
                count < verb->least ? "few" : "many", verb->name, verb->usage[0] != '\0' ? " " : "",
                verb->usage);
}

/* A word starts a comment only if no argument is lacking. */
static bool take_arguments(const struct verb *verb, char *rest, struct shell *shell,
                           struct error *error) {
    const char *dashed = NULL;
    unsigned count = 0;
    struct word word, value = {0};

    while (count < verb->least || !is_at_comment(rest)) {
        if (!take_word(&rest, &word, error))
            return false;
        if (word.text == NULL)
            break;
        const struct option *option = option_in(verb, word);
        if (option == NULL || is_lone_name(verb, count, word, rest)) {
            dashed = dashed == NULL && !word.is_quoted && word.text[0] == '-' ? word.text : dashed;
            shell->arguments[count++] = word.text;
        } else if ((wants_value(option, word.text) && !take_word(&rest, &value, error)) ||
                   !read_option(verb->command, &shell->job, word.text, value.text, error)) {
            return false;
        }
    }
    shell->arguments[count] = NULL;
    return check_count(verb, count, dashed, error) && place_arguments(shell, verb, error);
}

bool shell_parse(struct shell *shell, struct span line, const struct verb **verb,
                 struct error *error) {
    struct job *job = &shell->job;
    struct word name;

    *verb = NULL;
    job->arguments = shell->arguments;
    job->given_count = job->exclusions.count = 0;
    job_set(job, &format_option, shell->format);
    job->image = shell->image.length > 0 ? shell->image.bytes : NULL;
    job->reporter = (struct reporter){0};
    job->volume = NULL;
    if (line.length > LINE_LIMIT)
        return FAIL(error, FAULT_USAGE, "the line is longer than %d bytes", LINE_LIMIT);
    if (memchr(line.bytes, '\0', line.length) != NULL)
        return FAIL(error, FAULT_USAGE, "the line holds a NUL byte");
    if (!buffer_set(&shell->line, line, error))
        return false;
    char *rest = shell->line.bytes;
    if (is_at_comment(rest))
        return true;
    if (!take_word(&rest, &name, error))
        return false;
    if (name.text == NULL)
        return true;
    if ((*verb = verb_named(name.text, error)) == NULL ||
        !take_arguments(*verb, rest, shell, error))
        return false;
    if (!((*verb)->traits & TAKES_HOST) || stat(job->arguments[0], &job->source) != 0)
        job->source = (struct stat){0};
    return true;
}
