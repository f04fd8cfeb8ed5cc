#include "util/memory.h"

#include <string.h>
#include <sys/mman.h>

enum { LARGE = 32 << 10, MOST_PREFAULTED = 1 << 20 };

/* An array that grows is about to be filled, and one call beats a fault for each page. */
static void prefault(char *bytes, size_t length) {
#ifdef MADV_POPULATE_WRITE
    madvise(bytes - (uintptr_t)bytes % 4096, MIN(length, MOST_PREFAULTED), MADV_POPULATE_WRITE);
#else
    (void)bytes, (void)length;
#endif
}

bool grow(void *array_pointer, size_t *capacity, size_t needed, size_t size, struct error *error) {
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
