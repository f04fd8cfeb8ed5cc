/* Arrays and bytes that grow, on top of the parser's allocate and reserve. Release with free. */
#ifndef BASE_MEMORY_H
#define BASE_MEMORY_H

#include "util/error.h"

#include <stddef.h>
#include <stdlib.h>

bool grow(void *array_pointer, size_t *capacity, size_t needed, size_t size, struct error *error);

/* Makes room for NEEDED elements in ARRAY, which may move. New elements are not zeroed. */
#define RESERVE(array, capacity, needed, error)                                                    \
    ((needed) <= (capacity) || grow(&(array), &(capacity), needed, sizeof *(array), error))

/* Bytes that grow. A zeroed buffer is empty. Appending keeps a NUL after the last byte. */
struct buffer {
    char *bytes;
    size_t length, capacity;
};

bool buffer_append(struct buffer *buffer, const void *bytes, size_t length, struct error *error);
void buffer_free(struct buffer *buffer);

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

#endif
