#include "cli/cli.h"

#include <stdio.h>

unsigned live_percent(const struct segment_usage *segments, uint32_t index) {
    const uint32_t live = segments->live[index];
    return MAX(live * 100 / segments->capacity, live > 0);
}

void print_segments(const struct segment_usage *segments) {
    enum { IN_ROW = 8 };
    for (uint32_t i = 0; i < segments->count; i++) {
        if (i % IN_ROW == 0)
            printf("%slive in segments %2u to %2u:", i == 0 ? "\n" : "", i + 1, i + IN_ROW);
        printf(" %4u%%%s", live_percent(segments, i), i % IN_ROW == IN_ROW - 1 ? "\n" : "");
    }
}
