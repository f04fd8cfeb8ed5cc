/* A listing line, formatted by hand: printf and gmtime would cost more than all the rest of ls. */
#include "lib.h"

#include <stdint.h>
#include <string.h>

enum { SIZE_COLUMNS = 12, NAME_COLUMNS = 8, INDENT = 4, BLANKS = 64, DAY = 86400, LINE_ROOM = 512 };

static char *put_size(char *at, uint size) {
    char *digit = at + SIZE_COLUMNS;
    memset(at, ' ', SIZE_COLUMNS + 1);
    do {
        *--digit = (char)('0' + size % 10);
        size /= 10;
    } while (size != 0);
    return at + SIZE_COLUMNS + 1;
}

static void put_pair(char *at, uint32_t value) {
    static const char pairs[] = "00010203040506070809101112131415161718192021222324"
                                "25262728293031323334353637383940414243444546474849"
                                "50515253545556575859606162636465666768697071727374"
                                "75767778798081828384858687888990919293949596979899";
    memcpy(at, pairs + 2 * value, 2);
}

static char *put_year(char *at, int64_t year) {
    if (year < 0 || year > 9999)
        return at + snprintf(at, 21, "%04lld", (long long)year);
    put_pair(at, (uint32_t)year / 100);
    put_pair(at + 2, (uint32_t)year % 100);
    return at + 4;
}

/* Neri and Schneider's method. It counts from a 1 March, so that a leap day ends its year, and from
 * ERAS times 400 years before year 0, so that no day is negative. */
static char *put_date(char *at, int64_t days_since_1970) {
    enum { ERA_DAYS = 146097, ERAS = 1 << 30 };
    const uint64_t quarters =
        4 * (uint64_t)(days_since_1970 + 719468 + (int64_t)ERAS * ERA_DAYS) + 3;
    const uint32_t in_century = (uint32_t)(quarters % ERA_DAYS) | 3;
    const uint32_t in_year = in_century % 1461 / 4, month_and_day = 2141 * in_year + 197913;
    const uint32_t is_next_year = in_year >= 306;

    at = put_year(at, (int64_t)(quarters / ERA_DAYS * 100) - (int64_t)ERAS * 400 +
                          in_century / 1461 + is_next_year);
    at[0] = at[3] = '-';
    put_pair(at + 1, (month_and_day >> 16) - 12 * is_next_year);
    put_pair(at + 4, (month_and_day & 0xffff) / 2141 + 1);
    return at + 6;
}

static char *put_time(char *at, int64_t time) {
    static const char shape[] = " 00:00:00 UTC ";
    const int64_t rest = time % DAY;
    const uint32_t second = (uint32_t)(rest < 0 ? rest + DAY : rest);

    at = put_date(at, time / DAY - (rest < 0));
    memcpy(at, shape, sizeof shape);
    put_pair(at + 1, second / 3600);
    put_pair(at + 4, second / 60 % 60);
    put_pair(at + 7, second % 60);
    return at + sizeof shape - 1;
}

/* The bits are the image's, not the host's, so the S_IF macros are not used. */
static char *put_mode(char *at, mode_t mode) {
    static const char triples[8][4] = {"---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"};
    at[0] = "?pc?d?b?-?l?s???"[mode >> 12 & 15];
    memcpy(at + 1, triples[mode >> 6 & 7], 4);
    memcpy(at + 4, triples[mode >> 3 & 7], 4);
    memcpy(at + 7, triples[mode & 7], 4);
    if (mode & 04000)
        at[3] = mode & 0100 ? 's' : 'S';
    if (mode & 02000)
        at[6] = mode & 010 ? 's' : 'S';
    if (mode & 01000)
        at[9] = mode & 01 ? 't' : 'T';
    return at + 10;
}

/* Where the stream's buffer has room, glibc lets a line be made right there, as its putc macro does
 * with a byte. That saves a tenth of a long listing. */
#if defined(__GLIBC__) && defined(__linux__) && !defined(PORTABLE)
static char *start_line(char *spare) {
    return stdout->_IO_write_end - stdout->_IO_write_ptr >= LINE_ROOM ? stdout->_IO_write_ptr
                                                                      : spare;
}

static void end_line(const char *line, char *end) {
    if (line == stdout->_IO_write_ptr)
        stdout->_IO_write_ptr = end;
    else
        fwrite(line, 1, (size_t)(end - line), stdout);
}
#else
static char *start_line(char *spare) {
    return spare;
}

static void end_line(const char *line, char *end) {
    fwrite(line, 1, (size_t)(end - line), stdout);
}
#endif

void ls_print_file(char *fileName, uint size, mode_t permissions, time_t mtime, uint depth) {
    char spare[LINE_ROOM], *const line = start_line(spare);
    char *at = put_mode(put_time(put_size(line, size), mtime), permissions);
    const size_t length = strlen(fileName);

    if (length > LINE_ROOM / 2 || depth > (BLANKS - NAME_COLUMNS) / INDENT) {
        end_line(line, at);
        printf("%*s%-*s\n", (int)(depth * INDENT), "", NAME_COLUMNS, fileName);
        return;
    }
    memset(at, ' ', BLANKS); /* a fixed count compiles to a few stores */
    at += depth * INDENT;
    memcpy(at, fileName, length); /* NOLINT(bugprone-not-null-terminated-result) */
    at += length < NAME_COLUMNS ? NAME_COLUMNS : length;
    *at++ = '\n';
    end_line(line, at);
}
