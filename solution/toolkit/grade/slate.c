#include "grade/slate.h"

#include "util/bytes.h"

#include <stdarg.h>
#include <stdio.h>

uint8_t *slate_fill(struct slate *slate, char byte, size_t count) {
    struct buffer *buffer = &slate->buffer;
    struct error ignored;

    if (slate->is_lost ||
        !RESERVE(buffer->bytes, buffer->capacity, buffer->length + count + 1, &ignored)) {
        slate->is_lost = true;
        return NULL;
    }
    uint8_t *start = memset(buffer->bytes + buffer->length, byte, count);
    buffer->bytes[buffer->length += count] = '\0';
    return start;
}

void slate_add(struct slate *slate, struct span bytes) {
    struct error ignored;
    slate->is_lost =
        slate->is_lost || !buffer_append(&slate->buffer, bytes.bytes, bytes.length, &ignored);
}

void slate_add_slate(struct slate *slate, const struct slate *other) {
    slate->is_lost |= other->is_lost;
    slate_add(slate, slate_span(other));
}

void slate_add_le32(struct slate *slate, uint32_t number) {
    uint8_t *at = slate_fill(slate, 0, 4);
    if (at != NULL)
        put_le32(at, number);
}

void slate_print(struct slate *slate, const char *text, ...) {
    va_list values;

    va_start(values, text);
    const size_t length = (size_t)vsnprintf(NULL, 0, text, values);
    va_end(values);
    char *at = (char *)slate_fill(slate, 0, length);
    va_start(values, text);
    if (at != NULL)
        vsnprintf(at, length + 1, text, values);
    va_end(values);
}

void slate_cut(struct slate *slate, size_t length) {
    if (length < slate->buffer.length)
        slate->buffer.bytes[slate->buffer.length = length] = '\0';
}

bool slate_held(const struct slate *slate, struct error *error) {
    return !slate->is_lost || FAIL(error, FAULT_SYSTEM, "out of memory");
}

void slate_free(struct slate *slate) {
    buffer_free(&slate->buffer);
    slate->is_lost = false;
}
