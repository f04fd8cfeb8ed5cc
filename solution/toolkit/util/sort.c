/* Stable radix sorts, most significant digit first.
 *
 * sort_keys orders keys by their 64-bit values. sort_names builds on that: it packs seven bytes of
 * each name into the value, sorts, and does the same with the next seven wherever names are tied.
 * Both use the space after the caller's COUNT keys as scratch space. */
#include "util/util.h"

/* ---- Sorting by value ---- */

enum { MAX_INSERTION_SORT = 24, DIGIT_BITS = 8, BUCKET_COUNT = 1 << DIGIT_BITS };

static void insertion_sort(struct sort_key *keys, size_t count) {
    for (size_t i = 1; i < count; i++) {
        const struct sort_key key = keys[i];
        size_t position = i;
        while (position > 0 && keys[position - 1].value > key.value) {
            keys[position] = keys[position - 1];
            position--;
        }
        keys[position] = key;
    }
}

/* Returns whether the keys are in order already. Sets in DIFFERING_BITS each bit that is not the
 * same in all their values. */
static bool scan_keys(const struct sort_key *keys, size_t count, uint64_t *differing_bits) {
    bool is_sorted = true;

    *differing_bits = 0;
    for (size_t i = 1; i < count; i++) {
        *differing_bits |= keys[i].value ^ keys[0].value;
        if (keys[i - 1].value > keys[i].value)
            is_sorted = false;
    }
    return is_sorted;
}

static size_t bucket_of(const struct sort_key *key, int shift) {
    return (size_t)(key->value >> shift) % BUCKET_COUNT;
}

/* A counting sort, by the digit of each value that starts at bit SHIFT. BOUNDS starts zeroed, and
 * afterwards holds the index at which each digit's bucket ends. */
static void sort_by_digit(struct sort_key *keys, size_t count, int shift, struct sort_key *scratch,
                          uint32_t bounds[BUCKET_COUNT + 1]) {
    /* First find where each bucket starts. Filling a bucket then moves its bound to its end. */
    for (size_t i = 0; i < count; i++) {
        const size_t bucket = bucket_of(&keys[i], shift);
        bounds[bucket + 1]++;
    }
    for (size_t bucket = 1; bucket < BUCKET_COUNT; bucket++)
        bounds[bucket] += bounds[bucket - 1];
    for (size_t i = 0; i < count; i++) {
        const size_t bucket = bucket_of(&keys[i], shift);
        const uint32_t position = bounds[bucket];
        bounds[bucket] = position + 1;
        scratch[position] = keys[i];
    }
    memcpy(keys, scratch, count * sizeof *keys);
}

/* Puts the keys into buckets by the highest eight bits in which their values differ, and then sorts
 * each bucket. So the recursion is at most eight deep. */
static void radix_sort(struct sort_key *keys, size_t count, struct sort_key *scratch) {
    uint64_t differing_bits;

    if (count <= MAX_INSERTION_SORT) {
        insertion_sort(keys, count);
        return;
    }
    const bool is_sorted = scan_keys(keys, count, &differing_bits);
    if (is_sorted)
        return;

    const int significant_bits = 64 - __builtin_clzll(differing_bits);
    uint32_t ends[BUCKET_COUNT + 1] = {0};
    sort_by_digit(keys, count, MAX(significant_bits - DIGIT_BITS, 0), scratch, ends);

    uint32_t start = 0;
    for (size_t bucket = 0; start < count; bucket++) {
        if (ends[bucket] - start > 1)
            radix_sort(keys + start, ends[bucket] - start, scratch);
        start = ends[bucket];
    }
}

void sort_keys(struct sort_key *keys, size_t count) {
    radix_sort(keys, count, keys + count);
}

/* ---- Sorting by name ---- */

enum {
    PREFIX_LENGTH = 7,                 /* how many bytes of a name fit in a value */
    LENGTH_MASK = 0xff,                /* the value's lowest byte, which holds the name's length */
    NAME_CONTINUES = PREFIX_LENGTH + 1 /* stands there for any greater length */
};

/* Returns a value that sorts as the first seven bytes of NAME do. They fill its high bytes, and the
 * length in its lowest byte puts "a" before "a\0". */
static uint64_t pack_prefix(struct span name) {
    const uint8_t *bytes = (const uint8_t *)name.bytes;

    if (name.length > PREFIX_LENGTH) {
        const uint64_t eight_bytes = (uint64_t)get_be32(bytes) << 32 | get_be32(bytes + 4);
        return (eight_bytes & ~(uint64_t)LENGTH_MASK) | NAME_CONTINUES;
    }
    uint64_t value = name.length;
    for (size_t i = 0; i < name.length; i++)
        value |= (uint64_t)bytes[i] << 8 * (PREFIX_LENGTH - i);
    return value;
}

/* Returns the length of the prefix that all the names share. COUNT must not be 0. */
static uint32_t common_prefix_length(const struct sort_key *keys, size_t count,
                                     name_getter *name_of, void *context) {
    struct span common = name_of(context, keys[0].index);

    for (size_t i = 1; i < count && common.length > 0; i++) {
        const struct span name = name_of(context, keys[i].index);
        const size_t max_length = MIN(common.length, name.length);
        size_t length = 0;
        while (length < max_length && name.bytes[length] == common.bytes[length])
            length++;
        common.length = length;
    }
    return (uint32_t)common.length;
}

/* The keys from index `start` up to `end`, whose names are equal in their first `depth` bytes. */
struct tied_run {
    size_t start, end;
    uint32_t depth;
};

/* Returns the first run of keys, from START on, that the bytes compared so far have left tied, and
 * whose names have more bytes. If there is none, the result starts at COUNT. */
static struct tied_run find_tied_run(const struct sort_key *keys, size_t count, size_t start) {
    while (start < count) {
        const struct sort_key first = keys[start];
        size_t end = start + 1;
        while (end < count && keys[end].value == first.value && keys[end].depth == first.depth)
            end++;
        if (end - start > 1 && (first.value & LENGTH_MASK) == NAME_CONTINUES)
            return (struct tied_run){start, end, first.depth + PREFIX_LENGTH};
        start = end;
    }
    return (struct tied_run){.start = count};
}

/* Sorts a run of keys by the next seven bytes of their names, until no tied run is left. */
void sort_names(struct sort_key *keys, size_t count, name_getter *name_of, void *context) {
    struct tied_run run = {.start = 0, .end = count, .depth = 0};

    /* With many names, skipping the prefix that they share often saves a round. */
    if (count > MAX_INSERTION_SORT)
        run.depth = common_prefix_length(keys, count, name_of, context);
    while (run.start < count) {
        for (size_t i = run.start; i < run.end; i++) {
            const struct span name = name_of(context, keys[i].index);
            keys[i].value = pack_prefix(span_from(name, run.depth));
            keys[i].depth = run.depth;
        }
        radix_sort(keys + run.start, run.end - run.start, keys + count);
        run = find_tied_run(keys, count, run.start);
    }
}
