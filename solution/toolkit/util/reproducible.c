/* The time and random numbers, in forms that let the same input give the same image again:
 * SOURCE_DATE_EPOCH fixes the clock, and a seed fixes the random numbers. */
#include "util/util.h"

#include <time.h>

bool clock_read(struct clock *clock, struct error *error) {
    const char *fixed_time = getenv("SOURCE_DATE_EPOCH");
    uint64_t seconds;

    *clock = (struct clock){.now = time(NULL), .latest = INT64_MAX};
    if (fixed_time == NULL || fixed_time[0] == '\0')
        return true;
    if (!parse_number(fixed_time, "SOURCE_DATE_EPOCH", INT64_MAX, &seconds, error))
        return false;
    clock->now = (int64_t)seconds;
    clock->latest = (int64_t)seconds;
    return true;
}

/* Returns the next 64 bits of the SplitMix64 generator, whose constants these are. */
static uint64_t next_random_bits(uint64_t *state) {
    *state += 0x9e3779b97f4a7c15U;
    uint64_t bits = *state;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebU;
    return bits ^ bits >> 31;
}

/* Takes 32 random bits as a fraction between 0 and 1, and multiplies LIMIT by it. */
uint32_t random_below(uint64_t *state, uint32_t limit) {
    const uint64_t fraction = next_random_bits(state) >> 32;
    return (uint32_t)(fraction * limit >> 32);
}

static void swap_bytes(uint8_t *first, uint8_t *second, size_t length) {
    for (size_t i = 0; i < length; i++) {
        const uint8_t byte = first[i];
        first[i] = second[i];
        second[i] = byte;
    }
}

/* The Fisher-Yates shuffle. A caller that wants the order kept passes NULL for STATE. */
void random_shuffle(uint64_t *state, void *array, size_t count, size_t element_size) {
    uint8_t *elements = array;

    if (state == NULL)
        return;
    for (size_t left = count; left > 1; left--) {
        const size_t chosen = random_below(state, (uint32_t)left);
        swap_bytes(elements + (left - 1) * element_size, elements + chosen * element_size,
                   element_size);
    }
}
