/* Telling the user about the journal that an interrupted edit left in an image: as a finding of
 * check, as a reader's warning, and as a writer's warning of what it has done about it. */
#include "edit/internal.h"

#include <stdio.h>

enum { MAX_NAMED_PATHS = 5, MAX_PATH_LENGTH = 100 };

struct note {
    char text[sizeof((struct error){0}).message];
};

/* Returns whether the journal has saved some page of RANGE. PAGES is the set of all that it has. */
static bool is_in_journal(const struct byte_range *range, const struct set *pages) {
    const uint32_t end = div_round_up(range->offset + range->length, JOURNAL_PAGE);

    for (uint32_t page = range->offset / JOURNAL_PAGE; page < end; page++)
        if (set_has(pages, page))
            return true;
    return false;
}

/* Appends to LIST the paths of the files and directories of MAP that have data in PAGES. */
static bool list_owners(struct buffer *list, const struct block_map *map, const struct set *pages,
                        struct error *error) {
    struct set owners = {0};
    char text[SHORT_PATH_SIZE];
    bool ok = true;

    for (size_t i = 0; ok && i < map->count; i++) {
        const struct byte_range *range = &map->ranges[i];
        if (range->owner < 0 || (range->kind != KIND_DATA && range->kind != KIND_DIRECTORY))
            continue;
        if (set_has(&owners, (uint32_t)range->owner) || !is_in_journal(range, pages))
            continue;
        ok = set_add(&owners, (uint32_t)range->owner, error);
        if (owners.count > MAX_NAMED_PATHS)
            continue;
        const struct span path = tree_short_path(&map->tree, &map->tree.nodes[range->owner], text);
        buffer_printf(list, "%s%.*s", list->length > 0 ? ", " : " (look at ", MAX_PATH_LENGTH,
                      path.length > 0 ? ESCAPE(path) : "/");
    }
    if (owners.count > MAX_NAMED_PATHS)
        buffer_printf(list, " and %zu more", (size_t)owners.count - MAX_NAMED_PATHS);
    if (owners.count > 0)
        buffer_add(list, span_of(")"));
    set_free(&owners);
    return ok;
}

/* Sets NOTE to what is known of a journal that no longer fits. MAP may be NULL. */
static bool describe_stale(struct note *note, const struct image_file *file,
                           const struct block_map *map, struct error *error) {
    const struct journal *journal = &file->journal;
    struct buffer paths = {0};
    struct set pages = {0};
    bool ok = true;

    if (map != NULL && journal->may_have_written)
        ok = journal_saved_pages(file, &pages, error);
    if (ok && pages.count > 0)
        ok = list_owners(&paths, map, &pages, error);
    if (ok)
        ok = buffer_check(&paths, error);
    snprintf(note->text, sizeof note->text,
             "an edit was cut short, and another program has changed the image since, so the "
             "edit's journal no longer fits%s%s",
             journal->may_have_written ? ", and part of that edit may remain" : "",
             buffer_text(&paths));
    buffer_free(&paths);
    set_free(&pages);
    return ok;
}

/* Sets NOTE to what the image's journal shows. MAP may be NULL. */
static bool describe_journal(struct note *note, const struct image_file *file,
                             const struct block_map *map, struct error *error) {
    const char *text = "an edit was cut short, and its journal is pending";

    if (file->journal.state == JOURNAL_STALE)
        return describe_stale(note, file, map, error);
    if (file->journal.state == JOURNAL_INCOMPLETE)
        text = "an edit was cut short while it wrote its journal, before it changed anything";
    if (file->journal.state == JOURNAL_LEFT_OVER)
        text = "the file beside the image whose name ends in '" JOURNAL_V1_SUFFIX
               "' is the journal of an edit that was cut short, and no longer fits";
    snprintf(note->text, sizeof note->text, "%s", text);
    return true;
}

/* Returns how a reader treats a journal in the STATE, and what a writer will do. */
static const char *outlook(enum journal_state state) {
    if (state == JOURNAL_PENDING)
        return "the image is read as it was before, and the next edit or 'check --repair' rolls "
               "the file back";
    return "the image is read as it is, and the next edit or 'check --repair' discards the journal";
}

bool report_journal(const struct volume *volume, const struct block_map *map,
                    struct reporter *reporter, struct error *error) {
    const struct journal *journal = &volume->file.journal;
    const bool fits = journal->state == JOURNAL_PENDING || journal->state == JOURNAL_INCOMPLETE;
    const bool is_error = journal->state == JOURNAL_STALE && journal->may_have_written;
    struct note note;

    if (journal->state == JOURNAL_NONE)
        return true;
    if (!describe_journal(&note, &volume->file, map, error))
        return false;
    REPORT(reporter, is_error ? SEVERITY_ERROR : SEVERITY_WARNING,
           fits ? DAMAGE_PENDING_JOURNAL : DAMAGE_STALE_JOURNAL, journal->offset, "%s; %s",
           note.text, outlook(journal->state));
    return true;
}

/* A shell or server opens the image again and again, so this tells of each journal once. */
void warn_of_journal(const struct volume *volume) {
    static uint64_t last_told;
    const struct image_file *file = &volume->file;
    const uint64_t identity = checksum_mix(file->journal.checksum, file->journal.state);
    struct error ignored; /* without a map, nothing is allocated */
    struct note note;

    if (file->journal.state == JOURNAL_NONE || identity == last_told)
        return;
    last_told = identity;
    describe_journal(&note, file, NULL, &ignored);
    print_warning("%s: %s; %s", ESCAPE_TEXT(file->path), note.text, outlook(file->journal.state));
}

bool settle_journal(struct volume *volume, const struct block_map *map, uint32_t min_size,
                    struct error *error) {
    struct image_file *file = &volume->file;
    const struct journal journal = file->journal;
    struct note note;

    if (journal.state == JOURNAL_NONE)
        return true;
    if (!describe_journal(&note, file, map, error))
        return false;
    if (!journal_apply_on_disk(file, min_size, error))
        return false;
    watch_note_own_writes(&volume->writer->watch, file);

    const char *path = file->path;
    if (journal.state == JOURNAL_PENDING)
        print_warning("%s: an edit was cut short, and has now been rolled back from its journal",
                      ESCAPE_TEXT(path));
    else if (journal.state == JOURNAL_STALE && journal.page_count > 0)
        print_warning("%s: %s; the image was kept as it is, and the journal was discarded, with "
                      "the old contents of %u page%s",
                      ESCAPE_TEXT(path), note.text, journal.page_count, plural(journal.page_count));
    else
        print_warning("%s: %s; that journal was discarded", ESCAPE_TEXT(path), note.text);
    return true;
}
