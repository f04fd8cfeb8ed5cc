#include "host/host.h"

#include <signal.h>
#include <unistd.h>

static volatile sig_atomic_t interrupt, callers_alarm;
static struct sigaction before_ticks;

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
        sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick}, &before_ticks);
        callers_alarm = (sig_atomic_t)alarm(1);
    }
    if (interrupt == 0 || number != SIGINT)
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

bool forget_interrupt(void) {
    sigset_t all, before;

    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    const bool forgets = interrupt == SIGINT;
    if (forgets) {
        alarm((unsigned)callers_alarm);
        sigaction(SIGALRM, &before_ticks, NULL);
        interrupt = 0;
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    return forgets;
}
