/* A history of layouts holds all that a picture or a page shows: every name and extent of an image,
 * in snapshots that go back through its checkpoints, and what `check` finds in it. This file opens
 * the image for it, reads names and fields from it, and says where each finding is to be marked.
 * snapshots.c adds the snapshots. */

#include "map/map.h"

#include <stdio.h>

/* ---- Opening the image ---- */

enum { MAX_FINDINGS_PER_SEVERITY = 500 };

/* Stands in for the job's reporter while the image is checked, to keep a copy of the findings. */
struct finding_collector {
    struct layout_history *layouts;
    struct reporter printer; /* the job's own reporter, which still gets every finding */
    size_t counts[2];        /* indexed by severity */
    bool has_failed;         /* memory ran out, which a reporter has no way to return */
    struct error failure;
};

static bool store_finding(struct layout_history *layouts, const struct finding *finding,
                          struct error *error) {
    const struct escaped path = escape(finding->path);
    struct stored_finding stored = {.severity = finding->severity,
                                    .code = finding->damage->code,
                                    .offset = finding->damage->offset,
                                    .path_length = (uint32_t)strlen(path.text)};
    char message[sizeof path.text + sizeof ": " + sizeof finding->damage->message];

    snprintf(message, sizeof message, "%s%s%s", path.text, finding->path.length > 0 ? ": " : "",
             finding->damage->message);
    if (!string_table_add(&layouts->strings, span_of(message), &stored.message, error))
        return false;
    if (!RESERVE(layouts->findings, layouts->finding_capacity, layouts->finding_count + 1, error))
        return false;
    layouts->findings[layouts->finding_count] = stored;
    layouts->finding_count++;
    return true;
}

/* A reporter's `emit`: prints FINDING, and stores it unless there are too many. */
static void collect_finding(void *context, const struct finding *finding) {
    struct finding_collector *collector = context;

    collector->printer.emit(collector->printer.context, finding);
    collector->counts[finding->severity]++;
    if (collector->has_failed || collector->counts[finding->severity] > MAX_FINDINGS_PER_SEVERITY)
        return;
    if (!store_finding(collector->layouts, finding, &collector->failure))
        collector->has_failed = true;
}

/* Opens the image and builds its block map. What that finds wrong is both printed and stored. */
static bool open_and_check(struct layout_history *layouts, bool is_strict, struct error *error) {
    struct job *job = layouts->job;

    job_start_printing_damage(job);
    struct finding_collector collector = {.layouts = layouts, .printer = job->reporter};
    job->reporter = (struct reporter){.emit = collect_finding, .context = &collector};
    const bool ok = job_map_damaged(job, is_strict, &layouts->block_map, &layouts->rebuild, error);

    /* The job gets its printer back, but keeps the new counts of errors and warnings. */
    job->reporter.emit = collector.printer.emit;
    job->reporter.context = collector.printer.context;
    if (collector.has_failed) {
        *error = collector.failure;
        return false;
    }
    return ok;
}

/* Writes a sentence for the reader if a table had to be rebuilt, or if the root is lost. */
static void set_guess_notice(struct layout_history *layouts) {
    enum { MAX_QUOTED_LENGTH = 200 };
    const char *rebuilt = layouts->rebuild.summary.text;
    const size_t first_line_length = strcspn(rebuilt, "\n");

    if (rebuilt[0] != '\0')
        snprintf(layouts->guess_notice, sizeof layouts->guess_notice,
                 "It is drawn by a guess at %.*s.", (int)MIN(first_line_length, MAX_QUOTED_LENGTH),
                 rebuilt);
    else if (layouts->block_map.tree.count == 0)
        snprintf(layouts->guess_notice, sizeof layouts->guess_notice,
                 "The root cannot be read. What is drawn as lost was found by a search.");
}

/* Returns false for a file that could not be opened and shows no sign of a format, unless the user
 * named one. That is more likely the wrong file than a damaged image. */
static bool is_worth_drawing(const struct layout_history *layouts) {
    const struct volume *volume = layouts->job->volume;

    if (layouts->rebuild.is_open || job_has_option(layouts->job, &format_option))
        return true;
    return volume->format->read->probe(&volume->file) != MATCH_NONE;
}

/* Lists the checkpoints, if the format keeps them. Damage makes the list shorter, with a warning.
 */
static bool load_checkpoint_list(struct layout_history *layouts, struct error *error) {
    const struct job *job = layouts->job;
    struct reporter counter = {0};

    if (job->volume->format->history == NULL || !layouts->rebuild.is_open)
        return true;
    if (job->volume->checkpoint == 0)
        job_warn_of_lost_checkpoints(job);
    if (!volume_history(job->volume, &layouts->history, &counter, error))
        return error->fault == FAULT_DAMAGED;
    const bool has_warned = !check_history_end(job->volume, error);
    if (!has_warned && !check_no_lost_records(&layouts->history, counter.warnings, error))
        job_warn_of_damage(job, error);
    return true;
}

bool layout_history_open(struct layout_history *layouts, struct job *job, bool is_strict,
                         struct error *error) {
    layouts->job = job;
    if (!open_and_check(layouts, is_strict, error))
        return false;
    if (layouts->rebuild.is_open)
        layouts->end = layouts->block_map.end;
    else
        layouts->end = (uint32_t)MIN(job->volume->file.image.size, UINT32_MAX);
    set_guess_notice(layouts);
    if (!is_worth_drawing(layouts))
        return fail_silently(FAULT_DAMAGED, error); /* the damage has been printed already */
    return load_checkpoint_list(layouts, error);
}

void layout_history_free(struct layout_history *layouts) {
    block_map_free(&layouts->block_map);
    rebuild_free(&layouts->rebuild);
    string_table_free(&layouts->strings);
    free(layouts->history.checkpoints);
    free(layouts->snapshots);
    free(layouts->names);
    free(layouts->extents);
    free(layouts->findings);
}

/* ---- Names and fields ---- */

/* A name's text is stored only as the end of its key. */
struct span name_text(const struct layout_history *layouts, const struct dated_name *name) {
    return span_from(string_table_get(&layouts->strings, name->key), NAME_KEY_PREFIX_SIZE);
}

/* Copies TEXT to the bytes just before START, and returns where the copy starts. */
static char *prepend(char *start, struct span text) {
    return memcpy(start - text.length, text.bytes, text.length);
}

/* Builds the path of the name at INDEX from its end, by following parents up to the root. An
 * orphan's path has no leading slash. */
struct escaped name_path(const struct layout_history *layouts, int32_t index) {
    struct escaped path;
    char *const end = path.text + sizeof path.text - 1;
    char *start = end;

    *end = '\0';
    while (index >= 0 && layouts->names[index].parent != NO_OWNER) {
        const struct dated_name *name = &layouts->names[index];
        const struct span text = name_text(layouts, name);
        if (text.length + sizeof "/..." > (size_t)(start - path.text)) {
            start = prepend(start, span_of("..."));
            break;
        }
        start = prepend(start, text);
        if (name->parent != ORPHAN)
            start = prepend(start, span_of("/"));
        index = name->parent;
    }
    if (start == end)
        start = prepend(start, span_of("/"));
    memmove(path.text, start, (size_t)(end - start) + 1);
    return path;
}

/* Decodes an extent by way of a layout that holds only its owner. A log leaves old bytes where they
 * were, so an old extent needs nothing from its snapshot but its inode or checkpoint region. */
bool visit_fields(const struct layout_history *layouts, const struct dated_extent *dated,
                  field_visitor *visit, void *context, struct error *error) {
    struct extent extent = dated->extent;
    struct tree_node node = {0};
    struct layout_owner owner = {.node = &node, .is_orphan = !extent.is_live};
    struct layout layout = {.volume = layouts->job->volume, .owners = &owner, .owner_count = 1};
    struct describer describer = {.layout = &layout, .visit = visit, .context = context};

    if (extent.owner >= 0) {
        node.inode = layouts->names[extent.owner].inode;
        extent.owner = 0;
    }
    if (extent.kind == KIND_CHECKPOINT)
        memcpy(layout.checkpoint, layouts->snapshots[dated->lifetime.newest].checkpoint_region,
               MAX_CHECKPOINT_SIZE);
    return describe_extent(&describer, &extent, error);
}

/* ---- Where findings are marked ---- */

static bool is_outside_image(const struct layout_history *layouts, uint64_t offset) {
    return offset >= MIN(layouts->end, layouts->job->volume->file.image.size);
}

/* A field visitor. If FIELD points outside the image, the findings about its target are marked at
 * the field. */
static bool mark_findings_at_pointer(void *context, const struct field *field,
                                     struct error *error) {
    struct layout_history *layouts = context;
    const uint64_t target = (uint64_t)field->target;

    (void)error;
    if (!is_outside_image(layouts, target))
        return true;
    for (size_t i = 0; i < layouts->finding_count; i++)
        if (layouts->findings[i].offset == target)
            layouts->findings[i].mark_offset = field->offset;
    return true;
}

/* Marks each finding whose offset is outside the image at a pointer that leads there. */
static bool mark_findings_at_pointers(struct layout_history *layouts, struct error *error) {
    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct dated_extent *dated = &layouts->extents[i];
        const enum extent_kind kind = dated->extent.kind;
        if (dated->lifetime.newest != 0 || kind == KIND_DATA || kind == KIND_RECORD)
            continue;
        if (!visit_fields(layouts, dated, mark_findings_at_pointer, layouts, error))
            return false;
    }
    return true;
}

/* Returns whether FINDING is about a drive's checkpoint, which is a separate file. Only the message
 * tells, by naming that file. */
static bool is_in_checkpoint_file(const struct layout_history *layouts,
                                  const struct stored_finding *finding) {
    const char *file_name = layouts->job->volume->format->features->checkpoint_file;
    const struct span message = string_table_get(&layouts->strings, finding->message);

    if (file_name == NULL || finding->offset >= MAX_CHECKPOINT_SIZE)
        return false;
    return memmem(message.bytes, message.length, file_name, strlen(file_name)) != NULL;
}

/* Returns the offset at which the checkpoint region is drawn, or 0 if there is none. */
static uint32_t checkpoint_region_offset(const struct layout_history *layouts) {
    uint32_t offset = 0;

    for (size_t i = 0; i < layouts->extent_count; i++)
        if (layouts->extents[i].extent.kind == KIND_CHECKPOINT)
            offset = layouts->extents[i].extent.offset;
    return offset;
}

/* Marks each finding at its own offset. One that is outside the image is marked at the pointer that
 * leads there, or failing that at the last byte. */
bool locate_findings(struct layout_history *layouts, struct error *error) {
    const uint32_t checkpoint_offset = checkpoint_region_offset(layouts);
    const uint32_t last_byte = MAX(layouts->end, 1) - 1;
    bool is_any_outside = false;

    for (size_t i = 0; i < layouts->finding_count; i++) {
        struct stored_finding *finding = &layouts->findings[i];
        uint64_t offset = finding->offset;
        if (is_in_checkpoint_file(layouts, finding))
            offset += checkpoint_offset;
        finding->mark_offset = (uint32_t)MIN(offset, last_byte);
        if (is_outside_image(layouts, offset))
            is_any_outside = true;
    }
    if (!is_any_outside)
        return true;
    return mark_findings_at_pointers(layouts, error);
}
