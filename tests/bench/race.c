/* usage: race [-n RUNS] [-p] [-s] [-b SHELL_COMMAND] COMMAND... [:: COMMAND...]...
 * Times whole processes in turn, and prints each command's median in microseconds. Output goes to
 * /dev/null or, with -p, into a pipe that is drained. -b runs, untimed, before every run. With
 * -s, a command may exit 1, as diff does. */
#include "../support/support.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static bool may_exit_1;

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static long time_once(char **words, bool piped) {
    static char drained[1 << 17];
    posix_spawn_file_actions_t actions;
    int ends[2] = {-1, -1}, status;
    pid_t pid;

    REQUIRE(words[0], "an empty command");
    REQUIRE(piped ? pipe2(ends, O_CLOEXEC) == 0
                  : (ends[1] = open("/dev/null", O_WRONLY | O_CLOEXEC)) >= 0,
            "no output");
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], 1);
    long start = now();
    REQUIRE(posix_spawnp(&pid, words[0], &actions, NULL, words, environ) == 0, "cannot run %s",
            words[0]);
    close(ends[1]);
    while (piped && read(ends[0], drained, sizeof drained) > 0)
        continue;
    REQUIRE(waitpid(pid, &status, 0) == pid && WIFEXITED(status) &&
                WEXITSTATUS(status) <= may_exit_1,
            "%s failed", words[0]);
    long elapsed = now() - start;
    if (piped)
        close(ends[0]);
    posix_spawn_file_actions_destroy(&actions);
    return elapsed;
}

static int ascending(const void *a, const void *b) {
    return (*(const long *)a > *(const long *)b) - (*(const long *)a < *(const long *)b);
}

int main(int argc, char **argv) {
    char **commands[8], *before = NULL;
    size_t runs = 11, count = 0;
    bool piped = false;

    for (int flag; (flag = getopt(argc, argv, "+n:psb:")) != -1;) {
        runs = flag == 'n' ? strtoul(optarg, NULL, 10) : runs;
        before = flag == 'b' ? optarg : before;
        piped |= flag == 'p';
        may_exit_1 |= flag == 's';
    }
    commands[count++] = argv + optind;
    for (int i = optind; i < argc && count < 8; i++)
        if (strcmp(argv[i], "::") == 0) {
            argv[i] = NULL;
            commands[count++] = argv + i + 1;
        }
    long *times = pool(count * runs * sizeof *times);
    for (size_t run = 0; run < runs; run++)
        for (size_t i = 0; i < count; i++) {
            if (before)
                time_once((char *[]){"/bin/sh", "-c", before, NULL}, false);
            times[i * runs + run] = time_once(commands[i], piped);
        }
    for (size_t i = 0; i < count; i++) {
        qsort(times + i * runs, runs, sizeof *times, ascending);
        printf("%ld%c", times[i * runs + runs / 2], i + 1 < count ? ' ' : '\n');
    }
    return 0;
}
