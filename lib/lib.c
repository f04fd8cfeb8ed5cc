/* One line of a listing:
 *
 *          256 2025-04-15 19:00:18 UTC -rw-------    bar.txt
 *
 * printf and strftime could write it too, but would be much of the time that a long ls takes. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L /* for gmtime_r, stpcpy and putchar_unlocked */
#endif

#include "lib.h"

#include <stdint.h>
#include <string.h>

/* In seconds. Any 400 years have 97 leap days, and after that the calendar repeats. */
#define FOUR_CENTURIES ((int64_t)(400 * 365 + 97) * 24 * 60 * 60)

/* Each put_ function writes at AT, and returns where it stopped. */

/* Pads on the left with spaces to WIDTH. */
static char *put_number(char *at, int64_t value, int width) {
    char digits[24];
    int count = 0;

    for (int64_t rest = value < 0 ? -value : value; rest > 0 || count == 0; rest /= 10)
        digits[count++] = (char)('0' + rest % 10);
    if (value < 0)
        digits[count++] = '-';
    for (; width > count; width--)
        *at++ = ' ';
    while (count > 0)
        *at++ = digits[--count];
    return at;
}

static char *put_two_digits(char *at, char separator, int value) {
    at[0] = separator;
    at[1] = (char)('0' + value / 10);
    at[2] = (char)('0' + value % 10);
    return at + 3;
}

/* gmtime refuses a year that is too large for an int, so it gets the time less whole cycles. */
static char *put_time(char *at, time_t time) {
    const time_t rest = time % FOUR_CENTURIES;
    struct tm parts;

    gmtime_r(&rest, &parts);
    at = put_number(at, time / FOUR_CENTURIES * 400 + 1900 + parts.tm_year, 0);
    at = put_two_digits(at, '-', parts.tm_mon + 1);
    at = put_two_digits(at, '-', parts.tm_mday);
    at = put_two_digits(at, ' ', parts.tm_hour);
    at = put_two_digits(at, ':', parts.tm_min);
    return put_two_digits(at, ':', parts.tm_sec);
}

/* The bits are the image's, not the host's, so the S_IF macros are not used. */
static char *put_mode(char *at, mode_t mode) {
    static const char types[] = "?pc?d?b?-?l?s???", rights[] = "rwxrwxrwx";

    at[0] = types[(mode >> 12) & 15];
    for (int i = 0; i < 9; i++)
        at[1 + i] = (char)((mode & (0400U >> i)) ? rights[i] : '-');
    if (mode & 04000)
        at[3] = (mode & 0100) ? 's' : 'S';
    if (mode & 02000)
        at[6] = (mode & 010) ? 's' : 'S';
    if (mode & 01000)
        at[9] = (mode & 01) ? 't' : 'T';
    return at + 10;
}

/* Pads on the right with spaces to WIDTH. */
static void print_padded(const char *text, uint width) {
    uint count = 0;

    for (; text[count] != '\0'; count++)
        putchar_unlocked(text[count]);
    for (; count < width; count++)
        putchar_unlocked(' ');
}

void ls_print_file(char *fileName, uint size, mode_t permissions, time_t mtime, uint depth) {
    char head[80];
    char *at = stpcpy(put_number(head, size, 12), " ");

    at = put_mode(stpcpy(put_time(at, mtime), " UTC "), permissions);
    fwrite(head, 1, (size_t)(at - head), stdout);
    print_padded("", 4 * depth);
    print_padded(fileName, 8);
    putchar_unlocked('\n');
}
