/* `map --html`. The page is web/page.html, with its style sheet, its script, and the history of
 * layouts as one JSON object. web/history.js unpacks that object, and documents each key. There,
 * "moments" are the snapshots, "places" the extents and "flaws" the findings.
 *
 * The JSON is packed to keep the page small. What many extents or fields have in common is written
 * once, in the tables "shapes" and "rows", and is referred to by its index. Each list is written
 * with a comma after every element, and end_list removes the last one. */

#include "map/map.h"

#include <inttypes.h>

/* The Makefile makes these C strings from the files in web/. */
extern const unsigned char page_html[], page_css[], page_js[];

enum {
    MAX_PAGE_SNAPSHOTS = 500,
    MAX_JSON_BYTES = (10 << 20) - (256 << 10), /* the rest of 10 MiB is for the files of web/ */
    MAX_TOTAL_NAME_BYTES = 1 << 20,
    MIN_TRUNCATED_NAME_BYTES = 32,
    MAX_TOTAL_PREVIEW_BYTES = 512 << 10,
    MAX_PREVIEW_BYTES = 320,
};

/* ---- JSON ---- */

/* The JSON never holds a '<', so that no name can end the script element that it is in. */
#define ESCAPED_LESS_THAN "\\u003c"

/* Appends PIECE, which is part of a JSON string, with each '<' escaped. */
static void write_without_less_than(struct buffer *json, struct span piece) {
    const char *less_than = memchr(piece.bytes, '<', piece.length);

    while (less_than != NULL) {
        const size_t length = (size_t)(less_than - piece.bytes);
        buffer_add(json, (struct span){piece.bytes, length});
        buffer_add(json, span_of(ESCAPED_LESS_THAN));
        piece = span_from(piece, length + 1);
        less_than = memchr(piece.bytes, '<', piece.length);
    }
    buffer_add(json, piece);
}

/* Appends BEFORE as it is, and then TEXT as a JSON string. */
static void write_string(struct buffer *json, const char *before, struct span text) {
    char sequence[JSON_ESCAPE_SIZE];

    buffer_add(json, span_of(before));
    buffer_add(json, span_of("\""));
    while (text.length > 0)
        write_without_less_than(json, json_escape_next(&text, sequence));
    buffer_add(json, span_of("\""));
}

/* Closes a list and ends the line, after removing the comma that follows its last element. */
static void end_list(struct buffer *json) {
    if (!json->has_failed && json->bytes[json->length - 1] == ',')
        buffer_truncate(json, json->length - 1);
    buffer_printf(json, "],\n");
}

/* Writes KEY with a list of the strings in TABLE, each of which is a JSON value and a comma. */
static void write_table(struct buffer *json, const char *key, const struct string_table *table) {
    buffer_printf(json, "\"%s\":[", key);
    buffer_add_buffer(json, &table->bytes);
    end_list(json);
}

/* ---- The image, its snapshots and its findings ---- */

/* Writes the image's sizes, its counts of findings, and how full each segment is. */
static void write_totals(struct buffer *json, const struct layout_history *layouts) {
    const struct job *job = layouts->job;
    const struct block_map *block_map = &layouts->block_map;
    const struct segment_usage *segments = &block_map->segments;
    const uint32_t used_end = block_map->count > 0 ? drawn_end(block_map) : layouts->end;
    const uint32_t segment_size = segments->count > 0 ? block_map->end / segments->count : 0;

    buffer_printf(json, "\"end\":%u,\"usedEnd\":%u,\"fileEnd\":%" PRIu64 ",\"blockSize\":%u,",
                  layouts->end, used_end, job->volume->file.image.size,
                  job->volume->format->block_size);
    buffer_printf(json, "\"errors\":%u,\"warnings\":%u,", job->reporter.errors,
                  job->reporter.warnings);
    buffer_printf(json, "\"segmentSize\":%u,\n\"segments\":[", segment_size);
    for (uint32_t i = 0; i < segments->count; i++)
        buffer_printf(json, "%u,", live_percent(segments, i));
    end_list(json);
}

static void write_kind_styles(struct buffer *json, const struct layout_history *layouts) {
    buffer_printf(json, "\"kinds\":[");
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        const struct kind_style *style = &kind_styles[kind];
        buffer_printf(json, "{\"name\":\"%s\",\"label\":\"%s\",", kind_name(kind),
                      space_label(layouts, kind));
        buffer_printf(json, "\"colour\":\"%s\",\"ink\":\"%s\",\"pattern\":\"%s\"},",
                      style->fill_colour, style->text_colour,
                      style->pattern != NULL ? style->pattern : "");
    }
    end_list(json);
}

/* Returns the checkpoint before the snapshot of that AGE: that of the next older snapshot, or else
 * the next older one in the log. It is zeroed if there is none. */
static struct checkpoint checkpoint_before(const struct layout_history *layouts, size_t age) {
    const uint32_t number = layouts->snapshots[age].checkpoint.number;

    if (age + 1 < layouts->snapshot_count)
        return layouts->snapshots[age + 1].checkpoint;
    for (size_t i = 0; i < layouts->history.count; i++)
        if (layouts->history.checkpoints[i].number < number)
            return layouts->history.checkpoints[i];
    return (struct checkpoint){0};
}

static void write_snapshots(struct buffer *json, const struct layout_history *layouts) {
    buffer_printf(json, "\"moments\":[");
    for (size_t age = 0; age < layouts->snapshot_count; age++) {
        const struct checkpoint *checkpoint = &layouts->snapshots[age].checkpoint;
        const struct checkpoint before = checkpoint_before(layouts, age);
        const bool is_damaged =
            age > 0 ? layouts->snapshots[age].is_damaged : layouts->job->reporter.errors > 0;
        buffer_printf(json, "{\"number\":%u,\"since\":%u,\"start\":%u,\"end\":%u,",
                      checkpoint->number, before.number, before.end, checkpoint->end);
        buffer_printf(json, "\"isDamaged\":%s,\"time\":\"%s\"", is_damaged ? "true" : "false",
                      checkpoint->number != 0 ? time_text(checkpoint->time).text : "");
        write_string(json, ",\"summary\":", span_of(ESCAPE(checkpoint->summary)));
        buffer_printf(json, "},");
    }
    end_list(json);
}

static void write_findings(struct buffer *json, const struct layout_history *layouts) {
    buffer_printf(json, "\"flaws\":[");
    for (size_t i = 0; i < layouts->finding_count; i++) {
        const struct stored_finding *finding = &layouts->findings[i];
        const struct span message = string_table_get(&layouts->strings, finding->message);
        buffer_printf(json,
                      "{\"severity\":\"%s\",\"code\":\"%s\",\"offset\":%" PRIu64 ",\"mark\":%u",
                      finding->severity == SEVERITY_ERROR ? "error" : "warning", finding->code,
                      finding->offset, finding->mark_offset);
        write_string(json, ",\"words\":", message);
        write_string(json, ",\"path\":", (struct span){message.bytes, finding->path_length});
        buffer_printf(json, "},");
    }
    end_list(json);
}

/* Writes the ranges that extents may not cover, but that are not dead: free space, and tables. */
static void write_spaces(struct buffer *json, const struct block_map *block_map) {
    buffer_printf(json, "\"spaces\":[");
    for (size_t i = 0; i < block_map->count; i++) {
        const struct byte_range *range = &block_map->ranges[i];
        const enum extent_kind kind = range->kind;
        const bool is_table = kind == KIND_TABLE || kind == KIND_SUMMARY || kind == KIND_BITMAP;
        if (is_table || kind == KIND_LOG || kind == KIND_FREE)
            buffer_printf(json, "[%u,%u,%u],", range->offset, range->length, kind);
    }
    end_list(json);
}

/* ---- Names and extents ---- */

/* A mode's file type, divided by this, is an index into the list "types". */
enum { MODE_TYPE_UNIT = 010000 };

static void write_type_names(struct buffer *json) {
    buffer_printf(json, "\"types\":[");
    for (uint32_t type = 0; type <= MODE_TYPE; type += MODE_TYPE_UNIT)
        buffer_printf(json, "\"%s\",", type_name(type));
    end_list(json);
}

/* Returns about how many bytes one BYTE of an escaped name takes in the JSON. */
static size_t size_in_json(char byte) {
    if (byte == '<')
        return strlen(ESCAPED_LESS_THAN);
    return byte == '"' || byte == '\\' ? 2 : 1;
}

/* Returns how many bytes from the start of TEXT fit in BUDGET bytes of JSON, without splitting a
 * character. Subtracts what they take from BUDGET. */
static size_t length_within_budget(struct span text, size_t *budget) {
    size_t length = 0;

    while (length < text.length && size_in_json(text.bytes[length]) <= *budget) {
        *budget -= size_in_json(text.bytes[length]);
        length++;
    }
    while (length < text.length && is_utf8_continuation(text.bytes[length]))
        length--;
    return length;
}

/* Returns how many bytes of JSON one name may take. There is no limit if all the names fit in
 * MAX_TOTAL_NAME_BYTES, and otherwise each gets an equal share of that. */
static size_t budget_per_name(const struct layout_history *layouts) {
    size_t budget = MAX_TOTAL_NAME_BYTES;

    for (size_t i = 0; i < layouts->name_count; i++) {
        const struct span text = name_text(layouts, &layouts->names[i]);
        if (length_within_budget(text, &budget) < text.length)
            return MAX(MAX_TOTAL_NAME_BYTES / (layouts->name_count + 1), MIN_TRUNCATED_NAME_BYTES);
    }
    return SIZE_MAX;
}

/* Writes NAME as a list. Returns whether its text had to be truncated to fit BUDGET. Such a text
 * ends with the inumber, so that a path in the page's URL still tells it from its neighbours. */
static bool write_name(struct buffer *json, const struct layout_history *layouts,
                       const struct dated_name *name, size_t budget) {
    enum { TYPE_HAS_CHILDREN = -1 };
    const struct inode *inode = &name->inode;
    const int type = (int)((inode->permissions & MODE_TYPE) / MODE_TYPE_UNIT);
    struct span text = name_text(layouts, name);
    const size_t length = budget == SIZE_MAX ? text.length : length_within_budget(text, &budget);
    const bool is_truncated = length < text.length;
    char truncated[sizeof(struct escaped) + sizeof "...#4294967295"];

    if (is_truncated) {
        snprintf(truncated, sizeof truncated, "%.*s...#%u", (int)length, text.bytes,
                 inode->inumber);
        text = span_of(truncated);
    }
    write_string(json, "[", text);
    buffer_printf(json, ",%d,%u,%u,%d,%u,%u],", name->parent, inode->inumber, inode->size,
                  name->has_children ? TYPE_HAS_CHILDREN : type, name->lifetime.newest,
                  name->lifetime.oldest);
    return is_truncated;
}

/* Writes every name, and sets `has_truncated_names` if it truncates any. */
static void write_names(struct buffer *json, struct layout_history *layouts) {
    const size_t budget = budget_per_name(layouts);

    buffer_printf(json, "\"names\":[");
    for (size_t i = 0; i < layouts->name_count; i++) {
        const bool is_truncated = write_name(json, layouts, &layouts->names[i], budget);
        if (is_truncated)
            layouts->has_truncated_names = true;
    }
    end_list(json);
}

/* Writes four numbers for each extent: the index of its shape, its distance from the end of the
 * extent before, its owner, and its number or first block. A shape is all the rest, which many
 * extents share. SHAPES starts empty, and the caller frees it. */
static bool write_extents(struct buffer *json, const struct layout_history *layouts,
                          struct string_table *shapes, struct error *error) {
    const uint32_t block_size = layouts->job->volume->format->block_size;
    uint32_t previous_end = 0;

    buffer_printf(json, "\"places\":[");
    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct extent *extent = &layouts->extents[i].extent;
        const struct lifetime lifetime = layouts->extents[i].lifetime;
        const int64_t number =
            is_contents(extent->kind) ? extent->position / block_size : extent->number;
        char shape[128];
        uint32_t shape_index;

        snprintf(shape, sizeof shape, "[\"%s\",%u,%u,%u,%u,%d],", extent->structure, extent->kind,
                 extent->length, lifetime.newest, lifetime.oldest, extent->is_live);
        if (!string_table_add(shapes, span_of(shape), &shape_index, error))
            return false;
        buffer_printf(json, "%u,%" PRId64 ",%d,%" PRId64 ",", shape_index,
                      (int64_t)extent->offset - previous_end, extent->owner, number);
        previous_end = extent_end(extent);
    }
    end_list(json);
    write_table(json, "shapes", shapes);
    return true;
}

/* ---- Decoded fields and previews, as many as fit in the page ---- */

/* The groups of extents, in the order in which their fields are written until the page is full. */
enum field_group {
    GROUP_TABLES,
    GROUP_DIRECTORIES,
    GROUP_INODES,
    GROUP_PAST,
    GROUP_DATA,
    GROUP_BLOCK_INDEXES,
    GROUP_COUNT,
};

static const char *const group_descriptions[GROUP_COUNT] = {
    [GROUP_TABLES] = "fields of imaps, bitmaps and other tables",
    [GROUP_DIRECTORIES] = "entries of directory blocks",
    [GROUP_INODES] = "fields of inodes",
    [GROUP_PAST] = "fields of records and dead structures, oldest first",
    [GROUP_DATA] = "previews of runs of file data",
    [GROUP_BLOCK_INDEXES] = "FAT words, summary entries or indirect blocks of files",
};

static enum field_group group_of(const struct dated_extent *dated) {
    const enum extent_kind kind = dated->extent.kind;

    if (dated->lifetime.newest > 0 || kind == KIND_RECORD)
        return kind == KIND_DATA ? GROUP_DATA : GROUP_PAST;
    if (dated->extent.owner < 0)
        return GROUP_TABLES;
    if (kind == KIND_DIRECTORY)
        return GROUP_DIRECTORIES;
    if (kind == KIND_INODE)
        return GROUP_INODES;
    return kind == KIND_DATA ? GROUP_DATA : GROUP_BLOCK_INDEXES;
}

/* Writes the lists "details" and "rows". A field is written as the index of a row that describes
 * it. The row of a plain number leaves out the value, so that one row serves every inode. */
struct field_serializer {
    struct buffer *json;
    struct string_table rows;
    struct buffer row;            /* the row that is being made */
    const struct extent *extent;  /* whose fields are being written */
    struct field_heading heading; /* the entry of that extent that the last field was in */
    bool has_previews;
    size_t preview_length;
    bool is_full;                                     /* the JSON has reached MAX_JSON_BYTES */
    size_t totals[GROUP_COUNT], omitted[GROUP_COUNT]; /* counts of extents */
};

static void start_row(struct field_serializer *serializer, const char *label) {
    buffer_truncate(&serializer->row, 0);
    write_string(&serializer->row, "[", span_of(label));
}

/* Adds the row that is being made to the table, unless it is there, and writes its index. */
static bool finish_row(struct field_serializer *serializer, struct error *error) {
    uint32_t index;

    buffer_printf(&serializer->row, "],");
    if (!buffer_check(&serializer->row, error))
        return false;
    if (!string_table_add(&serializer->rows, buffer_span(&serializer->row), &index, error))
        return false;
    buffer_printf(serializer->json, ",%u", index);
    return true;
}

/* Returns whether FIELD can go under HEADING, which was written for an earlier field. They must be
 * of the same entry and lead to the same inodes, though an ignored field may lead to others. */
static bool belongs_under(const struct field *field, const struct field_heading *heading) {
    const struct inumber_range old = heading->leads_to;
    const struct inumber_range new = field->heading.leads_to;

    if (strcmp(heading->structure, field->heading.structure) != 0)
        return false;
    if (heading->number != field->heading.number)
        return false;
    if (field->is_ignored)
        return old.is_set || !new.is_set;
    return old.is_set == new.is_set &&old.first == new.first &&old.last == new.last;
}

/* Writes the heading of the fields that follow: the entry that they are in, and the inumbers that
 * it helps to find. */
static bool write_heading(struct field_serializer *serializer, const struct field_heading *heading,
                          struct error *error) {
    const struct inumber_range inumbers = heading->leads_to;

    serializer->heading = *heading;
    start_row(serializer, heading->structure);
    if (!finish_row(serializer, error))
        return false;
    buffer_printf(serializer->json, ",%" PRId64 ",%" PRId64 ",%u", heading->number,
                  inumbers.is_set ? (int64_t)inumbers.first : -1, inumbers.last - inumbers.first);
    return true;
}

/* Returns whether the page can work out FIELD's bytes, meaning and target from its value: it is a
 * little-endian word, and if it is a pointer, its target is a multiple of its value. */
static bool is_plain_number(const struct field *field) {
    if (field->form != FORM_LE32 && field->form != FORM_SIGNED && field->form != FORM_NUMBER)
        return false;
    if (field->meaning != NULL || field->length != sizeof(uint32_t))
        return false;
    if (field->value != get_le32(field->bytes))
        return false;
    return field->target == 0 || (field->value > 0 && field->target % field->value == 0);
}

/* Writes a plain number as a row and its value. The row has the unit, in bytes, of a pointer. */
static bool write_plain_number(struct field_serializer *serializer, const struct field *field,
                               struct error *error) {
    enum { UNIT_NOT_POINTER = 0, UNIT_INUMBER = -1 };
    int64_t unit = UNIT_NOT_POINTER;

    if (field->is_inumber)
        unit = UNIT_INUMBER;
    else if (field->target != 0)
        unit = field->target / field->value;
    start_row(serializer, field_name(field).text);
    buffer_printf(&serializer->row, ",4,%" PRId64, unit);
    if (!finish_row(serializer, error))
        return false;
    buffer_printf(serializer->json, ",%" PRId64, field->value);
    return true;
}

/* Returns whether FIELD is, or may be, a part of a file. Bytes that are not decoded may be: filler
 * and unused slots keep what the block held before, and a log block is a copy of any other. */
static bool may_hold_contents(const struct field *field) {
    const bool is_unused_name = field->form == FORM_NAME && field->is_ignored;

    return field->form == FORM_BYTES || is_unused_name;
}

/* Returns how many of FIELD's bytes the page shows in hexadecimal. */
static uint32_t shown_byte_count(const struct field_serializer *serializer,
                                 const struct field *field) {
    const uint32_t count = MIN(field->length, HEX_BYTES_SHOWN);

    if (serializer->has_previews)
        return count;
    if (may_hold_contents(field))
        return 0;
    if (field->form == FORM_NAME) /* what follows the end of a name is unused too */
        return (uint32_t)MIN(count, field->text.length);
    return count;
}

/* Writes FIELD as a row with its name, length, meaning, bytes, target and inumber. */
static bool write_whole_field(struct field_serializer *serializer, const struct field *field,
                              struct error *error) {
    struct buffer *row = &serializer->row;
    const bool is_left_out = !serializer->has_previews && may_hold_contents(field);
    char hex[2 * HEX_BYTES_SHOWN + 1] = "";

    format_hex(hex, field->bytes, shown_byte_count(serializer, field), false);
    start_row(serializer, field_name(field).text);
    buffer_printf(row, ",%u", field->length);
    write_string(row, ",", span_of(is_left_out ? "left out" : field_meaning(field).text));
    buffer_printf(row, ",\"%s\",%" PRId64 ",%" PRId64, hex, field->target,
                  field->is_inumber ? field->value : -1);
    return finish_row(serializer, error);
}

/* Writes the start of a file's DATA as a string, escaped as a name is but for its newlines. */
static void write_preview(struct field_serializer *serializer, struct span data) {
    char text[MAX_PREVIEW_BYTES + 2 * ESCAPED_CHAR_SIZE];
    size_t length = 0;

    while (data.length > 0 && length < serializer->preview_length) {
        if (data.bytes[0] == '\n') {
            text[length] = '\n';
            length++;
            data = span_from(data, 1);
        } else {
            length += escape_next(&data, text + length);
        }
    }
    if (data.length > 0)
        length += (size_t)snprintf(text + length, sizeof "...", "...");
    write_string(serializer->json, ",", (struct span){text, length});
}

/* A field visitor: writes FIELD, after a heading if it needs one. If that fills the page, it sets
 * `is_full` and returns false with no error, to stop the visit. */
static bool write_field(void *context, const struct field *field, struct error *error) {
    struct field_serializer *serializer = context;
    const bool is_file_data = serializer->extent->kind == KIND_DATA && !field->is_ignored;

    if (!belongs_under(field, &serializer->heading) &&
        !write_heading(serializer, &field->heading, error))
        return false;
    if (is_plain_number(field)) {
        if (!write_plain_number(serializer, field, error))
            return false;
    } else if (!write_whole_field(serializer, field, error)) {
        return false;
    }
    /* The field's meaning already shows its first PREVIEW_BYTES bytes. */
    if (is_file_data && serializer->preview_length > PREVIEW_BYTES)
        write_preview(serializer, field_bytes(field));
    serializer->is_full = serializer->json->length + serializer->rows.bytes.length > MAX_JSON_BYTES;
    return !serializer->is_full;
}

/* Writes a list with INDEX and all the fields of the extent there. If they do not all fit in the
 * page, it writes nothing, and counts the extent as omitted. */
static bool write_extent_fields(struct field_serializer *serializer,
                                const struct layout_history *layouts, size_t index,
                                struct error *error) {
    const struct dated_extent *dated = &layouts->extents[index];
    const size_t start = serializer->json->length;

    if (!serializer->is_full) {
        serializer->extent = &dated->extent;
        serializer->heading = (struct field_heading){.structure = dated->extent.structure,
                                                     .number = dated->extent.number};
        buffer_printf(serializer->json, "[%zu", index);
        const bool is_complete = visit_fields(layouts, dated, write_field, serializer, error);
        buffer_printf(serializer->json, "],");
        if (!serializer->is_full)
            return is_complete;
    }
    buffer_truncate(serializer->json, start);
    serializer->omitted[group_of(dated)]++;
    return true;
}

/* Writes the fields of the extents, a group at a time. Each group goes from the end of the image to
 * its start, so that in a log the newest come first. */
static bool write_fields(struct field_serializer *serializer, const struct layout_history *layouts,
                         struct error *error) {
    for (size_t i = 0; i < layouts->extent_count; i++)
        serializer->totals[group_of(&layouts->extents[i])]++;
    const size_t preview_share = MAX_TOTAL_PREVIEW_BYTES / (serializer->totals[GROUP_DATA] + 1);
    if (serializer->has_previews)
        serializer->preview_length = MIN(preview_share, MAX_PREVIEW_BYTES);

    buffer_printf(serializer->json, "\"details\":[");
    for (enum field_group group = 0; group < GROUP_COUNT; group++) {
        for (size_t end = layouts->extent_count; end > 0; end--) {
            if (group_of(&layouts->extents[end - 1]) != group)
                continue;
            if (!write_extent_fields(serializer, layouts, end - 1, error))
                return false;
        }
    }
    end_list(serializer->json);
    write_table(serializer->json, "rows", &serializer->rows);
    return true;
}

/* ---- What the page leaves out ---- */

/* Writes a sentence for each gap in the numbers of the snapshots, and one if the log has older
 * checkpoints than the page. The log must have a checkpoint. */
static void write_missing_checkpoints(struct buffer *json, const struct layout_history *layouts) {
    const struct history *history = &layouts->history;
    const uint32_t oldest = layouts->snapshots[layouts->snapshot_count - 1].checkpoint.number;
    uint32_t newer = history->checkpoints[0].number + 1;

    for (size_t age = 0; age < layouts->snapshot_count; age++) {
        const uint32_t number = layouts->snapshots[age].checkpoint.number;
        if (number == 0)
            continue;
        if (number + 1 < newer && number + 2 == newer)
            buffer_printf(json, "\"Checkpoint %u cannot be read.\",", number + 1);
        else if (number + 1 < newer)
            buffer_printf(json, "\"Checkpoints %u to %u cannot be read.\",", number + 1, newer - 1);
        newer = number;
    }
    if (oldest > history->checkpoints[history->count - 1].number)
        buffer_printf(json,
                      "\"The checkpoints before number %u are left out, and what only they used is "
                      "shown as dead space. For one of them, make a page with --at.\",",
                      oldest);
}

/* Writes the sentences of the page's footer, which say what it guesses at or leaves out. */
static void write_limits(struct buffer *json, const struct layout_history *layouts,
                         const struct field_serializer *serializer) {
    const uint32_t finding_total = layouts->job->reporter.errors + layouts->job->reporter.warnings;

    buffer_printf(json, "\"limits\":[");
    if (layouts->guess_notice[0] != '\0') {
        write_string(json, "", span_of(layouts->guess_notice));
        buffer_printf(json, ",");
    }
    if (layouts->history.count > 0)
        write_missing_checkpoints(json, layouts);
    for (enum field_group group = 0; group < GROUP_COUNT; group++)
        if (serializer->omitted[group] > 0)
            buffer_printf(json, "\"To keep the page small, it leaves out the %s: %zu of %zu.\",",
                          group_descriptions[group], serializer->omitted[group],
                          serializer->totals[group]);
    if (layouts->has_truncated_names)
        buffer_printf(json, "\"Long names are cut where they show '...'.\",");
    if (finding_total > layouts->finding_count)
        buffer_printf(json, "\"Only %zu of the %u findings are here. parse_lfs check lists all.\",",
                      layouts->finding_count, finding_total);
    end_list(json);
}

/* ---- The whole page ---- */

/* Writes the page's whole JSON object. */
static bool write_page_data(struct buffer *json, struct layout_history *layouts,
                            const struct lookup *lookup, const char *title, bool has_previews,
                            struct error *error) {
    struct string_table shapes = {0};
    struct field_serializer serializer = {.json = json, .has_previews = has_previews};
    bool ok = false;

    buffer_printf(json, "{");
    write_totals(json, layouts);
    write_kind_styles(json, layouts);
    buffer_printf(json, "\"start\":%d,\n", name_of_target(lookup, layouts));
    write_snapshots(json, layouts);
    write_findings(json, layouts);
    write_spaces(json, &layouts->block_map);
    write_type_names(json);
    write_names(json, layouts);
    if (!write_extents(json, layouts, &shapes, error))
        goto out;
    if (!write_fields(&serializer, layouts, error))
        goto out;
    write_limits(json, layouts, &serializer);
    write_string(json, "\"title\":", span_of(title));
    buffer_printf(json, "}");
    ok = buffer_check(json, error);
out:
    string_table_free(&shapes);
    string_table_free(&serializer.rows);
    buffer_free(&serializer.row);
    return ok;
}

/* Prints TEMPLATE up to PLACEHOLDER, which must be in it, and then TEXT. Returns the rest of the
 * template, after the placeholder. */
static const char *fill_placeholder(const char *template, const char *placeholder,
                                    const char *text) {
    const char *found = strstr(template, placeholder);

    fwrite(template, 1, (size_t)(found - template), stdout);
    fputs(text, stdout);
    return found + strlen(placeholder);
}

/* Returns the sentences of the footer that say how much of the image the page holds. */
static const char *describe_page_contents(bool has_previews) {
    if (has_previews)
        return "This page holds the image's metadata and short previews of its data, not the whole "
               "files. On a log, that includes files that were removed.";
    return "The contents of files were left out of this page, by --no-previews. It holds names and "
           "other metadata. On a log, that includes those of files that were removed.";
}

bool print_page(struct layout_history *layouts, const struct lookup *lookup, const char *title,
                bool has_previews, struct error *error) {
    struct buffer json = {0};

    if (!layout_history_fill(layouts, MAX_PAGE_SNAPSHOTS, error))
        return false;
    bool ok = write_page_data(&json, layouts, lookup, title, has_previews, error);
    if (ok)
        ok = warn_of_removed_files(layouts, has_previews, error);
    if (ok) {
        const char *rest = (const char *)page_html;
        rest = fill_placeholder(rest, "{{style}}", (const char *)page_css);
        rest = fill_placeholder(rest, "{{contents}}", describe_page_contents(has_previews));
        rest = fill_placeholder(rest, "{{data}}", buffer_text(&json));
        rest = fill_placeholder(rest, "{{script}}", (const char *)page_js);
        fputs(rest, stdout);
    }
    buffer_free(&json);
    return ok;
}
