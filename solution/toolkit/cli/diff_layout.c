/* diff --layout, which compares two images of one format field by field. With --since it compares
 * two checkpoints of a log, and also lists each structure that the log has appended, and why.
 *
 * Damage on one side is just what this is there to show. So damage fails the command only if
 * nothing differs, or if not everything could be compared. */
#include "cli/internal.h"

/* One side of the comparison: an image, or a checkpoint. */
struct layout_operand {
    struct volume *volume; /* NULL with --since, where both sides read the job's volume */
    bool is_open;          /* `volume` was sound enough to be opened */
    struct tree tree;
    struct layout layout;
    struct first_error damage;
};

/* ---- Printing a field that differs ---- */

/* Prints the value of FIELD as the member KEY. If that side lacks it, the value is ABSENT_TEXT, or
 * null without that. */
static void print_side_json(const char *key, const struct field *field, const char *absent_text) {
    if (field != NULL)
        json_field_value(key, field, field->text);
    else if (absent_text != NULL)
        json_text(key, absent_text);
    else
        json_null(key);
}

/* The visitor of compare_layouts: prints one line for CHANGE. CONTEXT is the struct diff. */
static bool print_field_change(void *context, const struct field_change *change,
                               struct error *error) {
    struct diff *diff = context;
    const struct field *field = change->new != NULL ? change->new : change->old;

    (void)error;
    diff->has_difference = true;
    if (diff->is_json) {
        json_number("offset", field->offset);
        json_field(field);
        print_side_json("old", change->old, field->absent_text);
        print_side_json("new", change->new, field->absent_text);
        if (change->path.length > 0)
            json_path(change->path);
        json_end();
        return true;
    }
    if (change->path.length > 0)
        printf("%s: ", ESCAPE(change->path));
    printf("%s: %s -> %s\n", field_full_name(field).text,
           field_value_or(change->old, field->absent_text).text,
           field_value_or(change->new, field->absent_text).text);
    return true;
}

/* ---- What a log has appended ---- */

/* The part of a log that lies between two checkpoints. */
struct appended_log {
    struct diff *diff;
    const struct layout *old;
    struct layout *new;     /* gets the extents that were appended */
    struct history history; /* from the new checkpoint back to the old one */
    size_t record_index;    /* in `history`, of the checkpoint record that was met last */
};

/* Returns the summary of the checkpoint whose record is at OFFSET. The records are met oldest
 * first, so the search goes on from the last one, toward the start of the history. */
static struct span find_record_summary(struct appended_log *log, uint32_t offset) {
    const struct checkpoint *checkpoints = log->history.checkpoints;

    while (log->record_index > 0 && checkpoints[log->record_index].offset != offset)
        log->record_index--;
    return checkpoints[log->record_index].summary;
}

/* Returns why EXTENT, which is no checkpoint record, was appended. */
static const char *reason_for_append(const struct appended_log *log, const struct extent *extent) {
    if (extent->owner < 0) /* an imap, or dead space */
        return extent->is_live ? "inodes that it maps moved, came or went"
                               : "a later edit replaced it";
    const uint32_t inumber = log->new->owners[extent->owner].node->inode.inumber;
    const bool is_new = owner_with_inumber(log->old, inumber) == NO_OWNER;
    if (extent->kind == KIND_INODE)
        return is_new ? "it is new" : "it changed, and a log never writes in place";
    if (extent->kind == KIND_DIRECTORY)
        return is_new ? "the entries of a new directory" : "its entries changed";
    return is_new ? "the bytes of a new file" : "bytes in it were written";
}

/* Prints EXTENT in the form of a changed field, whose name is "appended". PATH may be empty. */
static void print_appended_json(const struct extent *extent, struct span path, const char *reason) {
    const struct field field = {
        .name = "appended", .heading = {.structure = extent->structure, .number = extent->number}};

    json_number("offset", extent->offset);
    json_field(&field);
    json_null("old");
    json_number("new", extent->length);
    if (path.length > 0)
        json_path(path);
    json_number("length", extent->length);
    json_text("why", reason);
    json_end();
}

/* Prints one line that says what EXTENT is, whose it is, and why it was appended. */
static bool print_appended_extent(struct appended_log *log, const struct extent *extent,
                                  struct error *error) {
    struct escaped reason;
    struct span path;

    if (extent->kind == KIND_RECORD)
        reason = escape(find_record_summary(log, extent->offset));
    else
        reason = escape(span_of(reason_for_append(log, extent)));
    if (!owner_path(log->new, extent->owner, &path, error))
        return false;
    log->diff->has_difference = true;
    if (log->diff->is_json)
        print_appended_json(extent, path, reason.text);
    else
        printf("appended %u bytes at %u: %s%s%s: %s\n", extent->length, extent->offset,
               structure_name(extent->structure, extent->number).text,
               path.length > 0 ? " of " : "", ESCAPE(path), reason.text);
    return true;
}

/* Prints the bytes from START to END, if there are any, as dead blocks. No structure has them. */
static bool print_appended_gap(struct appended_log *log, uint32_t start, uint32_t end,
                               struct error *error) {
    if (end <= start)
        return true;
    struct extent gap = extent_of("dead blocks", KIND_DEAD, start, end - start);
    gap.is_live = false;
    return print_appended_extent(log, &gap, error);
}

/* Prints the extents of the new layout in order, and the gaps between them, to the log's end. */
static bool print_appended_extents(struct appended_log *log, struct error *error) {
    const struct layout *layout = log->new;
    uint32_t printed_end = layout->from;

    for (size_t i = 0; i < layout->count; i++) {
        const struct extent *extent = &layout->extents[i];
        if (!print_appended_gap(log, printed_end, extent->offset, error))
            return false;
        if (!print_appended_extent(log, extent, error))
            return false;
        printed_end = MAX(printed_end, extent->offset + extent->length);
    }
    return print_appended_gap(log, printed_end, layout->end, error);
}

/* Reads the history, and fills the new layout with what lies past the old checkpoint's end. */
static bool find_appended_extents(struct appended_log *log, struct error *error) {
    struct layout *layout = log->new;
    struct volume *volume = layout->volume;

    if (!volume->format->history->list(volume, &log->history, NULL, error))
        return false;
    log->record_index = log->history.count - 1; /* the old checkpoint */
    layout->from = log->history.checkpoints[log->record_index].end;
    if (!layout_add_tables(layout, error) || !layout_add_past(layout, error))
        return false;
    for (size_t i = 0; i < layout->owner_count; i++) {
        /* In a log an inode follows its blocks, so an older inode has no blocks that are new. */
        const bool is_appended = layout->owners[i].node->inode.offset >= layout->from;
        if (is_appended && !layout_add_owner(layout, i, error))
            return false;
    }
    return layout_sort(layout, error);
}

/* Prints what the log gained between the two checkpoints. The volume must be at the new one. */
static bool print_appended(struct diff *diff, const struct layout *old, struct layout *new,
                           struct error *error) {
    struct appended_log log = {
        .diff = diff, .old = old, .new = new, .history = {.stop_at_number = diff->old_checkpoint}};
    bool ok = find_appended_extents(&log, error);

    if (ok)
        ok = print_appended_extents(&log, error);
    free(log.history.checkpoints);
    return ok;
}

/* ---- Reading the two sides ---- */

/* Builds the operand's tree from VOLUME. Damage is noted in the operand, and is no failure. */
static bool read_operand_tree(struct layout_operand *operand, struct volume *volume,
                              struct error *error) {
    if (tree_build_all(&operand->tree, volume, &operand->damage.reporter, error))
        return true;
    report_error(&operand->damage.reporter, error);
    return error->fault == FAULT_DAMAGED;
}

/* Starts the operand's layout. If TREE is NULL, that has only the format's own structures. */
static bool start_operand_layout(struct layout_operand *operand, struct volume *volume,
                                 struct tree *tree, struct error *error) {
    operand->layout.orphans.search = ORPHANS_AS_MARKED;
    return layout_start(&operand->layout, volume, tree, error);
}

/* Reads OPERAND from VOLUME, as that was at CHECKPOINT. */
static bool read_checkpoint_layout(struct layout_operand *operand, struct volume *volume,
                                   uint32_t checkpoint, struct error *error) {
    if (!volume_go_to(volume, checkpoint, &operand->damage.reporter, error))
        return false;
    if (!read_operand_tree(operand, volume, error))
        return false;
    return start_operand_layout(operand, volume, &operand->tree, error);
}

/* Opens the image NAME for OPERAND, anew if need be, and however damaged it is. Without --format,
 * it is taken to have DEFAULT_FORMAT, or if that is NULL, its format is detected. */
static bool open_operand(struct layout_operand *operand, struct job *job, const char *name,
                         const char *default_format, struct error *error) {
    struct open_options options;

    job->image = name; /* for messages */
    if (is_host_directory(name))
        return FAIL(error, FAULT_USAGE, "--layout compares images, but %s is a plain directory",
                    ESCAPE_TEXT(name));
    if (!job_get_open_options(job, &options, error))
        return false;
    options.reporter = first_error_start(&operand->damage);
    if (options.format == NULL)
        options.format = default_format;

    volume_close(operand->volume);
    operand->volume = volume_open_damaged(name, &options, &operand->is_open, error);
    if (operand->volume == NULL)
        return false;
    warn_of_journal(operand->volume);
    if (!operand->is_open)
        report_error(options.reporter, error);
    return true;
}

/* Returns whether two volumes have the same format. Its variants share their table of readers. */
static bool have_same_format(const struct volume *left, const struct volume *right) {
    return left->format->read == right->format->read;
}

/* Returns whether OPERAND is worth opening again in the format of OTHER: it may have been too
 * damaged to show its own. A pipe cannot be read twice. */
static bool should_try_other_format(const struct layout_operand *operand,
                                    const struct layout_operand *other) {
    if (operand->is_open || !other->is_open)
        return false;
    return !have_same_format(operand->volume, other->volume) && !operand->volume->file.is_stream;
}

/* Opens both images, and fails unless they have the same format. */
static bool open_both_images(const struct diff *diff, struct layout_operand operands[SIDE_COUNT],
                             struct error *error) {
    for (size_t side = 0; side < SIDE_COUNT; side++)
        if (!open_operand(&operands[side], diff->job, diff->names[side], NULL, error))
            return false;
    for (size_t side = 0; side < SIDE_COUNT; side++) {
        const struct layout_operand *other = &operands[opposite_side(side)];
        if (!should_try_other_format(&operands[side], other))
            continue;
        const char *format_name = other->volume->format->name;
        if (!open_operand(&operands[side], diff->job, diff->names[side], format_name, error))
            return false;
    }

    const struct volume *old = operands[OLD_SIDE].volume;
    const struct volume *new = operands[NEW_SIDE].volume;
    if (!have_same_format(old, new))
        return FAIL(error, FAULT_USAGE,
                    "--layout needs one format, but %s is %s and %s is %s; without it, their trees "
                    "are compared",
                    ESCAPE_TEXT(diff->names[OLD_SIDE]), old->format->name,
                    ESCAPE_TEXT(diff->names[NEW_SIDE]), new->format->name);
    return true;
}

/* Reads the layouts of two images. Unless both could be opened, neither layout gets its tree, and
 * only the formats' own structures are compared. */
static bool read_image_layouts(const struct diff *diff, struct layout_operand operands[SIDE_COUNT],
                               struct error *error) {
    if (!open_both_images(diff, operands, error))
        return false;
    const bool are_both_open = operands[OLD_SIDE].is_open && operands[NEW_SIDE].is_open;
    for (size_t side = 0; side < SIDE_COUNT; side++) {
        struct layout_operand *operand = &operands[side];
        if (operand->is_open && !read_operand_tree(operand, operand->volume, error))
            return false;
        struct tree *tree = are_both_open ? &operand->tree : NULL;
        if (!start_operand_layout(operand, operand->volume, tree, error))
            return false;
    }
    return true;
}

/* ---- The comparison ---- */

/* Prints the fields that differ between the two images. */
static bool diff_image_layouts(struct diff *diff, struct layout_operand operands[SIDE_COUNT],
                               struct error *error) {
    if (!read_image_layouts(diff, operands, error))
        return false;
    return compare_layouts(&operands[OLD_SIDE].layout, &operands[NEW_SIDE].layout,
                           print_field_change, diff, error);
}

/* Prints the fields that differ between the two checkpoints, and what the log has appended. */
static bool diff_checkpoint_layouts(struct diff *diff, struct layout_operand operands[SIDE_COUNT],
                                    struct error *error) {
    struct job *job = diff->job;
    struct layout_operand *old = &operands[OLD_SIDE];
    struct layout_operand *new = &operands[NEW_SIDE];

    if (!job_open_history(job, error))
        return false;
    if (diff->new_checkpoint == 0)
        job_warn_of_lost_checkpoints(job);
    if (!read_checkpoint_layout(old, job->volume, diff->old_checkpoint, error))
        return false;
    if (!read_checkpoint_layout(new, job->volume, diff->new_checkpoint, error))
        return false;
    if (!compare_layouts(&old->layout, &new->layout, print_field_change, diff, error))
        return false;
    return print_appended(diff, &old->layout, &new->layout, error);
}

/* Fails with the first damage of either side, unless the trees were compared and a difference was
 * printed. If only the new side could not be opened, its damage is the one to tell of. */
static bool check_operand_damage(const struct diff *diff,
                                 const struct layout_operand operands[SIDE_COUNT],
                                 struct error *error) {
    const bool has_compared_trees = operands[OLD_SIDE].layout.tree != NULL;
    const bool is_new_side_at_fault = !has_compared_trees && operands[OLD_SIDE].tree.count > 0;

    if (has_compared_trees && diff->has_difference)
        return true;
    for (size_t side = is_new_side_at_fault ? NEW_SIDE : OLD_SIDE; side < SIDE_COUNT; side++) {
        if (operands[side].damage.reporter.errors > 0) {
            diff->job->image = diff->names[side]; /* for the message */
            *error = operands[side].damage.error;
            return false;
        }
    }
    return true;
}

/* Prints the fields that differ between two images, or with --since between two checkpoints. */
bool diff_layouts(struct diff *diff, struct error *error) {
    struct layout_operand operands[SIDE_COUNT] = {0};
    bool ok;

    for (size_t side = 0; side < SIDE_COUNT; side++)
        first_error_start(&operands[side].damage);
    if (diff->old_checkpoint == 0)
        ok = diff_image_layouts(diff, operands, error);
    else
        ok = diff_checkpoint_layouts(diff, operands, error);
    if (ok)
        ok = check_operand_damage(diff, operands, error);

    for (size_t side = 0; side < SIDE_COUNT; side++) {
        layout_free(&operands[side].layout);
        tree_close(&operands[side].tree);
        volume_close(operands[side].volume);
    }
    job_close(diff->job); /* its volume is left at a checkpoint, so it must not be used again */
    return ok;
}
