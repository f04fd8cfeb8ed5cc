#include "fuzz.h"

#include <unistd.h>

struct error last_error;

/* A fuzzer closes stderr, so the reason goes to a file as well. */
void broken(const char *condition) {
    const char *reason = text("broken: %s; last error: %s\n", condition, last_error.message);
    save("broken", (struct bytes){(uint8_t *)reason, strlen(reason), 0});
    fputs(reason, stderr);
    abort();
}

bool run_command(const struct command *command, const char **words) {
    struct job job = {0};

    HOLDS(parse_arguments(command, (char **)words, &job, &last_error));
    bool ok = command->run(&job, &last_error);
    job_close(&job);
    HOLDS(check_mappings(&last_error));
    HOLDS(ok || last_error.fault != FAULT_SYSTEM || command == &extract_command);
    return ok;
}

bool takes_records(const char *target) {
    return strcmp(target, "http") != 0 && strcmp(target, "shell") != 0;
}

void fuzz_one(const char *target, const uint8_t *data, size_t size) {
    size_t mark = pool_mark();

    setenv("SOURCE_DATE_EPOCH", "1900000000", 0);
    if (access("host", F_OK) != 0) {
        seed_random(1);
        save("host", random_bytes(5000));
    }
    if (takes_records(target) && size >= RECORD)
        fuzz_image(target, data, size);
    else if (!takes_records(target) && size > 1)
        (strcmp(target, "http") == 0 ? fuzz_http : fuzz_shell)(data, size);
    pool_reset(mark);
}
