/* Long work: a progress line on a terminal, and a clean stop on SIGINT, SIGTERM or SIGHUP. */
#ifndef STORAGE_PROGRESS_H
#define STORAGE_PROGRESS_H

#include "base/error.h"

/* From now on those signals only set a flag, so that work can be undone or saved. */
void catch_interrupts(void);

/* The signal that was caught, or 0. */
int caught_interrupt(void);

void progress_start(const char *label, uint64_t total_bytes);

/* Fails if an interrupt was caught. */
bool progress_add(uint64_t bytes, struct error *error);

/* Wipes the line, if one is showing. */
void progress_clear(void);

#endif
