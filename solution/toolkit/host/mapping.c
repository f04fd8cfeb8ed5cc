/* mmap, guarded against a file that shrinks.
 *
 * If another program truncates a mapped file, touching a page that is gone raises SIGBUS. The
 * handler here maps zeros over that page and counts a loss. The read then goes on, and the program
 * fails cleanly at its next call of check_mappings.
 *
 * The handler knows such a fault by its address, which lies in one of our mappings. The signal's
 * si_code cannot tell: on arm64, macOS gives BUS_ADRALN whatever the cause.
 *
 * The fuzzer wraps map_file at link time, so none of its callers may be in this file. */
#include "host/internal.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

/* All the pages that are lost between two calls of check_mappings count as one loss. */
static volatile sig_atomic_t loss_count, reported_loss_count;

static size_t host_page_size; /* 0 until the handler is installed */

/* A command maps two images and an input or two at once, so this is plenty. */
enum { MAX_MAPPINGS = 32 };

/* The mappings that exist. One that replaces a part of another is not listed. */
static volatile struct mapping {
    const uint8_t *start; /* NULL in a free slot */
    size_t length;
} mappings[MAX_MAPPINGS];

/* The page that the handler replaced last, or NULL if anything has been mapped since. */
static const uint8_t *volatile replaced_page;

/* Returns the slot of the mapping at START, or for NULL a free one. Returns NULL if there is none.
 */
static volatile struct mapping *find_mapping(const uint8_t *start) {
    for (size_t i = 0; i < MAX_MAPPINGS; i++)
        if (mappings[i].start == start)
            return &mappings[i];
    return NULL;
}

static bool is_in_a_mapping(const uint8_t *address) {
    for (size_t i = 0; i < MAX_MAPPINGS; i++)
        if ((uintptr_t)address - (uintptr_t)mappings[i].start < mappings[i].length)
            return true;
    return false;
}

/* Maps the start of FD, or zeros if FD is -1, at ADDRESS unless that is NULL. Returns NULL with
 * errno on failure. */
static uint8_t *call_mmap(uint8_t *address, size_t length, int fd, enum mapping_kind sharing) {
    const int protection = sharing == PRIVATE_COPY ? PROT_READ | PROT_WRITE : PROT_READ;
    int flags = sharing == PRIVATE_COPY ? MAP_PRIVATE | MAP_ON_DEMAND : MAP_SHARED;

    if (fd < 0)
        flags |= MAP_ANONYMOUS;
    if (address != NULL)
        flags |= MAP_FIXED;
    void *bytes = mmap(address, length, protection, flags, fd, 0);
    return bytes != MAP_FAILED ? bytes : NULL;
}

/* Replaces a lost page with zeros. Any other SIGBUS ends the process, as it would by default. That
 * includes a second fault in the same page, whose cause the zeros did not remove. */
static void handle_bus_error(int signal_number, siginfo_t *info, void *context) {
    uint8_t *const page = (uint8_t *)info->si_addr - (uintptr_t)info->si_addr % host_page_size;

    (void)context;
    if (loss_count == reported_loss_count)
        loss_count++;
    if (is_in_a_mapping(page) && page != replaced_page) {
        replaced_page = page;
        const uint8_t *zeros = call_mmap(page, host_page_size, -1, PRIVATE_COPY);
        if (zeros != NULL)
            return;
    }
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

/* As call_mmap, but it lists a new mapping, and the first call installs the handler of SIGBUS. */
uint8_t *map_file(uint8_t *address, size_t length, int fd, enum mapping_kind sharing) {
    if (host_page_size == 0) {
        const struct sigaction action = {.sa_sigaction = handle_bus_error, .sa_flags = SA_SIGINFO};
        host_page_size = (size_t)sysconf(_SC_PAGESIZE);
        sigaction(SIGBUS, &action, NULL);
    }
    replaced_page = NULL;
    if (address != NULL)
        return call_mmap(address, length, fd, sharing);

    volatile struct mapping *slot = find_mapping(NULL);
    if (slot == NULL) {
        errno = EMFILE;
        return NULL;
    }
    uint8_t *bytes = call_mmap(NULL, length, fd, sharing);
    if (bytes != NULL)
        *slot = (struct mapping){bytes, length};
    return bytes;
}

/* As grow_mapping, for zeros that map_file has mapped. */
uint8_t *map_more_zeros(uint8_t *bytes, size_t length, size_t new_length) {
    volatile struct mapping *slot = find_mapping(bytes);
    uint8_t *grown = grow_mapping(bytes, length, new_length);

    if (grown != NULL && slot != NULL)
        *slot = (struct mapping){grown, new_length};
    return grown;
}

void unmap_file(uint8_t *bytes, size_t length) {
    volatile struct mapping *slot = find_mapping(bytes);

    if (slot != NULL)
        *slot = (struct mapping){0};
    munmap(bytes, length);
}

/* Fails if any mapping has lost pages since the last call. */
bool check_mappings(struct error *error) {
    if (loss_count == reported_loss_count)
        return true;
    reported_loss_count = loss_count;
    return FAIL(error, FAULT_SYSTEM, "a file shrank, or its disk failed, while it was being read");
}

int mapping_loss_count(void) {
    return loss_count;
}
