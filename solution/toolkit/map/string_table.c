/* A table that stores each distinct string once, and gives it a number. Strings are found by a hash
 * table with linear probing, which is never more than half full. */

#include "map/map.h"

enum { MIN_SLOTS = 256, SLOT_GROWTH_FACTOR = 4 };

struct span string_table_get(const struct string_table *table, uint32_t number) {
    const size_t start = number > 0 ? table->ends[number - 1] : 0;

    return (struct span){table->bytes.bytes + start, table->ends[number] - start};
}

/* Returns the slot that holds TEXT, or else the free slot where it belongs. */
static uint32_t *find_slot(const struct string_table *table, struct span text) {
    uint64_t hash = 0;

    for (size_t i = 0; i < text.length; i++)
        hash = checksum_mix(hash, (uint8_t)text.bytes[i]);
    for (;; hash++) {
        uint32_t *slot = &table->slots[hash & (table->slot_count - 1)];
        if (*slot == 0 || span_equal(string_table_get(table, *slot - 1), text))
            return slot;
    }
}

/* Replaces the hash table with a larger one, and hashes every string again. */
static bool grow_slots(struct string_table *table, struct error *error) {
    const size_t slot_count = MAX(SLOT_GROWTH_FACTOR * table->slot_count, MIN_SLOTS);
    uint32_t *slots = allocate(slot_count, sizeof *slots, error);

    if (slots == NULL)
        return false;
    free(table->slots);
    table->slots = slots;
    table->slot_count = slot_count;
    for (uint32_t number = 0; number < table->count; number++)
        *find_slot(table, string_table_get(table, number)) = number + 1;
    return true;
}

bool string_table_add(struct string_table *table, struct span text, uint32_t *number,
                      struct error *error) {
    const bool is_half_full = 2 * table->count >= table->slot_count;

    if (is_half_full && !grow_slots(table, error))
        return false;
    uint32_t *slot = find_slot(table, text);
    if (*slot == 0) {
        if (!RESERVE(table->ends, table->capacity, table->count + 1, error))
            return false;
        if (!buffer_append(&table->bytes, text.bytes, text.length, error))
            return false;
        table->ends[table->count] = table->bytes.length;
        table->count++;
        *slot = (uint32_t)table->count;
    }
    *number = *slot - 1;
    return true;
}

void string_table_free(struct string_table *table) {
    buffer_free(&table->bytes);
    free(table->ends);
    free(table->slots);
}
