#include "host/host.h"

#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

static volatile sig_atomic_t losses, losses_told;
static size_t page_size;

static uint8_t *map(uint8_t *at, size_t length, int fd, enum sharing sharing) {
    const int flags = (sharing == PRIVATE_COPY ? MAP_PRIVATE | MAP_ON_DEMAND : MAP_SHARED) |
                      (fd < 0 ? MAP_ANONYMOUS : 0) | (at != NULL ? MAP_FIXED : 0);
    void *bytes = mmap(at, length, sharing == PRIVATE_COPY ? PROT_READ | PROT_WRITE : PROT_READ,
                       flags, fd, 0);
    return bytes != MAP_FAILED ? bytes : NULL;
}

static void replace_lost_page(int number, siginfo_t *info, void *context) {
    uint8_t *const page = (uint8_t *)info->si_addr - (uintptr_t)info->si_addr % page_size;
    (void)context;
    losses += losses == losses_told;
    if (info->si_code != BUS_ADRERR || map(page, page_size, -1, PRIVATE_COPY) == NULL) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

uint8_t *map_file(uint8_t *at, size_t length, int fd, enum sharing sharing) {
    if (page_size == 0) {
        page_size = (size_t)sysconf(_SC_PAGESIZE);
        sigaction(SIGBUS,
                  &(struct sigaction){.sa_sigaction = replace_lost_page, .sa_flags = SA_SIGINFO},
                  NULL);
    }
    return map(at, length, fd, sharing);
}

bool check_mappings(struct error *error) {
    if (losses == losses_told)
        return true;
    losses_told = losses;
    return FAIL(error, FAULT_SYSTEM, "a file shrank, or its disk failed, while it was being read");
}

int mappings_lost(void) {
    return losses;
}
