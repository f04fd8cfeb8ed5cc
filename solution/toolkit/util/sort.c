#include "util/util.h"

enum { FEW = 24, STEP = 7, MORE = STEP + 1 };

static void sort_few(struct sort_key *keys, size_t count) {
    for (size_t i = 1; i < count; i++) {
        const struct sort_key key = keys[i];
        size_t at = i;
        for (; at > 0 && keys[at - 1].value > key.value; at--)
            keys[at] = keys[at - 1];
        keys[at] = key;
    }
}

/* Deals the keys by the highest eight bits in which they differ, so it nests at most eight deep. */
static void sort_values(struct sort_key *keys, size_t count, struct sort_key *scratch) {
    if (count <= FEW) {
        sort_few(keys, count);
        return;
    }
    uint64_t differing = 0;
    bool ordered = true;
    for (size_t i = 1; i < count; i++) {
        differing |= keys[i].value ^ keys[0].value;
        ordered &= keys[i - 1].value <= keys[i].value;
    }
    if (ordered)
        return;

    const int shift = MAX(56 - __builtin_clzll(differing), 0);
    uint32_t ends[257] = {0};
    for (size_t i = 0; i < count; i++)
        ends[(keys[i].value >> shift & 255) + 1]++;
    for (size_t pile = 1; pile < 256; pile++)
        ends[pile] += ends[pile - 1];
    for (size_t i = 0; i < count; i++)
        scratch[ends[keys[i].value >> shift & 255]++] = keys[i];
    memcpy(keys, scratch, count * sizeof *keys);
    for (uint32_t pile = 0, start = 0; start < count; start = ends[pile++])
        if (ends[pile] - start > 1)
            sort_values(keys + start, ends[pile] - start, scratch);
}

void sort_keys(struct sort_key *keys, size_t count) {
    sort_values(keys, count, keys + count);
}

/* Seven bytes of a name, then how many there were, or MORE. The count puts "a" before "a\0". */
static uint64_t prefix_of(struct span name) {
    const uint8_t *bytes = (const uint8_t *)name.bytes;
    if (name.length >= MORE)
        return (uint64_t)get_be32(bytes) << 32 | (get_be32(bytes + 4) & ~0xffU) | MORE;
    uint64_t value = name.length;
    for (size_t i = 0; i < name.length; i++)
        value |= (uint64_t)bytes[i] << (56 - 8 * i);
    return value;
}

/* How many bytes all the names start with. Skipping them often saves a round. */
static uint32_t common_prefix(const struct sort_key *keys, size_t count, name_getter *name_of,
                              void *context) {
    struct span common = count > FEW ? name_of(context, keys[0].index) : span_of("");

    for (size_t i = 1; i < count && common.length > 0; i++) {
        const struct span name = name_of(context, keys[i].index);
        size_t length = 0;
        while (length < MIN(common.length, name.length) &&
               name.bytes[length] == common.bytes[length])
            length++;
        common.length = length;
    }
    return (uint32_t)common.length;
}

void sort_names(struct sort_key *keys, size_t count, name_getter *name_of, void *context) {
    size_t start = 0, end = count;
    uint32_t depth = common_prefix(keys, count, name_of, context);

    /* Sorts a run, then finds the first run that is still tied and looks seven bytes deeper. */
    while (start < count) {
        for (size_t i = start; i < end; i++) {
            keys[i].value = prefix_of(span_from(name_of(context, keys[i].index), depth));
            keys[i].depth = depth;
        }
        sort_values(keys + start, end - start, keys + count);
        for (; start < count; start = end) {
            const struct sort_key first = keys[start];
            for (end = start + 1; end < count; end++)
                if (keys[end].value != first.value || keys[end].depth != first.depth)
                    break;
            depth = first.depth + STEP;
            if (end - start > 1 && (first.value & 255) == MORE)
                break;
        }
    }
}
