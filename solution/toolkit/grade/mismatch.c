/* Describes how a program's output differs from the expected one. It picks a line of each, says
 * what the two alone would not make plain, and shows them with their invisible bytes escaped:
 *
 *   The line differs only in the white space at its end.
 *   expected line 1:   "/\n"
 *   got:               "/\r\n"
 */
#include "grade/internal.h"

#include <stdio.h>

enum {
    LABEL_WIDTH = 18,
    MAX_SHOWN_COLUMNS = 90, /* a longer line is cut */
    CONTEXT_BYTES = 24,     /* are shown before a difference that lies far into its line */
    HEX_ESCAPE_COLUMNS = 4, /* as in \xff */
};

/* A line of an output. */
struct output_line {
    struct span text; /* with its newline; empty if there is no such line */
    size_t number;    /* from 1 */
};

struct mismatch {
    enum stream stream;
    struct span expected, actual;                  /* the whole outputs */
    struct output_line expected_line, actual_line; /* the two that are shown */
    bool has_same_lines;                           /* each line of either output is in the other */
};

/* ---- Lines ---- */

/* Returns the first line of TEXT, with its newline if it has one. */
static struct span first_line(struct span text) {
    const char *newline = memchr(text.bytes, '\n', text.length);

    if (newline == NULL)
        return text;
    return (struct span){text.bytes, (size_t)(newline - text.bytes) + 1};
}

/* Removes the first line from TEXT, and returns it. */
static struct span take_line(struct span *text) {
    const struct span line = first_line(*text);

    *text = span_from(*text, line.length);
    return line;
}

static size_t count_lines(struct span text) {
    size_t count = 0;

    while (text.length > 0) {
        take_line(&text);
        count++;
    }
    return count;
}

static size_t common_prefix_length(struct span left, struct span right) {
    const size_t max = MIN(left.length, right.length);
    size_t length = 0;

    while (length < max && left.bytes[length] == right.bytes[length])
        length++;
    return length;
}

/* Returns the line of TEXT that holds the byte at OFFSET. */
static struct output_line line_at_offset(struct span text, size_t offset) {
    size_t start = offset;

    while (start > 0 && text.bytes[start - 1] != '\n')
        start--;
    const struct span before = {text.bytes, start};
    return (struct output_line){first_line(span_from(text, start)), count_lines(before) + 1};
}

static uint32_t hash_line(struct span line) {
    uint64_t hash = 1;

    for (size_t i = 0; i < line.length; i++)
        hash = checksum_mix(hash, (uint8_t)line.bytes[i]);
    return (uint32_t)hash;
}

/* Returns the first line of TEXT that is nowhere in OTHER, or an empty one. Lines are compared by
 * their hashes. A lack of memory is noted in EVIDENCE. */
static struct output_line first_unmatched_line(struct span text, struct span other,
                                               struct buffer *evidence) {
    struct set other_hashes = {0};
    struct error ignored;

    while (other.length > 0) {
        const struct span other_line = take_line(&other);
        if (!set_add(&other_hashes, hash_line(other_line), &ignored))
            evidence->has_failed = true;
    }

    struct output_line line = {take_line(&text), 1};
    while (line.text.length > 0 && set_has(&other_hashes, hash_line(line.text))) {
        line.text = take_line(&text);
        line.number++;
    }
    set_free(&other_hashes);
    return line;
}

/* ---- Showing lines ---- */

static bool is_printable_ascii(char byte) {
    return byte >= ' ' && byte <= '~';
}

/* Appends BYTE as it would stand in a C string literal. Only ASCII is shown as it is, as other
 * characters can be invisible or look alike. */
static void append_visible_byte(struct buffer *evidence, char byte) {
    static const char special_bytes[] = "\n\t\r\\\"";
    static const char escape_letters[] = "ntr\\\"";
    const char *special = byte != '\0' ? strchr(special_bytes, byte) : NULL;

    if (special != NULL)
        buffer_printf(evidence, "\\%c", escape_letters[special - special_bytes]);
    else if (is_printable_ascii(byte))
        buffer_add(evidence, (struct span){&byte, 1});
    else
        buffer_printf(evidence, "\\x%02x", (uint8_t)byte);
}

/* Adds a line of evidence: LABEL, padded to LABEL_COLUMNS, and then LINE in quotes from its byte
 * START on. "..." stands for what is cut off at either end. */
static void show_line(struct buffer *evidence, const char *label, int label_columns,
                      struct span line, size_t start) {
    buffer_printf(evidence, "%-*s ", label_columns, label);
    if (line.length == 0) {
        buffer_printf(evidence, "(nothing)\n");
        return;
    }

    const size_t max_length = evidence->length + MAX_SHOWN_COLUMNS;
    size_t offset = MIN(start, line.length);
    buffer_add(evidence, span_of(offset > 0 ? "...\"" : "\""));
    while (offset < line.length && evidence->length < max_length) {
        append_visible_byte(evidence, line.bytes[offset]);
        offset++;
    }
    buffer_add(evidence, span_of(offset < line.length ? "\"...\n" : "\"\n"));
}

/* Shows the first two lines of TEXT, and the last, which is labelled if any are left out. */
void show_excerpt(struct buffer *evidence, const char *label, struct span text) {
    for (size_t number = 1; text.length > 0; number++) {
        const struct span line = take_line(&text);
        const bool is_last = text.length == 0;
        if (number == 1)
            show_line(evidence, label, LABEL_WIDTH, line, 0);
        else if (number == 2 || (number == 3 && is_last))
            show_line(evidence, "", LABEL_WIDTH, line, 0);
        else if (is_last)
            show_line(evidence, "its last line:", LABEL_WIDTH, line, 0);
    }
}

/* Returns the byte from which to show two lines, so that their first difference is in view. */
static size_t first_byte_to_show(struct span expected, struct span actual) {
    const size_t same = common_prefix_length(expected, actual);
    size_t columns = 0;

    for (size_t i = 0; i < same; i++)
        columns += is_printable_ascii(expected.bytes[i]) ? 1 : HEX_ESCAPE_COLUMNS;
    if (columns < MAX_SHOWN_COLUMNS - CONTEXT_BYTES)
        return 0;
    const bool has_escapes = columns > same; /* they are wide, so fewer bytes fit */
    return same - (has_escapes ? CONTEXT_BYTES / 2 : CONTEXT_BYTES);
}

/* Adds the expected line and the actual one, aligned under each other. */
static void show_both_lines(struct buffer *evidence, const struct mismatch *mismatch) {
    const struct output_line *expected = &mismatch->expected_line;
    const struct output_line *actual = &mismatch->actual_line;
    char expected_label[48] = "expected:";
    char actual_label[48] = "got:";

    if (mismatch->stream == STREAM_STDERR)
        snprintf(expected_label, sizeof expected_label, "expected stderr:");
    else if (expected->text.length > 0)
        snprintf(expected_label, sizeof expected_label, "expected line %zu:", expected->number);
    if (actual->text.length > 0 && expected->text.length == 0)
        snprintf(actual_label, sizeof actual_label, "got line %zu:", actual->number);
    else if (actual->text.length > 0 && actual->number != expected->number)
        snprintf(actual_label, sizeof actual_label, "got instead, as line %zu:", actual->number);

    const size_t longer_label = MAX(strlen(expected_label), strlen(actual_label));
    const int label_columns = (int)MAX(longer_label, LABEL_WIDTH);
    const size_t start = first_byte_to_show(expected->text, actual->text);
    show_line(evidence, expected_label, label_columns, expected->text, start);
    show_line(evidence, actual_label, label_columns, actual->text, start);
}

/* ---- Diagnosis ---- */

/* Names the column in which two lines of a listing first differ. */
static const char *first_differing_column(struct span expected, struct span actual) {
    enum { SIZE_END = 13, TIME_END = 37, MODE_END = 47 }; /* as ls_print_file lays them out */
    const size_t offset = common_prefix_length(expected, actual);

    if (offset < SIZE_END)
        return "size";
    if (offset < TIME_END)
        return "time";
    if (offset < MODE_END)
        return "mode";
    const struct span expected_name = span_trim(span_from(expected, MODE_END));
    const struct span actual_name = span_trim(span_from(actual, MODE_END));
    return span_equal(expected_name, actual_name) ? "indentation" : "name";
}

/* Whether LONGER is SHORTER and one more newline. */
static bool has_extra_newline(struct span longer, struct span shorter) {
    if (common_prefix_length(longer, shorter) != shorter.length)
        return false;
    return span_is(span_from(longer, shorter.length), "\n");
}

/* Whether both lines go on after their common prefix, but with nothing except white space. */
static bool differ_in_trailing_space(struct span left, struct span right) {
    const size_t same = common_prefix_length(left, right);

    if (left.length == same || right.length == same)
        return false;
    const struct span left_rest = span_trim(span_from(left, same));
    const struct span right_rest = span_trim(span_from(right, same));
    return left_rest.length == 0 && right_rest.length == 0;
}

/* Adds a sentence on the kind of difference, if there is one that the two lines do not show. */
static void diagnose_mismatch(struct buffer *evidence, const struct mismatch *mismatch) {
    const struct span expected = mismatch->expected;
    const struct span actual = mismatch->actual;
    const struct output_line *expected_line = &mismatch->expected_line;
    const struct output_line *actual_line = &mismatch->actual_line;
    const size_t expected_count = count_lines(expected);
    const size_t actual_count = count_lines(actual);
    const bool is_listing = mismatch->stream == STREAM_LISTING;
    /* A listing's first line is "/", which has no columns. */
    const bool is_same_row =
        expected_line->number == actual_line->number && expected_line->number > 1;

    if (has_extra_newline(expected, actual))
        buffer_printf(evidence, "Only the last newline is missing.\n");
    else if (has_extra_newline(actual, expected))
        buffer_printf(evidence, "There is one newline too many, at the end.\n");
    else if (differ_in_trailing_space(expected_line->text, actual_line->text))
        buffer_printf(evidence, "The line differs only in the white space at its end.\n");
    else if (mismatch->has_same_lines && actual_count == expected_count)
        buffer_printf(evidence, "The lines are right, but in the wrong order.\n");
    else if (is_listing && actual_count != expected_count)
        buffer_printf(evidence, "The listing has %zu line%s, and should have %zu.\n", actual_count,
                      plural(actual_count), expected_count);
    else if (is_listing && is_same_row)
        buffer_printf(evidence, "The first difference is in the %s.\n",
                      first_differing_column(expected_line->text, actual_line->text));
    else if (mismatch->stream == STREAM_OTHER_STDOUT && expected.length > 0)
        buffer_printf(
            evidence,
            "The output differs from byte %zu on. Its length is %zu, and should be %zu.\n",
            common_prefix_length(expected, actual), actual.length, expected.length);
}

/* As a rule, this shows the lines that hold the first differing byte. But in a listing one wrong
 * entry moves the others, so there it prefers the first lines that the other output lacks. */
void describe_mismatch(struct buffer *evidence, enum stream stream, struct span expected,
                       struct span actual) {
    struct mismatch mismatch = {.stream = stream, .expected = expected, .actual = actual};

    mismatch.expected_line = first_unmatched_line(expected, actual, evidence);
    mismatch.actual_line = first_unmatched_line(actual, expected, evidence);
    mismatch.has_same_lines =
        mismatch.expected_line.text.length == 0 && mismatch.actual_line.text.length == 0;
    if (stream != STREAM_LISTING || mismatch.has_same_lines) {
        const size_t offset = common_prefix_length(expected, actual);
        mismatch.expected_line = line_at_offset(expected, offset);
        mismatch.actual_line = line_at_offset(actual, offset);
    }
    if (actual.length > 0)
        diagnose_mismatch(evidence, &mismatch);
    show_both_lines(evidence, &mismatch);
}
