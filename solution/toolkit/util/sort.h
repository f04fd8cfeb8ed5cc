/* Stable radix sorts. They order small keys, and the caller follows `index` to its own records. */
#ifndef BASE_SORT_H
#define BASE_SORT_H

#include "util/text.h"

struct key {
    uint64_t value;
    uint32_t index;
    uint32_t depth; /* private to sort_names */
};

/* KEYS needs room for 2 * COUNT keys: the second half is scratch. */
void sort_keys(struct key *keys, size_t count);

/* Sorts in unsigned byte order of NAME_OF(index), and leaves equal names with equal values. */
typedef struct span name_getter(void *context, uint32_t index);
void sort_names(struct key *keys, size_t count, name_getter *name_of, void *context);

#endif
