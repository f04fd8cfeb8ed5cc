#include "cli/internal.h"

enum { NAME_WIDTH = 27, JSON_RAW_BYTES = 32 };

void print_part_heading(const struct extent *part, struct span path, uint32_t block_size) {
    fputs(numbered(part->structure, part->number).text, stdout);
    if (path.length > 0)
        printf(" of %s", ESCAPE(path));
    if (part->kind == KIND_DIRECTORY && part->owner >= 0)
        printf(", block %u", part->position / block_size);
    if (!part->is_live && part->kind != KIND_DEAD && part->kind != KIND_FREE &&
        part->kind != KIND_RECORD)
        fputs(part->owner >= 0 ? " (no path reaches it)" : " (dead)", stdout);
    putchar('\n');
}

void print_field_line(const struct extent *part, const struct field *field, bool is_marked) {
    const struct field_heading *heading = &field->heading;
    char raw[3 * RAW_BYTES];
    int width = 0;

    spell_in_hex(raw, field->bytes, MIN(field->length, RAW_BYTES), true);
    printf("%c%10u  %-23s%c ", is_marked ? '>' : ' ', field->offset, raw,
           field->length > RAW_BYTES ? '+' : ' ');
    /* The part's heading has said what kind of entry it is. */
    if (strcmp(heading->structure, part->structure) != 0)
        width =
            printf("%s, ", numbered(strrchr(heading->structure, ' ') + 1, heading->number).text);
    printf("%-*s ", MAX(NAME_WIDTH - width, 0), field_name(field).text);
    puts(meaning_text(field).text);
}

void print_field_json(const struct extent *part, const struct field *field, struct span path) {
    char raw[2 * JSON_RAW_BYTES + 1];

    json_number("offset", field->offset);
    json_number("length", field->length);
    json_field(field);
    json_flag("live", part->is_live);
    json_value("value", field, field_bytes(field));
    if (path.length > 0)
        json_path(path);
    if (field->starts_earlier || field->ends_later)
        json_flag("split", true);
    spell_in_hex(raw, field->bytes, MIN(field->length, JSON_RAW_BYTES), false);
    json_text("hex", raw);
    json_end();
}
