/* How full the segments of a log are, for `df` and `map`. */
#ifndef COMMANDS_SEGMENTS_H
#define COMMANDS_SEGMENTS_H

#include "inspect/survey.h"

/* The share of a segment that is live, in percent. Only a free one has 0. */
unsigned live_share(const struct segments *segments, uint32_t index);
void print_segments(const struct segments *segments);

#endif
