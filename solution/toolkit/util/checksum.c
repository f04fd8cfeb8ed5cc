/* The checksum of journals and checkpoint records. It is stored in images, so it must never change.
 * docs/crash-safety.md defines it. */
#include "util/util.h"

/* Offsets in a journal or a record: of its checksum, and of the first byte that this covers. */
enum { CHECKSUM_FIELD = 16, CHECKSUM_COVERS_FROM = 32 };

/* As get_le64, but a compiler makes one load of it even at -O1. */
static inline uint64_t load_word(const uint8_t *bytes) {
    uint64_t word;

    memcpy(&word, bytes, sizeof word);
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

/* Mixes the 64-bit words in turn into four sums, and then mixes those. Independent sums keep the
 * processor's multiplier busy, so this runs at the speed of memory, which a CRC does not. */
uint64_t checksum(const uint8_t *bytes, size_t length) {
    uint64_t sum0 = 1;
    uint64_t sum1 = 2;
    uint64_t sum2 = 3;
    uint64_t sum3 = 4;

    for (const uint8_t *unit = bytes; unit < bytes + length; unit += CHECKSUM_UNIT) {
        sum0 = checksum_mix(sum0, load_word(unit));
        sum1 = checksum_mix(sum1, load_word(unit + 8));
        sum2 = checksum_mix(sum2, load_word(unit + 16));
        sum3 = checksum_mix(sum3, load_word(unit + 24));
    }
    uint64_t result = checksum_mix(length, sum0);
    result = checksum_mix(result, sum1);
    result = checksum_mix(result, sum2);
    return checksum_mix(result, sum3);
}

/* Returns what the checksum field of a journal or record of LENGTH bytes should hold. */
static uint64_t expected_checksum(const uint8_t *structure, size_t length) {
    return checksum(structure + CHECKSUM_COVERS_FROM, length - CHECKSUM_COVERS_FROM);
}

void checksum_store(uint8_t *structure, size_t length) {
    put_le64(structure + CHECKSUM_FIELD, expected_checksum(structure, length));
}

bool checksum_matches(const uint8_t *structure, size_t length) {
    return get_le64(structure + CHECKSUM_FIELD) == expected_checksum(structure, length);
}
