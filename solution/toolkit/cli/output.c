#include "cli/cli.h"

#include <errno.h>
#include <time.h>
#include <unistd.h>

enum { LONG_RUN = 64 << 10 };

static bool is_terminal, is_in_line;

void output_start(void) {
    static char buffer[1 << 16]; /* static, so that stdio leaves nothing allocated at exit */
    is_terminal = isatty(STDOUT_FILENO);
    setvbuf(stdout, buffer, is_terminal ? _IOLBF : _IOFBF, sizeof buffer);
}

bool output_is_terminal(void) {
    return is_terminal;
}

bool output_has_colour(void) {
    const char *veto = getenv("NO_COLOR");
    return is_terminal && (veto == NULL || veto[0] == '\0');
}

bool output_left_line_open(void) {
    const bool was_open = is_terminal && is_in_line;
    is_in_line = false;
    return was_open;
}

bool output_failed(struct error *error) {
    if (errno == EPIPE)
        return FAIL(error, FAULT_SYSTEM, "%s", "");
    return FAIL_SYSTEM(error, "cannot write to standard output");
}

bool output_flush(struct error *error) {
    if (fflush(stdout) == 0 && !ferror(stdout))
        return true;
    clearerr(stdout);
    return output_failed(error);
}

/* Some file systems report a failed write only when the file is closed. */
bool output_finish(struct error *error) {
    return output_flush(error) &&
           (close(STDOUT_FILENO) == 0 || errno == EBADF || output_failed(error));
}

void print_name(struct span name) {
    char piece[ESCAPED_CHAR_SIZE];
    if (!is_terminal)
        fwrite(name.bytes, 1, name.length, stdout);
    while (is_terminal && name.length > 0)
        fwrite(piece, 1, escape_next(&name, piece), stdout);
}

void print_warnings(struct warnings *warnings) {
    for (const char *line = warnings->text; *line != '\0'; line += strspn(line, "\n")) {
        const size_t length = strcspn(line, "\n");
        fprintf(stderr, "parse_lfs: %.*s.\n", (int)length, line);
        line += length;
    }
    warnings->text[0] = '\0';
}

struct words size_text(uint64_t bytes) {
    static const char *const units[] = {"B", "KiB", "MiB", "GiB"};
    struct words words;
    unsigned unit = 0;

    while (unit + 1 < COUNT_OF(units) && bytes >> 10 * (unit + 1) != 0)
        unit++;
    const uint64_t scale = (uint64_t)1 << 10 * unit;
    snprintf(words.text, sizeof words.text, "%.*f %s", bytes % scale != 0,
             (double)bytes / (double)scale, units[unit]);
    return words;
}

struct words time_text(int64_t time) {
    struct words words = {"out of range"};
    struct tm parts;

    if (gmtime_r(&(time_t){(time_t)time}, &parts) == NULL)
        return words;
    /* Not %Y, which only some libcs pad. */
    const int length = snprintf(words.text, sizeof words.text, "%lld", parts.tm_year + 1900LL);
    strftime(words.text + length, sizeof words.text - (size_t)length, "-%m-%d %H:%M:%S UTC",
             &parts);
    return words;
}

/* A pipe is fed fastest in pieces of its own size: its reader drains one while the next is copied.
 */
static bool write_long_run(const struct image_file *file, struct span run) {
    static char piece[LONG_RUN];

    if (lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0)
        return write_fully(STDOUT_FILENO, run.bytes, run.length);
    for (size_t length; run.length > 0; run = span_from(run, length)) {
        length = MIN(run.length, sizeof piece);
        image_read(file, (uint32_t)((const uint8_t *)run.bytes - file->image.bytes), piece,
                   (uint32_t)length);
        if (!write_fully(STDOUT_FILENO, piece, length))
            return false;
    }
    return true;
}

/* Short runs are gathered by stdio. */
bool print_run(void *file, struct span run, struct error *error) {
    is_in_line = run.bytes[run.length - 1] != '\n';
    if (run.length < LONG_RUN)
        return fwrite(run.bytes, 1, run.length, stdout) == run.length || output_flush(error);
    if (!output_flush(error))
        return false;
    if (!write_long_run(file, run))
        return output_failed(error);
    return true;
}
