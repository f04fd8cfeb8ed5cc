/* mmap, guarded against a file that shrinks and a tmpfs that is full.
 *
 * If another program truncates a mapped file, touching a page that is gone raises SIGBUS. The
 * handler here maps zeros over that page and counts a loss. The read then goes on, and the program
 * fails cleanly at its next call of check_mappings.
 *
 * On tmpfs, touching a hole in a file allocates a page, and raises SIGBUS if there is no space. But
 * pread needs none. So the handler tries to fill its page that way, and then nothing is lost.
 *
 * The handler knows such a fault by its address, which lies in one of our mappings. The signal's
 * si_code cannot tell: on arm64, macOS gives BUS_ADRALN whatever the cause.
 *
 * The fuzzer wraps map_file at link time, so none of its callers may be in this file. */
#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

/* How many pages were lost, and how many were replaced, whether they were lost or read. */
static volatile sig_atomic_t loss_count, reported_loss_count, replaced_count;

static size_t host_page_size; /* 0 until the handler is installed */

/* A server maps the image once for each download, and has up to 2,048 connections. */
enum { MAX_MAPPINGS = 2048 + 32 };

/* The mappings that exist. One that replaces a part of another is not listed. */
static volatile struct mapping {
    const uint8_t *start; /* NULL in a free slot */
    size_t length;
    struct mapping_source source;
    bool has_source, lacked_space;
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

/* Returns the slot of the mapping that holds ADDRESS, or NULL. */
static volatile struct mapping *mapping_around(const uint8_t *address) {
    for (size_t i = 0; i < MAX_MAPPINGS; i++)
        if ((uintptr_t)address - (uintptr_t)mappings[i].start < mappings[i].length)
            return &mappings[i];
    return NULL;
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

/* Fills PAGE, which lies OFFSET bytes into its mapping, from SOURCE. Fails if the file ends before
 * it. It makes only calls that are safe in a signal handler. */
static bool read_page(uint8_t *page, size_t offset, struct mapping_source source) {
    if (source.members == NULL)
        return pread(source.fd, page, host_page_size, (off_t)offset) > 0;

    const size_t index = offset / source.member_size;
    if (index >= source.member_count)
        return false;
    const int fd = openat(source.fd, source.members[index], O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    const ssize_t count = pread(fd, page, host_page_size, (off_t)(offset % source.member_size));
    close(fd);
    return count > 0;
}

/* Replaces a PAGE of MAPPING that cannot be touched: with a copy if possible, or else with zeros.
 */
static bool replace_page(volatile struct mapping *mapping, uint8_t *page) {
    replaced_page = page;
    if (call_mmap(page, host_page_size, -1, PRIVATE_COPY) == NULL)
        return false;
    replaced_count++;
    if (mapping->has_source && read_page(page, (size_t)(page - mapping->start), mapping->source))
        mapping->lacked_space = true;
    else
        loss_count++;
    return true;
}

/* Replaces a page of one of our mappings. Any other SIGBUS ends the process, as it would by
 * default. That includes a second fault in the same page, whose cause the first did not remove. */
static void handle_bus_error(int signal_number, siginfo_t *info, void *context) {
    uint8_t *const page = (uint8_t *)info->si_addr - (uintptr_t)info->si_addr % host_page_size;
    volatile struct mapping *mapping = mapping_around(page);
    const int saved_errno = errno;

    (void)context;
    if (mapping != NULL && page != replaced_page && replace_page(mapping, page)) {
        errno = saved_errno;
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
        *slot = (struct mapping){.start = bytes, .length = length};
    return bytes;
}

/* As grow_mapping, for zeros that map_file has mapped. */
uint8_t *map_more_zeros(uint8_t *bytes, size_t length, size_t new_length) {
    volatile struct mapping *slot = find_mapping(bytes);
    uint8_t *grown = grow_mapping(bytes, length, new_length);

    if (grown != NULL && slot != NULL)
        *slot = (struct mapping){.start = grown, .length = new_length};
    return grown;
}

void unmap_file(uint8_t *bytes, size_t length) {
    volatile struct mapping *slot = find_mapping(bytes);

    if (slot != NULL)
        *slot = (struct mapping){0};
    munmap(bytes, length);
}

void mapping_set_source(const uint8_t *bytes, struct mapping_source source) {
    volatile struct mapping *slot = find_mapping(bytes);

    if (slot == NULL)
        return;
    slot->source = source;
    slot->has_source = true;
}

bool mapping_lacked_space(const uint8_t *bytes) {
    const volatile struct mapping *slot = find_mapping(bytes);

    return slot != NULL && slot->lacked_space;
}

/* Touches each page of a range, so that the handler deals with those that a system call could not
 * read. Returns whether it replaced some, and lost none. */
bool recover_pages(const void *bytes, size_t length) {
    const volatile uint8_t *start = bytes;
    const int old_replaced_count = replaced_count;
    const int old_loss_count = loss_count;

    if (mapping_around(bytes) == NULL)
        return false;
    for (size_t offset = 0; offset < length && loss_count == old_loss_count; offset += PAGE)
        (void)start[offset];
    (void)start[length - 1];
    return replaced_count != old_replaced_count && loss_count == old_loss_count;
}

/* Fails if any mapping has lost pages since the last call. */
bool check_mappings(struct error *error) {
    if (loss_count == reported_loss_count)
        return true;
    reported_loss_count = loss_count;
    return FAIL(error, FAULT_SYSTEM, "a file shrank, or its disk failed, while it was being read");
}

int mapping_loss_count(void) {
    return replaced_count;
}
