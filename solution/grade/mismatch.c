#include "grade/mismatch.h"

#include "base/checksum.h"

#include <stdio.h>

enum {
    LABEL_WIDTH = 18,
    MOST_SHOWN = 90, /* columns of a line */
    LEAD = 24,       /* bytes before a difference that lies far into its line */
};

/* With its newline, if it has one. */
static struct span first_line(struct span text) {
    const char *end = memchr(text.bytes, '\n', text.length);
    return (struct span){text.bytes, end != NULL ? (size_t)(end - text.bytes) + 1 : text.length};
}

/* Only ASCII is shown as it is, as other characters can be invisible or look alike. */
static void add_visible(struct slate *into, struct span line, size_t from) {
    static const char special[] = "\n\t\r\\\"", letters[] = "ntr\\\"";
    const size_t start = slate_length(into);
    size_t at = LESSER(from, line.length);

    slate_add(into, span_of(at > 0 ? "...\"" : "\""));
    for (; at < line.length && slate_length(into) - start < MOST_SHOWN; at++) {
        const char byte = line.bytes[at], *known = byte != '\0' ? strchr(special, byte) : NULL;
        if (known != NULL)
            slate_print(into, "\\%c", letters[known - special]);
        else if (byte < ' ' || byte > '~')
            slate_print(into, "\\x%02x", (uint8_t)byte);
        else
            slate_add(into, (struct span){&byte, 1});
    }
    slate_add(into, span_of(at < line.length ? "\"...\n" : "\"\n"));
}

static void add_labelled(struct slate *into, const char *label, int width, struct span line,
                         size_t from) {
    slate_print(into, "%-*s ", width, label);
    if (line.length > 0)
        add_visible(into, line, from);
    else
        slate_print(into, "(nothing)\n");
}

void tell_lines(struct slate *evidence, const char *label, struct span text, size_t count) {
    for (; count > 0 && text.length > 0; count--) {
        add_labelled(evidence, label, LABEL_WIDTH, first_line(text), 0);
        text = span_from(text, first_line(text).length);
        label = "";
    }
}

/* The same for the same lines, in whatever order. */
static uint64_t sum_of_lines(struct span text, size_t *count) {
    uint64_t sum = 0, line = 1;

    *count = text.length > 0 && text.bytes[text.length - 1] != '\n';
    for (size_t i = 0; i < text.length; i++) {
        line = checksum_mix(line, (uint8_t)text.bytes[i]);
        if (text.bytes[i] == '\n') {
            sum += line;
            line = 1;
            ++*count;
        }
    }
    return sum + line;
}

static const char *column_of(size_t at, struct span expected, struct span got) {
    enum { SIZE_END = 13, TIME_END = 37, MODE_END = 47 };

    if (at < MODE_END)
        return at < SIZE_END ? "size" : at < TIME_END ? "time" : "mode";
    return span_equal(span_trim(span_from(expected, MODE_END)), span_trim(span_from(got, MODE_END)))
               ? "indentation"
               : "name";
}

struct spot {
    size_t byte, line, column; /* the first two from 0 and 1 */
    struct span lines[2];      /* expected, and got */
};

static struct spot find_spot(struct span expected, struct span got) {
    struct spot spot = {.line = 1};

    for (; spot.byte < LESSER(expected.length, got.length) &&
           expected.bytes[spot.byte] == got.bytes[spot.byte];
         spot.byte++) {
        spot.line += expected.bytes[spot.byte] == '\n';
        spot.column = expected.bytes[spot.byte] == '\n' ? 0 : spot.column + 1;
    }
    spot.lines[0] = first_line(span_from(expected, spot.byte - spot.column));
    spot.lines[1] = first_line(span_from(got, spot.byte - spot.column));
    return spot;
}

/* What the two lines alone do not make plain. */
static void diagnose(struct slate *evidence, enum stream stream, struct span expected,
                     struct span got, const struct spot *spot) {
    const struct span wanted = span_from(spot->lines[0], spot->column),
                      given = span_from(spot->lines[1], spot->column);
    size_t lines[2];
    const bool is_shuffled = sum_of_lines(expected, &lines[0]) == sum_of_lines(got, &lines[1]);

    if (got.length == 0 || (stream == STDERR && expected.length == 0))
        return;
    if (span_is(span_from(expected, spot->byte), "\n") && spot->byte == got.length)
        slate_print(evidence, "Only the last newline is missing.\n");
    else if (span_is(span_from(got, spot->byte), "\n") && spot->byte == expected.length)
        slate_print(evidence, "There is one newline too many, at the end.\n");
    else if (wanted.length > 0 && given.length > 0 &&
             span_trim(wanted).length + span_trim(given).length == 0)
        slate_print(evidence, "The line differs only in the white space at its end.\n");
    else if (is_shuffled)
        slate_print(evidence, "The lines are right, but in the wrong order.\n");
    else if (stream == LISTING && lines[0] != lines[1])
        slate_print(evidence, "The listing has %zu line%s, and should have %zu.\n", lines[1],
                    plural(lines[1]), lines[0]);
    else if (stream == LISTING && spot->line > 1)
        slate_print(evidence, "The first difference is in the %s.\n",
                    column_of(spot->column, spot->lines[0], spot->lines[1]));
    else if (stream == OTHER_STDOUT && expected.length != got.length)
        slate_print(evidence,
                    "The output has %zu byte%s, and should have %zu. The first %zu %s right.\n",
                    got.length, plural(got.length), expected.length, spot->byte,
                    spot->byte == 1 ? "is" : "are");
    else if (stream == OTHER_STDOUT)
        slate_print(evidence, "The output has the right length, but differs from byte %zu on.\n",
                    spot->byte);
}

void tell_mismatch(struct slate *evidence, enum stream stream, struct span expected,
                   struct span got) {
    const struct spot spot = find_spot(expected, got);
    size_t width = 0;
    char label[48];

    for (size_t i = 0; i < spot.column; i++)
        width += spot.lines[0].bytes[i] < ' ' || spot.lines[0].bytes[i] > '~' ? 4 : 1;
    const size_t from =
        width < MOST_SHOWN - LEAD ? 0 : spot.column - (width > spot.column ? LEAD / 2 : LEAD);
    if (stream == STDERR)
        snprintf(label, sizeof label, "expected stderr:");
    else
        snprintf(label, sizeof label, "expected line %zu:", spot.line);
    const int label_width = GREATER((int)strlen(label), LABEL_WIDTH);
    diagnose(evidence, stream, expected, got, &spot);
    add_labelled(evidence, label, label_width, spot.lines[0], from);
    add_labelled(evidence, "got:", label_width, spot.lines[1], from);
}
