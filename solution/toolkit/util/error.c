#include "util/util.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define FORMAT_MESSAGE(error, text)                                                                \
    do {                                                                                           \
        va_list values;                                                                            \
        va_start(values, text);                                                                    \
        vsnprintf((error)->message, sizeof(error)->message, text, values);                         \
        va_end(values);                                                                            \
    } while (0)

void error_append(struct error *error, const char *text) {
    const size_t used = strlen(error->message);
    const size_t room = sizeof error->message - used;
    snprintf(error->message + used, room, "%.*s", (int)room, text);
}

void error_system(struct error *error, const char *text, ...) {
    const int number = errno;
    const bool full = number == ENOSPC || number == EDQUOT || number == EFBIG;
    error->fault = full ? FAULT_NO_ROOM : FAULT_SYSTEM;
    FORMAT_MESSAGE(error, text);
    /* A system call meets a mapped page that is gone with EFAULT, not SIGBUS. */
    error_append(error, ": ");
    error_append(error,
                 number == EFAULT ? "a file shrank while it was being read" : strerror(number));
}

void error_damage(struct error *error, const char *code, uint64_t offset, const char *text, ...) {
    error->fault = FAULT_DAMAGED;
    error->code = code;
    error->offset = offset;
    FORMAT_MESSAGE(error, text);
}

void error_prefix(struct error *error, const char *context) {
    const struct error inner = *error;
    error_set(error, inner.fault, "%s: ", context);
    error_append(error, inner.message);
}

void warning_add(struct warnings *warnings, const char *text, ...) {
    const size_t used = strlen(warnings->text);
    struct error line;

    FORMAT_MESSAGE(&line, text);
    const size_t room = sizeof warnings->text - used;
    if (strstr(warnings->text, line.message) == NULL)
        snprintf(warnings->text + used, room, "%.*s\n", (int)room, line.message);
}
