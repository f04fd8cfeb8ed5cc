/* The targets under libFuzzer. FUZZ_TARGET names one, and FUZZ_WORK a directory to work in. */
#include "fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t most);
void __asan_poison_memory_region(const volatile void *start, size_t length);
void __asan_unpoison_memory_region(const volatile void *start, size_t length);
uint8_t *__real_map_file(uint8_t *at, size_t length, int fd, enum mapping_kind sharing);
int __real_munmap(void *at, size_t length);

static const char *target;

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    (void)argc, (void)argv;
    target = getenv("FUZZ_TARGET");
    const char *work = getenv("FUZZ_WORK");
    REQUIRE(target && work && chdir(work) == 0, "run this through make fuzz");
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_one(target, data, size);
    return 0;
}

/* Keeps records whole: changes one, drops one, or adds a copy nearby. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t most, unsigned seed) {
    if (!takes_records(target) || size < RECORD)
        return LLVMFuzzerMutate(data, size, most);
    seed_random(seed);
    size -= size % RECORD;
    uint8_t *record = data + below(size / RECORD) * RECORD,
            *other = data + below(size / RECORD) * RECORD;
    uint32_t choice = below(12);
    if (choice == 0 && record != data)
        return memmove(record, data + size - RECORD, RECORD), size - RECORD;
    if (choice <= 2 && size + RECORD <= most) {
        record = memcpy(data + size, record, RECORD);
        set_le32(record, le32(other) + PATCH * below(4));
        return size + RECORD;
    }
    if (choice <= 4)
        memmove(record + 4 * (1 + below(4)), other + 4 * below(5), 4);
    else if (choice == 6)
        set_le32(record + 4 + 4 * below(4),
                 (below(2) ? 1U << below(32) : le32(other + 4 * below(5))) + below(3) - 1);
    else if (choice == 5)
        LLVMFuzzerMutate(record, 4, 4);
    else
        LLVMFuzzerMutate(record + 4, PATCH, PATCH);
    return size;
}

/* ASan does not watch mappings. So each is followed by 4 GiB that nothing may touch, and the rest
 * of a file's last page is poisoned. */
#define GUARD ((size_t)1 << 32)
static void *guarded[16];

uint8_t *__wrap_map_file(uint8_t *at, size_t length, int fd, enum mapping_kind sharing) {
    size_t slot = 0;

    if (at != NULL)
        return __real_map_file(at, length, fd, sharing);
    while (slot + 1 < COUNT_OF(guarded) && guarded[slot] != NULL)
        slot++;
    at = guarded[slot] =
        mmap(NULL, length + GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    HOLDS(at != MAP_FAILED && __real_map_file(at, length, fd, sharing) == at);
    if (sharing == SHARED_READ_ONLY)
        __asan_poison_memory_region(at + length, -length % 4096);
    return at;
}

int __wrap_munmap(void *at, size_t length) {
    for (size_t slot = 0; slot < COUNT_OF(guarded); slot++) {
        if (guarded[slot] != at)
            continue;
        guarded[slot] = NULL;
        __asan_unpoison_memory_region((uint8_t *)at + length, -length % 4096);
        return __real_munmap(at, length + GUARD);
    }
    return __real_munmap(at, length);
}
