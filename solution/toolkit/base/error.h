/* Errors are values: a function that can fail returns false and fills in a struct error. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <stdbool.h>
#include <stdint.h>

#define PRINTF_LIKE(text) __attribute__((format(printf, text, (text) + 1)))

/* A front end maps these to exit statuses or HTTP statuses. */
enum fault {
    FAULT_SYSTEM,        /* a system call or an allocation failed */
    FAULT_MISSING,       /* no such path */
    FAULT_NOT_DIRECTORY, /* a path runs through a file */
    FAULT_REFUSED,       /* the request makes no sense for this image */
    FAULT_NO_ROOM,       /* a limit was reached */
    FAULT_BUSY,          /* another process holds the image */
    FAULT_IN_USE,        /* and waiting for it is no use */
    FAULT_USAGE,
    FAULT_DAMAGED,
};

struct error {
    enum fault fault;
    const char *code;   /* damage only: its stable name */
    uint64_t offset;    /* damage only: where it is */
    char message[1024]; /* safe to print: names go in through SHOW. Empty if already reported */
};

void error_set(struct error *error, enum fault fault, const char *text, ...) PRINTF_LIKE(3);

/* Adds the text of errno. */
void error_system(struct error *error, const char *text, ...) PRINTF_LIKE(2);

void error_damage(struct error *error, const char *code, uint64_t offset, const char *text, ...)
    PRINTF_LIKE(4);

/* Puts "CONTEXT: " before the message. */
void error_prefix(struct error *error, const char *context);

/* For `return FAIL(...)`. Macros, so that compilers and analysers see the false. */
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define FAIL_SYSTEM(...) (error_system(__VA_ARGS__), false)
#define DAMAGED(...) (error_damage(__VA_ARGS__), false)

/* What went well enough, but the user should know. A zeroed one is empty. */
struct notices {
    char text[1024]; /* a line each */
};

/* Says nothing twice. */
void notice_add(struct notices *notices, const char *text, ...) PRINTF_LIKE(2);

/* For "%u block%s". */
static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

#endif
