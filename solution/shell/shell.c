/* One line of a script, from its text to its effect. */
#include "shell/shell.h"

#include "commands/output.h"
#include "formats/open.h"
#include "shell/lines.h"

#include <unistd.h>

enum { READINGS_A_READER = 8 };

/* A word is an option only if the command has it, and a comment only if no argument is lacking. */
static bool take_arguments(const struct verb *verb, char *rest, struct job *job,
                           struct error *error) {
    unsigned count = 0;
    struct word word, value = {0};

    while (count < verb->least || !is_at_comment(rest)) {
        if (!take_word(&rest, &word, error))
            return false;
        if (word.text == NULL)
            break;
        const enum option option = verb->command != NULL && !word.is_quoted
                                       ? find_option(verb->command, word.text)
                                       : OPTION_COUNT;
        if (option < OPTION_FORMAT) {
            if ((wants_value(option, word.text) && !take_word(&rest, &value, error)) ||
                !set_option(job, option, word.text, value.text, error))
                return false;
        } else if (count++ < verb->most) {
            job->arguments[count - 1] = word.text;
        }
    }
    return (count >= verb->least && count <= verb->most) ||
           FAIL(error, FAULT_USAGE, "too %s arguments; usage: %s%s%s",
                count < verb->least ? "few" : "many", verb->name, verb->usage[0] != '\0' ? " " : "",
                verb->usage);
}

bool shell_parse(struct shell *shell, struct span line, const struct verb **verb,
                 struct error *error) {
    struct job *job = &shell->job;
    struct word name;

    *verb = NULL;
    memset(job->arguments, 0, sizeof job->arguments);
    memset(job->options, 0, sizeof job->options);
    job->options[OPTION_FORMAT] = shell->format;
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
    if ((*verb = verb_named(name.text)) == NULL)
        return FAIL(error, FAULT_USAGE, "there is no command '%s'; 'help' lists them",
                    SHOW_TEXT(name.text));
    if (!take_arguments(*verb, rest, job, error))
        return false;
    if (!((*verb)->traits & TAKES_HOST) || stat(job->arguments[0], &job->source) != 0)
        job->source = (struct stat){0};
    return true;
}

bool shell_save(struct shell *shell, struct error *error) {
    const bool ok = writer_save(&shell->job.writer, error);
    job_rest(&shell->job);
    return ok;
}

/* A script that is a plain file can be opened again. */
static bool is_stdin(const char *path, const struct stat *status) {
    return strcmp(path, "-") == 0 || (!S_ISREG(status->st_mode) && is_still_at(STDIN_FILENO, path));
}

bool shell_run(struct shell *shell, const struct verb *verb, struct error *error) {
    struct job *job = &shell->job;

    if (job->image == NULL && !(verb->traits & NO_IMAGE))
        return FAIL(error, FAULT_USAGE, "no image is mounted; use 'mount FILE' first");
    if ((verb->traits & TAKES_HOST) && is_stdin(job->arguments[0], &job->source))
        return FAIL(error, FAULT_USAGE, "%s is stdin, which holds the script",
                    SHOW_TEXT(job->arguments[0]));
    if ((verb->traits & TAKES_HOST) && !S_ISREG(job->source.st_mode))
        job_rest(job); /* even opening a pipe can wait */
    const bool saves = (verb->traits & SAVES_FIRST) || job->options[OPTION_AT] != NULL;
    bool ok = (!saves || shell_save(shell, error)) &&
              (verb->run != NULL ? verb->run(shell, error)
                                 : verb->command == NULL || verb->command->run(job, error));
    ok = mappings_held(error) && ok && output_flush(error); /* lost bytes may be the true cause */
    if (!ok)
        writer_undo(&job->writer);
    /* A reader reports some damage only as it opens, and keeps mapped all that it has read. */
    if (!ok || job->reporter.errors > 0 ||
        (job->reader != NULL && ++shell->readings % READINGS_A_READER == 0))
        job_rest(job);
    return ok;
}

bool shell_mount(struct shell *shell, const char *path, const char *format, struct error *error) {
    if (strcmp(path, "-") == 0)
        return FAIL(error, FAULT_USAGE, "the shell needs an image file, as stdin is its script");
    struct volume *volume = volume_open(path, &(struct opening){.format = format}, error);
    const bool ok =
        volume != NULL && (!volume->image.is_stream ||
                           FAIL(error, FAULT_USAGE, "the shell needs an image file, not a pipe"));

    volume_close(volume);
    if (!ok) {
        shell->job.image = path; /* for the message */
        return false;
    }
    job_close(&shell->job);
    shell->format = format;
    if (!buffer_set(&shell->image, span_of(path), error))
        return false;
    shell->job.image = shell->image.bytes;
    return true;
}
