/* usage: power_loss FORMAT RANDOM_TRIES ARGUMENT... IMAGE
 *
 * Cuts the power after each call of one command, then fails each call, with ENOSPC and EIO. Prints
 * the number of crash states and of failures. */
#include "../support/power.h"

#include <errno.h>

static void fail_call(const char *format, const char *const *command, size_t call, int cause) {
    size_t mark = pool_mark();

    power_fail_call(call, cause);
    struct result result = run_words(power_probe(), command);
    /* Past a rename there is no way back, and the message says so. */
    bool is_done = result.status == 0 || strstr((char *)result.err.data, "is written, but");
    REQUIRE(result.status == 0 ||
                (result.status == 1 && strstr((char *)result.err.data, strerror(cause))),
            "exit %d: %s", result.status, result.err.data);
    if (!is_done && strcmp(format, "drive") != 0) /* there, dead blocks may differ */
        REQUIRE(power_reset(), "a failed edit changed bytes, or left a file");
    power_verify(is_done, is_done);
    pool_reset(mark);
}

int main(int argc, char **argv) {
    REQUIRE(argc > 4, "usage: power_loss FORMAT RANDOM_TRIES ARGUMENT... IMAGE");
    const char *const *command = (const char *const *)argv + 3;
    const struct event *events;

    power_begin(argv[1], argv[argc - 1]);
    power_start_trace();
    must(run_words(power_probe(), command));
    size_t count = power_read_trace(&events), failures = 0;
    size_t *acknowledged = pool((count + 1) * sizeof *acknowledged);
    power_note_state();
    acknowledged[count] = 1;
    unsigned crashes = power_cut_everywhere(acknowledged, strtoul(argv[2], NULL, 10));
    for (; !getenv("PROBE_SKIP_SYNC") && failures < 2 * count; failures++)
        fail_call(argv[1], command, failures / 2 + 1, failures % 2 ? EIO : ENOSPC);
    power_reset();
    printf("%u %zu\n", crashes, failures);
    return 0;
}
