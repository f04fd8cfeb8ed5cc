#include "shell/shell.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#define BLANKS " \t"

static bool can_read(int fd, int timeout) {
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout) > 0;
}

static size_t find_end(const struct lines *lines) {
    size_t at = lines->start;
    while (at < lines->end && lines->bytes[at] != '\n' && lines->bytes[at] != '\r')
        at++;
    return at;
}

static void skip_newline(struct lines *lines) {
    if (lines->start == lines->end)
        return;
    lines->start += lines->after_return && lines->bytes[lines->start] == '\n';
    lines->after_return = false;
}

/* The script may come from a descriptor that does not block. */
static bool refill(struct lines *lines, struct error *error) {
    memmove(lines->bytes, lines->bytes + lines->start, lines->end -= lines->start);
    lines->start = 0;
    if (lines->before_waiting != NULL && !can_read(lines->fd, 0))
        lines->before_waiting(lines->context);
    if (!can_read(lines->fd, -1))
        return true;
    const ssize_t count =
        read(lines->fd, lines->bytes + lines->end, sizeof lines->bytes - lines->end);
    if (count < 0)
        return errno == EINTR || errno == EAGAIN || FAIL_SYSTEM(error, "cannot read the script");
    lines->end += (size_t)count;
    lines->has_ended = count == 0;
    skip_newline(lines);
    return true;
}

bool lines_next(struct lines *lines, struct span *line, struct error *error) {
    *line = (struct span){0};
    while (caught_interrupt() == 0 && !(lines->has_ended && lines->start == lines->end)) {
        const size_t end = find_end(lines);
        const struct span found = {lines->bytes + lines->start, end - lines->start};
        const bool is_whole = end < lines->end || lines->has_ended,
                   was_dropping = lines->is_dropping;

        if (!is_whole && found.length <= LINE_LIMIT) {
            if (!refill(lines, error))
                return false;
            continue;
        }
        lines->is_dropping = !is_whole;
        lines->after_return = end < lines->end && lines->bytes[end] == '\r';
        lines->start = MIN(end + 1, lines->end);
        skip_newline(lines);
        if (!was_dropping) {
            *line = found;
            break;
        }
    }
    return true;
}

bool is_at_comment(const char *rest) {
    return rest[strspn(rest, BLANKS)] == '#';
}

/* A quote counts only at the start and the end of a word, so that it's.txt needs none. */
bool take_word(char **rest, struct word *word, struct error *error) {
    char *start = *rest + strspn(*rest, BLANKS), *end = start + strcspn(start, BLANKS);
    const char quote = *start;

    *word = (struct word){quote != '\0' ? start : NULL, quote == '"' || quote == '\''};
    if (word->is_quoted) {
        word->text = start + 1;
        for (end = strchr(start + 1, quote); end != NULL && strchr(BLANKS, end[1]) == NULL;)
            end = strchr(end + 1, quote);
        if (end == NULL)
            return FAIL(error, FAULT_USAGE, "the quote that starts %s is not closed",
                        ESCAPE_TEXT(start));
    }
    *rest = end + (*end != '\0');
    *end = '\0';
    return true;
}
