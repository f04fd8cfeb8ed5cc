/* Long work: a progress line on a terminal, and a place to stop at. */
#ifndef STORAGE_PROGRESS_H
#define STORAGE_PROGRESS_H

#include "base/error.h"

void progress_start(const char *label, uint64_t total_bytes);

/* Fails if an interrupt was caught. */
bool progress_add(uint64_t bytes, struct error *error);

/* Wipes the line, if one is showing. */
void progress_clear(void);

#endif
