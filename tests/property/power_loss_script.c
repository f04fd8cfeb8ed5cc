/* usage: power_loss_script FORMAT RANDOM_TRIES SCRIPT IMAGE
 *
 * As power_loss, for a shell's script. The states come from running each line by itself. A line
 * that prints acknowledges all before it. When a call fails, just the lines that are reported must
 * be missing. */
#include "../support/power.h"

#include <errno.h>

enum { MOST_LINES = 100 };

static const char *image, *lines[MOST_LINES];
static size_t line_count;
static uint64_t printed_by[MOST_LINES + 1]; /* the first N lines */

static struct result run_lines(const char *program, size_t first, size_t end,
                               const char *failures) {
    struct bytes script = {0};

    for (size_t i = 0; i < end; i++) /* each keeps its number, which messages give */
        append_text(&script, i < first || strstr(failures, text("error: line %zu:", i + 1))
                                 ? "\n"
                                 : text("%s\n", lines[i]));
    save("run.in", script);
    return run_with(program, (const char *const[]){"shell", image, NULL}, "run.in");
}

static size_t acknowledged_by(uint64_t printed) {
    size_t count = 0;
    for (size_t i = 0; i < line_count; i++)
        count = printed_by[i] < printed_by[i + 1] && printed_by[i] < printed ? i : count;
    return count;
}

static void fail_call(size_t call) {
    size_t mark = pool_mark();

    power_fail_call(call, ENOSPC);
    const char *failures = (char *)run_lines(power_probe(), 0, line_count, "").err.data;
    struct bytes left = load(image);
    REQUIRE(strstr(failures, strerror(ENOSPC)), "the failure is not told");
    power_reset();
    must(run_lines(getenv("PARSE_LFS"), 0, line_count, failures));
    power_verify_like_present(left);
    pool_reset(mark);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 5, "usage: power_loss_script FORMAT RANDOM_TRIES SCRIPT IMAGE");
    const struct event *events;

    power_begin(argv[1], image = argv[4]);
    for (char *rest = (char *)load(argv[3]).data, *line; (line = strsep(&rest, "\n")) && *line;) {
        REQUIRE(line_count < MOST_LINES, "too many lines");
        lines[line_count++] = line;
        struct result result = run_lines(getenv("PARSE_LFS"), line_count - 1, line_count, "");
        printed_by[line_count] = printed_by[line_count - 1] + result.out.size + result.err.size;
        power_note_state();
    }
    power_start_trace();
    struct result whole = run_lines(power_probe(), 0, line_count, "");
    REQUIRE(whole.out.size + whole.err.size == printed_by[line_count], "it prints more or less");

    size_t count = power_read_trace(&events), failures = 0;
    size_t *acknowledged = pool((count + 1) * sizeof *acknowledged);
    for (size_t i = 0; i < count; i++)
        acknowledged[i] = acknowledged_by(events[i].printed);
    acknowledged[count] = line_count;
    unsigned crashes = power_cut_everywhere(acknowledged, strtoul(argv[2], NULL, 10));
    /* A drive keeps what it could not save, which has tests of its own. */
    while (!getenv("PROBE_SKIP_SYNC") && strcmp(argv[1], "drive") != 0 && failures < count)
        fail_call(++failures);
    power_reset();
    printf("%u %zu\n", crashes, failures);
    return 0;
}
