#include "map/map.h"

struct span interned_text(const struct interned *table, uint32_t number) {
    const size_t start = number > 0 ? table->ends[number - 1] : 0;
    return (struct span){table->bytes.bytes + start, table->ends[number] - start};
}

/* The slot that has TEXT, or else the free one where it belongs. */
static uint32_t *slot_for(const struct interned *table, struct span text) {
    uint64_t hash = 0;

    for (size_t i = 0; i < text.length; i++)
        hash = checksum_mix(hash, (uint8_t)text.bytes[i]);
    for (;; hash++) {
        uint32_t *slot = &table->slots[hash & (table->slot_count - 1)];
        if (*slot == 0 || span_equal(interned_text(table, *slot - 1), text))
            return slot;
    }
}

static bool add_slots(struct interned *table, struct error *error) {
    const size_t count = MAX(4 * table->slot_count, 256);
    uint32_t *slots = allocate(count, sizeof *slots, error);

    if (slots == NULL)
        return false;
    free(table->slots);
    table->slots = slots;
    table->slot_count = count;
    for (uint32_t i = 0; i < table->count; i++)
        *slot_for(table, interned_text(table, i)) = i + 1;
    return true;
}

bool intern(struct interned *table, struct span text, uint32_t *number, struct error *error) {
    if (2 * table->count >= table->slot_count && !add_slots(table, error))
        return false;
    uint32_t *slot = slot_for(table, text);
    if (*slot == 0) {
        if (!RESERVE(table->ends, table->capacity, table->count + 1, error) ||
            !buffer_append(&table->bytes, text.bytes, text.length, error))
            return false;
        table->ends[table->count++] = table->bytes.length;
        *slot = (uint32_t)table->count;
    }
    *number = *slot - 1;
    return true;
}

void interned_free(struct interned *table) {
    buffer_free(&table->bytes);
    free(table->ends);
    free(table->slots);
}
