#include "commands/dump_text.h"

#include "base/bytes.h"
#include "commands/json.h"

enum { RAW_BYTES = 8, NAME_WIDTH = 27, JSON_RAW_BYTES = 32, WORTH_READING = 1 << 20 };

void print_part_heading(const struct part *part, struct span path, uint32_t block_size) {
    fputs(numbered(part->structure, part->number).text, stdout);
    if (path.length > 0)
        printf(" of %s", SHOW(path));
    if (part->kind == KIND_DIRECTORY && part->owner >= 0)
        printf(", block %u", part->position / block_size);
    if (!part->is_live && part->kind != KIND_DEAD && part->kind != KIND_FREE &&
        part->kind != KIND_RECORD)
        fputs(part->owner >= 0 ? " (no path reaches it)" : " (dead)", stdout);
    putchar('\n');
}

static struct span bytes_of(const struct field *field) {
    return (struct span){(const char *)field->bytes, field->length};
}

static void spell_in_hex(char *into, const uint8_t *bytes, size_t count, bool with_spaces) {
    for (size_t i = 0; i < count; i++) {
        *into++ = "0123456789abcdef"[bytes[i] >> 4];
        *into++ = "0123456789abcdef"[bytes[i] & 15];
        if (with_spaces && i + 1 < count)
            *into++ = ' ';
    }
    *into = '\0';
}

static void print_run_value(const struct field *field) {
    printf("%u byte%s", field->length, plural(field->length));
    if (!is_zero(field->bytes, LESSER(field->length, PREVIEW))) {
        fputs(": ", stdout);
        fputs(value_text(field, bytes_of(field)).text, stdout);
    } else if (field->length <= WORTH_READING && is_zero(field->bytes, field->length)) {
        fputs(", zero", stdout);
    }
}

static void print_meaning(const struct field *field) {
    if (field->form == FORM_RUN)
        print_run_value(field);
    else
        fputs(value_text(field, bytes_of(field)).text, stdout);
    if (field->form == FORM_TIME || field->form == FORM_BE_TIME)
        printf(" (%s)", time_text(field->value).text);
    else if (field->form == FORM_MODE)
        printf(" (%s)", type_name((uint32_t)field->value));
    else if (field->gloss != NULL)
        printf(" (%s)", field->gloss);
    if (field->starts_earlier || field->ends_later)
        printf(" (split: %s)", !field->ends_later      ? "the end, from the block before"
                               : field->starts_earlier ? "a middle part"
                                                       : "the rest is in the next block");
}

void print_field_line(const struct part *part, const struct field *field, bool is_marked) {
    const struct heading *heading = &field->heading;
    char raw[3 * RAW_BYTES];
    int width = 0;

    spell_in_hex(raw, field->bytes, LESSER(field->length, RAW_BYTES), true);
    printf("%c%10u  %-23s%c ", is_marked ? '>' : ' ', field->offset, raw,
           field->length > RAW_BYTES ? '+' : ' ');
    /* The part's heading has said what kind of entry it is. */
    if (strcmp(heading->structure, part->structure) != 0)
        width =
            printf("%s, ", numbered(strrchr(heading->structure, ' ') + 1, heading->number).text);
    printf("%-*s ", GREATER(NAME_WIDTH - width, 0), field_name(field).text);
    print_meaning(field);
    putchar('\n');
}

void print_field_json(const struct part *part, const struct field *field, struct span path) {
    char raw[2 * JSON_RAW_BYTES + 1];

    json_number("offset", field->offset);
    json_number("length", field->length);
    json_field(field);
    json_flag("live", part->is_live);
    json_value("value", field, bytes_of(field));
    if (path.length > 0)
        json_path(path);
    if (field->starts_earlier || field->ends_later)
        json_flag("split", true);
    spell_in_hex(raw, field->bytes, LESSER(field->length, JSON_RAW_BYTES), false);
    json_text("hex", raw);
    json_end();
}
