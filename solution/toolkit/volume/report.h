/* Damage that need not stop a command is reported as a finding, and the command goes on. */
#ifndef FS_REPORT_H
#define FS_REPORT_H

#include "util/set.h"
#include "util/text.h"

enum severity { SEVERITY_ERROR, SEVERITY_WARNING };

struct finding {
    enum severity severity;
    const struct error *damage; /* its code, offset and message */
    struct span path;           /* empty where there is none */
};

struct reporter {
    void (*emit)(void *context, const struct finding *finding); /* may be NULL */
    void *context;
    uint32_t errors, warnings;
};

/* REPORTER may be NULL. */
void report(struct reporter *reporter, const struct finding *finding);

/* Reports a finding with no path: REPORT(reporter, severity, code, offset, text, values...). */
#define REPORT(reporter, severity, ...)                                                            \
    do {                                                                                           \
        struct error found;                                                                        \
        error_damage(&found, __VA_ARGS__);                                                         \
        report(reporter, &(struct finding){severity, &found, {"", 0}});                            \
    } while (0)

/* A reporter that passes each finding on once, though several names or tables lead to it. */
struct sieve {
    struct reporter reporter, *next;
    struct set halves[2]; /* of each finding's hash */
    struct error failure;
    bool has_failed;
};

struct reporter *sieve_start(struct sieve *sieve, struct reporter *next);
/* Fails if it ran out of memory. */
bool sieve_end(struct sieve *sieve, struct error *error);

/* A reporter for edits, which any error stops. */
struct first_error {
    struct reporter reporter;
    struct error error;
};

struct reporter *first_error_start(struct first_error *first);

/* Fails with the first error that was reported, if one was. */
bool first_error_none(const struct first_error *first, struct error *error);

#endif
