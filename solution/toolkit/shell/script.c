/* Reads the shell's input, in three steps: bytes are split into lines, a line into words, and the
 * words become a builtin with its options and arguments. docs/shell.md gives the syntax. */
#include "shell/shell.h"

#include <errno.h>
#include <unistd.h>

#define BLANKS " \t"

/* ---- Lines ---- */

/* A line may start with a byte order mark, which does not count towards its length. */
enum { MAX_RAW_LINE_LENGTH = MAX_LINE_LENGTH + sizeof "\xef\xbb\xbf" - 1 };

/* Returns the index of the first CR or LF in the unread bytes, or their end if there is none. */
static size_t find_line_end(const struct line_reader *reader) {
    size_t end = reader->start;

    while (end < reader->end && reader->bytes[end] != '\n' && reader->bytes[end] != '\r')
        end++;
    return end;
}

/* Skips the LF of a CRLF. If the byte after the CR has not been read yet, a later call does it. */
static void skip_lf_after_cr(struct line_reader *reader) {
    if (reader->start == reader->end)
        return;
    if (reader->is_after_cr && reader->bytes[reader->start] == '\n')
        reader->start++;
    reader->is_after_cr = false;
}

/* Moves the unread bytes to the front of the buffer, waits for more, and reads them. A signal may
 * end the wait with nothing read. It waits first, because the descriptor may be non-blocking. */
static bool read_more(struct line_reader *reader, struct error *error) {
    const size_t unread = reader->end - reader->start;

    memmove(reader->bytes, reader->bytes + reader->start, unread);
    reader->start = 0;
    reader->end = unread;
    if (reader->before_waiting != NULL && !wait_until_ready(reader->fd, TO_READ, DO_NOT_WAIT))
        reader->before_waiting(reader->context);
    if (!wait_until_ready(reader->fd, TO_READ, WAIT_FOREVER))
        return true;

    const ssize_t count = read(reader->fd, reader->bytes + unread, sizeof reader->bytes - unread);
    if (count < 0) {
        if (errno == EINTR || errno == EAGAIN)
            return true;
        return FAIL_SYSTEM(error, "cannot read the script");
    }
    reader->end += (size_t)count;
    reader->is_at_eof = count == 0;
    skip_lf_after_cr(reader);
    return true;
}

/* Marks the bytes up to the index END as read, and also the line ending there, if there is one. */
static void consume_line(struct line_reader *reader, size_t end) {
    reader->is_after_cr = end < reader->end && reader->bytes[end] == '\r';
    reader->start = MIN(end + 1, reader->end);
    skip_lf_after_cr(reader);
}

/* Sets LINE to the next line, or its bytes to NULL at the end of input or after an interrupt. Of a
 * line that is too long, it returns the start, and later skips the rest. */
bool line_reader_next(struct line_reader *reader, struct span *line, struct error *error) {
    *line = (struct span){0};
    while (caught_interrupt() == 0) {
        if (reader->is_at_eof && reader->start == reader->end)
            break;
        const size_t end = find_line_end(reader);
        const struct span found = {reader->bytes + reader->start, end - reader->start};
        const bool is_complete = end < reader->end || reader->is_at_eof;

        if (!is_complete && found.length <= MAX_RAW_LINE_LENGTH) {
            if (!read_more(reader, error))
                return false;
            continue;
        }
        const bool is_rest_of_long_line = reader->is_skipping;
        reader->is_skipping = !is_complete;
        consume_line(reader, end);
        if (!is_rest_of_long_line) {
            *line = found;
            break;
        }
    }
    return true;
}

/* ---- Words ---- */

/* Returns whether the first word of TEXT starts with '#'. */
static bool is_at_comment(const char *text) {
    return text[strspn(text, BLANKS)] == '#';
}

/* Returns the first QUOTE in TEXT that is followed by a blank or by the end, or NULL. */
static char *find_closing_quote(char *text, char quote) {
    for (char *found = strchr(text, quote); found != NULL; found = strchr(found + 1, quote))
        if (found[1] == '\0' || strchr(BLANKS, found[1]) != NULL)
            return found;
    return NULL;
}

/* Takes the first word off the string at *REST, and ends it with a NUL in place. A quote counts
 * only at the start and the end of a word, so that a name such as it's.txt needs no quoting. */
bool shell_take_word(char **rest, struct shell_word *word, struct error *error) {
    char *start = *rest + strspn(*rest, BLANKS);
    char *end;

    word->is_quoted = *start == '"' || *start == '\'';
    if (word->is_quoted) {
        word->text = start + 1;
        end = find_closing_quote(start + 1, *start);
        if (end == NULL)
            return FAIL(error, FAULT_USAGE, "the quote that starts %s is not closed",
                        ESCAPE_TEXT(start));
    } else {
        word->text = *start != '\0' ? start : NULL;
        end = start + strcspn(start, BLANKS);
    }
    *rest = *end != '\0' ? end + 1 : end;
    *end = '\0';
    return true;
}

/* ---- Options and arguments ---- */

/* Returns the option that WORD names, or NULL if the builtin has no such option or WORD is quoted.
 * --format and --help do not count, because they belong to the shell as a whole. */
static const struct option *find_builtin_option(const struct builtin *builtin,
                                                struct shell_word word) {
    if (builtin->command == NULL || word.is_quoted)
        return NULL;
    const struct option *option = find_option(builtin->command, word.text);
    if (option == &format_option || option == &help_option)
        return NULL;
    return option;
}

/* Returns whether WORD, which looks like an option, is the name of the only file to remove: "rm -f"
 * with nothing after it removes the file "-f". COUNT arguments precede WORD, and REST follows. */
static bool is_only_name_to_remove(const struct builtin *builtin, unsigned count, const char *word,
                                   const char *rest) {
    if (builtin->command != &rm_command || count > 0 || strcmp(word, "-r") == 0)
        return false;
    return span_trim(span_of(rest)).length == 0 || is_at_comment(rest);
}

/* Gives the job the OPTION that WORD names. If that needs a value, it is taken off *REST. */
static bool take_option(struct job *job, const struct command *command, const struct option *option,
                        const char *word, char **rest, struct error *error) {
    struct shell_word value = {0};

    if (value_is_next_word(option, word) && !shell_take_word(rest, &value, error))
        return false;
    return read_option(command, job, word, value.text, error);
}

/* Fails unless the builtin takes COUNT arguments. DASHED is the first unquoted one that starts with
 * '-', or NULL. It is taken for a mistyped option if there are too many, or if it is in a list. */
static bool check_argument_count(const struct builtin *builtin, unsigned count, const char *dashed,
                                 struct error *error) {
    const bool has_too_few = count < builtin->min_arguments;
    const bool has_too_many = count > builtin->max_arguments;
    const bool is_list = builtin->max_arguments == UNLIMITED_ARGUMENTS && count > 1;

    if (dashed != NULL && (has_too_many || is_list))
        return no_such_option(builtin->command, builtin->name, dashed,
                              "; quote a name that starts with '-'", error);
    if (has_too_few || has_too_many)
        return FAIL(error, FAULT_USAGE, "too %s arguments; usage: %s%s%s",
                    has_too_few ? "few" : "many", builtin->name,
                    builtin->usage[0] != '\0' ? " " : "", builtin->usage);
    return true;
}

/* Parses REST, the line after the builtin's name, into the job's options and shell->arguments. A
 * '#' starts a comment only once the builtin has all the arguments that it needs. */
static bool parse_options_and_arguments(struct shell *shell, const struct builtin *builtin,
                                        char *rest, struct error *error) {
    const char *dashed = NULL;
    unsigned count = 0;

    while (count < builtin->min_arguments || !is_at_comment(rest)) {
        struct shell_word word;
        if (!shell_take_word(&rest, &word, error))
            return false;
        if (word.text == NULL)
            break;
        const struct option *option = find_builtin_option(builtin, word);
        if (option != NULL && !is_only_name_to_remove(builtin, count, word.text, rest)) {
            if (!take_option(&shell->job, builtin->command, option, word.text, &rest, error))
                return false;
            continue;
        }
        if (dashed == NULL && !word.is_quoted && word.text[0] == '-')
            dashed = word.text;
        shell->arguments[count] = word.text;
        count++;
    }
    shell->arguments[count] = NULL;
    rest += strspn(rest, BLANKS); /* all that can be left is a comment */
    shell->comment_word = (struct span){rest, strcspn(rest, BLANKS)};
    return check_argument_count(builtin, count, dashed, error);
}

static bool ends_in_dot_name(struct span path) {
    const struct span name = path_basename(path);

    return span_is(name, ".") || span_is(name, "..");
}

/* Appends PATH, as seen from the root, and a NUL to shell->paths. In "cp HOST .", the dot means
 * "into this directory", which put spells with a slash at the end. */
static bool store_absolute_path(struct shell *shell, const struct builtin *builtin,
                                struct span path, struct error *error) {
    const bool needs_slash = builtin->takes_host_path && ends_in_dot_name(path);

    if (!shell_append_path(shell, path, &shell->paths, error))
        return false;
    if (needs_slash && !buffer_append(&shell->paths, "/", 1, error))
        return false;
    return buffer_append(&shell->paths, "", 1, error);
}

/* Replaces each argument that is a path in the image with that path as seen from the root. It takes
 * two passes, because the buffer that holds the new paths may move as it grows. */
static bool make_paths_absolute(struct shell *shell, const struct builtin *builtin,
                                struct error *error) {
    shell->paths.length = 0;
    for (size_t i = 0; shell->arguments[i] != NULL; i++) {
        if (!is_image_path_argument(builtin, i))
            continue;
        if (!store_absolute_path(shell, builtin, span_of(shell->arguments[i]), error))
            return false;
    }

    size_t offset = 0;
    for (size_t i = 0; shell->arguments[i] != NULL; i++) {
        if (!is_image_path_argument(builtin, i))
            continue;
        shell->arguments[i] = shell->paths.bytes + offset;
        offset += strlen(shell->paths.bytes + offset) + 1;
    }
    return true;
}

/* ---- A whole line ---- */

/* Clears what the last line left in the job. Its open volumes stay. */
static void reset_job(struct shell *shell) {
    struct job *job = &shell->job;

    job->arguments = shell->arguments;
    job->given_count = 0;
    job->exclusions.count = 0;
    job_set_option(job, &format_option, shell->format);
    job->image = shell->image.length > 0 ? shell->image.bytes : NULL;
    job->reporter = (struct reporter){0};
    job->volume = NULL;
}

/* Checks LINE, and copies it to shell->line, where it can be split into words. */
static bool copy_line(struct shell *shell, struct span line, struct error *error) {
    if (line.length > MAX_LINE_LENGTH)
        return FAIL(error, FAULT_USAGE, "the line is longer than %d bytes", MAX_LINE_LENGTH);
    if (memchr(line.bytes, '\0', line.length) != NULL)
        return FAIL(error, FAULT_USAGE, "the line holds a NUL byte");
    return buffer_set(&shell->line, line, error);
}

/* Sets job->source to the status of the host file that the builtin copies in, or else to zeros. */
static void stat_host_file(struct job *job, const struct builtin *builtin) {
    if (builtin->takes_host_path && stat(job->arguments[0], &job->source_status) == 0)
        return;
    job->source_status = (struct stat){0};
}

/* Parses LINE into BUILTIN and the shell's job. BUILTIN is NULL for a blank line or a comment. */
bool shell_parse(struct shell *shell, struct span line, const struct builtin **builtin,
                 struct error *error) {
    struct shell_word name;

    *builtin = NULL;
    reset_job(shell);
    if (!copy_line(shell, line, error))
        return false;
    char *rest = shell->line.bytes;
    if (is_at_comment(rest))
        return true;
    if (!shell_take_word(&rest, &name, error))
        return false;
    if (name.text == NULL)
        return true;

    *builtin = find_builtin(name.text, error);
    if (*builtin == NULL)
        return false;
    if (!parse_options_and_arguments(shell, *builtin, rest, error) ||
        !make_paths_absolute(shell, *builtin, error))
        return false;
    stat_host_file(&shell->job, *builtin);
    return true;
}
