/* The command dump, which names and decodes an image's bytes, one field a line.
 *
 * The layout lists the image's structures as extents, and the format describes the fields of each.
 * This file goes through them in the order of their offsets, and picks the fields to show:
 *
 *   dump                          all of them, and the gaps between the structures
 *   dump [--offset N] --length M  those in that range of bytes
 *   dump --offset N               the whole structure at that byte, whose field is marked with '>'
 *   dump PATH                     those that lead to PATH or belong to it
 */
#include "cli/internal.h"

#include <inttypes.h>

enum {
    NAME_COLUMN_WIDTH = 27,
    JSON_HEX_BYTES = 32,        /* how many bytes of a field --json gives in hex */
    MAX_OVERLAP_LOOKAHEAD = 16, /* how many later extents are searched for one that overlaps */
    MAX_HEX_DIGITS = 16,        /* of a 64-bit number */
};

static const struct option start_option = {"--offset", "N",
                                           "the structure at byte N; 0x starts a hex number"};
static const struct option count_option = {"--length", "N", "the fields in N bytes instead"};

/* The state of one run of dump. */
struct dump {
    struct job *job;
    uint64_t range_start, range_end; /* the bytes that were asked for */
    bool wants_whole_structure;      /* --offset was given without --length */
    struct lookup lookup;            /* of PATH; empty without one */

    struct block_map map;
    struct layout layout;
    struct describer describer;

    uint32_t window_start, window_end; /* the bytes of the current extent that are to be shown */
    struct extent gap;                 /* the current extent, while that is a gap */
    struct extent last_heading;        /* the last extent that got a heading */
    size_t map_index;                  /* the map's ranges before this one hold no more gaps */
};

/* Returns whether only the fields on the way to a PATH are shown. */
static bool follows_path(const struct dump *dump) {
    return dump->lookup.path.count > 0;
}

/* Returns whether any of the bytes from START to END were asked for. */
static bool is_asked_for(const struct dump *dump, uint64_t start, uint64_t end) {
    return start < dump->range_end && end > dump->range_start;
}

/* ---- The lines ---- */

/* Prints a heading such as "inode 3 of /a". PATH is that of the extent's owner, or empty. */
static void print_extent_heading(const struct extent *extent, struct span path,
                                 uint32_t block_size) {
    const bool has_owner = extent->owner >= 0;

    fputs(structure_name(extent->structure, extent->number).text, stdout);
    if (path.length > 0)
        printf(" of %s", ESCAPE(path));
    if (extent->kind == KIND_DIRECTORY && has_owner)
        printf(", block %u", extent->position / block_size);
    if (!extent->is_live && is_live(extent->kind)) /* its name alone would suggest it is in use */
        fputs(has_owner ? " (no path reaches it)" : " (dead)", stdout);
    putchar('\n');
}

/* Prints the line of a field of EXTENT: MARK, its offset, its first bytes in hex, its name, and its
 * value. */
static void print_field_line(const struct extent *extent, const struct field *field, char mark) {
    const struct field_heading *heading = &field->heading;
    const bool is_in_entry = strcmp(heading->structure, extent->structure) != 0;
    char hex[3 * HEX_BYTES_SHOWN];
    int width = 0;

    format_hex(hex, field->bytes, MIN(field->length, HEX_BYTES_SHOWN), true);
    printf("%c%10u  %-23s%c ", mark, field->offset, hex,
           field->length > HEX_BYTES_SHOWN ? '+' : ' ');
    if (is_in_entry) {
        /* Of "imap entry" the last word is enough, as the extent's heading has said the rest. */
        const char *last_word = strrchr(heading->structure, ' ') + 1;
        width = printf("%s, ", structure_name(last_word, heading->number).text);
    }
    printf("%-*s ", MAX(NAME_COLUMN_WIDTH - width, 0), field_name(field).text);
    puts(field_meaning(field).text);
}

/* Prints the object for a field of EXTENT. PATH is that of the field's owner, or empty. */
static void print_field_json(const struct extent *extent, const struct field *field,
                             struct span path) {
    char hex[2 * JSON_HEX_BYTES + 1];

    json_number("offset", field->offset);
    json_number("length", field->length);
    json_field(field);
    json_flag("live", extent->is_live);
    json_field_value("value", field, field_bytes(field));
    if (path.length > 0)
        json_path(path);
    if (field->starts_earlier || field->ends_later)
        json_flag("split", true);
    format_hex(hex, field->bytes, MIN(field->length, JSON_HEX_BYTES), false);
    json_text("hex", hex);
    json_end();
}

/* ---- One field ---- */

static bool is_same_extent(const struct extent *left, const struct extent *right) {
    if (left->structure != right->structure || left->offset != right->offset)
        return false;
    return left->owner == right->owner && left->position == right->position;
}

/* Prints the heading of EXTENT, unless the last heading was its own already. */
static bool print_heading_once(struct dump *dump, const struct extent *extent,
                               struct error *error) {
    struct span path;

    if (is_same_extent(&dump->last_heading, extent))
        return true;
    if (!owner_path(&dump->layout, extent->owner, &path, error))
        return false;
    print_extent_heading(extent, path, dump->layout.volume->format->block_size);
    dump->last_heading = *extent;
    return true;
}

/* Returns the piece of the field WHOLE, of EXTENT, that lies from the offset START to END. */
static struct field slice_field(const struct extent *extent, const struct field *whole,
                                uint32_t start, uint32_t end) {
    const uint32_t skipped = start - whole->offset;
    struct field slice = *whole;

    slice.offset = start;
    slice.length = end - start;
    slice.bytes += skipped;
    if (extent->kind == KIND_DATA && !slice.is_ignored) { /* its indexes count a file's bytes */
        slice.index += skipped;
        slice.more_elements = slice.length - 1;
    }
    return slice;
}

/* Prints FIELD, which holds the byte at OFFSET, and marks it. A run of bytes is split in two there,
 * so that the marked line shows the bytes from OFFSET on. */
static void print_marked_field(const struct extent *extent, const struct field *field,
                               uint32_t offset) {
    uint32_t start = field->offset;

    if (field->form == FORM_BYTES && offset > start) {
        const struct field before = slice_field(extent, field, start, offset);
        print_field_line(extent, &before, ' ');
        start = offset;
    }
    const struct field marked = slice_field(extent, field, start, field->offset + field->length);
    print_field_line(extent, &marked, '>');
}

/* Prints a field of the current extent, as JSON or as text. Only text can show a mark. */
static bool print_dumped_field(struct dump *dump, const struct field *field, bool is_marked,
                               struct error *error) {
    const struct extent *extent = dump->describer.extent;

    if (job_has_option(dump->job, &json_option)) {
        struct span path;
        if (!owner_path(&dump->layout, field_owner(&dump->describer, field), &path, error))
            return false;
        print_field_json(extent, field, path);
        return true;
    }
    if (!print_heading_once(dump, extent, error))
        return false;
    if (is_marked)
        print_marked_field(extent, field, (uint32_t)dump->range_start);
    else
        print_field_line(extent, field, ' ');
    return true;
}

/* The describer's visitor: prints as much of FIELD as the user asked for, which may be none of it.
 * CONTEXT is the struct dump. */
static bool dump_field(void *context, const struct field *field, struct error *error) {
    struct dump *dump = context;
    const uint64_t field_end = (uint64_t)field->offset + field->length;
    const bool is_in_range = is_asked_for(dump, field->offset, field_end);
    uint64_t start = MAX(field->offset, dump->window_start);
    uint64_t end = MIN(field_end, dump->window_end);

    if (!dump->wants_whole_structure) {
        if (!is_in_range)
            return true;
        /* A run is cut to the range, so that its preview shows the bytes that were asked for. */
        if (field->form == FORM_BYTES) {
            start = MAX(start, dump->range_start);
            end = MIN(end, dump->range_end);
        }
    }
    if (start >= end)
        return true;
    if (follows_path(dump) && !lookup_reads_field(&dump->lookup, &dump->describer, field))
        return true;
    const struct field slice =
        slice_field(dump->describer.extent, field, (uint32_t)start, (uint32_t)end);
    const bool is_marked = dump->wants_whole_structure && is_in_range;
    return print_dumped_field(dump, &slice, is_marked, error);
}

/* ---- The gaps between structures ---- */

/* Returns the block map's range that holds OFFSET, or NULL if that is past the last one. OFFSET
 * must not be lower than at the last call. */
static const struct byte_range *advance_to_range(struct dump *dump, uint32_t offset) {
    for (; dump->map_index < dump->map.count; dump->map_index++) {
        const struct byte_range *range = &dump->map.ranges[dump->map_index];
        if (offset < range->offset + range->length)
            return range;
    }
    return NULL;
}

/* No structure has the bytes from START to END. Returns an extent for as many of them as are one
 * kind of space in the block map, such as free space. */
static struct extent next_gap(struct dump *dump, uint32_t start, uint32_t end) {
    const struct byte_range *range = advance_to_range(dump, start);
    struct extent gap = extent_of("unknown", KIND_DEAD, start, end - start);

    if (range != NULL) {
        gap.length = MIN(end, range->offset + range->length) - start;
        gap.kind = range->kind;
        if (gap.kind == KIND_TABLE)
            gap.structure = dump->layout.volume->format->features->table_name;
        else
            gap.structure = kind_name(gap.kind);
    }
    gap.is_live = is_live(gap.kind);
    return gap;
}

/* Shows the current gap as an extent that has one field, "unused". */
static bool dump_gap(struct dump *dump, struct error *error) {
    const struct extent *gap = &dump->gap;
    const struct field field = {.form = FORM_BYTES,
                                .name = "unused",
                                .length = gap->length,
                                .is_ignored = true,
                                .heading = {.structure = gap->structure, .number = NO_NUMBER},
                                .offset = gap->offset,
                                .bytes = dump->layout.volume->file.image.bytes + gap->offset};

    dump->describer.extent = gap;
    dump->window_start = gap->offset;
    dump->window_end = gap->offset + gap->length;
    if (!is_asked_for(dump, dump->window_start, dump->window_end))
        return true;
    return dump_field(dump, &field, error);
}

/* Shows the bytes from START to END, which no structure has. With a PATH they are left out. */
static bool dump_gaps(struct dump *dump, uint32_t start, uint32_t end, struct error *error) {
    if (follows_path(dump))
        return true;
    while (start < end) {
        dump->gap = next_gap(dump, start, end);
        if (!dump_gap(dump, error))
            return false;
        start += dump->gap.length;
    }
    return true;
}

/* ---- The structures ---- */

/* Returns where extent INDEX ends, or else where a later extent that overlaps it starts, if that
 * one has the better right to be there. */
static uint32_t end_before_overlap(const struct layout *layout, size_t index) {
    const struct extent *extent = &layout->extents[index];
    const uint32_t end = extent->offset + extent->length;
    const size_t search_end = MIN(layout->count, index + 1 + MAX_OVERLAP_LOOKAHEAD);

    for (size_t i = index + 1; i < search_end; i++) {
        const struct extent *later = &layout->extents[i];
        if (later->offset < end && overlap_rank(later) < overlap_rank(extent))
            return later->offset;
    }
    return end;
}

/* Sets the window to the bytes of extent INDEX that are to be shown. Where structures overlap, a
 * plain dump shows each byte once, and has shown those before SHOWN_END. With only --offset, or
 * with a PATH, each structure is shown whole. */
static void set_window(struct dump *dump, size_t index, uint32_t shown_end) {
    const struct extent *extent = &dump->layout.extents[index];

    if (dump->wants_whole_structure || follows_path(dump)) {
        dump->window_start = extent->offset;
        dump->window_end = extent->offset + extent->length;
    } else {
        dump->window_start = MAX(extent->offset, shown_end);
        dump->window_end = end_before_overlap(&dump->layout, index);
    }
}

/* Shows the extents of the sorted layout, and the gaps around them, as far as FILE_END. */
static bool dump_extents(struct dump *dump, uint32_t file_end, struct error *error) {
    struct layout *layout = &dump->layout;
    uint32_t shown_end = layout->gap_start;

    dump->describer = (struct describer){.layout = layout, .visit = dump_field, .context = dump};
    for (size_t i = 0; i < layout->count; i++) {
        const struct extent *extent = &layout->extents[i];
        if (!dump_gaps(dump, shown_end, MIN(extent->offset, file_end), error))
            return false;
        set_window(dump, i, shown_end);
        dump->window_end = MIN(dump->window_end, file_end);
        const bool has_bytes_to_show = dump->window_start < dump->window_end;
        if (has_bytes_to_show && !describe_extent(&dump->describer, extent, error))
            return false;
        shown_end = MAX(shown_end, dump->window_end);
    }
    return dump_gaps(dump, shown_end, MIN(layout->gap_end, file_end), error);
}

/* Builds the layout of the range that was asked for, and shows it. TREE is NULL if the volume could
 * not be opened. With a PATH, what only earlier checkpoints lead to is not needed. */
static bool dump_layout(struct dump *dump, struct tree *tree, struct error *error) {
    struct volume *volume = dump->job->volume;
    struct layout *layout = &dump->layout;
    const bool has_path = dump->job->arguments[0] != NULL;

    layout->from = (uint32_t)MIN(dump->range_start, UINT32_MAX);
    layout->to = (uint32_t)MIN(dump->range_end, UINT32_MAX);
    if (!layout_start(layout, volume, tree, error))
        return false;
    const uint32_t file_end = layout->end - volume->file.padding;
    if (dump->range_start >= file_end && dump->range_start > 0)
        return FAIL(error, FAULT_REFUSED, "offset %" PRIu64 " is past the image's %u bytes",
                    dump->range_start, file_end);
    if (dump->range_start == dump->range_end)
        return true;

    if (!layout_add_owners(layout, error))
        return false;
    if (!has_path && !layout_add_past(layout, error))
        return false;
    if (!layout_sort(layout, error))
        return false;
    return dump_extents(dump, file_end, error);
}

/* ---- The command ---- */

/* As job_option_number, but the value may also be in hex, after "0x". */
static bool read_decimal_or_hex(const struct job *job, const struct option *option,
                                uint64_t *number, struct error *error) {
    const char *text = job_option(job, option);

    if (text == NULL)
        return true;
    const bool is_hex = text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
    if (!is_hex)
        return job_option_number(job, option, UINT64_MAX, number, error);
    const char *digits = text + strlen("0x");
    const size_t count = strspn(digits, "0123456789abcdefABCDEF");
    if (count == 0 || count > MAX_HEX_DIGITS || digits[count] != '\0')
        return FAIL(error, FAULT_USAGE, "%s is '%s', which is no hex number", option->name,
                    ESCAPE_TEXT(text));
    *number = strtoull(digits, NULL, 16);
    return true;
}

/* Sets the range of bytes to dump from --offset and --length. By default it is the whole image. */
static bool read_dump_range(struct dump *dump, struct error *error) {
    const struct job *job = dump->job;

    dump->wants_whole_structure =
        job_has_option(job, &start_option) && !job_has_option(job, &count_option);
    uint64_t length = dump->wants_whole_structure ? 1 : UINT64_MAX;
    if (!read_decimal_or_hex(job, &start_option, &dump->range_start, error))
        return false;
    if (!read_decimal_or_hex(job, &count_option, &length, error))
        return false;
    dump->range_end = dump->range_start + MIN(length, UINT64_MAX - dump->range_start);
    return true;
}

/* Opens the image however damaged it is, and dumps it. The caller frees DUMP and REBUILD. */
static bool dump_image(struct dump *dump, struct rebuild *rebuild, struct error *error) {
    struct job *job = dump->job;
    const char *path = job->arguments[0];

    if (!read_dump_range(dump, error))
        return false;
    if (!job_map_damaged(job, false, &dump->map, rebuild, error))
        return false;
    if (path != NULL) {
        if (!rebuild->is_open) /* no path can be followed, and the reason has been reported */
            return job_check_no_damage(job, error);
        /* A broken lookup is shown as far as it goes, which is where the damage is. */
        if (!lookup_path(&dump->lookup, job->volume, path, error))
            return false;
    }
    return dump_layout(dump, rebuild->is_open ? &dump->map.tree : NULL, error);
}

static bool run_dump(struct job *job, struct error *error) {
    struct dump dump = {.job = job};
    struct rebuild rebuild = {0};

    job_start_printing_damage(job);
    const bool ok = dump_image(&dump, &rebuild, error);
    layout_free(&dump.layout);
    block_map_free(&dump.map);
    lookup_free(&dump.lookup);
    rebuild_free(&rebuild);
    job_unlock(job); /* the volume may have been rebuilt, so a shell must not use it again */
    if (!ok)
        return false;
    return job_check_no_damage(job, error);
}

const struct command dump_command = {
    .name = "dump",
    .usage = "[--offset N] [--length N] [PATH] IMAGE",
    .summary = "Name and decode an image's bytes",
    .details =
        "Each line is a field: its offset, its raw bytes, and what they mean. With PATH, only "
        "the fields\nthat lead to it and belong to it.",
    .max_arguments = 1,
    .options = {&start_option, &count_option, &json_option, &at_option, &format_option},
    .run = run_dump,
};
