/* usage: within SECONDS COMMAND...
 * As timeout, which macOS lacks: kills the command's process group when it ends or is late, or when
 * this is interrupted. The command gets the signals back that a shell ignores for a background job.
 */
#include "../support/support.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t group;

static void end_group(int number) {
    (void)number;
    kill(-group, SIGKILL);
}

int main(int argc, char **argv) {
    int status;

    REQUIRE(argc > 2 && (group = fork()) >= 0, "usage: within SECONDS COMMAND...");
    if (group == 0) {
        setpgid(0, 0);
        signal(SIGINT, SIG_DFL);
        signal(SIGQUIT, SIG_DFL);
        execvp(argv[2], argv + 2);
        die("cannot run %s", argv[2]);
    }
    signal(SIGALRM, end_group);
    signal(SIGINT, end_group);
    signal(SIGTERM, end_group);
    alarm(strtoul(argv[1], NULL, 10));
    for (siginfo_t ended; waitid(P_PID, group, &ended, WEXITED | WNOWAIT) < 0;)
        continue;
    end_group(0);
    waitpid(group, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
