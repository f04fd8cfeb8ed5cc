#include "support.h"

#include "host/host.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

struct result run_with(const char *program, const char *const *words, const char *input) {
    const char *argv[16] = {program};
    posix_spawn_file_actions_t actions;
    pid_t pid;
    int status;

    REQUIRE(program, "the environment does not name the program to test");
    for (int i = 0; words[i]; i++)
        argv[i + 1] = words[i];
    remove("run.out");
    remove("run.err");
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 0, input, O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, 1, "run.out", O_WRONLY | O_CREAT, 0644);
    posix_spawn_file_actions_addopen(&actions, 2, "run.err", O_WRONLY | O_CREAT, 0644);
    REQUIRE(posix_spawn(&pid, program, &actions, NULL, (char **)argv, environ) == 0,
            "cannot run %s", program);
    posix_spawn_file_actions_destroy(&actions);
    REQUIRE(waitpid(pid, &status, 0) == pid, "lost the child");

    struct result result = {WEXITSTATUS(status), load("run.out"), load("run.err")};
    REQUIRE(WIFEXITED(status) && result.status <= 3, "%s ended with status %#x: %s", words[0],
            status, result.err.data);
    return result;
}

struct result run_words(const char *program, const char *const *words) {
    return run_with(program, words, "/dev/null");
}

struct result run_script(const char *image, struct bytes script) {
    save("run.in", script);
    return run_with(getenv("PARSE_LFS"), (const char *const[]){"shell", image, NULL}, "run.in");
}

struct result must(struct result result) {
    REQUIRE(result.status == 0, "exit %d: %s%s", result.status, result.err.data, result.out.data);
    return result;
}
