#include "util/util.h"

uint32_t random_below(uint64_t *state, uint32_t limit) {
    uint64_t bits = *state += 0x9e3779b97f4a7c15U;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebU;
    return (uint32_t)(((bits ^ bits >> 31) >> 32) * limit >> 32);
}

void random_shuffle(uint64_t *state, void *array, size_t count, size_t size) {
    for (; state != NULL && count > 1; count--) {
        uint8_t *last = (uint8_t *)array + (count - 1) * size;
        uint8_t *other = (uint8_t *)array + random_below(state, (uint32_t)count) * size;
        for (size_t i = 0; i < size; i++) {
            const uint8_t byte = last[i];
            last[i] = other[i];
            other[i] = byte;
        }
    }
}
