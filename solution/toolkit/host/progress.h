/* Long work: a progress line on a terminal, and a place to stop at. */
#ifndef STORAGE_PROGRESS_H
#define STORAGE_PROGRESS_H

#include "util/error.h"

void progress_start(const char *label, uint64_t total_bytes);
/* For work that is counted in other UNITS. */
void progress_start_counting(const char *label, uint64_t total, const char *units);

/* Fails if an interrupt was caught. */
bool progress_add(uint64_t amount, struct error *error);

/* Wipes the line, if one is showing. */
void progress_clear(void);

#endif
