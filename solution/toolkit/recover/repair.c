/* check --repair: corrects all of an image's errors in one transaction, or none of them.
 *
 *   1. open the image, and rebuild its tables in memory where that takes no guess
 *   2. check it, and stop at any damage that the steps below cannot correct
 *   3. let the format correct its own structures, then correct the directory entries
 *   4. check the result in memory, and only then flush it
 */
#include "recover/internal.h"

static bool is_repairable(enum damage damage) {
    switch (damage) {
    case DAMAGE_BAD_DOT:
    case DAMAGE_BAD_LINK_COUNT:
    case DAMAGE_BAD_NAME:
    case DAMAGE_BAD_ROOT_PARENT:
    case DAMAGE_DIRECTORY_REACHED_TWICE: /* a "." or ".." with the wrong name causes it too */
    case DAMAGE_DUPLICATE_NAME:
    case DAMAGE_MARKED_FREE:
    case DAMAGE_MISSING_INODE:
    case DAMAGE_RANGE_OVERLAP:
    case DAMAGE_UNNAMED_INODE:
    case DAMAGE_UNOWNED_BLOCK:
        return true;
    default:
        return false;
    }
}

/* A reporter's `emit`: passes FINDING on to the reporter CONTEXT, unless a repair corrects it. */
static void pass_unrepairable(void *context, const struct finding *finding) {
    if (!is_repairable(damage_of(finding->damage)))
        report(context, finding);
}

/* Fails with the first error that was reported, if one was. */
static bool check_none_reported(const struct first_error *first, struct error *error) {
    if (first->reporter.errors == 0)
        return true;
    *error = first->error;
    return false;
}

/* Opens the volume, and has the format rebuild its tables. If that leaves nothing to read, ERROR
 * still says why the image did not open. */
static bool open_and_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct error failure;

    rebuild->is_open = volume->format->read->open(volume, NULL, error);
    if (!rebuild->is_open && error->fault != FAULT_DAMAGED)
        return false;
    if (!volume->format->recover->rebuild(volume, rebuild, &failure)) {
        *error = failure;
        return false;
    }
    return rebuild->is_open;
}

/* Step 1: opens and rebuilds the volume. What was rebuilt is logged as the first action. */
static bool open_without_guessing(struct repair *repair, struct error *error) {
    struct rebuild rebuild = {.must_not_guess = true};
    const bool is_open = open_and_rebuild(repair->volume, &rebuild, error);
    const int summary_length = (int)strcspn(rebuild.summary.text, "\n");

    rebuild_free(&rebuild);
    if (!is_open)
        return false;
    if (summary_length == 0)
        return true;
    return repair_log_action(repair, "rebuilt", 0, NULL, NULL, error, "rebuilt %.*s",
                             summary_length, rebuild.summary.text);
}

/* Logs what the flush will do about the journal of an edit that was cut short. */
static bool log_journal(struct repair *repair, struct error *error) {
    const struct journal *journal = &repair->volume->file.journal;

    if (journal->state == JOURNAL_NONE)
        return true;
    if (journal->state == JOURNAL_PENDING)
        return repair_log_action(repair, "rolled-back", journal->offset, NULL, NULL, error,
                                 "rolled back the edit that was cut short");
    return repair_log_action(repair, "discarded-journal", journal->offset, NULL, NULL, error,
                             "discarded the journal of the edit that was cut short");
}

/* Builds MAP, and fails at damage that no repair corrects, as the edits count on whole inodes. */
static bool check_repairable(const struct repair *repair, struct block_map *map,
                             struct error *error) {
    struct first_error first;
    struct reporter filter = {.emit = pass_unrepairable, .context = first_error_start(&first)};
    const struct check_options options = {.reporter = &filter, .read_inode = repair->read_inode};

    if (!block_map_build(map, repair->volume, &options, error))
        return false;
    if (!check_none_reported(&first, error))
        return false;
    if (map->tree.count == 0)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_ROOT, 0, "the root is lost");
    return true;
}

/* Makes the volume ready for edits, in the format's special way for a repair if it has one. */
static bool begin_editing(struct volume *volume, const struct block_map *map, struct error *error) {
    const struct format *format = volume->format;

    if (format->recover->begin_repair != NULL)
        return format->recover->begin_repair(volume, error);
    return format->edit->begin(volume, map, error);
}

/* Finds the orphans, and fails if one of them is damaged. */
static bool find_sound_orphans(struct repair *repair, struct error *error) {
    const struct tree *orphans = &repair->orphans.tree;
    struct inode reread;

    repair->orphans.search = ORPHANS_TO_LINK;
    if (!orphans_find(&repair->orphans, &repair->tree, error))
        return false;
    for (size_t i = 1; i < orphans->count; i++) {
        const struct inode *inode = &orphans->nodes[i].inode;
        const enum health health =
            repair->read_inode(repair->volume, inode->inumber, inode->offset, &reread, error);
        if (health != INODE_SOUND)
            return false;
    }
    return true;
}

/* Step 2: checks the volume, makes it ready for edits, and sets the repair's tree and orphans. */
static bool begin_if_repairable(struct repair *repair, struct error *error) {
    struct block_map map;
    bool ok = check_repairable(repair, &map, error);

    if (ok)
        ok = begin_editing(repair->volume, &map, error);
    repair->tree = map.tree; /* the repair takes the tree over from the map */
    map.tree = (struct tree){0};
    block_map_free(&map);
    if (!ok)
        return false;
    return find_sound_orphans(repair, error);
}

/* Builds the repair's tree again after edits, and fails at any damage on the way. */
static bool reread_tree(struct repair *repair, struct error *error) {
    struct first_error first;

    tree_close(&repair->tree);
    if (!tree_build_with_reader(&repair->tree, repair->volume, repair->read_inode,
                                first_error_start(&first), error))
        return false;
    return check_none_reported(&first, error);
}

/* Step 3: makes all corrections. The dangling entries are removed before /lost+found is made,
 * because it could get an inumber that one of them names. */
static bool correct_all(struct repair *repair, struct error *error) {
    const struct recover_ops *recover = repair->volume->format->recover;

    if (recover->repair != NULL && !recover->repair(repair->volume, repair, error))
        return false;
    if (!drop_dangling_entries(repair, &repair->tree, 0, error))
        return false;
    if (!drop_dangling_entries(repair, &repair->orphans.tree, 1, error))
        return false;
    if (!fill_lost_and_found(repair, error))
        return false;
    if (!reread_tree(repair, error))
        return false;
    return rename_bad_entries(repair, error);
}

/* Step 4: fails unless `check` would now find no error. */
static bool verify_repair(struct repair *repair, struct error *error) {
    struct first_error first;
    const struct check_options options = {.reporter = first_error_start(&first), .is_strict = true};
    struct block_map map;
    const bool is_built = block_map_build(&map, repair->volume, &options, error);

    repair->files = map.files;
    repair->directories = map.directories;
    block_map_free(&map);
    if (!is_built)
        return false;
    return check_none_reported(&first, error);
}

/* Does all four steps, but for the flush. */
static bool repair_in_memory(struct writer *writer, struct repair *repair, struct error *error) {
    writer->watch = watch_before_opening();
    if (!open_without_guessing(repair, error))
        return false;
    watch_note_times(&writer->watch, &repair->volume->file);
    watch_note_contents(&writer->watch, &repair->volume->file);
    if (!log_journal(repair, error))
        return false;
    if (!begin_if_repairable(repair, error))
        return false;
    if (!correct_all(repair, error))
        return false;
    if (repair->action_count > 0 && !writer_commit_in_memory(writer, span_of("repair"), error))
        return false;
    return verify_repair(repair, error);
}

/* Repairs the writer's volume in memory, and flushes it unless this is a dry run. */
bool repair_image(struct writer *writer, struct repair *repair, struct error *error) {
    struct volume *volume = writer->volume;

    repair->volume = volume;
    repair->read_inode = volume->format->recover->read_inode;
    if (repair->read_inode == NULL)
        repair->read_inode = volume->format->read->read_inode;
    writer->is_repairing = true;
    writer->why_keep_history =
        "a repair never drops history; 'parse_lfs extract --salvage' copies the files out";

    if (!repair_in_memory(writer, repair, error)) {
        if (error->fault == FAULT_DAMAGED && damage_of(error) != DAMAGE_FOREIGN_LAYOUT)
            error_prefix(error, "not edited, as a repair would have to guess ('parse_lfs extract "
                                "--salvage' copies out what is left)");
        return false;
    }
    if (!check_mappings(error))
        return false;
    if (!volume->is_writable) /* a dry run */
        return true;
    return writer_flush(writer, error) == FLUSH_DONE;
}
