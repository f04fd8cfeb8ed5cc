#include "storage/interrupt.h"

#include <signal.h>
#include <stdbool.h>
#include <unistd.h>

static volatile sig_atomic_t interrupt, callers_alarm;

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
