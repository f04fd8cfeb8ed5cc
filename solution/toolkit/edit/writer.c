#include "edit/edit.h"
#include "inspect/inspect.h"

void writer_close(struct writer *writer) {
    if (writer->volume != NULL && writer->volume->state != NULL)
        writer->volume->format->editing->end(writer->volume);
    volume_close(writer->volume);
    writer->volume = NULL;
    writer->unsaved = 0;
    writer->is_locked = writer->is_checked = writer->is_spent = false;
}

void writer_rest(struct writer *writer) {
    if (!writer->is_locked || writer->unsaved > 0)
        return;
    if (writer->is_spent)
        writer_close(writer);
    else
        lock_drop(writer->volume->file.fd);
    writer->is_locked = false;
}

bool writer_resume(struct writer *writer, bool is_nonblocking, struct error *error) {
    if (writer->is_spent)
        writer_rest(writer);
    if (writer->volume == NULL || writer->is_locked)
        return true;
    const struct image_file *file = &writer->volume->file;
    if (!lock_take(file->fd, LOCK_WRITER, is_nonblocking ? 0 : milliseconds() + LOCK_TIMEOUT_MS,
                   file->path, error))
        return false;
    writer->is_locked = true;
    const bool is_free = check_no_qemu(file->fd, file->path, error);
    if (!is_free || !watch_is_unchanged(&writer->watch, file))
        writer_close(writer);
    return is_free;
}

static bool check(struct writer *writer, struct survey *survey, struct error *error) {
    writer->is_checked = survey_take_sound(survey, writer->volume, error);
    writer->has_second_names = survey->tree.count > survey->reached.count;
    return writer->is_checked;
}

bool writer_check(struct writer *writer, struct error *error) {
    struct survey survey = {0};
    const bool ok = writer->is_checked || check(writer, &survey, error);
    survey_free(&survey);
    return ok;
}

static uint64_t seal_of(const struct volume *volume) {
    return volume->format->editing->seal != NULL ? volume->format->editing->seal(volume) : 0;
}

/* Only a writer that found the image sound marks it, and any other write wipes the mark. */
static bool is_vouched_for(const struct volume *volume) {
    const uint64_t seal = seal_of(volume);
    return seal != 0 && watch_finds_mark(&volume->file, seal);
}

bool writer_start(struct writer *writer, struct volume *volume, int64_t since,
                  struct error *error) {
    struct reporter *callers = volume->reporter;
    struct first_error first;
    struct survey survey = {0};

    writer->volume = volume;
    writer->is_locked = true;
    writer->is_in_doubt = false;
    volume->writer = writer;
    if (!writer->is_dry && !check_no_qemu(volume->file.fd, volume->file.path, error)) {
        writer_close(writer);
        return false;
    }
    if (volume->purpose == FOR_REPAIR)
        return true;
    volume->reporter = first_error_start(&first);
    bool ok = (volume->at != 0 ? volume->format->explaining->open_past(volume, error)
                               : volume->format->reading->open(volume, error)) &&
              first_error_none(&first, error);
    volume->reporter = callers;
    if (ok)
        writer->watch = watch_take(&volume->file, since);
    ok = ok && (is_vouched_for(volume) || check(writer, &survey, error)) &&
         volume->format->editing->begin(volume, &survey, error);
    survey_free(&survey);
    if (!ok)
        writer_close(writer);
    return ok;
}

bool writer_gathers(const struct writer *writer) {
    return writer->may_gather && writer->volume != NULL &&
           writer->volume->format->editing->has_buffer;
}

bool writer_is_full(const struct writer *writer) {
    const struct volume *volume = writer->volume;
    return volume != NULL && (writer->is_spent || (volume->format->editing->is_full != NULL &&
                                                   volume->format->editing->is_full(volume)));
}

static void note_writes(struct writer *writer) {
    const uint64_t seal = writer->is_spent ? 0 : seal_of(writer->volume);
    watch_mark(&writer->watch, &writer->volume->file, seal != 0 ? seal : (uint64_t)watch_clock());
}

bool writer_was_replaced(struct writer *writer, struct error *error) {
    writer->is_spent = true;
    return FAIL(error, FAULT_REFUSED,
                "another program replaced %s meanwhile, so nothing was written",
                ESCAPE_TEXT(writer->volume->file.path));
}

bool writer_is_undisturbed(struct writer *writer, struct error *error) {
    const struct image_file *file = &writer->volume->file;

    return check_no_qemu(file->fd, file->path, error) &&
           (!watch_sees_writes(&writer->watch, file) || writer_was_replaced(writer, error));
}

static void give_up(struct writer *writer) {
    if (writer->unsaved > 0 && writer_gathers(writer))
        warning_add(&writer->warnings, "the edits since the last save may be lost");
    writer_close(writer);
}

/* This goes ahead after an interrupt, as the transactions are whole. */
static bool save(struct writer *writer, struct error *error) {
    const bool ok = writer->is_spent
                        ? FAIL(error, FAULT_SYSTEM, "a later edit failed, and took them with it")
                        : writer->volume->format->editing->save(writer->volume, error);

    writer->was_spoilt = writer->is_spent;
    if (ok)
        writer->unsaved = 0;
    if (ok || (writer_gathers(writer) && !writer->is_spent && !writer->is_in_doubt))
        note_writes(writer);
    else
        give_up(writer);
    return ok;
}

bool writer_save(struct writer *writer, struct error *error) {
    return writer->unsaved == 0 || save(writer, error);
}

bool writer_keep(struct writer *writer, struct span summary, struct error *error) {
    if (!writer->volume->format->editing->keep(writer->volume, summary, error))
        return false;
    writer->unsaved = writer->is_spent ? 0 : writer->unsaved + 1;
    return true;
}

bool writer_commit(struct writer *writer, struct span summary, struct error *error) {
    if (!check_mappings(error) || !progress_add(0, error))
        return false;
    /* A buffer is saved with the transaction that fills it, which can still be undone alone. */
    if (writer_gathers(writer) && writer_is_full(writer))
        return save(writer, error);
    return writer_keep(writer, summary, error) &&
           (writer->shares_syncs || writer_gathers(writer) || writer_save(writer, error));
}

/* A mapping that lost a page shows zeros there from then on. */
void writer_undo(struct writer *writer) {
    if (!writer->is_locked)
        return;
    writer->is_spent = writer->is_spent || writer->watch.losses != mappings_lost() ||
                       !writer->volume->format->editing->undo(writer->volume);
    if (writer->is_spent && (writer->unsaved == 0 || writer_gathers(writer)))
        give_up(writer);
}

bool writer_clean(struct writer *writer, struct cleaning *cleaning, struct error *error) {
    const struct format *format = writer->volume->format;

    if (format->editing->clean == NULL)
        return FAIL(error, FAULT_REFUSED,
                    "the %s format has no log that grows, so there is no dead space to clean",
                    format->name);
    const bool ok = format->editing->clean(writer->volume, cleaning, error);
    writer->is_spent = true; /* what it moved or replaced is read anew */
    return ok;
}
