#include "storage/progress.h"

#include "storage/system.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

enum { REDRAW_MS = 100 };

static volatile sig_atomic_t interrupt, callers_alarm;

static struct {
    const char *label; /* NULL if nobody is watching */
    uint64_t done, total, drawn_at;
    int width;
} progress;

/* It comes each second, so no wait for a pipe outlasts an interrupt by more. An alarm that the
 * caller had set still ends the process when it is due. */
static void tick(int number) {
    if (callers_alarm > 0 && --callers_alarm == 0) {
        signal(number, SIG_DFL);
        raise(number);
    }
    alarm(1);
}

static void note_interrupt(int number) {
    if (interrupt == 0) {
        sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick}, NULL);
        callers_alarm = (sig_atomic_t)alarm(1);
    }
    interrupt = number;
}

void catch_interrupts(void) {
    static bool is_catching;
    struct sigaction action = {.sa_handler = note_interrupt}, hangup;

    if (is_catching)
        return;
    is_catching = true;
    sigfillset(&action.sa_mask);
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
