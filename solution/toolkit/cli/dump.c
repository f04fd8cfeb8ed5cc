/* dump: which fields to show. dump_text.c prints them. */
#include "cli/internal.h"

#include <inttypes.h>

static const struct option start_option = {"--offset", "N",
                                           "the structure at byte N; 0x starts a hex number"};
static const struct option count_option = {"--length", "N", "the fields in N bytes instead"};

enum { RIVALS = 16 /* parts that are looked at for an overlap */ };

struct dump {
    struct job *job;
    struct block_map block_map;
    struct layout layout;
    struct describer describer;
    struct lookup lookup; /* empty without a PATH */
    uint64_t from, to;    /* the bytes that were asked for */
    bool is_at_offset;    /* whole structures, in place of a range */
    uint32_t start, end;  /* the bytes of the present part that are its turn */
    struct extent headed; /* the last that got a heading */
    struct extent gap;    /* the last that was shown */
    size_t extent;        /* of the survey: no gap is left before it */
};

static bool head_part(struct dump *dump, const struct extent *part, struct error *error) {
    const struct extent *last = &dump->headed;
    struct span path;

    if (last->structure == part->structure && last->offset == part->offset &&
        last->owner == part->owner && last->position == part->position)
        return true;
    if (!owner_path(&dump->layout, part->owner, &path, error))
        return false;
    print_part_heading(part, path, dump->layout.volume->format->block_size);
    dump->headed = *part;
    return true;
}

static struct field cut_field(const struct extent *part, const struct field *whole, uint32_t start,
                              uint32_t end) {
    struct field field = *whole;

    field.offset = start;
    field.length = end - start;
    field.bytes += start - whole->offset;
    if (part->kind == KIND_DATA && !field.is_ignored) {
        field.index += start - whole->offset;
        field.extra_indexes = field.length - 1;
    }
    return field;
}

/* A run is parted at the offset that was asked for, to show the bytes there. */
static void print_marked(const struct extent *part, const struct field *field, uint32_t offset) {
    const bool is_parted = field->form == FORM_BYTES && offset > field->offset;
    const uint32_t start = is_parted ? offset : field->offset;
    const struct field before = cut_field(part, field, field->offset, start),
                       rest = cut_field(part, field, start, field->offset + field->length);

    if (is_parted)
        print_field_line(part, &before, false);
    print_field_line(part, &rest, true);
}

static bool show_field(void *context, const struct field *whole, struct error *error) {
    struct dump *dump = context;
    const struct extent *part = dump->describer.extent;
    const uint64_t whole_end = (uint64_t)whole->offset + whole->length;
    const bool is_asked_for = whole->offset < dump->to && whole_end > dump->from;
    /* A run is cut to the range, so that its preview shows the bytes that were asked for. */
    const bool is_cut = whole->form == FORM_BYTES && !dump->is_at_offset;
    const uint64_t start = MAX(whole->offset, MAX(dump->start, is_cut ? dump->from : 0)),
                   end = MIN(whole_end, MIN(dump->end, is_cut ? dump->to : UINT64_MAX));
    struct span path;

    if (start >= end || !(is_asked_for || dump->is_at_offset) ||
        (dump->lookup.path.count > 0 &&
         !lookup_reads_field(&dump->lookup, &dump->describer, whole)))
        return true;
    const struct field field = cut_field(part, whole, (uint32_t)start, (uint32_t)end);
    if (job_option(dump->job, &json_option) != NULL) {
        if (!owner_path(&dump->layout, field_owner(&dump->describer, &field), &path, error))
            return false;
        print_field_json(part, &field, path);
        return true;
    }
    if (!head_part(dump, part, error))
        return false;
    if (dump->is_at_offset && is_asked_for)
        print_marked(part, &field, (uint32_t)dump->from);
    else
        print_field_line(part, &field, false);
    return true;
}

/* What the survey knows of the bytes from START, which no structure has. */
static struct extent gap_at(struct dump *dump, uint32_t start, uint32_t end) {
    const struct block_map *block_map = &dump->block_map;
    struct extent gap = {"unknown", NO_NUMBER, start, end - start, 0,
                         NO_OWNER,  KIND_DEAD, false, false};

    for (; dump->extent < block_map->count; dump->extent++) {
        const struct byte_range *extent = &block_map->ranges[dump->extent];
        if (extent->offset + extent->length <= start)
            continue;
        gap.length = MIN(end, extent->offset + extent->length) - start;
        gap.kind = extent->kind;
        gap.is_live = is_live(gap.kind);
        gap.structure = gap.kind == KIND_TABLE ? dump->layout.volume->format->features->table_name
                                               : kind_name(gap.kind);
        break;
    }
    return gap;
}

static bool show_gaps(struct dump *dump, uint32_t start, uint32_t end, struct error *error) {
    while (start < end && dump->lookup.path.count == 0) {
        const struct extent gap = dump->gap = gap_at(dump, start, end);
        const struct field field = {.form = FORM_BYTES,
                                    .name = "unused",
                                    .length = gap.length,
                                    .is_ignored = true,
                                    .heading = {.structure = gap.structure, .number = NO_NUMBER},
                                    .offset = start,
                                    .bytes = dump->layout.volume->file.image.bytes + start};
        dump->describer.extent = &dump->gap;
        dump->start = start;
        dump->end = start += gap.length;
        if (dump->start < dump->to && dump->end > dump->from && !show_field(dump, &field, error))
            return false;
    }
    return true;
}

/* Where structures overlap, each byte is shown once, and for the one with the better right. */
static uint32_t end_of_turn(const struct layout *layout, const struct extent *part) {
    const struct extent *last = layout->extents + layout->count - 1;

    for (const struct extent *rival = part; rival < last && rival - part < RIVALS;)
        if ((++rival)->offset < part->offset + part->length &&
            overlap_rank(rival) < overlap_rank(part))
            return rival->offset;
    return part->offset + part->length;
}

static bool show_parts(struct dump *dump, uint32_t file_end, struct error *error) {
    struct layout *layout = &dump->layout;
    const bool may_overlap = dump->is_at_offset || dump->lookup.path.count > 0;
    uint32_t shown = layout->gap_start;

    dump->describer = (struct describer){.layout = layout, .visit = show_field, .context = dump};
    if (!layout_sort(layout, error))
        return false;
    for (size_t i = 0; i < layout->count; i++) {
        const struct extent *part = &layout->extents[i];
        if (!show_gaps(dump, shown, MIN(part->offset, file_end), error))
            return false;
        dump->start = may_overlap ? part->offset : MAX(part->offset, shown);
        dump->end =
            MIN(may_overlap ? part->offset + part->length : end_of_turn(layout, part), file_end);
        if (dump->start < dump->end && !describe_extent(&dump->describer, part, error))
            return false;
        shown = MAX(shown, dump->end);
    }
    return show_gaps(dump, shown, MIN(layout->gap_end, file_end), error);
}

static bool read_offset(const struct job *job, const struct option *option, uint64_t *number,
                        struct error *error) {
    const char *text = job_option(job, option);

    if (text == NULL || (strncmp(text, "0x", 2) != 0 && strncmp(text, "0X", 2) != 0))
        return job_number(job, option, UINT64_MAX, number, error);
    const size_t digits = strspn(text + 2, "0123456789abcdefABCDEF");
    *number = strtoull(text, NULL, 16);
    return (digits > 0 && digits <= 16 && text[2 + digits] == '\0') ||
           FAIL(error, FAULT_USAGE, "%s is '%s', which is no hex number", option->name,
                ESCAPE_TEXT(text));
}

static bool dump_image(struct dump *dump, bool is_open, struct error *error) {
    struct volume *volume = dump->job->volume;
    struct layout *layout = &dump->layout;
    const char *path = dump->job->arguments[0];

    if (path != NULL && !is_open)
        return job_found_no_damage(dump->job, error);
    /* A broken lookup is shown as far as it goes, which is where the damage is. */
    if (path != NULL && !lookup_trace(&dump->lookup, volume, path, error))
        return false;
    layout->from = (uint32_t)MIN(dump->from, UINT32_MAX);
    layout->to = (uint32_t)MIN(dump->to, UINT32_MAX);
    if (!layout_start(layout, volume, is_open ? &dump->block_map.tree : NULL, error))
        return false;
    const uint32_t file_end = layout->end - volume->file.padding;
    if (dump->from >= file_end && dump->from > 0)
        return FAIL(error, FAULT_REFUSED, "offset %" PRIu64 " is past the image's %u bytes",
                    dump->from, file_end);
    return dump->from == dump->to ||
           (layout_add_owners(layout, error) && (path != NULL || layout_add_past(layout, error)) &&
            show_parts(dump, file_end, error));
}

static bool run_dump(struct job *job, struct error *error) {
    struct dump dump = {.job = job,
                        .is_at_offset = job_option(job, &start_option) != NULL &&
                                        job_option(job, &count_option) == NULL};
    uint64_t length = dump.is_at_offset ? 1 : UINT64_MAX;
    struct rebuild rebuild = {0};
    bool ok = read_offset(job, &start_option, &dump.from, error) &&
              read_offset(job, &count_option, &length, error);

    dump.to = dump.from + MIN(length, UINT64_MAX - dump.from);
    job_print_damage(job);
    ok = ok && job_map_damaged(job, false, &dump.block_map, &rebuild, error) &&
         dump_image(&dump, rebuild.is_open, error);
    layout_free(&dump.layout);
    block_map_free(&dump.block_map);
    lookup_free(&dump.lookup);
    rebuild_free(&rebuild);
    job_unlock(job); /* a shell must not use a rescued volume again */
    return ok && job_found_no_damage(job, error);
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
