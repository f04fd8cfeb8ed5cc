/* Linked around the product's allocator to make `probe`, a parse_lfs that tests can watch and trip.
 *
 *   PROBE_FAIL_ALLOCATION=N   the Nth allocation fails
 *   PROBE_MEMORY=FILE         gets "ALLOCATIONS PEAK_BYTES BYTES_LEFT" at exit
 *   PROBE_RESIDENT=FILE       gets the peak of resident memory, in KiB */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void __real_free(void *memory);

static size_t allocations, held, peak;

static int should_fail(void) {
    const char *nth = getenv("PROBE_FAIL_ALLOCATION");
    allocations++;
    return nth && strtoul(nth, NULL, 10) == allocations;
}

static void *counted(void *memory, size_t released) {
    if (memory)
        held += malloc_usable_size(memory) - released;
    peak = held > peak ? held : peak;
    return memory;
}

void *__wrap_calloc(size_t count, size_t size) {
    return should_fail() ? NULL : counted(__real_calloc(count, size), 0);
}

void *__wrap_realloc(void *memory, size_t size) {
    size_t before = malloc_usable_size(memory);
    return should_fail() ? NULL : counted(__real_realloc(memory, size), before);
}

void __wrap_free(void *memory) {
    held -= malloc_usable_size(memory);
    __real_free(memory);
}

static FILE *file_for(const char *setting) {
    const char *path = getenv(setting);
    return path ? fopen(path, "w") : NULL;
}

__attribute__((destructor)) static void write_totals(void) {
    struct rusage usage = {0};
    FILE *file;

    getrusage(RUSAGE_SELF, &usage);
    if ((file = file_for("PROBE_MEMORY")))
        fprintf(file, "%zu %zu %zu\n", allocations, peak, held), fclose(file);
    if ((file = file_for("PROBE_RESIDENT")))
        fprintf(file, "%ld\n", usage.ru_maxrss), fclose(file);
}
