/* Integers in a stated byte order, at any alignment. No struct is ever cast over image bytes. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include <stdint.h>

static inline uint32_t get_le32(const uint8_t *at) {
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

static inline uint64_t get_le64(const uint8_t *at) {
    return get_le32(at) | (uint64_t)get_le32(at + 4) << 32;
}

static inline uint32_t get_be32(const uint8_t *at) {
    return at[3] | (uint32_t)at[2] << 8 | (uint32_t)at[1] << 16 | (uint32_t)at[0] << 24;
}

/* How many units of UNIT bytes it takes to hold SIZE bytes. */
static inline uint32_t units_for(uint32_t size, uint32_t unit) {
    return size / unit + (size % unit != 0);
}

#endif
