/* Linked around three calls, to make them behave as they do on a Mac.
 *
 *   PROBE_MACOS=1         SIGBUS always has the code BUS_ADRALN, waitid reports a stopped child
 *                         under WEXITED, and poll calls a terminal invalid
 *   PROBE_STRAY_FAULT=1   once SIGBUS has a handler, a mapping that is not the product's faults */
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

int __real_sigaction(int number, const struct sigaction *action, struct sigaction *old);
int __real_waitid(idtype_t type, id_t id, siginfo_t *info, int options);
int __real_poll(struct pollfd *requests, nfds_t count, int timeout_ms);

static void (*bus_handler)(int number, siginfo_t *info, void *context);

static void pass_on_as_misaligned(int number, siginfo_t *info, void *context) {
    info->si_code = BUS_ADRALN;
    bus_handler(number, info, context);
}

static void touch_a_page_past_the_end(void) {
    FILE *empty = tmpfile();
    if (empty == NULL)
        abort();
    const volatile char *page = mmap(NULL, 1, PROT_READ, MAP_SHARED, fileno(empty), 0);
    if (page == MAP_FAILED || *page != 0)
        abort();
    fclose(empty);
}

int __wrap_sigaction(int number, const struct sigaction *action, struct sigaction *old) {
    if (number != SIGBUS || action == NULL || !(action->sa_flags & SA_SIGINFO))
        return __real_sigaction(number, action, old);

    struct sigaction changed = *action;
    bus_handler = action->sa_sigaction;
    if (getenv("PROBE_MACOS"))
        changed.sa_sigaction = pass_on_as_misaligned;
    const int result = __real_sigaction(number, &changed, old);
    if (getenv("PROBE_STRAY_FAULT"))
        touch_a_page_past_the_end();
    return result;
}

int __wrap_waitid(idtype_t type, id_t id, siginfo_t *info, int options) {
    return __real_waitid(type, id, info, getenv("PROBE_MACOS") ? options | WSTOPPED : options);
}

int __wrap_poll(struct pollfd *requests, nfds_t count, int timeout_ms) {
    int invalid_count = 0;

    for (nfds_t i = 0; getenv("PROBE_MACOS") && i < count; i++) {
        requests[i].revents = isatty(requests[i].fd) ? POLLNVAL : 0;
        invalid_count += requests[i].revents != 0;
    }
    return invalid_count > 0 ? invalid_count : __real_poll(requests, count, timeout_ms);
}
