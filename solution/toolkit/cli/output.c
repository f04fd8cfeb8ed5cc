/* Standard output: its buffer and its errors; printing names, warnings and the data of files; and
 * sizes and times as people read them. */
#include "cli/internal.h"

#include <errno.h>
#include <time.h>
#include <unistd.h>

enum {
    STDOUT_BUFFER_SIZE = 64 << 10,
    MIN_LONG_RUN = 64 << 10, /* this much of a file's data is written without stdio */
    PIPE_CAPACITY = 64 << 10,
};

static bool is_terminal; /* stdout is one */
static bool is_mid_line; /* the last data that print_run printed did not end in a newline */

/* ---- The stream ---- */

/* Gives stdout a large buffer, which on a terminal is flushed at each line. */
void output_start(void) {
    static char buffer[STDOUT_BUFFER_SIZE]; /* static, so that stdio leaves nothing allocated */

    is_terminal = isatty(STDOUT_FILENO);
    setvbuf(stdout, buffer, is_terminal ? _IOLBF : _IOFBF, sizeof buffer);
}

bool output_is_terminal(void) {
    return is_terminal;
}

bool output_has_colour(void) {
    const char *no_colour = getenv("NO_COLOR");
    const bool is_turned_off = no_colour != NULL && no_colour[0] != '\0';

    return is_terminal && !is_turned_off;
}

/* Returns whether a file's data has left a terminal's line unfinished, and then forgets that. */
bool output_take_unfinished_line(void) {
    const bool was_open = is_terminal && is_mid_line;

    is_mid_line = false;
    return was_open;
}

/* Explains from errno why a write to stdout failed, and returns false. A reader that has closed the
 * pipe, as head does, is no cause for a message. */
static bool fail_stdout_write(struct error *error) {
    if (errno == EPIPE)
        return fail_silently(FAULT_SYSTEM, error);
    return FAIL_SYSTEM(error, "cannot write to standard output");
}

/* Flushes stdout. Fails if that, or any write since the last call, has failed. */
bool output_flush(struct error *error) {
    if (fflush(stdout) == 0 && !ferror(stdout))
        return true;
    clearerr(stdout);
    return fail_stdout_write(error);
}

/* Flushes stdout and closes it, as some file systems report a failed write only at the close. */
bool output_finish(struct error *error) {
    if (!output_flush(error))
        return false;
    if (close(STDOUT_FILENO) != 0 && errno != EBADF)
        return fail_stdout_write(error);
    return true;
}

/* ---- Names, warnings and data ---- */

/* Prints NAME: escaped on a terminal, and unchanged elsewhere. */
void print_name(struct span name) {
    char piece[ESCAPED_CHAR_SIZE];

    if (!is_terminal) {
        fwrite(name.bytes, 1, name.length, stdout);
        return;
    }
    while (name.length > 0) {
        const size_t length = escape_next(&name, piece);
        fwrite(piece, 1, length, stdout);
    }
}

/* Prints each line of WARNINGS on stderr, and then clears them. */
void print_warnings(struct warnings *warnings) {
    const char *line = warnings->text;

    while (*line != '\0') {
        const size_t length = strcspn(line, "\n");
        fprintf(stderr, "parse_lfs: %.*s.\n", (int)length, line);
        line += length;
        line += strspn(line, "\n");
    }
    warnings->text[0] = '\0';
}

/* Writes RUN, which lies in FILE, straight to stdout. Fails with errno. A pipe is fed fastest in
 * pieces of its own size, because its reader drains one while the next is being copied. */
static bool write_long_run(const struct image_file *file, struct span run) {
    static char piece[PIPE_CAPACITY];
    const bool is_seekable = lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0;

    if (is_seekable)
        return write_fully(STDOUT_FILENO, run.bytes, run.length);
    while (run.length > 0) {
        const uint32_t offset = (uint32_t)((const uint8_t *)run.bytes - file->image.bytes);
        const uint32_t length = (uint32_t)MIN(run.length, sizeof piece);
        image_read(file, offset, piece, length);
        if (!write_fully(STDOUT_FILENO, piece, length))
            return false;
        run = span_from(run, length);
    }
    return true;
}

/* Prints a run of a file's data. Short runs are gathered by stdio, and long ones bypass it. */
bool print_run(void *file, struct span run, struct error *error) {
    char copy[DATA_BLOCK_SIZE];

    run = image_fetch_short(file, run, copy);
    is_mid_line = run.bytes[run.length - 1] != '\n';
    if (run.length < MIN_LONG_RUN) {
        if (fwrite(run.bytes, 1, run.length, stdout) == run.length)
            return true;
        return output_flush(error); /* which reports the failure */
    }
    if (!output_flush(error))
        return false;
    if (!write_long_run(file, run))
        return fail_stdout_write(error);
    return true;
}

/* ---- Sizes and times ---- */

/* Returns BYTES in the largest unit that it fills, with one decimal unless it is a whole number. */
struct short_text size_text(uint64_t bytes) {
    static const char *const units[] = {"B", "KiB", "MiB", "GiB"};
    struct short_text words;
    size_t unit = 0;
    uint64_t unit_size = 1;

    while (unit + 1 < COUNT_OF(units) && bytes >= unit_size * 1024) {
        unit++;
        unit_size *= 1024;
    }
    const int decimals = bytes % unit_size != 0 ? 1 : 0;
    snprintf(words.text, sizeof words.text, "%.*f %s", decimals, (double)bytes / (double)unit_size,
             units[unit]);
    return words;
}

/* Returns TIME, which is in seconds since 1970, as a date and a time of day in UTC. */
struct short_text time_text(int64_t time) {
    const time_t seconds = (time_t)time;
    struct short_text words = {"out of range"};
    struct tm date;

    if (gmtime_r(&seconds, &date) == NULL)
        return words;
    /* The year is not left to strftime's %Y, because only some libcs pad that. */
    const int length = snprintf(words.text, sizeof words.text, "%lld", date.tm_year + 1900LL);
    strftime(words.text + length, sizeof words.text - (size_t)length, "-%m-%d %H:%M:%S UTC", &date);
    return words;
}
