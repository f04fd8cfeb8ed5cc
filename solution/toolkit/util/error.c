/* Filling in a struct error, adding to its message, and collecting warnings. Text that does not fit
 * is cut off. */
#include "util/util.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_append(struct error *error, const char *text) {
    const size_t used = strlen(error->message);
    const size_t available = sizeof error->message - used;

    snprintf(error->message + used, available, "%.*s", (int)available, text);
}

static const char *describe_errno(int number) {
    /* A system call that touches a mapped page past its file's end gets EFAULT, not SIGBUS. */
    if (number == EFAULT)
        return "a file shrank while it was being read";
    return strerror(number);
}

/* Fills in ERROR after a system call failed, with the message "FORMAT: the text of errno". */
void error_system(struct error *error, const char *format, ...) {
    const int cause = errno;
    const bool is_out_of_space = cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
    va_list values;

    error->fault = is_out_of_space ? FAULT_NO_ROOM : FAULT_SYSTEM;
    va_start(values, format);
    vsnprintf(error->message, sizeof error->message, format, values);
    va_end(values);
    error_append(error, ": ");
    error_append(error, describe_errno(cause));
}

void error_prefix(struct error *error, const char *context) {
    const struct error original = *error;

    error_set(error, original.fault, "%s: ", context);
    error_append(error, original.message);
}

void warning_add(struct warnings *warnings, const char *format, ...) {
    const size_t used = strlen(warnings->text);
    const size_t available = sizeof warnings->text - used;
    char line[sizeof warnings->text];
    va_list values;

    va_start(values, format);
    vsnprintf(line, sizeof line, format, values);
    va_end(values);
    const bool is_duplicate = strstr(warnings->text, line) != NULL;
    if (!is_duplicate)
        snprintf(warnings->text + used, available, "%.*s\n", (int)available, line);
}
