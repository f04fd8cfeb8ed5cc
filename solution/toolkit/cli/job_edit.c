/* What the commands that edit share. */
#include "cli/cli.h"

static void close_reader(struct job *job) {
    volume_close(job->reader);
    job->volume = job->reader = NULL;
}

bool job_edit(struct job *job, struct error *error) {
    struct open_options how;

    catch_interrupts();
    if (!job_open_options(job, &how, error))
        return false;
    close_reader(job);
    if (!writer_open(&job->writer, job->image, &how, error))
        return job_explain_open_failure(job, error);
    job->volume = job->writer.volume;
    return true;
}

bool job_repair(struct job *job, bool is_dry_run, struct error *error) {
    struct open_options how;

    job_close(job);
    if (!job_open_options(job, &how, error))
        return false;
    if (!writer_open_for_repair(&job->writer, job->image, &how, is_dry_run, error))
        return job_explain_open_failure(job, error);
    job->volume = job->writer.volume;
    return true;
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
        print_warnings(&job->writer.warnings);
    buffer_free(&summary);
    return ok;
}

void job_unlock(struct job *job) {
    close_reader(job);
    writer_unlock(&job->writer);
}
