/* General-purpose helpers for the whole toolkit. None of them touches a file.
 *
 *   error.c          building error messages and warnings
 *   memory.c         containers that grow: arrays, the string buffer, and a set of numbers
 *   text.c           spans, UTF-8, escaping, and parsing numbers
 *   suggestion.c     "did you mean ...?" for a mistyped word
 *   sort.c           stable radix sorts, of numbers and of names
 *   checksum.c       the checksum of journals and checkpoint records
 *   reproducible.c   a clock that can be fixed, and seeded random numbers
 *
 * As in the parser, a function that can fail returns false and fills in ERROR, and a word in
 * CAPITALS in a comment is a parameter. */
#ifndef UTIL_H
#define UTIL_H

#include "parse_lfs.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* ---- Arithmetic, byte order and bitmaps, which are all inline ---- */

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Returns how many units of UNIT bytes it takes to hold SIZE bytes. It cannot overflow. */
static inline uint32_t div_round_up(uint32_t size, uint32_t unit) {
    return size / unit + (size % unit != 0 ? 1 : 0);
}

/* These read and write little-endian (le) and big-endian (be) integers at any alignment, so that no
 * struct is ever cast over an image's bytes. The parser has get_le32. */

static inline uint16_t get_le16(const uint8_t *field) {
    return (uint16_t)(field[0] | field[1] << 8);
}

static inline uint64_t get_le64(const uint8_t *field) {
    return get_le32(field) | (uint64_t)get_le32(field + 4) << 32;
}

static inline uint32_t get_be32(const uint8_t *field) {
    return field[3] | (uint32_t)field[2] << 8 | (uint32_t)field[1] << 16 | (uint32_t)field[0] << 24;
}

static inline void put_le16(uint8_t *field, uint16_t value) {
    field[0] = (uint8_t)value;
    field[1] = (uint8_t)(value >> 8);
}

static inline void put_le32(uint8_t *field, uint32_t value) {
    field[0] = (uint8_t)value;
    field[1] = (uint8_t)(value >> 8);
    field[2] = (uint8_t)(value >> 16);
    field[3] = (uint8_t)(value >> 24);
}

static inline void put_be32(uint8_t *field, uint32_t value) {
    put_le32(field, __builtin_bswap32(value));
}

static inline void put_le64(uint8_t *field, uint64_t value) {
    put_le32(field, (uint32_t)value);
    put_le32(field + 4, (uint32_t)(value >> 32));
}

/* In a bitmap, the least significant bit of each byte comes first. */

static inline bool bit_is_set(const uint8_t *bitmap, uint32_t index) {
    return (bitmap[index / 8] >> index % 8 & 1) != 0;
}

static inline void set_bit(uint8_t *bitmap, uint32_t index, bool value) {
    const unsigned mask = 1U << index % 8;
    const unsigned other_bits = bitmap[index / 8] & ~mask;

    bitmap[index / 8] = (uint8_t)(value ? other_bits | mask : other_bits);
}

/* Returns whether all LENGTH bytes are 0: the first is, and each equals the one after it. */
static inline bool is_zero(const uint8_t *bytes, size_t length) {
    if (length == 0)
        return true;
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0;
}

/* ---- error.c ---- */

/* The toolkit's additions to the parser's enum fault. A front end maps each fault to an exit status
 * or an HTTP status. */
#define FAULT_NOT_DIRECTORY ((enum fault)(FAULT_DAMAGED + 1)) /* a path runs through a file */
#define FAULT_REFUSED ((enum fault)(FAULT_DAMAGED + 2)) /* the request does not suit this image */
#define FAULT_BUSY ((enum fault)(FAULT_DAMAGED + 3))    /* another process has locked the image */
#define FAULT_IN_USE ((enum fault)(FAULT_DAMAGED + 4))  /* as BUSY, but waiting would not help */
#define FAULT_USAGE ((enum fault)(FAULT_DAMAGED + 5))   /* the command was typed wrongly */

/* An error's message is safe to print, because names are put into it through ESCAPE. An empty
 * message means that the error has been printed already. */

/* Fills in ERROR after a system call failed. The message ends with the text of errno. */
void error_system(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Calls error_system, and has the value false. As a macro, it lets analysers see that value. */
#define FAIL_SYSTEM(...) (error_system(__VA_ARGS__), false)

/* Adds TEXT to the end of the message. */
void error_append(struct error *error, const char *text);

/* Puts "CONTEXT: " before the message. */
void error_prefix(struct error *error, const char *context);

/* What the user should know about an operation that succeeded. A zeroed struct holds none. */
struct warnings {
    char text[1024]; /* one warning a line */
};

/* Adds a warning, unless WARNINGS holds the same text already. */
void warning_add(struct warnings *warnings, const char *format, ...) PRINTF_LIKE(2);

/* Returns the ending of a noun, for a format such as "%u block%s". */
static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

/* ---- memory.c ---- */

/* Makes ARRAY hold at least NEEDED elements, and updates ARRAY and CAPACITY. New elements are not
 * zeroed. Its value is false if memory ran out. Release the array with free. */
#define RESERVE(array, capacity, needed, error)                                                    \
    ((needed) <= (capacity) || grow_array(&(array), &(capacity), needed, sizeof *(array), error))

/* The slow path of RESERVE. ARRAY_POINTER is the address of a pointer of any type. */
bool grow_array(void *array_pointer, size_t *capacity, size_t needed, size_t element_size,
                struct error *error);

/* A string of bytes that grows. A zeroed buffer is empty. A NUL follows the last byte. */
struct buffer {
    char *bytes;
    size_t length, capacity;
    bool has_failed; /* one of the functions that take no error ran out of memory */
};

bool buffer_append(struct buffer *buffer, const void *bytes, size_t length, struct error *error);

/* Shortens the buffer to LENGTH bytes, if it is longer. */
void buffer_truncate(struct buffer *buffer, size_t length);

/* Leaves the buffer empty and ready for use. */
void buffer_free(struct buffer *buffer);

/* The next five functions append too, and suit text that is built in many small steps. As with
 * ferror, a failure is remembered, later steps do nothing, and buffer_check reports it. */
void buffer_add(struct buffer *buffer, struct span bytes);
void buffer_add_le32(struct buffer *buffer, uint32_t number);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2)
    __attribute__((nonnull));

/* Appends the contents of OTHER. If OTHER has failed, BUFFER fails too. */
void buffer_add_buffer(struct buffer *buffer, const struct buffer *other);

/* Appends COUNT copies of BYTE. Returns where they start, or NULL after a failure. */
uint8_t *buffer_fill(struct buffer *buffer, char byte, size_t count);

/* Fails if any of the five functions above ran out of memory. */
bool buffer_check(const struct buffer *buffer, struct error *error);

/* Returns the contents as a C string, even for a buffer that has no memory yet. */
static inline const char *buffer_text(const struct buffer *buffer) {
    return buffer->bytes != NULL ? buffer->bytes : "";
}

static inline struct span buffer_span(const struct buffer *buffer) {
    return (struct span){buffer_text(buffer), buffer->length};
}

/* Makes BUFFER a NUL-terminated copy of TEXT. */
static inline bool buffer_set(struct buffer *buffer, struct span text, struct error *error) {
    buffer->length = 0;
    return buffer_append(buffer, text.bytes, text.length, error);
}

/* A hash set of 32-bit numbers, each of which can have a value. A zeroed set is empty. */
struct set {
    struct set_slot *slots;
    size_t count, capacity;
};

bool set_has(const struct set *set, uint32_t member);

/* Adding a member that is there already is no error. */
bool set_add(struct set *set, uint32_t member, struct error *error);
void set_free(struct set *set);

/* Returns the value of MEMBER, which is 0 if it has none or is not in the set. */
uint32_t set_get(const struct set *set, uint32_t member);

/* Adds MEMBER if need be, and gives it VALUE, which must be less than UINT32_MAX. It cannot fail if
 * MEMBER is there already. */
bool set_put(struct set *set, uint32_t member, uint32_t value, struct error *error);

/* ---- text.c ---- */

static inline struct span span_of(const char *text) {
    return (struct span){text, strlen(text)};
}

/* Returns the part of SPAN from the index START to its end. */
static inline struct span span_from(struct span span, size_t start) {
    return (struct span){span.bytes + start, span.length - start};
}

static inline bool span_equal(struct span left, struct span right) {
    return left.length == right.length && memcmp(left.bytes, right.bytes, left.length) == 0;
}

/* Returns whether SPAN holds exactly the C string TEXT. */
static inline bool span_is(struct span span, const char *text) {
    return span_equal(span, span_of(text));
}

/* Compares in unsigned byte order, and returns what strcmp would. */
int span_compare(struct span left, struct span right);

/* Returns TEXT without the spaces, tabs and line ends around it. */
struct span span_trim(struct span text);

/* Decodes the first character of TEXT, which must not be empty. Returns its length in bytes, or 0
 * if it is not valid UTF-8. */
size_t utf8_decode(struct span text, uint32_t *character);
bool is_utf8(struct span text);

/* Sets TEXT to CONTENTS, the start of a text file, without a UTF-8 byte order mark. Fails if the
 * file is UTF-16 or UTF-32. NAME is for that message. */
bool skip_byte_order_mark(struct span contents, const char *name, struct span *text,
                          struct error *error);

/* Removes one character from the start of TEXT, writes it to PIECE as a C string, and returns the
 * length of that. A backslash is doubled, and control characters and invalid bytes become \xNN. So
 * the result is safe to show, and the bytes can be recovered from it. */
enum { ESCAPED_CHAR_SIZE = sizeof "\\xNN" };
size_t escape_next(struct span *text, char piece[ESCAPED_CHAR_SIZE]);

/* Appends all of TEXT, escaped as by escape_next. */
bool append_escaped(struct buffer *buffer, struct span text, struct error *error);

/* Escapes TEXT for a message, and replaces its middle with "..." if it is long. The two macros give
 * a C string that lasts until the end of the statement, for use as an argument of FAIL. */
struct escaped {
    char text[320];
};
struct escaped escape(struct span text);
#define ESCAPE(span) (escape(span).text)
#define ESCAPE_TEXT(string) (escape(span_of(string)).text)

/* Removes the next piece from TEXT, which must not be empty, and returns it as it goes inside a
 * JSON string. The result may point into BUFFER. A byte that is not UTF-8 becomes U+FFFD. */
enum { JSON_ESCAPE_SIZE = sizeof "\\u0000" };
struct span json_escape_next(struct span *text, char buffer[JSON_ESCAPE_SIZE]);

/* Parses TEXT as a decimal number from 0 to MAX. WHAT names the number in the usage error. */
bool parse_number(const char *text, const char *what, uint64_t max, uint64_t *number,
                  struct error *error);

/* ---- suggestion.c ---- */

/* A search for the known word that is nearest to a mistyped one. Set `typed`, zero the rest, and
 * call suggestion_consider with each known word. */
struct suggestion {
    struct span typed;
    const char *word; /* the nearest so far, or NULL while none is near enough */
    size_t cost;      /* how far `word` is from `typed` */
};

void suggestion_consider(struct suggestion *nearest, const char *word);

/* Ends ERROR's message with "; did you mean 'WORD'?", or with OTHERWISE if no word was near enough.
 * Returns false. */
bool suggestion_append(const struct suggestion *nearest, const char *otherwise,
                       struct error *error);

/* ---- sort.c ---- */

/* The sorts move only these small keys. The caller then follows each `index` to its own record. */
struct sort_key {
    uint64_t value;
    uint32_t index;
    uint32_t depth; /* private to sort_names: the offset in the name that `value` was made from */
};

/* Sorts COUNT keys by `value`, stably. KEYS must have space for 2 * COUNT keys, because the second
 * half is used as scratch space. */
void sort_keys(struct sort_key *keys, size_t count);

/* As sort_keys, but in unsigned byte order of NAME_OF(CONTEXT, index). The caller need set only
 * `index`. Afterwards, keys with equal names have equal values. */
typedef struct span name_getter(void *context, uint32_t index);
void sort_names(struct sort_key *keys, size_t count, name_getter *name_of, void *context);

/* ---- checksum.c ---- */

enum { CHECKSUM_UNIT = 32 };

/* Returns the running hash SUM with one more WORD mixed into it. */
static inline uint64_t checksum_mix(uint64_t sum, uint64_t word) {
    const uint64_t product = (sum ^ word) * 0x9e3779b97f4a7c15U; /* 2^64 / the golden ratio */
    return product << 31 | product >> 33;
}

/* LENGTH must be a multiple of CHECKSUM_UNIT. The checksum detects accidents, not forgery. */
uint64_t checksum(const uint8_t *bytes, size_t length);

/* A checkpoint record or a journal holds, at byte 16, the checksum of its bytes from 32 to LENGTH.
 * These two write that field and verify it. */
void checksum_store(uint8_t *structure, size_t length);
bool checksum_matches(const uint8_t *structure, size_t length);

/* ---- reproducible.c ---- */

/* The time that edits store, in seconds since 1970. */
struct clock {
    int64_t now;
    int64_t latest; /* no stored time may be later */
};

/* Reads the system's time, or SOURCE_DATE_EPOCH if that is set. Fails if it is not a number. */
bool clock_read(struct clock *clock, struct error *error);

/* Returns TIME, or the latest time that may be stored if TIME is after that. */
static inline int64_t clock_clamp(const struct clock *clock, int64_t time) {
    return MIN(time, clock->latest);
}

/* Returns a random number from 0 to LIMIT - 1, and advances STATE, which starts as any seed. */
uint32_t random_below(uint64_t *state, uint32_t limit);

/* Puts the COUNT elements of ARRAY in a random order. Does nothing if STATE is NULL. */
void random_shuffle(uint64_t *state, void *array, size_t count, size_t element_size);

#endif
