#include "base/progress.h"

#include "base/system.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

enum { REDRAW_MS = 100 };

static volatile sig_atomic_t interrupt;

static struct {
    const char *label; /* NULL if nobody is watching */
    uint64_t done, total, drawn_at;
    int width;
} progress;

/* The alarm comes again and again, so no wait for a pipe outlasts an interrupt by over a second. */
static void note_interrupt(int number) {
    if (number != SIGALRM)
        interrupt = number;
    if (interrupt != 0)
        alarm(1);
}

void catch_interrupts(void) {
    const struct sigaction action = {.sa_handler = note_interrupt};
    struct sigaction hangup;

    sigaction(SIGALRM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaction(SIGHUP, &action, NULL);
}

int caught_interrupt(void) {
    return interrupt;
}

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
    return interrupt == 0 || FAIL(error, FAULT_SYSTEM, "interrupted");
}

void progress_clear(void) {
    if (progress.width > 0)
        fprintf(stderr, "\r%*s\r", progress.width, "");
    progress.width = 0;
}
