/* Integers in a stated byte order, at any alignment. No struct is ever cast over image bytes. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include "parse_lfs.h"

static inline uint16_t get_le16(const uint8_t *at) {
    return (uint16_t)(at[0] | at[1] << 8);
}

static inline uint64_t get_le64(const uint8_t *at) {
    return get_le32(at) | (uint64_t)get_le32(at + 4) << 32;
}

static inline uint32_t get_be32(const uint8_t *at) {
    return at[3] | (uint32_t)at[2] << 8 | (uint32_t)at[1] << 16 | (uint32_t)at[0] << 24;
}

static inline void put_le16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void put_le32(uint8_t *at, uint32_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    at[2] = (uint8_t)(value >> 16);
    at[3] = (uint8_t)(value >> 24);
}

static inline void put_be32(uint8_t *at, uint32_t value) {
    put_le32(at, __builtin_bswap32(value));
}

static inline void put_le64(uint8_t *at, uint64_t value) {
    put_le32(at, (uint32_t)value);
    put_le32(at + 4, (uint32_t)(value >> 32));
}

/* Bitmaps, with the least significant bit of each byte first. */
static inline bool bit_is_set(const uint8_t *bits, uint32_t index) {
    return (bits[index / 8] >> index % 8 & 1) != 0;
}

static inline void set_bit(uint8_t *bits, uint32_t index, bool value) {
    bits[index / 8] =
        (uint8_t)((bits[index / 8] & ~(1U << index % 8)) | (unsigned)value << index % 8);
}

static inline bool is_zero(const uint8_t *bytes, size_t length) {
    return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* How many units of UNIT bytes it takes to hold SIZE bytes. */
static inline uint32_t units_for(uint32_t size, uint32_t unit) {
    return size / unit + (size % unit != 0);
}

#endif
