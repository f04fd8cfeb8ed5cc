/* The time that edits store. SOURCE_DATE_EPOCH fixes it, so that builds are repeatable. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include "util/error.h"

struct clock {
    int64_t now;
    int64_t latest; /* no stored time may be later */
};

bool clock_read(struct clock *clock, struct error *error);

static inline int64_t clock_clamp(const struct clock *clock, int64_t time) {
    return time < clock->latest ? time : clock->latest;
}

#endif
