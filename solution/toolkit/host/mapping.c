/* mmap, guarded against a file that shrinks.
 *
 * If another program truncates a mapped file, touching a page that is gone raises SIGBUS. The
 * handler here maps zeros over that page and counts a loss. The read then goes on, and the program
 * fails cleanly at its next call of check_mappings.
 *
 * The fuzzer wraps map_file at link time, so none of its callers may be in this file. */
#include "host/host.h"

#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

/* All the pages that are lost between two calls of check_mappings count as one loss. */
static volatile sig_atomic_t loss_count, reported_loss_count;

static size_t host_page_size; /* 0 until the handler is installed */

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

/* Replaces a lost page with zeros. Any other SIGBUS ends the process, as it would by default. */
static void handle_bus_error(int signal_number, siginfo_t *info, void *context) {
    uint8_t *const page = (uint8_t *)info->si_addr - (uintptr_t)info->si_addr % host_page_size;

    (void)context;
    if (loss_count == reported_loss_count)
        loss_count++;
    if (info->si_code == BUS_ADRERR) {
        const uint8_t *zeros = call_mmap(page, host_page_size, -1, PRIVATE_COPY);
        if (zeros != NULL)
            return;
    }
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

/* As call_mmap, but the first call installs the handler of SIGBUS. */
uint8_t *map_file(uint8_t *address, size_t length, int fd, enum mapping_kind sharing) {
    if (host_page_size == 0) {
        const struct sigaction action = {.sa_sigaction = handle_bus_error, .sa_flags = SA_SIGINFO};
        host_page_size = (size_t)sysconf(_SC_PAGESIZE);
        sigaction(SIGBUS, &action, NULL);
    }
    return call_mmap(address, length, fd, sharing);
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
