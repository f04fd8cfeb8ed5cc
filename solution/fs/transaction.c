/* The start and the end of an edit. */
#include "base/progress.h"
#include "fs/edit.h"
#include "fs/survey.h"

bool edit_begin(struct volume *volume, struct error *error) {
    struct first_error first;
    struct reporter *callers = volume->reporter;
    struct survey survey = {0};

    volume->reporter = first_error_start(&first);
    const bool ok = clock_read(&volume->clock, error) && volume->format->open(volume, error) &&
                    (volume->is_vouched_for || survey_take(&survey, volume, error)) &&
                    first_error_none(&first, error) &&
                    volume->format->begin(volume, &survey, error);
    volume->reporter = callers;
    survey_free(&survey);
    return ok;
}

static bool commit(struct volume *volume, struct span summary, struct error *error) {
    const bool ok = volume->format->commit(volume, summary, error);
    volume->is_unsaved &= !ok;
    return ok;
}

bool edit_commit(struct volume *volume, struct span summary, struct error *error) {
    return mappings_held(error) && progress_add(0, error) && commit(volume, summary, error);
}

bool edit_defer(struct volume *volume, struct span summary, struct error *error) {
    if (!mappings_held(error))
        return false;
    if (volume->format->defer == NULL || !volume->format->defer(volume))
        return edit_commit(volume, summary, error);
    return volume->is_unsaved = true;
}

/* This goes ahead after an interrupt, as these edits were reported as done. */
bool edit_save(struct volume *volume, struct error *error) {
    return !volume->is_unsaved || commit(volume, span_of(""), error);
}
