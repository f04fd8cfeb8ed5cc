/* What the commands that edit share. */
#include "cli/cli.h"

static void close_reader(struct job *job) {
    volume_close(job->reader);
    job->volume = job->reader = NULL;
}

static bool start_editing(struct job *job, enum purpose purpose, struct error *error) {
    struct opening how;

    if (!job_opening(job, purpose, &how, error))
        return false;
    close_reader(job);
    if (!writer_open(&job->writer, job->image, &how, error))
        return job_cannot_open(job, error);
    job->volume = job->writer.volume;
    return true;
}

bool job_edit(struct job *job, struct error *error) {
    catch_interrupts();
    return start_editing(job, FOR_EDITING, error);
}

bool job_repair(struct job *job, struct error *error) {
    return start_editing(job, FOR_REPAIR, error);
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
        print_notices(&job->writer.warnings);
    buffer_free(&summary);
    return ok;
}

void job_rest(struct job *job) {
    close_reader(job);
    writer_rest(&job->writer);
}
