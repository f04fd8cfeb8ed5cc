/* The fields of on-disk structures as text and as JSON: their names, their values, and what those
 * mean. `dump`, `diff --layout`, `grade` and `map` all show fields this way. */
#include "cli/internal.h"

#include <inttypes.h>

enum {
    MAX_ZERO_SCAN = 1 << 20 /* a longer run is not read just to tell whether it is all zeros */
};

/* ---- Names ---- */

/* Returns the field's name, with its index or range of indexes in place of a '#' at the end. */
struct short_text field_name(const struct field *field) {
    const int stem_length = (int)strcspn(field->name, "#");
    struct short_text name;

    if (field->name[stem_length] == '\0')
        snprintf(name.text, sizeof name.text, "%s", field->name);
    else if (field->more_elements == 0)
        snprintf(name.text, sizeof name.text, "%.*s%u", stem_length, field->name, field->index);
    else
        snprintf(name.text, sizeof name.text, "%.*s%u to %u", stem_length, field->name,
                 field->index, field->index + field->more_elements);
    return name;
}

/* Returns the name of a structure with its number, if it has one, as in "inode 3". */
struct short_text structure_name(const char *structure, int64_t number) {
    struct short_text name;

    if (number == NO_NUMBER)
        snprintf(name.text, sizeof name.text, "%s", structure);
    else
        snprintf(name.text, sizeof name.text, "%s %" PRId64, structure, number);
    return name;
}

/* Returns the field's structure and name, as in "directory entry 2 'a', inumber". The entry's name
 * is left out if that is the field itself. */
struct long_text field_full_name(const struct field *field) {
    const struct short_text structure =
        structure_name(field->heading.structure, field->heading.number);
    struct long_text place;

    if (field->heading.title.length > 0 && field->form != FORM_NAME)
        snprintf(place.text, sizeof place.text, "%s '%s', %s", structure.text,
                 ESCAPE(field->heading.title), field_name(field).text);
    else
        snprintf(place.text, sizeof place.text, "%s, %s", structure.text, field_name(field).text);
    return place;
}

/* ---- Values ---- */

/* Writes COUNT bytes to INTO as a C string of hex digits, such as "0a ff" or "0aff". */
void format_hex(char *into, const uint8_t *bytes, size_t count, bool with_spaces) {
    static const char digits[] = "0123456789abcdef";

    for (size_t i = 0; i < count; i++) {
        if (with_spaces && i > 0) {
            into[0] = ' ';
            into++;
        }
        into[0] = digits[bytes[i] >> 4];
        into[1] = digits[bytes[i] & 0xf];
        into += 2;
    }
    into[0] = '\0';
}

/* Returns the first few bytes of DATA, escaped. */
static struct escaped preview_of(struct span data) {
    return escape((struct span){data.bytes, MIN(data.length, PREVIEW_BYTES)});
}

/* Returns the field's value as text. For FORM_BYTES, that is the start of DATA. */
static struct long_text value_text(const struct field *field, struct span data) {
    struct long_text value;
    const size_t size = sizeof value.text;

    if (field->form == FORM_BYTES)
        snprintf(value.text, size, "'%s'%s", preview_of(data).text,
                 data.length > PREVIEW_BYTES ? "..." : "");
    else if (field->form == FORM_NAME)
        snprintf(value.text, size, "'%s'", ESCAPE(field->text));
    else if (field->form == FORM_TEXT)
        snprintf(value.text, size, "%.*s", (int)field->text.length, field->text.bytes);
    else if (field->form == FORM_MODE)
        snprintf(value.text, size, "%#" PRIo64, (uint64_t)field->value);
    else if (field->form == FORM_CHECKSUM)
        snprintf(value.text, size, "0x%016" PRIx64, (uint64_t)field->value);
    else
        snprintf(value.text, size, "%" PRId64, field->value);
    return value;
}

/* Returns the value of FIELD, or if that is NULL, OTHERWISE or "(none)". */
struct long_text field_value_or(const struct field *field, const char *otherwise) {
    struct long_text value;

    if (field != NULL)
        return value_text(field, field->text);
    snprintf(value.text, sizeof value.text, "%s", otherwise != NULL ? otherwise : "(none)");
    return value;
}

/* Describes a field of FORM_BYTES by its length, and by its first bytes unless those are zeros. */
static struct long_text describe_bytes(const struct field *field) {
    struct long_text description;

    if (is_zero(field->bytes, MIN(field->length, PREVIEW_BYTES))) {
        const bool is_all_zero =
            field->length <= MAX_ZERO_SCAN && is_zero(field->bytes, field->length);
        snprintf(description.text, sizeof description.text, "%u byte%s%s", field->length,
                 plural(field->length), is_all_zero ? ", zero" : "");
    } else {
        snprintf(description.text, sizeof description.text, "%u byte%s: '%s'%s", field->length,
                 plural(field->length), preview_of(field_bytes(field)).text,
                 field->length > PREVIEW_BYTES ? "..." : "");
    }
    return description;
}

static void append_in_parentheses(struct long_text *phrase, const char *note) {
    const size_t used = strlen(phrase->text);

    snprintf(phrase->text + used, sizeof phrase->text - used, " (%s)", note);
}

/* Returns the field's value, and in parentheses what that means, as in "040755 (directory)". It
 * also says if this is only a piece of a field that is split between blocks. */
struct long_text field_meaning(const struct field *field) {
    struct long_text meaning =
        field->form == FORM_BYTES ? describe_bytes(field) : value_text(field, field_bytes(field));

    if (field->form == FORM_TIME || field->form == FORM_BE_TIME)
        append_in_parentheses(&meaning, time_text(field->value).text);
    else if (field->form == FORM_MODE)
        append_in_parentheses(&meaning, type_name((uint32_t)field->value));
    else if (field->meaning != NULL)
        append_in_parentheses(&meaning, field->meaning);

    if (field->starts_earlier && field->ends_later)
        append_in_parentheses(&meaning, "split: a middle part");
    else if (field->starts_earlier)
        append_in_parentheses(&meaning, "split: the end, from the block before");
    else if (field->ends_later)
        append_in_parentheses(&meaning, "split: the rest is in the next block");
    return meaning;
}

/* ---- JSON ---- */

/* Prints the members that say which field this is. */
void json_field(const struct field *field) {
    json_text("structure", field->heading.structure);
    if (field->heading.number != NO_NUMBER)
        json_number("number", field->heading.number);
    json_text("field", field_name(field).text);
}

/* Prints the field's value as the member KEY. A checksum is a string, because it is too large for
 * the numbers of most JSON readers. */
void json_field_value(const char *key, const struct field *field, struct span data) {
    if (field->form == FORM_BYTES)
        json_text(key, preview_of(data).text);
    else if (field->form == FORM_NAME || field->form == FORM_TEXT)
        json_span(key, field->text);
    else if (field->form == FORM_CHECKSUM)
        json_text(key, value_text(field, data).text);
    else
        json_number(key, field->value);
}
