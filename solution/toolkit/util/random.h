/* Repeatable randomness (SplitMix64). The state is any 64-bit seed. */
#ifndef BASE_RANDOM_H
#define BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

uint32_t random_below(uint64_t *state, uint32_t limit);

/* Leaves the order alone if STATE is NULL. */
void random_shuffle(uint64_t *state, void *array, size_t count, size_t size);

#endif
