/* What the toolkit adds to the parser's struct error. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include "parse_lfs.h"

/* More values of enum fault. A front end maps them all to exit statuses or HTTP statuses. */
#define FAULT_NOT_DIRECTORY ((enum fault)(FAULT_DAMAGED + 1)) /* a path runs through a file */
#define FAULT_REFUSED ((enum fault)(FAULT_DAMAGED + 2))       /* it makes no sense for this image */
#define FAULT_BUSY ((enum fault)(FAULT_DAMAGED + 3))          /* another process holds the image */
#define FAULT_IN_USE ((enum fault)(FAULT_DAMAGED + 4))        /* and waiting for it is no use */
#define FAULT_USAGE ((enum fault)(FAULT_DAMAGED + 5))

/* A message is safe to print, as names go in through SHOW. It is empty if it was printed already.
 */

/* Adds the text of errno. */
void error_system(struct error *error, const char *text, ...) PRINTF_LIKE(2);

void error_damage(struct error *error, const char *code, uint64_t offset, const char *text, ...)
    PRINTF_LIKE(4);

/* Adds TEXT to the end of the message. */
void error_append(struct error *error, const char *text);

/* Puts "CONTEXT: " before the message. */
void error_prefix(struct error *error, const char *context);

/* As FAIL. A macro, so that compilers and analysers see the false. */
#define FAIL_SYSTEM(...) (error_system(__VA_ARGS__), false)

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
