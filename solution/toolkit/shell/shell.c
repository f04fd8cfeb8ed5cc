/* The shell's state from line to line: the mounted image and the working directory, and what is
 * done before and after each builtin.
 *
 * The working directory is only a path, which is put before each relative path. So nothing is left
 * dangling if the directory is moved or removed. */
#include "shell/shell.h"

#include <unistd.h>

/* A reader keeps mapped all that it has read, so it gives that back after this many lines, or
 * after this many bytes of files. */
enum { MAX_READER_USES = 512, MAX_READER_BYTES = 4 << 20 };

bool is_image_path_argument(const struct builtin *builtin, size_t index) {
    if (index == 0)
        return !builtin->takes_host_path && !builtin->needs_no_image;
    if (index >= builtin->max_arguments)
        return false;
    const bool takes_path_list = builtin->max_arguments == UNLIMITED_ARGUMENTS;
    return takes_path_list || builtin->takes_host_path || builtin->takes_two_paths;
}

/* Appends PATH to RESULT, after the working directory if PATH is relative. */
bool shell_append_path(const struct shell *shell, struct span path, struct buffer *result,
                       struct error *error) {
    const struct buffer *directory = &shell->working_directory;
    const bool is_relative = path.length > 0 && path.bytes[0] != '/';

    if (is_relative && directory->length > 0) {
        if (!buffer_append(result, directory->bytes, directory->length, error) ||
            !buffer_append(result, "/", 1, error))
            return false;
    }
    return buffer_append(result, path.bytes, path.length, error);
}

/* Flushes all commits, even those in a drive's segment buffer, and unlocks the image. */
bool shell_flush(struct shell *shell, struct error *error) {
    const enum flush_result result = writer_flush(&shell->job.writer, error);

    job_unlock(&shell->job);
    return result == FLUSH_DONE;
}

/* Returns whether reading the host file PATH would use up the script. A script that is a regular
 * file is safe, because opening it again gives a separate file position. */
static bool would_read_stdin(const char *path, const struct stat *status) {
    if (strcmp(path, "-") == 0)
        return true;
    return !S_ISREG(status->st_mode) && is_still_at(STDIN_FILENO, path);
}

/* Flushes if the builtin must see the image as it is on the disk, and then calls its function. */
static bool call_builtin(struct shell *shell, const struct builtin *builtin, struct error *error) {
    const bool reads_checkpoint = job_option(&shell->job, &at_option) != NULL;
    const bool needs_disk = builtin->flushes_if_needed || reads_checkpoint;
    const bool has_unflushed = shell->job.writer.unflushed_commits > 0;
    const bool must_flush = builtin->flushes_first || (needs_disk && has_unflushed);

    if (must_flush && !shell_flush(shell, error))
        return false;
    if (builtin->run != NULL)
        return builtin->run(shell, error);
    if (builtin->command != NULL)
        return builtin->command->run(&shell->job, error);
    return true;
}

/* As call_builtin, but also fails if the image shrank meanwhile or the output cannot be written. */
static bool call_and_check(struct shell *shell, const struct builtin *builtin,
                           struct error *error) {
    const bool ok = call_builtin(shell, builtin, error);

    if (!check_mappings(error)) /* lost pages may be the true cause of the builtin's failure */
        return false;
    if (!ok)
        return false;
    return output_flush(error);
}

/* After a line that succeeded, closes the job's reader unless the next line should use it too. */
static void retire_reader(struct shell *shell) {
    struct job *job = &shell->job;

    if (job->reporter.errors > 0) {
        job_unlock(job); /* some damage is reported only when a reader is opened */
    } else if (job->reader != NULL) {
        shell->reader_uses++;
        if (shell->reader_uses < MAX_READER_USES && job->reader->bytes_read < MAX_READER_BYTES)
            return;
        shell->reader_uses = 0;
        job->reader->bytes_read = 0;
        if (!image_forget_pages(&job->reader->file))
            job_unlock(job);
    }
}

/* Returns whether PATH, which may be relative, leads to a file. On any error it returns false. */
static bool exists_in_image(struct shell *shell, struct span path) {
    struct buffer absolute = {0};
    struct error ignored;
    struct inode inode;
    bool exists = false;

    if (shell_append_path(shell, path, &absolute, &ignored) && job_open(&shell->job, &ignored))
        exists = path_find(shell->job.volume, buffer_span(&absolute), &inode, &ignored);
    buffer_free(&absolute);
    return exists;
}

bool shell_comment_is_a_name(struct shell *shell, const struct builtin *builtin) {
    struct job *job = &shell->job;

    /* A '#' alone is how most comments start, so they cost no lookup. */
    if (shell->comment_word.length <= 1 || builtin->needs_no_image || job->image == NULL)
        return false;
    const bool exists = exists_in_image(shell, shell->comment_word);
    if (job->reporter.errors > 0)
        job_unlock(job); /* so that the builtin opens the image again, and reports the damage */
    job->reporter = (struct reporter){0};
    return exists;
}

/* Runs a parsed line. If it fails, its edits are rolled back. */
bool shell_run(struct shell *shell, const struct builtin *builtin, struct error *error) {
    struct job *job = &shell->job;

    if (job->image == NULL && !builtin->needs_no_image)
        return FAIL(error, FAULT_USAGE, "no image is mounted; use 'mount FILE' first");
    if (builtin->takes_host_path) {
        if (would_read_stdin(job->arguments[0], &job->source_status))
            return FAIL(error, FAULT_USAGE, "%s is stdin, which holds the script",
                        ESCAPE_TEXT(job->arguments[0]));
        if (!S_ISREG(job->source_status.st_mode))
            job_unlock(job); /* even opening a pipe can block, which must not hold up others */
    }
    if (!call_and_check(shell, builtin, error)) {
        writer_abort(&job->writer);
        job_unlock(job);
        return false;
    }
    retire_reader(shell);
    return true;
}

/* The job's `reopen` callback. Returns a volume that is open already and suits OPTIONS, or else
 * unlocks the image and returns NULL, so that the job opens a new one. Reading goes through the
 * writer's volume only while that alone has the latest edits. */
static struct volume *find_open_volume(struct job *job, const struct open_options *options) {
    if (job->writer.unflushed_commits > 0)
        return job->writer.volume;
    const bool is_reader_suitable = job->reader != NULL &&
                                    job->is_reader_for_history == options->for_history &&
                                    job->reader->checkpoint == options->checkpoint;
    if (is_reader_suitable)
        return job->reader;
    job_unlock(job);
    return NULL;
}

/* Fails unless PATH opens as an image, and is a file that can be opened again for each line. */
static bool check_mountable(const char *path, const char *format, struct error *error) {
    struct volume *volume = volume_open(path, &(struct open_options){.format = format}, error);

    if (volume == NULL)
        return false;
    const bool is_stream = volume->file.is_stream;
    volume_close(volume);
    if (is_stream)
        return FAIL(error, FAULT_USAGE, "the shell needs an image file, not a pipe");
    return true;
}

/* Makes PATH the image that later lines work on, and its root the working directory. */
bool shell_mount(struct shell *shell, const char *path, const char *format, struct error *error) {
    if (strcmp(path, "-") == 0)
        return FAIL(error, FAULT_USAGE, "the shell needs an image file, as stdin is its script");
    if (!check_image_is_no_output(path, error))
        return false;
    if (!check_mountable(path, format, error)) {
        shell->job.image = path; /* so that a message about damage names this image */
        return false;
    }
    job_close(&shell->job);
    shell->job.reopen = find_open_volume;
    shell->format = format;
    shell->working_directory.length = 0;
    if (!buffer_set(&shell->image, span_of(path), error))
        return false;
    shell->job.image = shell->image.bytes;
    return true;
}

void shell_free(struct shell *shell) {
    job_close(&shell->job);
    buffer_free(&shell->image);
    buffer_free(&shell->line);
    buffer_free(&shell->working_directory);
    buffer_free(&shell->paths);
}
