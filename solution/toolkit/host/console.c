/* What is printed on stderr while a command is still at work: a progress line that is redrawn in
 * place, and warnings, such as one for each feature that the host turns out to lack. */
#include "host/host.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* ---- The progress line ---- */

enum { REDRAW_INTERVAL_MS = 100, MIB_SHIFT = 20 };

static struct {
    const char *label; /* NULL if the line is not to be shown */
    const char *units;
    unsigned unit_shift; /* `done` and `total` are shifted right by this before they are shown */
    uint64_t done, total;
    uint64_t drawn_at_ms;
    int width; /* of the line that is showing, or 0 */
} progress;

/* Starts to count work toward TOTAL. The line will be shown only if stderr is a terminal. */
void progress_start_counting(const char *label, uint64_t total, const char *units) {
    const bool is_shown = total > 0 && isatty(STDERR_FILENO);

    progress.label = is_shown ? label : NULL;
    progress.units = units;
    progress.unit_shift = 0;
    progress.done = 0;
    progress.total = total;
    progress.drawn_at_ms = monotonic_ms();
}

/* Starts to count bytes, which are shown as MiB. */
void progress_start_bytes(const char *label, uint64_t total_bytes) {
    progress_start_counting(label, total_bytes, "MiB");
    progress.unit_shift = MIB_SHIFT;
}

static void draw_progress(void) {
    const uint64_t done = progress.done >> progress.unit_shift;
    const uint64_t total = progress.total >> progress.unit_shift;
    const uint64_t percent = progress.done * 100 / progress.total;

    progress.drawn_at_ms = monotonic_ms();
    progress.width = fprintf(stderr, "\r%s: %" PRIu64 " of %" PRIu64 " %s (%" PRIu64 "%%)",
                             progress.label, done, total, progress.units, percent);
}

/* Counts AMOUNT more of the work as done. Fails if an interrupt was caught, so work stops here. */
bool progress_add(uint64_t amount, struct error *error) {
    progress.done += amount;
    if (progress.label != NULL && monotonic_ms() - progress.drawn_at_ms >= REDRAW_INTERVAL_MS)
        draw_progress();
    if (caught_interrupt() != 0)
        return FAIL(error, FAULT_SYSTEM, "interrupted");
    return true;
}

/* Erases the progress line, if one is showing. */
void progress_clear(void) {
    if (progress.width > 0)
        fprintf(stderr, "\r%*s\r", progress.width, "");
    progress.width = 0;
}

/* ---- Warnings ---- */

void print_warning(const char *format, ...) {
    char text[2 * PATH_MAX];
    va_list values;

    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    progress_clear();
    fprintf(stderr, "parse_lfs: warning: %s.\n", text);
}

/* Returns whether an errno says that the host will not do something, and not that it went wrong. */
static bool is_refusal(int errno_value) {
    static const int refusals[] = {EPERM,  EACCES,  EINVAL,     EBADF,
                                   ENOLCK, ENOTSUP, EOPNOTSUPP, ENOSYS};

    for (size_t i = 0; i < COUNT_OF(refusals); i++)
        if (errno_value == refusals[i])
            return true;
    return false;
}

/* After a system call for FEATURE failed, returns whether errno says that the host lacks it, so
 * that the caller can go on without. The first time for each feature, it prints a warning. */
bool warn_if_unsupported(enum host_feature feature) {
    static const struct {
        const char *action, *consequence;
    } texts[HOST_FEATURE_COUNT] = {
        [HOST_ATTRIBUTES] = {"set permissions or times", "only the contents are sure to be kept"},
        [HOST_LOCKS] = {"lock files", "let only one program at a time use an image"},
        [HOST_SYNCS] = {"sync a file or directory", "a power cut may cost what is written now"},
    };
    static bool has_warned[HOST_FEATURE_COUNT];

    if (!is_refusal(errno))
        return false;
    if (has_warned[feature])
        return true;
    print_warning("cannot %s here (%s), so %s", texts[feature].action, strerror(errno),
                  texts[feature].consequence);
    has_warned[feature] = true;
    return true;
}
