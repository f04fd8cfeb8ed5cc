/* Decides when the shell's edits are flushed, so that consecutive edits can share one flush. What
 * survives a crash depends on these rules.
 *
 * 1. Each line is one transaction. An edit that prints nothing is only committed in memory, and its
 *    line joins the batch.
 * 2. An edit is acknowledged as soon as anyone outside could tell that it is done. So the batch is
 *    flushed before anything is printed, before any other kind of line runs, and before the shell
 *    waits for input or exits. session.c calls batch_flush for the last two, and once a second.
 * 3. A failed flush drops all the commits of the batch. If the image is known to be as it was, and
 *    it may help, the lines are run again with a flush each. Otherwise they are reported as lost.
 * 4. A line that failed after others of its batch may have failed because of them. So its error
 *    stands only if their flush succeeds, and otherwise the line is run again.
 *
 * A drive is the exception to rule 2. As its specification asks, commits stay in its segment buffer
 * until that is full or shell_flush is called, and its lines are never run again. */
#include "shell/shell.h"

#include <inttypes.h>

enum {
    MAX_BATCH_BYTES = 1 << 20,  /* the batch is flushed once its lines take this much memory */
    LARGE_FILE_BYTES = 1 << 20, /* a host file of this size or more is not batched */
};

/* Prints ERROR and the writer's warnings, and notes that the shell must exit with a failure. */
static void print_failure(struct batch *batch, const struct error *error) {
    job_print_error(&batch->shell.job, error);
    print_warnings(&batch->shell.job.writer.warnings);
    batch->has_failed = true;
}

/* Appends the current line to batch->lines: its number, its text and a NUL. */
static bool record_line(struct batch *batch, struct span line, struct error *error) {
    const uint64_t number = batch->shell.job.line_number;

    if (!buffer_append(&batch->lines, &number, sizeof number, error))
        return false;
    if (!buffer_append(&batch->lines, line.bytes, line.length, error))
        return false;
    return buffer_append(&batch->lines, "", 1, error);
}

/* Sets NUMBER and TEXT from the record at *OFFSET in batch->lines, and moves *OFFSET to the next
 * one. Returns false if there is none left. */
static bool next_recorded_line(const struct batch *batch, size_t *offset, uint64_t *number,
                               struct span *text) {
    if (*offset == batch->lines.length)
        return false;
    const char *record = batch->lines.bytes + *offset;
    memcpy(number, record, sizeof *number);
    *text = span_of(record + sizeof *number);
    *offset += sizeof *number + text->length + 1;
    return true;
}

/* Parses and runs LINE, which is known to name a builtin, so that it flushes its own commit. */
static bool run_unbatched(struct shell *shell, struct span line, struct error *error) {
    const struct builtin *builtin;

    shell->job.writer.policy = FLUSH_EACH_COMMIT;
    if (!shell_parse(shell, line, &builtin, error))
        return false;
    return shell_run(shell, builtin, error);
}

/* After the batch's flush failed with CAUSE, runs its lines again with a flush each. So a full disk
 * costs only the lines that do not fit, and each of those gets its own message. */
static void rerun_lines(struct batch *batch, const struct error *cause) {
    struct shell *shell = &batch->shell;
    size_t offset = 0;
    struct span line;
    struct error error;

    while (next_recorded_line(batch, &offset, &shell->job.line_number, &line))
        if (!run_unbatched(shell, line, &error))
            print_failure(batch, &error);
    fprintf(stderr, "parse_lfs: the edits up to line %" PRIu64 " were run again one by one: %s.\n",
            shell->job.line_number, cause->message);
}

/* Prints the ERROR of a failed flush, under the number of the batch's last line. If the batch has
 * several lines, the message also names the first. */
static void report_lost_lines(struct batch *batch, struct error *error) {
    struct job *job = &batch->shell.job;
    size_t offset = 0;
    struct span line;
    char context[80];

    next_recorded_line(batch, &offset, &job->line_number, &line);
    if (offset < batch->lines.length) {
        snprintf(context, sizeof context, "the edits from line %" PRIu64 " on may be lost",
                 job->line_number);
        error_prefix(error, context);
    }
    while (next_recorded_line(batch, &offset, &job->line_number, &line))
        continue; /* this leaves the last number in job->line */
    print_failure(batch, error);
}

/* Flushes the batch and empties it. If the flush fails, follows rule 3 and returns false. */
bool batch_flush(struct batch *batch) {
    struct job *job = &batch->shell.job;
    const uint64_t current_line = job->line_number;
    const bool is_one_transaction = job->writer.unflushed_commits == 1;
    enum flush_result result = FLUSH_DONE;
    struct error error;

    if (!writer_is_buffering(&job->writer))
        result = writer_flush(&job->writer, &error);
    if (may_retry_flush(result, is_one_transaction))
        rerun_lines(batch, &error);
    else if (result != FLUSH_DONE)
        report_lost_lines(batch, &error);
    batch->lines.length = 0;
    job->line_number = current_line;
    return result == FLUSH_DONE;
}

/* Flushes first, because a message acknowledges the lines before it. */
void batch_report_error(struct batch *batch, const struct error *error) {
    batch_flush(batch);
    print_failure(batch, error);
}

/* Returns whether the line that was just parsed may join the batch. */
static bool can_batch(const struct shell *shell, const struct builtin *builtin) {
    const struct stat *source = &shell->job.source_status;

    if (!builtin->is_silent_edit)
        return false;
    if (!builtin->takes_host_path)
        return true;
    /* Reading a pipe can make the shell wait, and copying a directory can print. */
    if (!S_ISREG(source->st_mode))
        return false;
    /* A large file that is flushed at once need not be copied in memory. */
    if (source->st_size >= LARGE_FILE_BYTES)
        return false;
    /* A copy of the image's own file must hold the edits of the lines before. */
    return !is_same_file(shell->job.writer.watch.identity, source);
}

/* Returns whether the batch should end after the line that has just joined it. */
static bool should_end_batch(const struct batch *batch) {
    const struct writer *writer = &batch->shell.job.writer;

    /* In these two cases no line will ever be run again, so there is no need to keep them. */
    if (writer->unflushed_commits == 0 || writer_is_buffering(writer))
        return true;
    return writer_is_full(writer) || batch->lines.length >= MAX_BATCH_BYTES;
}

/* Adds the parsed LINE to the batch, and runs it. If it fails, it is taken out again. */
static bool run_batched(struct batch *batch, struct span line, const struct builtin *builtin,
                        struct error *error) {
    const size_t old_length = batch->lines.length;

    batch->shell.job.writer.policy = FLUSH_BY_CALLER;
    if (!record_line(batch, line, error) || !shell_run(&batch->shell, builtin, error)) {
        batch->lines.length = old_length;
        return false;
    }
    if (should_end_batch(batch))
        batch_flush(batch);
    return true;
}

/* Warns that the parsed line's comment starts with a name that exists. It flushes first. */
static void warn_of_name_in_comment(struct batch *batch) {
    const struct escaped name = escape(batch->shell.comment_word);

    batch_flush(batch);
    fprintf(stderr,
            "parse_lfs: warning: line %" PRIu64 ": %s starts a comment here; to mean the file of "
            "that name, put it in quotes: \"%s\".\n",
            batch->shell.job.line_number, name.text, name.text);
}

/* Runs LINE in the batch if it can join it, and otherwise alone, after flushing the batch. */
static bool parse_and_run(struct batch *batch, struct span line, struct error *error) {
    struct shell *shell = &batch->shell;
    const struct builtin *builtin;

    if (!shell_parse(shell, line, &builtin, error))
        return false;
    if (builtin == NULL)
        return true;

    if (shell_comment_is_a_name(shell, builtin)) {
        warn_of_name_in_comment(batch);
    } else if (can_batch(shell, builtin)) {
        if (run_batched(batch, line, builtin, error))
            return true;
        if (batch_flush(batch)) /* rule 4: the earlier lines stand, and so does this error */
            return false;
    } else {
        batch_flush(batch);
    }
    /* The line is parsed again, because the flush may have run other lines in the same job. */
    return run_unbatched(shell, line, error);
}

void batch_run_line(struct batch *batch, struct span line) {
    struct error error;

    if (!parse_and_run(batch, line, &error))
        batch_report_error(batch, &error);
}
