#include "util/util.h"

/* Four lanes keep the multiplier busy: this runs at the speed of memory, which a CRC does not. */
uint64_t checksum(const uint8_t *bytes, size_t length) {
    uint64_t a = 1, b = 2, c = 3, d = 4;
    for (const uint8_t *at = bytes; at < bytes + length; at += CHECKSUM_UNIT) {
        a = checksum_mix(a, get_le64(at));
        b = checksum_mix(b, get_le64(at + 8));
        c = checksum_mix(c, get_le64(at + 16));
        d = checksum_mix(d, get_le64(at + 24));
    }
    return checksum_mix(checksum_mix(checksum_mix(checksum_mix(length, a), b), c), d);
}

enum { SEAL = 16, BODY = 32 };

void checksum_store(uint8_t *structure, size_t length) {
    put_le64(structure + SEAL, checksum(structure + BODY, length - BODY));
}

bool checksum_matches(const uint8_t *structure, size_t length) {
    return get_le64(structure + SEAL) == checksum(structure + BODY, length - BODY);
}
