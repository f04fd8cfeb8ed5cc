#ifndef UTIL_H
#define UTIL_H

#include "parse_lfs.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* ---- error ---- */

/* What the toolkit adds to the parser's struct error. */

/* More values of enum fault. A front end maps them all to exit statuses or HTTP statuses. */
#define FAULT_NOT_DIRECTORY ((enum fault)(FAULT_DAMAGED + 1)) /* a path runs through a file */
#define FAULT_REFUSED ((enum fault)(FAULT_DAMAGED + 2))       /* it makes no sense for this image */
#define FAULT_BUSY ((enum fault)(FAULT_DAMAGED + 3))          /* another process holds the image */
#define FAULT_IN_USE ((enum fault)(FAULT_DAMAGED + 4))        /* and waiting for it is no use */
#define FAULT_USAGE ((enum fault)(FAULT_DAMAGED + 5))

/* A message is safe to print, as names go in through ESCAPE. It is empty if it was printed already.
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
struct warnings {
    char text[1024]; /* a line each */
};

/* Says nothing twice. */
void warning_add(struct warnings *warnings, const char *text, ...) PRINTF_LIKE(2);

/* For "%u block%s". */
static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

/* ---- clock ---- */

/* The time that edits store. SOURCE_DATE_EPOCH fixes it, so that builds are repeatable. */

struct clock {
    int64_t now;
    int64_t latest; /* no stored time may be later */
};

bool clock_read(struct clock *clock, struct error *error);

static inline int64_t clock_clamp(const struct clock *clock, int64_t time) {
    return time < clock->latest ? time : clock->latest;
}

/* ---- memory ---- */

/* Arrays and bytes that grow, on top of the parser's allocate and reserve. Release with free. */

bool grow_array(void *array_pointer, size_t *capacity, size_t needed, size_t size,
                struct error *error);

/* Makes room for NEEDED elements in ARRAY, which may move. New elements are not zeroed. */
#define RESERVE(array, capacity, needed, error)                                                    \
    ((needed) <= (capacity) || grow_array(&(array), &(capacity), needed, sizeof *(array), error))

/* A string of bytes that grows. A zeroed buffer is empty. A NUL follows the last byte. */
struct buffer {
    char *bytes;
    size_t length, capacity;
    bool has_failed; /* one of the functions that take no error ran out of memory */
};

bool buffer_append(struct buffer *buffer, const void *bytes, size_t length, struct error *error);
/* Leaves the buffer empty and ready for use. */
void buffer_free(struct buffer *buffer);

/* For text that is built in many small steps. As with ferror, a failure is remembered, later steps
 * do nothing, and one call of buffer_check at the end tells. */
void buffer_add(struct buffer *buffer, struct span bytes);
/* Passes on a failure of OTHER too. */
void buffer_add_buffer(struct buffer *buffer, const struct buffer *other);
void buffer_add_le32(struct buffer *buffer, uint32_t number);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2)
    __attribute__((nonnull));
/* Adds COUNT copies of BYTE. Returns where they start, or NULL after a failure. */
uint8_t *buffer_fill(struct buffer *buffer, char byte, size_t count);
void buffer_truncate(struct buffer *buffer, size_t length);
bool buffer_check(const struct buffer *buffer, struct error *error);

/* The contents as a C string, even of a buffer that has no memory yet. */
static inline const char *buffer_text(const struct buffer *buffer) {
    return buffer->bytes != NULL ? buffer->bytes : "";
}

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* ---- text ---- */

/* Names are bytes. This makes them safe to show, and reads the numbers that people type. */

static inline struct span span_of(const char *text) {
    return (struct span){text, strlen(text)};
}

static inline bool span_equal(struct span a, struct span b) {
    return a.length == b.length && memcmp(a.bytes, b.bytes, a.length) == 0;
}

static inline bool span_is(struct span span, const char *text) {
    return span_equal(span, span_of(text));
}

/* In unsigned byte order, as strcmp. */
int span_compare(struct span a, struct span b);

/* Without the spaces, tabs and line ends around it. */
struct span span_trim(struct span text);

static inline struct span span_from(struct span span, size_t start) {
    return (struct span){span.bytes + start, span.length - start};
}

static inline struct span buffer_span(const struct buffer *buffer) {
    return (struct span){buffer_text(buffer), buffer->length};
}

/* Makes BUFFER a NUL-terminated copy of TEXT. */
static inline bool buffer_set(struct buffer *buffer, struct span text, struct error *error) {
    buffer->length = 0;
    return buffer_append(buffer, text.bytes, text.length, error);
}

/* Decodes the first character of TEXT. Returns its length, or 0 if it is not valid UTF-8. */
size_t utf8_decode(struct span text, uint32_t *character);

/* Takes one character off TEXT and writes it to PIECE, NUL-terminated. A backslash is doubled, and
 * control characters and invalid bytes become \xNN, so the bytes can be recovered. */
enum { ESCAPED_CHAR_SIZE = 5 };
size_t escape_next(struct span *text, char piece[ESCAPED_CHAR_SIZE]);

bool append_escaped(struct buffer *buffer, struct span text, struct error *error);

/* Takes the next piece off TEXT, which must not be empty, and returns it as it goes inside a JSON
 * string. The piece is part of TEXT or of ROOM. A byte that is not UTF-8 becomes U+FFFD. */
enum { JSON_ESCAPE_SIZE = sizeof "\\u0000" };
struct span json_escape_next(struct span *text, char room[JSON_ESCAPE_SIZE]);
bool is_utf8(struct span text);

/* TEXT escaped for a message, with its middle cut out if it is long. */
struct escaped {
    char text[320];
};
struct escaped escape(struct span text);
#define ESCAPE(span) (escape(span).text)
#define ESCAPE_TEXT(string) (escape(span_of(string)).text)

/* Reads a decimal number from 0 to MOST. WHAT names it in the usage error. */
bool parse_number(const char *text, const char *what, uint64_t most, uint64_t *number,
                  struct error *error);

/* Sets TEXT to a saved FILE's start without its UTF-8 mark. Fails if it is UTF-16 or UTF-32. */
bool skip_byte_order_mark(struct span file, const char *name, struct span *text,
                          struct error *error);

/* ---- set ---- */

/* A set of numbers. A zeroed set is empty. */

struct set {
    uint64_t *slots; /* each is a member plus one, or 0 */
    size_t count, capacity;
};

bool set_has(const struct set *set, uint32_t member);
bool set_add(struct set *set, uint32_t member, struct error *error);
void set_free(struct set *set);

/* ---- bytes ---- */

/* Integers in a stated byte order, at any alignment. No struct is ever cast over image bytes. */

static inline uint16_t get_le16(const uint8_t *at) {
    return (uint16_t)(at[0] | at[1] << 8);
}

static inline uint64_t get_le64(const uint8_t *at) {
    return get_le32(at) | (uint64_t)get_le32(at + 4) << 32;
}

static inline uint32_t get_be32(const uint8_t *at) {
    return at[3] | (uint32_t)at[2] << 8 | (uint32_t)at[1] << 16 | (uint32_t)at[0] << 24;
}

static inline void put_le16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void put_le32(uint8_t *at, uint32_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    at[2] = (uint8_t)(value >> 16);
    at[3] = (uint8_t)(value >> 24);
}

static inline void put_be32(uint8_t *at, uint32_t value) {
    put_le32(at, __builtin_bswap32(value));
}

static inline void put_le64(uint8_t *at, uint64_t value) {
    put_le32(at, (uint32_t)value);
    put_le32(at + 4, (uint32_t)(value >> 32));
}

/* Bitmaps, with the least significant bit of each byte first. */
static inline bool bit_is_set(const uint8_t *bits, uint32_t index) {
    return (bits[index / 8] >> index % 8 & 1) != 0;
}

static inline void set_bit(uint8_t *bits, uint32_t index, bool value) {
    bits[index / 8] =
        (uint8_t)((bits[index / 8] & ~(1U << index % 8)) | (unsigned)value << index % 8);
}

static inline bool is_zero(const uint8_t *bytes, size_t length) {
    return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* How many units of UNIT bytes it takes to hold SIZE bytes. */
static inline uint32_t div_round_up(uint32_t size, uint32_t unit) {
    return size / unit + (size % unit != 0);
}

/* ---- checksum ---- */

/* The checksum of records and journals. docs/crash-safety.md defines it for good. */

enum { CHECKSUM_UNIT = 32 };

static inline uint64_t checksum_mix(uint64_t sum, uint64_t word) {
    const uint64_t product = (sum ^ word) * 0x9e3779b97f4a7c15U;
    return product << 31 | product >> 33;
}

/* LENGTH is a multiple of CHECKSUM_UNIT. It detects accidents, not forgery. */
uint64_t checksum(const uint8_t *bytes, size_t length);

/* A record or a journal keeps, at byte 16, the checksum of all from byte 32 on. */
void checksum_store(uint8_t *structure, size_t length);
bool checksum_matches(const uint8_t *structure, size_t length);

/* ---- nearest ---- */

/* The known word that is nearest to a mistyped one. */

/* Set `typed`, and zero the rest. */
struct suggestion {
    struct span typed;
    const char *word; /* NULL while none is near enough */
    size_t cost;
};

void suggestion_consider(struct suggestion *nearest, const char *word);

/* Ends ERROR's message with "; did you mean 'WORD'?", or else with OTHERWISE. Returns false. */
bool suggestion_append(const struct suggestion *nearest, const char *otherwise,
                       struct error *error);

/* ---- random ---- */

/* Repeatable randomness (SplitMix64). The state is any 64-bit seed. */

uint32_t random_below(uint64_t *state, uint32_t limit);

/* Leaves the order alone if STATE is NULL. */
void random_shuffle(uint64_t *state, void *array, size_t count, size_t size);

/* ---- sort ---- */

/* Stable radix sorts. They order small keys, and the caller follows `index` to its own records. */

struct sort_key {
    uint64_t value;
    uint32_t index;
    uint32_t depth; /* private to sort_names */
};

/* KEYS needs room for 2 * COUNT keys: the second half is scratch. */
void sort_keys(struct sort_key *keys, size_t count);

/* Sorts in unsigned byte order of NAME_OF(index), and leaves equal names with equal values. */
typedef struct span name_getter(void *context, uint32_t index);
void sort_names(struct sort_key *keys, size_t count, name_getter *name_of, void *context);

#endif
