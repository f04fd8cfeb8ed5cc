/* A clean stop on SIGINT, SIGTERM or SIGHUP. */
#ifndef STORAGE_INTERRUPT_H
#define STORAGE_INTERRUPT_H

#include <stdbool.h>

/* From now on those signals only set a flag, so that work can be undone or saved. */
void catch_interrupts(void);

/* The signal that was caught, or 0. */
int caught_interrupt(void);

/* If that is SIGINT, goes on as if it had not come, and returns true. */
bool forget_interrupt(void);

#endif
