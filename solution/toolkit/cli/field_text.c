#include "cli/cli.h"

#include <inttypes.h>

struct words field_name(const struct field *field) {
    const int length = (int)strcspn(field->name, "#");
    struct words words;

    if (field->name[length] == '\0')
        snprintf(words.text, sizeof words.text, "%s", field->name);
    else if (field->extra_indexes == 0)
        snprintf(words.text, sizeof words.text, "%.*s%u", length, field->name, field->index);
    else
        snprintf(words.text, sizeof words.text, "%.*s%u to %u", length, field->name, field->index,
                 field->index + field->extra_indexes);
    return words;
}

struct words numbered(const char *structure, int64_t number) {
    struct words words;

    if (number == NO_NUMBER)
        snprintf(words.text, sizeof words.text, "%s", structure);
    else
        snprintf(words.text, sizeof words.text, "%s %" PRId64, structure, number);
    return words;
}

static struct escaped preview_of(struct span run) {
    return escape((struct span){run.bytes, MIN(run.length, PREVIEW)});
}

struct phrase value_text(const struct field *field, struct span run) {
    struct phrase value;
    const size_t room = sizeof value.text;

    if (field->form == FORM_BYTES)
        snprintf(value.text, room, "'%s'%s", preview_of(run).text,
                 run.length > PREVIEW ? "..." : "");
    else if (field->form == FORM_NAME)
        snprintf(value.text, room, "'%s'", ESCAPE(field->text));
    else if (field->form == FORM_TEXT)
        snprintf(value.text, room, "%.*s", (int)field->text.length, field->text.bytes);
    else if (field->form == FORM_MODE)
        snprintf(value.text, room, "%#" PRIo64, (uint64_t)field->value);
    else if (field->form == FORM_CHECKSUM)
        snprintf(value.text, room, "0x%016" PRIx64, (uint64_t)field->value);
    else
        snprintf(value.text, room, "%" PRId64, field->value);
    return value;
}

void spell_in_hex(char *into, const uint8_t *bytes, size_t count, bool with_spaces) {
    for (size_t i = 0; i < count; i++) {
        *into++ = "0123456789abcdef"[bytes[i] >> 4];
        *into++ = "0123456789abcdef"[bytes[i] & 15];
        if (with_spaces && i + 1 < count)
            *into++ = ' ';
    }
    *into = '\0';
}

static struct phrase run_text(const struct field *field) {
    enum { WORTH_READING = 1 << 20 };
    const struct span run = field_bytes(field);
    struct phrase text;

    if (!is_zero(field->bytes, MIN(run.length, PREVIEW)))
        snprintf(text.text, sizeof text.text, "%u byte%s: '%s'%s", field->length,
                 plural(run.length), preview_of(run).text, run.length > PREVIEW ? "..." : "");
    else
        snprintf(text.text, sizeof text.text, "%u byte%s%s", field->length, plural(run.length),
                 run.length <= WORTH_READING && is_zero(field->bytes, run.length) ? ", zero" : "");
    return text;
}

static void add_remark(struct phrase *phrase, const char *remark) {
    const size_t used = strlen(phrase->text);
    snprintf(phrase->text + used, sizeof phrase->text - used, " (%s)", remark);
}

struct phrase meaning_text(const struct field *field) {
    struct phrase meaning =
        field->form == FORM_BYTES ? run_text(field) : value_text(field, field_bytes(field));

    if (field->form == FORM_TIME || field->form == FORM_BE_TIME)
        add_remark(&meaning, time_text(field->value).text);
    else if (field->form == FORM_MODE)
        add_remark(&meaning, type_name((uint32_t)field->value));
    else if (field->meaning != NULL)
        add_remark(&meaning, field->meaning);
    if (field->starts_earlier || field->ends_later)
        add_remark(&meaning, !field->ends_later      ? "split: the end, from the block before"
                             : field->starts_earlier ? "split: a middle part"
                                                     : "split: the rest is in the next block");
    return meaning;
}

struct phrase value_or(const struct field *field, const char *otherwise) {
    struct phrase value;

    if (field != NULL)
        return value_text(field, field->text);
    snprintf(value.text, sizeof value.text, "%s", otherwise != NULL ? otherwise : "(none)");
    return value;
}

struct phrase field_place(const struct field *field) {
    const struct words structure = numbered(field->heading.structure, field->heading.number);
    struct phrase place;

    if (field->heading.title.length > 0 && field->form != FORM_NAME)
        snprintf(place.text, sizeof place.text, "%s '%s', %s", structure.text,
                 ESCAPE(field->heading.title), field_name(field).text);
    else
        snprintf(place.text, sizeof place.text, "%s, %s", structure.text, field_name(field).text);
    return place;
}

void json_value(const char *key, const struct field *field, struct span run) {
    char digits[24];

    if (field->form == FORM_BYTES) {
        json_text(key, preview_of(run).text);
    } else if (field->form == FORM_NAME || field->form == FORM_TEXT) {
        json_span(key, field->text);
    } else if (field->form == FORM_CHECKSUM) { /* too large for most readers' numbers */
        snprintf(digits, sizeof digits, "0x%016" PRIx64, (uint64_t)field->value);
        json_text(key, digits);
    } else {
        json_number(key, field->value);
    }
}

void json_field(const struct field *field) {
    json_text("structure", field->heading.structure);
    if (field->heading.number != NO_NUMBER)
        json_number("number", field->heading.number);
    json_text("field", field_name(field).text);
}
