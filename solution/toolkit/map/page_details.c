/* A field is a row of a shared table. That of a plain number leaves the value out, so that one row
 * serves every inode. */
#include "map/map.h"

#include <inttypes.h>

enum { LONGEST_PREVIEW = 320, PREVIEWS_ROOM = 512 << 10, BY_INUMBER = -1 };

struct scribe {
    struct sheet *sheet, row;
    size_t room;
    struct interned rows;
    struct field_heading heading; /* that was last written */
    const struct place *place;
    size_t preview_length;
    bool is_full;
};

const char *layer_name(enum layer layer) {
    static const char *const names[LAYER_COUNT] = {
        [LAYER_TABLES] = "fields of imaps, bitmaps and other tables",
        [LAYER_DIRECTORIES] = "entries of directory blocks",
        [LAYER_INODES] = "fields of inodes",
        [LAYER_PAST] = "fields of records and dead structures, oldest first",
        [LAYER_DATA] = "previews of runs of file data",
        [LAYER_NOTES] = "FAT words, summary entries or indirect blocks of files",
    };
    return names[layer];
}

static enum layer layer_of(const struct place *place) {
    const struct extent *part = &place->part;

    if (place->life.newest > 0 || part->kind == KIND_RECORD)
        return part->kind == KIND_DATA ? LAYER_DATA : LAYER_PAST;
    return part->owner < 0                ? LAYER_TABLES
           : part->kind == KIND_DIRECTORY ? LAYER_DIRECTORIES
           : part->kind == KIND_INODE     ? LAYER_INODES
           : part->kind == KIND_DATA      ? LAYER_DATA
                                          : LAYER_NOTES;
}

static void start_row(struct scribe *scribe, const char *label) {
    scribe->row.text.length = 0;
    write_text(&scribe->row, "[");
    write_json(&scribe->row, span_of(label));
}

static void end_row(struct scribe *scribe) {
    uint32_t number = 0;

    write_text(&scribe->row, "],");
    sheet_check(scribe->sheet,
                !scribe->row.has_failed && intern(&scribe->rows, buffer_span(&scribe->row.text),
                                                  &number, scribe->sheet->error));
    write_text(scribe->sheet, ",%u", number);
}

static void write_heading(struct scribe *scribe, const struct field *field) {
    const struct field_heading *old = &scribe->heading, *new = &field->heading;
    const struct inumber_range reach = new->leads_to;

    if (strcmp(old->structure, new->structure) == 0 && old->number == new->number &&
        (field->is_ignored ||
         (old->leads_to.is_any == reach.is_any && old->leads_to.first == reach.first &&
          old->leads_to.last == reach.last)) &&
        (old->leads_to.is_any || !reach.is_any))
        return;
    scribe->heading = *new;
    start_row(scribe, new->structure);
    end_row(scribe);
    write_text(scribe->sheet, ",%" PRId64 ",%" PRId64 ",%u", new->number,
               reach.is_any ? (int64_t)reach.first : -1, reach.last - reach.first);
}

static bool is_plain_number(const struct field *field) {
    return (field->form == FORM_LE32 || field->form == FORM_SIGNED || field->form == FORM_NUMBER) &&
           field->meaning == NULL && field->length == 4 && field->value == get_le32(field->bytes) &&
           (field->target == 0 || (field->value > 0 && field->target % field->value == 0));
}

/* Lines stay lines. The rest is escaped as a name is. */
static void write_preview(struct scribe *scribe, struct span bytes) {
    char text[LONGEST_PREVIEW + 2 * ESCAPED_CHAR_SIZE];
    size_t used = 0;

    while (bytes.length > 0 && used < scribe->preview_length) {
        if (bytes.bytes[0] == '\n') {
            text[used++] = '\n';
            bytes = span_from(bytes, 1);
        } else {
            used += escape_next(&bytes, text + used);
        }
    }
    used += (size_t)snprintf(text + used, ESCAPED_CHAR_SIZE, "%s", bytes.length > 0 ? "..." : "");
    write_text(scribe->sheet, ",");
    write_json(scribe->sheet, (struct span){text, used});
}

static bool write_field(void *context, const struct field *field, struct error *error) {
    struct scribe *scribe = context;
    char raw[2 * RAW_BYTES + 1];

    (void)error;
    write_heading(scribe, field);
    start_row(scribe, field_name(field).text);
    if (is_plain_number(field)) {
        write_text(&scribe->row, ",4,%" PRId64,
                   field->is_inumber    ? BY_INUMBER
                   : field->target != 0 ? field->target / field->value
                                        : 0);
        end_row(scribe);
        write_text(scribe->sheet, ",%" PRId64, field->value);
    } else {
        spell_in_hex(raw, field->bytes, MIN(field->length, RAW_BYTES), false);
        write_text(&scribe->row, ",%u,", field->length);
        write_json(&scribe->row, span_of(meaning_text(field).text));
        write_text(&scribe->row, ",\"%s\",%" PRId64 ",%" PRId64, raw, field->target,
                   field->is_inumber ? field->value : -1);
        end_row(scribe);
    }
    if (scribe->place->part.kind == KIND_DATA && !field->is_ignored &&
        scribe->preview_length > PREVIEW)
        write_preview(scribe, field_bytes(field));
    scribe->is_full = scribe->sheet->text.length + scribe->rows.bytes.length > scribe->room;
    return !scribe->is_full && !scribe->sheet->has_failed;
}

/* All of its fields, or none. */
static bool write_place(struct scribe *scribe, const struct atlas *atlas, size_t index) {
    struct sheet *sheet = scribe->sheet;
    const size_t start = sheet->text.length;

    if (scribe->is_full || sheet->has_failed)
        return false;
    scribe->place = &atlas->places[index];
    scribe->heading = (struct field_heading){.structure = scribe->place->part.structure,
                                             .number = scribe->place->part.number};
    write_text(sheet, "[%zu", index);
    const bool ok = describe_place(atlas, scribe->place, write_field, scribe, sheet->error);
    write_text(sheet, "],");
    if (sheet_check(sheet, ok || scribe->is_full) && !ok)
        sheet->text.length = start;
    return ok;
}

void write_details(struct sheet *sheet, const struct atlas *atlas, size_t room,
                   struct omissions *omissions) {
    struct scribe scribe = {sheet, {.error = sheet->error}, .room = room};

    for (size_t i = 0; i < atlas->count; i++)
        omissions->totals[layer_of(&atlas->places[i])]++;
    scribe.preview_length =
        MIN(PREVIEWS_ROOM / (omissions->totals[LAYER_DATA] + 1), LONGEST_PREVIEW);
    write_text(sheet, "\"details\":[");
    for (enum layer layer = 0; layer < LAYER_COUNT; layer++)
        for (size_t i = atlas->count; i-- > 0;) /* in a log, newest first */
            if (layer_of(&atlas->places[i]) == layer)
                omissions->counts[layer] += !write_place(&scribe, atlas, i);
    end_list(sheet);
    write_text(sheet, "\"rows\":[");
    write_span(sheet, scribe.rows.count > 0 ? buffer_span(&scribe.rows.bytes) : span_of(""));
    end_list(sheet);
    interned_free(&scribe.rows);
    buffer_free(&scribe.row.text);
}
