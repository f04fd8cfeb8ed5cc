#include "shell/shell.h"

#include <unistd.h>

enum { READINGS_A_READER = 8 };

/* Reading goes through the writer only while that alone has the latest edits. */
static struct volume *reopen(struct job *job, const struct open_options *how) {
    if (job->writer.unflushed > 0)
        return job->writer.volume;
    if (job->reader != NULL && job->is_reader_for_history == how->for_history &&
        job->reader->checkpoint == how->checkpoint)
        return job->reader;
    job_unlock(job);
    return NULL;
}

bool shell_save(struct shell *shell, struct error *error) {
    const bool ok = writer_flush(&shell->job.writer, error) == FLUSH_DONE;
    job_unlock(&shell->job);
    return ok;
}

/* A script that is a plain file can be opened again. */
static bool is_stdin(const char *path, const struct stat *status) {
    return strcmp(path, "-") == 0 || (!S_ISREG(status->st_mode) && is_still_at(STDIN_FILENO, path));
}

bool shell_run(struct shell *shell, const struct verb *verb, struct error *error) {
    struct job *job = &shell->job;

    if (job->image == NULL && !(verb->traits & NO_IMAGE))
        return FAIL(error, FAULT_USAGE, "no image is mounted; use 'mount FILE' first");
    if ((verb->traits & TAKES_HOST) && is_stdin(job->arguments[0], &job->source))
        return FAIL(error, FAULT_USAGE, "%s is stdin, which holds the script",
                    ESCAPE_TEXT(job->arguments[0]));
    if ((verb->traits & TAKES_HOST) && !S_ISREG(job->source.st_mode))
        job_unlock(job); /* even opening a pipe can wait */
    const bool saves = (verb->traits & SAVES_FIRST) || job_option(job, &at_option) != NULL;
    bool ok = (!saves || shell_save(shell, error)) &&
              (verb->run != NULL ? verb->run(shell, error)
                                 : verb->command == NULL || verb->command->run(job, error));
    ok = check_mappings(error) && ok && output_flush(error); /* lost bytes may be the true cause */
    if (!ok)
        writer_abort(&job->writer);
    /* A reader reports some damage only as it opens, and keeps mapped all that it has read. */
    if (!ok || job->reporter.errors > 0 ||
        (job->reader != NULL && ++shell->readings % READINGS_A_READER == 0))
        job_unlock(job);
    return ok;
}

bool shell_mount(struct shell *shell, const char *path, const char *format, struct error *error) {
    if (strcmp(path, "-") == 0)
        return FAIL(error, FAULT_USAGE, "the shell needs an image file, as stdin is its script");
    struct volume *volume = volume_open(path, &(struct open_options){.format = format}, error);
    const bool ok =
        volume != NULL && (!volume->file.is_stream ||
                           FAIL(error, FAULT_USAGE, "the shell needs an image file, not a pipe"));

    volume_close(volume);
    if (!ok) {
        shell->job.image = path; /* for the message */
        return false;
    }
    job_close(&shell->job);
    shell->job.reopen = reopen;
    shell->format = format;
    shell->place.length = 0;
    if (!buffer_set(&shell->image, span_of(path), error))
        return false;
    shell->job.image = shell->image.bytes;
    return true;
}

void shell_free(struct shell *shell) {
    job_close(&shell->job);
    buffer_free(&shell->image);
    buffer_free(&shell->line);
    buffer_free(&shell->place);
    buffer_free(&shell->paths);
}
