#include "base/checksum.h"

#include "base/bytes.h"

static uint64_t mix(uint64_t sum, uint64_t word) {
    const uint64_t product = (sum ^ word) * 0x9e3779b97f4a7c15U;
    return product << 31 | product >> 33;
}

/* Four lanes keep the multiplier busy: this runs at the speed of memory, which a CRC does not. */
uint64_t checksum(const uint8_t *bytes, size_t length) {
    uint64_t a = 1, b = 2, c = 3, d = 4;
    for (const uint8_t *at = bytes; at < bytes + length; at += CHECKSUM_UNIT) {
        a = mix(a, get_le64(at));
        b = mix(b, get_le64(at + 8));
        c = mix(c, get_le64(at + 16));
        d = mix(d, get_le64(at + 24));
    }
    return mix(mix(mix(mix(length, a), b), c), d);
}

enum { SEAL = 16, BODY = 32 };

void checksum_seal(uint8_t *structure, size_t length) {
    put_le64(structure + SEAL, checksum(structure + BODY, length - BODY));
}

bool checksum_holds(const uint8_t *structure, size_t length) {
    return get_le64(structure + SEAL) == checksum(structure + BODY, length - BODY);
}
