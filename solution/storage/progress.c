#include "storage/progress.h"

#include "storage/interrupt.h"
#include "storage/system.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum { REDRAW_MS = 100 };

static struct {
    const char *label; /* NULL if nobody is watching */
    uint64_t done, total, drawn_at;
    int width;
} progress;

void progress_start(const char *label, uint64_t total_bytes) {
    progress.label = total_bytes > 0 && isatty(STDERR_FILENO) ? label : NULL;
    progress.done = 0;
    progress.total = total_bytes;
    progress.drawn_at = milliseconds();
}

bool progress_add(uint64_t bytes, struct error *error) {
    progress.done += bytes;
    if (progress.label != NULL && milliseconds() - progress.drawn_at >= REDRAW_MS) {
        progress.drawn_at = milliseconds();
        progress.width = fprintf(stderr, "\r%s: %" PRIu64 " of %" PRIu64 " MiB (%" PRIu64 "%%)",
                                 progress.label, progress.done >> 20, progress.total >> 20,
                                 progress.done * 100 / progress.total);
    }
    return caught_interrupt() == 0 || FAIL(error, FAULT_SYSTEM, "interrupted");
}

void progress_clear(void) {
    if (progress.width > 0)
        fprintf(stderr, "\r%*s\r", progress.width, "");
    progress.width = 0;
}
