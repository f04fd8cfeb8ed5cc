/* What every command does with its job: opening the image, to read it, to edit it or despite its
 * damage; committing edits; and telling the user what went wrong. */
#include "cli/internal.h"

#include <inttypes.h>

enum { MAX_DAMAGE_MESSAGES = 100 };

const struct option at_option = {"--at", "N", "lfs: read checkpoint N instead of the present"};
const struct option format_option = {"--format", "F", FORMAT_NAMES};

/* ---- What all ways of opening share ---- */

bool parse_checkpoint_number(const char *text, uint32_t *checkpoint, struct error *error) {
    uint64_t number = 0;

    if (!parse_number(text, "a checkpoint", UINT32_MAX, &number, error))
        return false;
    if (number == 0)
        return FAIL(error, FAULT_REFUSED, "there is no checkpoint 0: they are numbered from 1");
    *checkpoint = (uint32_t)number;
    return true;
}

/* Sets OPTIONS from --format and --at. */
bool job_get_open_options(struct job *job, struct open_options *options, struct error *error) {
    const char *checkpoint = job_option(job, &at_option);

    *options = (struct open_options){.format = job_option(job, &format_option),
                                     .reporter = &job->reporter};
    if (checkpoint == NULL)
        return true;
    return parse_checkpoint_number(checkpoint, &options->checkpoint, error);
}

/* Returns whether PATH can be opened as an image, without reading a pipe or waiting for a lock. */
static bool opens_as_image(const char *path) {
    const struct open_options options = {.is_nonblocking = true};
    struct stat status;
    struct error ignored;

    if (stat(path, &status) != 0)
        return false;
    if (!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode))
        return false;
    struct volume *volume = volume_open(path, &options, &ignored);
    if (volume == NULL)
        return false;
    volume_close(volume);
    return true;
}

/* Call this when the image did not open. If one of the arguments is an image instead, it replaces
 * ERROR with a hint that the two were swapped. Returns false. */
static bool explain_open_failure(const struct job *job, struct error *error) {
    const bool may_be_no_image = error->fault == FAULT_SYSTEM || error->fault == FAULT_DAMAGED;

    if (!job->ends_in_image || !may_be_no_image)
        return false;
    for (const char *const *argument = job->arguments; *argument != NULL; argument++)
        if (opens_as_image(*argument) && !opens_as_image(job->image))
            return FAIL(
                error, FAULT_USAGE,
                "%s is an image and %s is not: the arguments look swapped, as the image comes last",
                ESCAPE_TEXT(*argument), ESCAPE_TEXT(job->image));
    return false;
}

/* Prints DAMAGE to the job's image as a warning, for a command that succeeds in spite of it. */
void job_warn_of_damage(const struct job *job, const struct error *damage) {
    print_warning("%s: %s", ESCAPE_TEXT(job->image), damage->message);
}

/* Warns if the newest checkpoints of the job's volume are lost. */
void job_warn_of_lost_checkpoints(const struct job *job) {
    struct error damage;

    if (!check_history_end(job->volume, &damage))
        job_warn_of_damage(job, &damage);
}

/* ---- Closing ---- */

static void close_reader(struct job *job) {
    volume_close(job->reader);
    job->reader = NULL;
    job->volume = NULL;
}

/* Lets other processes have the image, unless the writer has edits that are unflushed. */
void job_unlock(struct job *job) {
    close_reader(job);
    writer_unlock(&job->writer);
}

/* Closes the image, and drops the edits that are unflushed. */
void job_close(struct job *job) {
    close_reader(job);
    if (job->writer.volume != NULL)
        writer_close(&job->writer);
}

/* ---- Opening to read ---- */

/* Sets the job's volume to one that a shell still has open, or else to a new reader. */
static bool open_reader(struct job *job, bool for_history, struct error *error) {
    struct open_options options;

    if (!job_get_open_options(job, &options, error))
        return false;
    options.for_history = for_history;
    const bool warns_of_journal = !job->hides_journal;
    job->hides_journal = false;
    if (job->reopen != NULL) {
        job->volume = job->reopen(job, &options);
        if (job->volume != NULL)
            return true;
    }
    job->reader = volume_open(job->image, &options, error);
    job->is_reader_for_history = for_history;
    job->volume = job->reader;
    if (job->volume == NULL)
        return explain_open_failure(job, error);
    job->volume->name_indexes.are_allowed = true; /* a reader's directories do not change */
    if (options.checkpoint != 0)
        job_warn_of_lost_checkpoints(job);
    if (warns_of_journal)
        warn_of_journal(job->volume);
    return true;
}

bool job_open(struct job *job, struct error *error) {
    return open_reader(job, false, error);
}

/* Opens just enough of a log to list its checkpoints and to go to them. */
bool job_open_history(struct job *job, struct error *error) {
    return open_reader(job, true, error);
}

/* ---- Opening a damaged image ---- */

/* Opens the image for reading. If it is too damaged for that, this reports the damage and still
 * succeeds, with IS_OPEN false and a volume that is fit for a rebuild. */
bool job_open_damaged(struct job *job, bool *is_open, struct error *error) {
    struct open_options options;

    if (!job_get_open_options(job, &options, error))
        return false;
    job_unlock(job);
    job->reader = volume_open_damaged(job->image, &options, is_open, error);
    job->is_reader_for_history = false;
    job->volume = job->reader;
    if (job->volume == NULL)
        return explain_open_failure(job, error);
    if (options.checkpoint != 0)
        job_warn_of_lost_checkpoints(job);
    warn_of_journal(job->volume);
    if (*is_open)
        return true;
    explain_open_failure(job, error);
    if (error->fault != FAULT_DAMAGED) /* the arguments were swapped */
        return false;
    report_error(&job->reporter, error);
    return true;
}

/* Rebuilds the tables of a damaged volume in memory. An earlier checkpoint is read as it is. */
bool job_rebuild(struct job *job, struct rebuild *rebuild, struct error *error) {
    if (job->volume->checkpoint != 0)
        return true;
    return job->volume->format->recover->rebuild(job->volume, rebuild, error);
}

/* Rebuilds the volume, says on stderr what was guessed, and builds MAP if anything can be read. It
 * reports no damage: the real damage has been reported, and the rest would rest on a guess. */
static bool rebuild_and_map(struct job *job, bool is_strict, struct block_map *map,
                            struct rebuild *rebuild, struct error *error) {
    const struct check_options options = {.is_strict = is_strict};

    if (!job_rebuild(job, rebuild, error))
        return false;
    if (rebuild->summary.text[0] != '\0') {
        fputs("parse_lfs: the rest is decoded by a guess at ", stderr);
        fputs(rebuild->summary.text, stderr);
    }
    if (!rebuild->is_open)
        return true;
    return block_map_build(map, job->volume, &options, error);
}

/* Opens the image and builds MAP. If that finds no root, it tries again after a rebuild. */
bool job_map_damaged(struct job *job, bool is_strict, struct block_map *map,
                     struct rebuild *rebuild, struct error *error) {
    const struct check_options options = {.reporter = &job->reporter, .is_strict = is_strict};

    if (!job_open_damaged(job, &rebuild->is_open, error))
        return false;
    if (rebuild->is_open && !block_map_build(map, job->volume, &options, error))
        return false;
    if (map->tree.count > 0)
        return true;
    block_map_free(map);
    *map = (struct block_map){0};
    return rebuild_and_map(job, is_strict, map, rebuild, error);
}

/* ---- Editing ---- */

/* Opens the image for the job's writer, and begins a transaction. */
bool job_begin_edit(struct job *job, struct error *error) {
    struct open_options options;

    catch_interrupts();
    if (!job_get_open_options(job, &options, error))
        return false;
    close_reader(job);
    if (!writer_open(&job->writer, job->image, &options, error))
        return explain_open_failure(job, error);
    job->volume = job->writer.volume;
    return true;
}

/* Closes the image, and locks it for the job's writer, which reads nothing of it yet. */
bool job_open_for_repair(struct job *job, bool is_dry_run, struct error *error) {
    struct open_options options;

    job_close(job);
    if (!job_get_open_options(job, &options, error))
        return false;
    if (!writer_open_for_repair(&job->writer, job->image, &options, is_dry_run, error))
        return explain_open_failure(job, error);
    job->volume = job->writer.volume;
    return true;
}

/* Commits the transaction, with VERB and WORDS as its summary, and prints the writer's warnings. */
bool job_commit(struct job *job, const char *verb, const char *const *words, struct error *error) {
    struct buffer summary = {0};

    buffer_add(&summary, span_of(verb));
    for (const char *const *word = words; *word != NULL; word++) {
        buffer_add(&summary, span_of(" "));
        buffer_add(&summary, span_of(*word));
    }
    bool ok = buffer_check(&summary, error);
    if (ok)
        ok = writer_commit(&job->writer, buffer_span(&summary), error);
    buffer_free(&summary);
    progress_clear();
    if (ok)
        print_warnings(&job->writer.warnings);
    return ok;
}

/* ---- Errors and damage ---- */

/* Prints "parse_lfs error: [line N: ][IMAGE: ]MESSAGE.", where only damage names the image. An
 * empty message prints nothing. */
void job_print_error(const struct job *job, const struct error *error) {
    const bool names_image = error->fault == FAULT_DAMAGED && job->image != NULL;
    char line_label[32] = "";

    progress_clear();
    if (error->message[0] == '\0')
        return;
    fflush(stdout); /* keeps the order when both streams go to one place */
    if (job->line_number > 0)
        snprintf(line_label, sizeof line_label, "line %" PRIu64 ": ", job->line_number);
    const bool is_question = error->message[strlen(error->message) - 1] == '?';
    fprintf(stderr, "parse_lfs error: %s%s%s%s%s\n", line_label,
            names_image ? ESCAPE_TEXT(job->image) : "", names_image ? ": " : "", error->message,
            is_question ? "" : ".");
}

/* A reporter's `emit`: prints the first errors of the job CONTEXT, and none of its warnings. */
static void print_damage_finding(void *context, const struct finding *finding) {
    const struct job *job = context;

    if (finding->severity != SEVERITY_ERROR || job->reporter.errors > MAX_DAMAGE_MESSAGES)
        return;
    struct error error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&error, ESCAPE(finding->path));
    job_print_error(job, &error);
}

/* Makes the job's reporter print the damage that it hears of from now on. */
void job_start_printing_damage(struct job *job) {
    job->reporter = (struct reporter){.emit = print_damage_finding, .context = job};
}

/* Fails if any damage was reported. The message only counts the errors that were not printed. */
bool job_check_no_damage(const struct job *job, struct error *error) {
    const uint32_t errors = job->reporter.errors;

    if (errors > MAX_DAMAGE_MESSAGES)
        return FAIL(error, FAULT_DAMAGED, "%u more errors are not shown",
                    errors - MAX_DAMAGE_MESSAGES);
    if (errors > 0)
        return fail_silently(FAULT_DAMAGED, error);
    return true;
}
