#include "util/util.h"

static uint64_t *slot_for(const struct set *set, uint64_t stored) {
    size_t at = (size_t)(stored * 0x9e3779b97f4a7c15U >> 32) & (set->capacity - 1);
    while (set->slots[at] != 0 && set->slots[at] != stored)
        at = (at + 1) & (set->capacity - 1);
    return &set->slots[at];
}

static bool double_slots(struct set *set, struct error *error) {
    struct set larger = {.count = set->count, .capacity = MAX(set->capacity * 2, 64)};
    larger.slots = allocate(larger.capacity, sizeof *larger.slots, error);
    if (larger.slots == NULL)
        return false;
    for (size_t i = 0; i < set->capacity; i++)
        if (set->slots[i] != 0)
            *slot_for(&larger, set->slots[i]) = set->slots[i];
    free(set->slots);
    *set = larger;
    return true;
}

bool set_has(const struct set *set, uint32_t member) {
    return set->count > 0 && *slot_for(set, (uint64_t)member + 1) != 0;
}

bool set_add(struct set *set, uint32_t member, struct error *error) {
    if (set->count * 2 >= set->capacity && !double_slots(set, error))
        return false;
    uint64_t *slot = slot_for(set, (uint64_t)member + 1);
    set->count += *slot == 0;
    *slot = (uint64_t)member + 1;
    return true;
}

void set_free(struct set *set) {
    free(set->slots);
    *set = (struct set){0};
}
