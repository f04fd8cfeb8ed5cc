/* Names are bytes. This makes them safe to show, and reads the numbers that people type. */
#ifndef BASE_TEXT_H
#define BASE_TEXT_H

#include "util/error.h"
#include "util/memory.h"

#include <string.h>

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
    return (struct span){buffer->bytes, buffer->length};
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
enum { PIECE_ROOM = 5 };
size_t escape_next(struct span *text, char piece[PIECE_ROOM]);

bool append_escaped(struct buffer *buffer, struct span text, struct error *error);

/* TEXT escaped for a message, with its middle cut out if it is long. */
struct shown {
    char text[320];
};
struct shown show(struct span text);
#define SHOW(span) (show(span).text)
#define SHOW_TEXT(string) (show(span_of(string)).text)

/* Reads a decimal number from 0 to MOST. WHAT names it in the usage error. */
bool parse_number(const char *text, const char *what, uint64_t most, uint64_t *number,
                  struct error *error);

/* Sets TEXT to a saved FILE's start without its UTF-8 mark. Fails if it is UTF-16 or UTF-32. */
bool skip_byte_order_mark(struct span file, const char *name, struct span *text,
                          struct error *error);

#endif
