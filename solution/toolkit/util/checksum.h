/* The checksum of records and journals. docs/crash-safety.md defines it for good. */
#ifndef BASE_CHECKSUM_H
#define BASE_CHECKSUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { CHECKSUM_UNIT = 32 };

static inline uint64_t checksum_mix(uint64_t sum, uint64_t word) {
    const uint64_t product = (sum ^ word) * 0x9e3779b97f4a7c15U;
    return product << 31 | product >> 33;
}

/* LENGTH is a multiple of CHECKSUM_UNIT. It detects accidents, not forgery. */
uint64_t checksum(const uint8_t *bytes, size_t length);

/* A record or a journal keeps, at byte 16, the checksum of all from byte 32 on. */
void checksum_seal(uint8_t *structure, size_t length);
bool checksum_holds(const uint8_t *structure, size_t length);

#endif
