/* Text as spans of bytes: comparing it, decoding UTF-8, escaping it for messages and for JSON, and
 * parsing numbers. A name in an image can hold any bytes, so nothing here assumes valid UTF-8. */
#include "util/util.h"

#include <inttypes.h>
#include <stdio.h>

/* ---- Spans ---- */

int span_compare(struct span left, struct span right) {
    const int order = memcmp(left.bytes, right.bytes, MIN(left.length, right.length));

    if (order != 0)
        return order;
    if (left.length == right.length)
        return 0;
    return left.length < right.length ? -1 : 1;
}

static bool is_blank(char byte) {
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

struct span span_trim(struct span text) {
    while (text.length > 0 && is_blank(text.bytes[0]))
        text = span_from(text, 1);
    while (text.length > 0 && is_blank(text.bytes[text.length - 1]))
        text.length--;
    return text;
}

/* Removes the first LENGTH bytes of TEXT, and returns them. */
static struct span take_bytes(struct span *text, size_t length) {
    const struct span taken = {text->bytes, length};

    *text = span_from(*text, length);
    return taken;
}

static bool has_prefix(struct span text, const char *prefix) {
    const size_t length = strlen(prefix);
    return text.length >= length && memcmp(text.bytes, prefix, length) == 0;
}

/* ---- UTF-8 ---- */

enum {
    MAX_ASCII = 0x7f,
    FIRST_SURROGATE = 0xd800,
    LAST_SURROGATE = 0xdfff,
    MAX_CODE_POINT = 0x10ffff,
};

/* Returns the length of the multi-byte UTF-8 sequence that starts with LEAD, or 0 if none can. */
static size_t utf8_sequence_length(uint8_t lead) {
    if (lead < 0xc0 || lead > 0xf4)
        return 0;
    if (lead >= 0xf0)
        return 4;
    return lead >= 0xe0 ? 3 : 2;
}

/* Returns whether UTF-8 allows CHARACTER to be encoded in LENGTH bytes. */
static bool is_valid_encoding(uint32_t character, size_t length) {
    static const uint32_t min_for_length[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const bool is_overlong = character < min_for_length[length];
    const bool is_surrogate = character >= FIRST_SURROGATE && character <= LAST_SURROGATE;

    return !is_overlong && !is_surrogate && character <= MAX_CODE_POINT;
}

/* Decodes the first character of TEXT. Returns its length, or 0 if it is not valid UTF-8. */
size_t utf8_decode(struct span text, uint32_t *character) {
    const uint8_t *bytes = (const uint8_t *)text.bytes;

    *character = bytes[0];
    if (bytes[0] <= MAX_ASCII)
        return 1;
    const size_t length = utf8_sequence_length(bytes[0]);
    if (length == 0 || length > text.length)
        return 0;

    /* The lead byte's low bits come first, and then six bits from each byte 10xxxxxx. */
    *character &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        const bool is_continuation = (bytes[i] & 0xc0) == 0x80;
        if (!is_continuation)
            return 0;
        *character = *character << 6 | (bytes[i] & 0x3fU);
    }
    return is_valid_encoding(*character, length) ? length : 0;
}

bool is_utf8(struct span text) {
    uint32_t character;

    while (text.length > 0) {
        const size_t length = utf8_decode(text, &character);
        if (length == 0)
            return false;
        text = span_from(text, length);
    }
    return true;
}

/* Returns whether a file starts as UTF-16 or UTF-32 does: with the byte order mark of one of those,
 * or with a NUL in its first character. */
static bool is_wide_text(struct span contents) {
    if (has_prefix(contents, "\xff\xfe") || has_prefix(contents, "\xfe\xff"))
        return true;
    return memchr(contents.bytes, '\0', MIN(contents.length, 2)) != NULL;
}

bool skip_byte_order_mark(struct span contents, const char *name, struct span *text,
                          struct error *error) {
    static const char utf8_mark[] = "\xef\xbb\xbf";

    if (is_wide_text(contents))
        return FAIL(error, FAULT_REFUSED, "%s is UTF-16 (or UTF-32) text; save it as UTF-8",
                    ESCAPE_TEXT(name));
    *text = contents;
    if (has_prefix(contents, utf8_mark))
        *text = span_from(contents, strlen(utf8_mark));
    return true;
}

/* ---- Escaping for people to read ---- */

/* Returns whether CHARACTER is a C0 control, DEL, or a C1 control. */
static bool is_control(uint32_t character) {
    return character < 0x20 || (character >= 0x7f && character <= 0x9f);
}

/* XML forbids U+FFFE and U+FFFF, so they count as unprintable, like the controls. */
static bool is_printable(uint32_t character) {
    return !is_control(character) && character != 0xfffe && character != 0xffff;
}

/* Moves one character from the start of TEXT to PIECE, escaped if need be, and returns the length
 * of PIECE. An unprintable or invalid character is taken one byte at a time, as \xNN. */
size_t escape_next(struct span *text, char piece[ESCAPED_CHAR_SIZE]) {
    const char first = text->bytes[0];
    uint32_t character;

    if (first >= ' ' && first <= '~' && first != '\\') { /* by far the most common case */
        *text = span_from(*text, 1);
        piece[0] = first;
        piece[1] = '\0';
        return 1;
    }

    const size_t length = utf8_decode(*text, &character);

    if (length == 0 || !is_printable(character)) {
        const struct span byte = take_bytes(text, 1);
        return (size_t)snprintf(piece, ESCAPED_CHAR_SIZE, "\\x%02x", (uint8_t)byte.bytes[0]);
    }
    const struct span encoded = take_bytes(text, length);
    if (character == '\\')
        return (size_t)snprintf(piece, ESCAPED_CHAR_SIZE, "\\\\");
    memcpy(piece, encoded.bytes, length);
    piece[length] = '\0';
    return length;
}

bool append_escaped(struct buffer *buffer, struct span text, struct error *error) {
    char piece[ESCAPED_CHAR_SIZE];

    /* Even if TEXT is empty, the buffer must end up holding a C string. */
    if (!buffer_append(buffer, "", 0, error))
        return false;
    while (text.length > 0) {
        const size_t length = escape_next(&text, piece);
        if (!buffer_append(buffer, piece, length, error))
            return false;
    }
    return true;
}

/* Escapes TEXT for a message. Of a long text, it keeps the start, "...", and the last 30 bytes. */
struct escaped escape(struct span text) {
    enum { TAIL_LENGTH = 30, TAIL_SPACE = (TAIL_LENGTH + 1) * ESCAPED_CHAR_SIZE };
    struct escaped result = {""};
    const size_t head_space = sizeof result.text - sizeof "..." - TAIL_SPACE;
    size_t used = 0;

    while (text.length > 0 && used < head_space)
        used += escape_next(&text, result.text + used);
    if (text.length > TAIL_LENGTH) {
        used += (size_t)snprintf(result.text + used, sizeof "...", "...");
        text = span_from(text, text.length - TAIL_LENGTH);
    }
    while (text.length > 0)
        used += escape_next(&text, result.text + used);
    return result;
}

/* ---- Escaping for JSON ---- */

static bool is_plain_in_json(char byte) {
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

/* Removes a run of plain ASCII, or else one character, from the start of TEXT. Returns it as it
 * goes inside a JSON string. If that takes an escape sequence, BUFFER may hold it. */
struct span json_escape_next(struct span *text, char buffer[JSON_ESCAPE_SIZE]) {
    size_t plain_length = 0;
    uint32_t character;

    while (plain_length < text->length && is_plain_in_json(text->bytes[plain_length]))
        plain_length++;
    if (plain_length > 0)
        return take_bytes(text, plain_length);

    const size_t length = utf8_decode(*text, &character);
    const struct span encoded = take_bytes(text, MAX(length, 1));
    if (length == 0)
        return span_of("\\ufffd");

    /* Some readers take these two for the end of a line. */
    const bool is_line_separator = character == 0x2028 || character == 0x2029;
    if (character == '"' || character == '\\')
        snprintf(buffer, JSON_ESCAPE_SIZE, "\\%c", (char)character);
    else if (is_control(character) || is_line_separator)
        snprintf(buffer, JSON_ESCAPE_SIZE, "\\u%04x", character);
    else
        return encoded;
    return span_of(buffer);
}

/* ---- Numbers ---- */

/* Parses TEXT as a decimal number from 0 to MAX. WHAT names the number in the usage error. */
bool parse_number(const char *text, const char *what, uint64_t max, uint64_t *number,
                  struct error *error) {
    const size_t digit_count = strspn(text, "0123456789");

    if (digit_count == 0 || text[digit_count] != '\0')
        return FAIL(error, FAULT_USAGE, "%s must be a whole number, 0 or more, not '%s'", what,
                    ESCAPE_TEXT(text));
    *number = 0;
    for (size_t i = 0; i < digit_count; i++) {
        const uint64_t digit = (uint64_t)(text[i] - '0');
        const bool would_exceed_max = digit > max || *number > (max - digit) / 10;
        if (would_exceed_max)
            return FAIL(error, FAULT_USAGE, "%s is %s, but can be at most %" PRIu64, what,
                        ESCAPE_TEXT(text), max);
        *number = *number * 10 + digit;
    }
    return true;
}
