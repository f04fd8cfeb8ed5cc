#include "util/util.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { LARGE = 32 << 10, MAX_PREFAULTED = 1 << 20 };

/* An array that grows is about to be filled, and one call beats a fault for each page. */
static void prefault(char *bytes, size_t length) {
#ifdef MADV_POPULATE_WRITE
    madvise(bytes - (uintptr_t)bytes % 4096, MIN(length, MAX_PREFAULTED), MADV_POPULATE_WRITE);
#else
    (void)bytes, (void)length;
#endif
}

bool grow_array(void *array_pointer, size_t *capacity, size_t needed, size_t size,
                struct error *error) {
    const size_t old_length = *capacity * size;
    char *array;

    memcpy(&array, array_pointer, sizeof array);
    array = reserve(array, capacity, needed, size, error);
    if (array == NULL)
        return false;
    memcpy(array_pointer, &array, sizeof array);
    if (*capacity * size - old_length >= LARGE)
        prefault(array + old_length, *capacity * size - old_length);
    return true;
}

bool buffer_append(struct buffer *buffer, const void *bytes, size_t length, struct error *error) {
    if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + length + 1, error))
        return false;
    if (length > 0)
        memcpy(buffer->bytes + buffer->length, bytes, length);
    buffer->length += length;
    buffer->bytes[buffer->length] = '\0';
    return true;
}

void buffer_free(struct buffer *buffer) {
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}

uint8_t *buffer_fill(struct buffer *buffer, char byte, size_t count) {
    struct error ignored;

    if (buffer->has_failed)
        return NULL;
    if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + count + 1, &ignored)) {
        buffer->has_failed = true;
        return NULL;
    }
    uint8_t *start = memset(buffer->bytes + buffer->length, byte, count);
    buffer->length += count;
    buffer->bytes[buffer->length] = '\0';
    return start;
}

void buffer_add(struct buffer *buffer, struct span bytes) {
    struct error ignored;

    if (!buffer->has_failed && !buffer_append(buffer, bytes.bytes, bytes.length, &ignored))
        buffer->has_failed = true;
}

void buffer_add_buffer(struct buffer *buffer, const struct buffer *other) {
    if (other->has_failed)
        buffer->has_failed = true;
    buffer_add(buffer, buffer_span(other));
}

void buffer_add_le32(struct buffer *buffer, uint32_t number) {
    uint8_t *at = buffer_fill(buffer, 0, 4);

    if (at != NULL)
        put_le32(at, number);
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
    char *at = (char *)buffer_fill(buffer, 0, length);
    if (at == NULL)
        return;
    va_start(values, format);
    vsnprintf(at, length + 1, format, values);
    va_end(values);
}

void buffer_truncate(struct buffer *buffer, size_t length) {
    if (length >= buffer->length)
        return;
    buffer->length = length;
    buffer->bytes[length] = '\0';
}

bool buffer_check(const struct buffer *buffer, struct error *error) {
    if (buffer->has_failed)
        return FAIL(error, FAULT_SYSTEM, "out of memory");
    return true;
}
