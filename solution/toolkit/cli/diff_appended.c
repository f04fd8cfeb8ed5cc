/* diff --layout --since: what a log appended. */
#include "cli/internal.h"

struct appendix {
    struct diff *diff;
    const struct layout *old;
    struct layout *new;
    struct history history; /* from the new checkpoint back to the old */
    size_t record;          /* those from here on have been printed */
};

static struct escaped explain_record(struct appendix *appendix, const struct extent *part) {
    const struct checkpoint *checkpoints = appendix->history.checkpoints;

    while (appendix->record > 1 && checkpoints[appendix->record - 1].offset != part->offset)
        appendix->record--;
    return escape(checkpoints[appendix->record - 1].summary);
}

static const char *reason_for(const struct appendix *appendix, const struct extent *part) {
    if (part->owner < 0)
        return part->is_live ? "inodes that it maps moved, came or went"
                             : "a later edit replaced it";
    const bool is_new =
        owner_with_inumber(appendix->old, appendix->new->owners[part->owner].node->inode.inumber) ==
        NO_OWNER;
    if (part->kind == KIND_INODE)
        return is_new ? "it is new" : "it changed, and a log never writes in place";
    if (part->kind == KIND_DIRECTORY)
        return is_new ? "the entries of a new directory" : "its entries changed";
    return is_new ? "the bytes of a new file" : "bytes in it were written";
}

static bool print_part(struct appendix *appendix, const struct extent *part, struct error *error) {
    const struct escaped why = part->kind == KIND_RECORD
                                   ? explain_record(appendix, part)
                                   : escape(span_of(reason_for(appendix, part)));
    struct span path;

    if (!owner_path(appendix->new, part->owner, &path, error))
        return false;
    appendix->diff->differs = true;
    if (!appendix->diff->is_json) {
        printf("appended %u bytes at %u: %s%s%s: %s\n", part->length, part->offset,
               numbered(part->structure, part->number).text, path.length > 0 ? " of " : "",
               ESCAPE(path), why.text);
        return true;
    }
    json_number("offset", part->offset);
    json_field(&(struct field){.name = "appended",
                               .heading = {.structure = part->structure, .number = part->number}});
    json_null("old");
    json_number("new", part->length);
    if (path.length > 0)
        json_path(path);
    json_number("length", part->length);
    json_text("why", why.text);
    json_end();
    return true;
}

static bool print_in_order(struct appendix *appendix, uint32_t start, struct error *error) {
    const struct layout *layout = appendix->new;
    bool ok = true;

    for (size_t i = 0; ok && i <= layout->count; i++) {
        const struct extent *part = i < layout->count ? &layout->extents[i] : NULL;
        const uint32_t next = part != NULL ? part->offset : layout->end;
        if (next > start)
            ok = print_part(appendix,
                            &(struct extent){"dead blocks", NO_NUMBER, start, next - start, 0,
                                             NO_OWNER, KIND_DEAD, false, false},
                            error);
        if (ok && part != NULL) {
            ok = print_part(appendix, part, error);
            start = MAX(start, part->offset + part->length);
        }
    }
    return ok;
}

bool print_appended(struct diff *diff, const struct layout *old, struct layout *new,
                    struct error *error) {
    struct volume *volume = new->volume;
    struct appendix appendix = {diff, old, new, {.oldest_wanted = diff->since}, 0};
    bool ok = volume->format->history->list(volume, &appendix.history, NULL, error);

    if (ok) {
        appendix.record = appendix.history.count;
        new->from = appendix.history.checkpoints[appendix.record - 1].end;
        ok = layout_add_tables(new, error) && layout_add_past(new, error);
    }
    /* An inode follows its blocks, so an older one has none that are new. */
    for (size_t i = 0; ok && i < new->owner_count; i++)
        ok = new->owners[i].node->inode.offset < new->from || layout_add_owner(new, i, error);
    ok = ok && layout_sort(new, error) && print_in_order(&appendix, new->from, error);
    free(appendix.history.checkpoints);
    return ok;
}
