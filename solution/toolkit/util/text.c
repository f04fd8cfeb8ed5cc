#include "util/util.h"

#include <inttypes.h>
#include <stdio.h>

int span_compare(struct span a, struct span b) {
    const int order = memcmp(a.bytes, b.bytes, MIN(a.length, b.length));
    return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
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

size_t utf8_decode(struct span text, uint32_t *character) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text.bytes;
    const size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;

    *character = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || length > text.length)
        return 0;
    *character &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *character = *character << 6 | (bytes[i] & 0x3fU);
    }
    const bool surrogate = *character >= 0xd800 && *character <= 0xdfff;
    return *character < least[length] || *character > 0x10ffff || surrogate ? 0 : length;
}

/* XML forbids U+FFFE and U+FFFF, so they are escaped with the controls. */
static bool is_printable(uint32_t character) {
    return character >= 0x20 && (character < 0x7f || character > 0x9f) && (character | 1) != 0xffff;
}

size_t escape_next(struct span *text, char piece[ESCAPED_CHAR_SIZE]) {
    uint32_t character;
    const size_t length = utf8_decode(*text, &character);
    const char *const bytes = text->bytes;

    if (length == 0 || !is_printable(character)) {
        *text = span_from(*text, 1);
        return (size_t)snprintf(piece, ESCAPED_CHAR_SIZE, "\\x%02x", (uint8_t)bytes[0]);
    }
    *text = span_from(*text, length);
    if (character == '\\')
        return (size_t)snprintf(piece, ESCAPED_CHAR_SIZE, "\\\\");
    memcpy(piece, bytes, length);
    piece[length] = '\0';
    return length;
}

bool append_escaped(struct buffer *buffer, struct span text, struct error *error) {
    char piece[ESCAPED_CHAR_SIZE];
    bool ok = buffer_append(buffer, "", 0, error);
    while (ok && text.length > 0)
        ok = buffer_append(buffer, piece, escape_next(&text, piece), error);
    return ok;
}

static bool is_plain_in_json(char byte) {
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

/* Removes the first LENGTH bytes of TEXT, and returns them. */
static struct span take_bytes(struct span *text, size_t length) {
    const struct span taken = {text->bytes, length};

    *text = span_from(*text, length);
    return taken;
}

struct span json_escape_next(struct span *text, char room[JSON_ESCAPE_SIZE]) {
    size_t plain = 0;
    uint32_t character;

    while (plain < text->length && is_plain_in_json(text->bytes[plain]))
        plain++;
    if (plain > 0)
        return take_bytes(text, plain);

    const size_t length = utf8_decode(*text, &character);
    const struct span encoded = take_bytes(text, MAX(length, 1));
    /* Some readers take these two for the end of a line. */
    const bool is_line_separator = character == 0x2028 || character == 0x2029;
    if (length == 0)
        return span_of("\\ufffd");
    if (character == '"' || character == '\\')
        snprintf(room, JSON_ESCAPE_SIZE, "\\%c", (char)character);
    else if (character < 0xa0 || is_line_separator)
        snprintf(room, JSON_ESCAPE_SIZE, "\\u%04x", character);
    else
        return encoded;
    return span_of(room);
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

struct escaped escape(struct span text) {
    enum { TAIL = 30 };
    struct escaped shown = {""};
    const size_t head_room =
        sizeof shown.text - sizeof "..." - (size_t)(TAIL + 1) * ESCAPED_CHAR_SIZE;
    size_t used = 0;

    while (text.length > 0 && used < head_room)
        used += escape_next(&text, shown.text + used);
    if (text.length > TAIL) {
        used += (size_t)snprintf(shown.text + used, sizeof "...", "...");
        text = span_from(text, text.length - TAIL);
    }
    while (text.length > 0)
        used += escape_next(&text, shown.text + used);
    return shown;
}

bool parse_number(const char *text, const char *what, uint64_t most, uint64_t *number,
                  struct error *error) {
    if (text[0] == '\0' || text[strspn(text, "0123456789")] != '\0')
        return FAIL(error, FAULT_USAGE, "%s must be a whole number, 0 or more, not '%s'", what,
                    ESCAPE_TEXT(text));
    *number = 0;
    for (const char *at = text; *at != '\0'; at++) {
        const uint64_t digit = (uint64_t)(*at - '0');
        if (digit > most || *number > (most - digit) / 10)
            return FAIL(error, FAULT_USAGE, "%s is %s, but can be at most %" PRIu64, what,
                        ESCAPE_TEXT(text), most);
        *number = *number * 10 + digit;
    }
    return true;
}

bool skip_byte_order_mark(struct span file, const char *name, struct span *text,
                          struct error *error) {
    const struct span start = {file.bytes, MIN(file.length, 2)};

    /* Without a mark, the wide encodings still show by a NUL in their first character. */
    if (span_is(start, "\xff\xfe") || span_is(start, "\xfe\xff") ||
        memchr(start.bytes, '\0', start.length) != NULL)
        return FAIL(error, FAULT_REFUSED, "%s is UTF-16 (or UTF-32) text; save it as UTF-8",
                    ESCAPE_TEXT(name));
    *text =
        file.length >= 3 && memcmp(file.bytes, "\xef\xbb\xbf", 3) == 0 ? span_from(file, 3) : file;
    return true;
}
