/* Containers that grow, built on the parser's allocate and reserve: arrays of any type, the string
 * buffer, and a hash set of numbers. */
#include "util/util.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

/* ---- Arrays ---- */

enum { MIN_PREFAULT = 32 << 10, MAX_PREFAULT = 1 << 20, PREFAULT_ALIGNMENT = 4096 };

/* Asks the kernel, where it can, to supply the pages of new memory now. An array that grows is
 * about to be filled, and one system call is cheaper than a fault for each page. */
static void prefault(char *bytes, size_t length) {
#ifdef MADV_POPULATE_WRITE
    char *page = bytes - (uintptr_t)bytes % PREFAULT_ALIGNMENT;
    madvise(page, MIN(length, MAX_PREFAULT), MADV_POPULATE_WRITE);
#else
    (void)bytes, (void)length;
#endif
}

/* Reallocates an array to hold NEEDED elements. ARRAY_POINTER is the address of the caller's
 * pointer. That pointer may have any type, so it is read and written with memcpy. */
bool grow_array(void *array_pointer, size_t *capacity, size_t needed, size_t element_size,
                struct error *error) {
    const size_t old_length = *capacity * element_size;
    char *array;

    memcpy(&array, array_pointer, sizeof array);
    array = reserve(array, capacity, needed, element_size, error);
    if (array == NULL)
        return false;
    memcpy(array_pointer, &array, sizeof array);

    const size_t added_length = *capacity * element_size - old_length;
    if (added_length >= MIN_PREFAULT)
        prefault(array + old_length, added_length);
    return true;
}

/* ---- The string buffer ----
 *
 * A NUL follows its last byte. The functions that take no error set `has_failed` when memory runs
 * out, and do nothing once it is set. */

bool buffer_append(struct buffer *buffer, const void *bytes, size_t length, struct error *error) {
    if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + length + 1, error))
        return false;
    if (length > 0)
        memcpy(buffer->bytes + buffer->length, bytes, length);
    buffer->length += length;
    buffer->bytes[buffer->length] = '\0';
    return true;
}

void buffer_truncate(struct buffer *buffer, size_t length) {
    if (length >= buffer->length)
        return;
    buffer->length = length;
    buffer->bytes[length] = '\0';
}

void buffer_free(struct buffer *buffer) {
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}

/* Appends COUNT copies of BYTE. Returns where they start, or NULL after a failure. */
uint8_t *buffer_fill(struct buffer *buffer, char byte, size_t count) {
    struct error ignored;

    if (buffer->has_failed)
        return NULL;
    if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + count + 1, &ignored)) {
        buffer->has_failed = true;
        return NULL;
    }
    uint8_t *start = (uint8_t *)buffer->bytes + buffer->length;
    memset(start, byte, count);
    buffer->length += count;
    buffer->bytes[buffer->length] = '\0';
    return start;
}

void buffer_add(struct buffer *buffer, struct span bytes) {
    struct error ignored;

    if (buffer->has_failed)
        return;
    if (!buffer_append(buffer, bytes.bytes, bytes.length, &ignored))
        buffer->has_failed = true;
}

void buffer_add_buffer(struct buffer *buffer, const struct buffer *other) {
    if (other->has_failed)
        buffer->has_failed = true;
    buffer_add(buffer, buffer_span(other));
}

void buffer_add_le32(struct buffer *buffer, uint32_t number) {
    uint8_t *field = buffer_fill(buffer, 0, sizeof number);

    if (field != NULL)
        put_le32(field, number);
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    char line[256];
    va_list values;

    va_start(values, format);
    const size_t length = (size_t)vsnprintf(line, sizeof line, format, values);
    va_end(values);
    if (length < sizeof line) {
        buffer_add(buffer, (struct span){line, length});
        return;
    }

    /* The text was cut short, so it is formatted again, now that its length is known. */
    char *start = (char *)buffer_fill(buffer, 0, length);
    if (start == NULL)
        return;
    va_start(values, format);
    vsnprintf(start, length + 1, format, values);
    va_end(values);
}

bool buffer_check(const struct buffer *buffer, struct error *error) {
    if (buffer->has_failed)
        return FAIL(error, FAULT_SYSTEM, "out of memory");
    return true;
}

/* ---- The set ----
 *
 * It is a hash table with linear probing, whose capacity is a power of two, and which is at most
 * half full. A slot holds a member's value plus one, so that 0 can mean a free slot. */

enum { FREE_SLOT = 0, MIN_SET_CAPACITY = 64 };

struct set_slot {
    uint32_t member, value_plus_one;
};

/* Returns the slot that holds MEMBER, or else the free slot where it belongs. */
static struct set_slot *find_slot(const struct set *set, uint32_t member) {
    const size_t hash = (size_t)(member * 0x9e3779b97f4a7c15U >> 32); /* Fibonacci hashing */
    const size_t mask = set->capacity - 1;
    size_t index = hash & mask;

    while (set->slots[index].value_plus_one != FREE_SLOT && set->slots[index].member != member)
        index = (index + 1) & mask;
    return &set->slots[index];
}

/* Moves the members into a table of twice the capacity. */
static bool grow_set(struct set *set, struct error *error) {
    struct set larger = {.count = set->count, .capacity = MAX(set->capacity * 2, MIN_SET_CAPACITY)};

    larger.slots = allocate(larger.capacity, sizeof *larger.slots, error);
    if (larger.slots == NULL)
        return false;
    for (size_t i = 0; i < set->capacity; i++) {
        const struct set_slot slot = set->slots[i];
        if (slot.value_plus_one != FREE_SLOT)
            *find_slot(&larger, slot.member) = slot;
    }
    free(set->slots);
    *set = larger;
    return true;
}

bool set_has(const struct set *set, uint32_t member) {
    if (set->count == 0)
        return false;
    return find_slot(set, member)->value_plus_one != FREE_SLOT;
}

uint32_t set_get(const struct set *set, uint32_t member) {
    if (set->count == 0)
        return 0;
    const uint32_t value_plus_one = find_slot(set, member)->value_plus_one;
    return value_plus_one != FREE_SLOT ? value_plus_one - 1 : 0;
}

bool set_put(struct set *set, uint32_t member, uint32_t value, struct error *error) {
    const bool is_half_full = set->count * 2 >= set->capacity;

    if (is_half_full && !set_has(set, member) && !grow_set(set, error))
        return false;
    struct set_slot *slot = find_slot(set, member);
    if (slot->value_plus_one == FREE_SLOT)
        set->count++;
    *slot = (struct set_slot){member, value + 1};
    return true;
}

bool set_add(struct set *set, uint32_t member, struct error *error) {
    return set_put(set, member, 0, error);
}

void set_free(struct set *set) {
    free(set->slots);
    *set = (struct set){0};
}
