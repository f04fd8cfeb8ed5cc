#include "grade/internal.h"

#include <stdio.h>

enum {
    LABEL_WIDTH = 18,
    MAX_SHOWN = 90, /* columns of a line */
    LEAD = 24,      /* bytes before a difference that lies far into its line */
};

/* With its newline, if it has one. */
static struct span first_line(struct span text) {
    const char *end = memchr(text.bytes, '\n', text.length);
    return (struct span){text.bytes, end != NULL ? (size_t)(end - text.bytes) + 1 : text.length};
}

/* Only ASCII is shown as it is, as other characters can be invisible or look alike. */
static void add_visible(struct buffer *into, struct span line, size_t from) {
    static const char special[] = "\n\t\r\\\"", letters[] = "ntr\\\"";
    const size_t start = into->length;
    size_t at = MIN(from, line.length);

    buffer_add(into, span_of(at > 0 ? "...\"" : "\""));
    for (; at < line.length && into->length - start < MAX_SHOWN; at++) {
        const char byte = line.bytes[at], *known = byte != '\0' ? strchr(special, byte) : NULL;
        if (known != NULL)
            buffer_printf(into, "\\%c", letters[known - special]);
        else if (byte < ' ' || byte > '~')
            buffer_printf(into, "\\x%02x", (uint8_t)byte);
        else
            buffer_add(into, (struct span){&byte, 1});
    }
    buffer_add(into, span_of(at < line.length ? "\"...\n" : "\"\n"));
}

static void add_labelled(struct buffer *into, const char *label, int width, struct span line,
                         size_t from) {
    buffer_printf(into, "%-*s ", width, label);
    if (line.length > 0)
        add_visible(into, line, from);
    else
        buffer_printf(into, "(nothing)\n");
}

void tell_lines(struct buffer *evidence, const char *label, struct span text) {
    for (size_t number = 1; text.length > 0; number++) {
        const struct span line = first_line(text);
        text = span_from(text, line.length);
        if (number <= 2 || text.length == 0)
            add_labelled(evidence,
                         number == 1   ? label
                         : number <= 3 ? ""
                                       : "its last line:",
                         LABEL_WIDTH, line, 0);
    }
}

static uint32_t hash_of(struct span line) {
    uint64_t hash = 1;

    for (size_t i = 0; i < line.length; i++)
        hash = checksum_mix(hash, (uint8_t)line.bytes[i]);
    return (uint32_t)hash;
}

static size_t count_lines(struct span text) {
    size_t count = 0;

    for (; text.length > 0; count++)
        text = span_from(text, first_line(text).length);
    return count;
}

static size_t common_start(struct span a, struct span b) {
    size_t length = 0;

    while (length < MIN(a.length, b.length) && a.bytes[length] == b.bytes[length])
        length++;
    return length;
}

struct line {
    struct span text; /* empty if there is none */
    size_t number;
};

static struct line line_around(struct span text, size_t byte) {
    while (byte > 0 && text.bytes[byte - 1] != '\n')
        byte--;
    return (struct line){first_line(span_from(text, byte)),
                         count_lines((struct span){text.bytes, byte}) + 1};
}

/* The first line of TEXT that is nowhere in OTHER. */
static struct line first_stranger(struct span text, struct span other, struct buffer *evidence) {
    struct line line = {first_line(text), 1};
    struct set known = {0};
    struct error ignored;

    for (; other.length > 0; other = span_from(other, first_line(other).length))
        evidence->has_failed |= !set_add(&known, hash_of(first_line(other)), &ignored);
    for (; line.text.length > 0 && set_has(&known, hash_of(line.text)); line.number++) {
        text = span_from(text, line.text.length);
        line.text = first_line(text);
    }
    set_free(&known);
    return line;
}

static const char *column_of(struct span expected, struct span got) {
    enum { SIZE_END = 13, TIME_END = 37, MODE_END = 47 };
    const size_t at = common_start(expected, got);

    if (at < MODE_END)
        return at < SIZE_END ? "size" : at < TIME_END ? "time" : "mode";
    return span_equal(span_trim(span_from(expected, MODE_END)), span_trim(span_from(got, MODE_END)))
               ? "indentation"
               : "name";
}

struct mismatch {
    enum stream stream;
    struct span expected, got;
    struct line wanted, given; /* the two that are shown */
    bool has_same_lines;
};

static bool adds_newline(struct span longer, struct span shorter) {
    return common_start(longer, shorter) == shorter.length &&
           span_is(span_from(longer, shorter.length), "\n");
}

static bool differ_in_blanks(struct span a, struct span b) {
    const size_t same = common_start(a, b);
    return a.length > same && b.length > same &&
           span_trim(span_from(a, same)).length + span_trim(span_from(b, same)).length == 0;
}

/* What the two lines alone do not make plain. */
static void diagnose(struct buffer *evidence, const struct mismatch *m) {
    const size_t lines = count_lines(m->got), right_lines = count_lines(m->expected);

    if (adds_newline(m->expected, m->got))
        buffer_printf(evidence, "Only the last newline is missing.\n");
    else if (adds_newline(m->got, m->expected))
        buffer_printf(evidence, "There is one newline too many, at the end.\n");
    else if (differ_in_blanks(m->wanted.text, m->given.text))
        buffer_printf(evidence, "The line differs only in the white space at its end.\n");
    else if (m->has_same_lines && lines == right_lines)
        buffer_printf(evidence, "The lines are right, but in the wrong order.\n");
    else if (m->stream == LISTING && lines != right_lines)
        buffer_printf(evidence, "The listing has %zu line%s, and should have %zu.\n", lines,
                      plural(lines), right_lines);
    else if (m->stream == LISTING && m->wanted.number == m->given.number && m->wanted.number > 1)
        buffer_printf(evidence, "The first difference is in the %s.\n",
                      column_of(m->wanted.text, m->given.text));
    else if (m->stream == OTHER_STDOUT && m->expected.length > 0)
        buffer_printf(
            evidence,
            "The output differs from byte %zu on. Its length is %zu, and should be %zu.\n",
            common_start(m->expected, m->got), m->got.length, m->expected.length);
}

/* Where to start showing two lines, so that their difference is in view. */
static size_t start_of_view(struct span a, struct span b) {
    const size_t same = common_start(a, b);
    size_t width = 0;

    for (size_t i = 0; i < same; i++)
        width += a.bytes[i] < ' ' || a.bytes[i] > '~' ? 4 : 1;
    return width < MAX_SHOWN - LEAD ? 0 : same - (width > same ? LEAD / 2 : LEAD);
}

static void show_lines(struct buffer *evidence, const struct mismatch *m) {
    const size_t from = start_of_view(m->wanted.text, m->given.text);
    char labels[2][48] = {"expected:", "got:"};

    if (m->stream == STDERR)
        snprintf(labels[0], sizeof labels[0], "expected stderr:");
    else if (m->wanted.text.length > 0)
        snprintf(labels[0], sizeof labels[0], "expected line %zu:", m->wanted.number);
    if (m->given.text.length > 0 && m->wanted.text.length == 0)
        snprintf(labels[1], sizeof labels[1], "got line %zu:", m->given.number);
    else if (m->given.text.length > 0 && m->given.number != m->wanted.number)
        snprintf(labels[1], sizeof labels[1], "got instead, as line %zu:", m->given.number);
    const int width = (int)MAX(MAX(strlen(labels[0]), strlen(labels[1])), LABEL_WIDTH);
    add_labelled(evidence, labels[0], width, m->wanted.text, from);
    add_labelled(evidence, labels[1], width, m->given.text, from);
}

/* In a listing, one wrong entry moves the others, so the first line to differ may be innocent. */
void tell_mismatch(struct buffer *evidence, enum stream stream, struct span expected,
                   struct span got) {
    struct mismatch m = {stream,
                         expected,
                         got,
                         first_stranger(expected, got, evidence),
                         first_stranger(got, expected, evidence),
                         false};

    m.has_same_lines = m.wanted.text.length + m.given.text.length == 0;
    if (stream != LISTING || m.has_same_lines) {
        m.wanted = line_around(expected, common_start(expected, got));
        m.given = line_around(got, common_start(expected, got));
    }
    if (got.length > 0)
        diagnose(evidence, &m);
    show_lines(evidence, &m);
}
