#include "commands/output.h"

#include <errno.h>
#include <unistd.h>

static bool is_terminal;

void output_start(void) {
    static char buffer[1 << 16]; /* static, so that stdio leaves nothing allocated at exit */
    is_terminal = isatty(STDOUT_FILENO);
    setvbuf(stdout, buffer, is_terminal ? _IOLBF : _IOFBF, sizeof buffer);
}

bool output_is_terminal(void) {
    return is_terminal;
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

bool output_name(struct buffer *into, struct span name, struct error *error) {
    return is_terminal ? append_escaped(into, name, error)
                       : buffer_append(into, name.bytes, name.length, error);
}

void print_name(struct span name) {
    char piece[PIECE_ROOM];
    if (!is_terminal)
        fwrite(name.bytes, 1, name.length, stdout);
    while (is_terminal && name.length > 0)
        fwrite(piece, 1, escape_next(&name, piece), stdout);
}
