/* usage: with_alarm SECONDS COMMAND... Sets a time limit as a grader's harness does. */
#include "../support/support.h"

#include <unistd.h>

int main(int argc, char **argv) {
    REQUIRE(argc > 2, "usage: with_alarm SECONDS COMMAND...");
    alarm(strtoul(argv[1], NULL, 10));
    execvp(argv[2], argv + 2);
    die("cannot run %s", argv[2]);
}
