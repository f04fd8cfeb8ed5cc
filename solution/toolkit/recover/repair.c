#include "recover/internal.h"

/* A directory is also reached twice by a "." or ".." with the wrong name. */
static const char *const mendable[] = {
    "marked-free",    "missing-inode", "bad-dot", "bad-name", "directory-reached-twice",
    "duplicate-name", "range-overlap", NULL};

static bool is_among(const char *code, const char *const *codes) {
    while (codes != NULL && *codes != NULL && strcmp(*codes, code) != 0)
        codes++;
    return codes != NULL && *codes != NULL;
}

struct obstacles {
    const struct editing *editing;
    struct first_error first;
};

static void pass_unmendable(void *context, const struct finding *finding) {
    struct obstacles *obstacles = context;

    if (!is_among(finding->damage->code, mendable) &&
        !is_among(finding->damage->code, obstacles->editing->mendable))
        report(&obstacles->first.reporter, finding);
}

static bool found_none(const struct first_error *first, struct error *error) {
    if (first->reporter.errors > 0)
        *error = first->error;
    return first->reporter.errors == 0;
}

static bool open_exactly(struct volume *volume, struct mending *mending, struct error *error) {
    struct rescue rescue = {.is_exact = true,
                            .is_open = volume->format->reading->open(volume, error)};
    struct error second;
    bool ok = rescue.is_open || error->fault == FAULT_DAMAGED;

    if (ok && !volume->format->explaining->rescue(volume, &rescue, &second)) {
        *error = second;
        ok = false;
    }
    const int length = (int)strcspn(rescue.rebuilt.text, "\n");
    rescue_free(&rescue);
    return ok && rescue.is_open &&
           (length == 0 || note_deed(mending, "rebuilt", 0, NULL, NULL, error, "rebuilt %.*s",
                                     length, rescue.rebuilt.text));
}

static bool rule_out_damaged_orphans(const struct tree *orphans, struct error *error) {
    struct volume *volume = tree_volume(orphans);
    struct inode node;

    for (size_t i = 1; i < orphans->count; i++)
        if (volume->format->reading->inode(volume, orphans->nodes[i].inode.inumber,
                                           orphans->nodes[i].inode.offset, &node,
                                           error) != INODE_SOUND)
            return false;
    return true;
}

/* The edits count on inodes being whole, so any other damage stops the repair before them. */
static bool begin_if_mendable(struct volume *volume, struct mending *mending, struct error *error) {
    struct obstacles obstacles = {.editing = volume->format->editing};
    struct reporter filter = {.emit = pass_unmendable, .context = &obstacles};
    struct survey survey;

    first_error_start(&obstacles.first);
    volume->reporter = &filter;
    bool ok = survey_take(&survey, volume, error) && found_none(&obstacles.first, error) &&
              (survey.tree.count > 0 || DAMAGED(error, "missing-root", 0, "the root is lost"));
    volume->reporter = NULL;
    ok = ok && volume->format->editing->begin(volume, &survey, error);
    mending->tree = survey.tree;
    survey.tree = (struct tree){0};
    survey_free(&survey);
    return ok && orphans_find(&mending->orphans, &mending->tree, error) &&
           rule_out_damaged_orphans(&mending->orphans.tree, error);
}

static bool build_sound_tree(struct mending *mending, struct error *error) {
    struct first_error first;

    tree_close(&mending->tree);
    mending->volume->reporter = first_error_start(&first);
    const bool ok =
        tree_build_all(&mending->tree, mending->volume, error) && found_none(&first, error);
    mending->volume->reporter = NULL;
    return ok;
}

/* Dangling entries go before /lost+found is made, as it could take the inumber that one names. */
static bool mend_all(struct volume *volume, struct mending *mending, struct error *error) {
    const struct editing *editing = volume->format->editing;

    return (editing->mend == NULL || editing->mend(volume, mending, error)) &&
           drop_dangling(mending, &mending->tree, 0, error) &&
           drop_dangling(mending, &mending->orphans.tree, 1, error) &&
           link_orphans(mending, error) && build_sound_tree(mending, error) &&
           rename_flawed(mending, error);
}

static bool verify(struct volume *volume, struct mending *mending, struct error *error) {
    struct first_error first;
    struct survey survey;

    volume->reporter = first_error_start(&first);
    const bool ok = survey_take(&survey, volume, error) && found_none(&first, error);
    volume->reporter = NULL;
    mending->files = survey.files;
    mending->directories = survey.directories;
    survey_free(&survey);
    return ok;
}

bool repair(struct writer *writer, struct mending *mending, struct error *error) {
    struct volume *volume = mending->volume = writer->volume;
    const int64_t since = watch_clock();

    volume->reporter = NULL;
    bool ok = open_exactly(volume, mending, error);
    if (ok)
        writer->watch = watch_take(&volume->file, since);
    ok = ok && begin_if_mendable(volume, mending, error) && mend_all(volume, mending, error) &&
         (mending->count == 0 || writer_keep(writer, span_of("repair"), error)) &&
         verify(volume, mending, error);
    if (!ok && error->fault == FAULT_DAMAGED)
        error_prefix(error, "not edited, as a repair would have to guess ('parse_lfs extract "
                            "--salvage' copies out what is left)");
    return ok && check_mappings(error) && (writer->is_dry || writer_save(writer, error));
}
