/* What every command shares: opening its image, and telling the user what went wrong. */
#include "commands/command.h"
#include "commands/output.h"
#include "formats/open.h"
#include "storage/interrupt.h"
#include "storage/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

enum { MOST_MESSAGES = 100 };

const struct option at_option = {"--at", "N", "lfs: read checkpoint N instead of the present"};
const struct option format_option = {"--format", "F", FORMAT_NAMES};

static bool opens_as_image(const char *path) {
    struct stat status;
    struct error ignored;
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)))
        return false;
    struct volume *volume = volume_open(path, &(struct opening){.is_impatient = true}, &ignored);
    volume_close(volume);
    return volume != NULL;
}

static bool read_checkpoint_number(const char *text, uint32_t *at, struct error *error) {
    uint64_t number = 0;
    if (text == NULL)
        return true;
    if (!parse_number(text, "a checkpoint", UINT32_MAX, &number, error))
        return false;
    *at = (uint32_t)number;
    return number > 0 ||
           FAIL(error, FAULT_REFUSED, "there is no checkpoint 0: they are numbered from 1");
}

static void close_reader(struct job *job) {
    volume_close(job->reader);
    job->volume = job->reader = NULL;
}

/* Reading goes through the writer only while that alone has the latest edits. */
static struct volume *open_volume(struct job *job, const struct opening *how, struct error *error) {
    if (how->purpose >= FOR_EDITING) {
        close_reader(job);
        return writer_open(&job->writer, job->image, how, error) ? job->writer.volume : NULL;
    }
    if (job->writer.unsaved > 0)
        return job->writer.volume;
    if (job->reader != NULL && job->reader->purpose == how->purpose && job->reader->at == how->at)
        return job->reader;
    job_rest(job);
    return job->reader = volume_open(job->image, how, error);
}

bool job_open_for(struct job *job, enum purpose purpose, struct error *error) {
    struct opening how = {
        .format = job_option(job, &format_option), .reporter = &job->reporter, .purpose = purpose};

    if (!read_checkpoint_number(job_option(job, &at_option), &how.at, error))
        return false;
    job->volume = open_volume(job, &how, error);
    if (job->volume != NULL)
        return true;
    if (!job->ends_in_image || (error->fault != FAULT_SYSTEM && error->fault != FAULT_DAMAGED))
        return false;
    for (const char *const *argument = job->arguments; *argument != NULL; argument++)
        if (opens_as_image(*argument) && !opens_as_image(job->image))
            return FAIL(
                error, FAULT_USAGE,
                "%s is an image and %s is not: the arguments look swapped, as the image comes last",
                SHOW_TEXT(*argument), SHOW_TEXT(job->image));
    return false;
}

bool job_open(struct job *job, struct error *error) {
    return job_open_for(job, FOR_READING, error);
}

bool job_edit(struct job *job, struct error *error) {
    catch_interrupts();
    return job_open_for(job, FOR_EDITING, error);
}

bool job_commit(struct job *job, const char *verb, const char *const *words, struct error *error) {
    struct buffer summary = {0};
    bool ok = buffer_set(&summary, span_of(verb), error);

    for (; ok && *words != NULL; words++)
        ok = buffer_append(&summary, " ", 1, error) &&
             buffer_append(&summary, *words, strlen(*words), error);
    ok = ok && writer_commit(&job->writer, buffer_span(&summary), error);
    progress_clear();
    if (ok)
        print_notices(&job->writer.notices);
    buffer_free(&summary);
    return ok;
}

void job_rest(struct job *job) {
    close_reader(job);
    writer_rest(&job->writer);
}

void job_close(struct job *job) {
    close_reader(job);
    writer_close(&job->writer);
}

void job_print_error(const struct job *job, const struct error *error) {
    const bool names_image = error->fault == FAULT_DAMAGED && job->image != NULL;
    char line[32] = "";

    if (error->message[0] == '\0')
        return;
    progress_clear();
    fflush(stdout); /* keeps the order when both streams go to one place */
    if (job->line > 0)
        snprintf(line, sizeof line, "line %" PRIu64 ": ", job->line);
    fprintf(stderr, "parse_lfs error: %s%s%s%s.\n", line, names_image ? SHOW_TEXT(job->image) : "",
            names_image ? ": " : "", error->message);
}

static void print_finding(void *context, const struct finding *finding) {
    const struct job *job = context;
    if (finding->severity != SEVERITY_ERROR || job->reporter.errors > MOST_MESSAGES)
        return;
    struct error error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&error, SHOW(finding->path));
    job_print_error(job, &error);
}

void job_print_damage(struct job *job) {
    job->reporter = (struct reporter){.emit = print_finding, .context = job};
}

bool job_found_no_damage(const struct job *job, struct error *error) {
    if (job->reporter.errors > MOST_MESSAGES)
        return FAIL(error, FAULT_DAMAGED, "%u more errors are not shown",
                    job->reporter.errors - MOST_MESSAGES);
    return job->reporter.errors == 0 || FAIL(error, FAULT_DAMAGED, "%s", "");
}
