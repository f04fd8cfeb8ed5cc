/* A set of numbers. A zeroed set is empty. */
#ifndef BASE_SET_H
#define BASE_SET_H

#include "util/memory.h"

struct set {
    uint64_t *slots; /* each is a member plus one, or 0 */
    size_t count, capacity;
};

bool set_has(const struct set *set, uint32_t member);
bool set_add(struct set *set, uint32_t member, struct error *error);
void set_free(struct set *set);

#endif
