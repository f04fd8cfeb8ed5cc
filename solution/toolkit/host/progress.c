#include "host/host.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum { REDRAW_MS = 100 };

static struct {
    const char *label; /* NULL if nobody is watching */
    const char *units;
    unsigned shift; /* from what is counted to what is shown */
    uint64_t done, total, drawn_at;
    int width;
} progress;

void progress_start_counting(const char *label, uint64_t total, const char *units) {
    progress.label = total > 0 && isatty(STDERR_FILENO) ? label : NULL;
    progress.units = units;
    progress.shift = 0;
    progress.done = 0;
    progress.total = total;
    progress.drawn_at = milliseconds();
}

void progress_start(const char *label, uint64_t total_bytes) {
    progress_start_counting(label, total_bytes, "MiB");
    progress.shift = 20;
}

bool progress_add(uint64_t amount, struct error *error) {
    progress.done += amount;
    if (progress.label != NULL && milliseconds() - progress.drawn_at >= REDRAW_MS) {
        progress.drawn_at = milliseconds();
        progress.width =
            fprintf(stderr, "\r%s: %" PRIu64 " of %" PRIu64 " %s (%" PRIu64 "%%)", progress.label,
                    progress.done >> progress.shift, progress.total >> progress.shift,
                    progress.units, progress.done * 100 / progress.total);
    }
    return caught_interrupt() == 0 || FAIL(error, FAULT_SYSTEM, "interrupted");
}

void progress_clear(void) {
    if (progress.width > 0)
        fprintf(stderr, "\r%*s\r", progress.width, "");
    progress.width = 0;
}
