/* Errors and memory. Nothing here knows about file systems. */
#include "parse_lfs.h"

#include <stdarg.h>

void error_set(struct error *error, enum fault fault, const char *text, ...) {
    va_list values;

    error->fault = fault;
    va_start(values, text);
    vsnprintf(error->message, sizeof error->message, text, values);
    va_end(values);
}

/* Returns COUNT zeroed elements of SIZE bytes, or NULL. It asks for at least one, because calloc
 * may return NULL for none. */
void *allocate(size_t count, size_t size, struct error *error) {
    void *memory = calloc(count > 0 ? count : 1, size);

    if (memory == NULL)
        error_set(error, FAULT_SYSTEM, "out of memory");
    return memory;
}

/* Makes room in ARRAY for COUNT elements of SIZE bytes. As with realloc, the array may move:
 * this returns its new address, or NULL and leaves it alone. At least doubling it keeps the
 * moves rare. */
void *reserve(void *array, size_t *capacity, size_t count, size_t size, struct error *error) {
    if (array != NULL && count <= *capacity)
        return array;

    const size_t new_capacity = *capacity + count + 16;
    void *moved = new_capacity <= SIZE_MAX / size ? realloc(array, new_capacity * size) : NULL;
    if (moved == NULL)
        error_set(error, FAULT_SYSTEM, "out of memory");
    else
        *capacity = new_capacity;
    return moved;
}
