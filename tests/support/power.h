/* Power cuts. A trace from the probe is replayed on a simulated disk, cut after each call. What was
 * synced is kept. Of the rest, each name change and each 512-byte sector is kept or lost on its
 * own, which covers tearing and reordering. */
#ifndef POWER_H
#define POWER_H

#include "../probe/trace.h"
#include "support.h"

/* IMAGE is disk/NAME, alone in that directory. As it is now, it is state 0. */
void power_begin(const char *format, const char *image);

/* Takes the image as the next state. */
void power_note_state(void);

/* Brings back state 0, and returns whether the files had its bytes already. */
bool power_reset(void);

/* The image must be whole, be in a state from LEAST to MOST, and take another edit. */
void power_verify(size_t least, size_t most);

/* The same for the image with the bytes OTHER, which must be in the state that it is in now. */
void power_verify_like_present(struct bytes other);

const char *power_probe(void);

/* Between these two, run the probe once on state 0. The second returns the number of events. */
void power_start_trace(void);
size_t power_read_trace(const struct event **events);

/* After N events, the state must be ACKNOWLEDGED[N] or later. Returns the number of crashes. */
unsigned power_cut_everywhere(const size_t *acknowledged, uint32_t random_tries);

/* Resets, and makes that call fail in the probe's next run. */
void power_fail_call(size_t call, int cause);

#endif
