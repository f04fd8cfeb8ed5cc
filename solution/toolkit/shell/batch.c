#include "shell/internal.h"

#include <inttypes.h>

enum { MAX_TEXT = 1 << 20, LARGE_FILE = 1 << 20 };

static void tell(struct batch *batch, const struct error *error) {
    job_print_error(&batch->shell.job, error);
    print_warnings(&batch->shell.job.writer.warnings);
    batch->has_failed = true;
}

/* Takes a line off LINES, and makes its number the job's. */
static struct span take_line(struct span *lines, struct job *job) {
    const struct span line = span_of(lines->bytes + sizeof job->line);

    memcpy(&job->line, lines->bytes, sizeof job->line);
    *lines = span_from(*lines, sizeof job->line + line.length + 1);
    return line;
}

/* So a full disk costs only the lines that do not fit, and each has its own message. */
static void run_singly(struct batch *batch, const struct error *cause) {
    struct shell *shell = &batch->shell;
    const struct verb *verb;
    struct error error;

    shell->job.writer.policy = FLUSH_EACH_COMMIT;
    for (struct span lines = buffer_span(&batch->lines); lines.length > 0;)
        if (!shell_parse(shell, take_line(&lines, &shell->job), &verb, &error) ||
            !shell_run(shell, verb, &error))
            tell(batch, &error);
    fprintf(stderr, "parse_lfs: the edits up to line %" PRIu64 " were run again one by one: %s.\n",
            shell->job.line, cause->message);
}

static void report_loss(struct batch *batch, struct error *error) {
    struct job *job = &batch->shell.job;
    struct span lines = buffer_span(&batch->lines);
    char context[80];

    take_line(&lines, job);
    if (lines.length > 0) {
        snprintf(context, sizeof context, "the edits from line %" PRIu64 " on may be lost",
                 job->line);
        error_prefix(error, context);
    }
    while (lines.length > 0)
        take_line(&lines, job);
    tell(batch, error);
}

bool batch_settle(struct batch *batch) {
    struct job *job = &batch->shell.job;
    const uint64_t line = job->line;
    const bool is_single = job->writer.unflushed == 1;
    struct error error;
    const enum flush_result result =
        writer_is_buffering(&job->writer) ? FLUSH_DONE : writer_flush(&job->writer, &error);
    const bool ok = result == FLUSH_DONE;

    if (may_retry_flush(result, is_single))
        run_singly(batch, &error);
    else if (!ok)
        report_loss(batch, &error);
    batch->lines.length = 0;
    job->line = line;
    return ok;
}

void batch_complain(struct batch *batch, const struct error *error) {
    batch_settle(batch);
    tell(batch, error);
}

/* A pipe makes the shell wait, and a directory prints. A large file is saved without a copy, and
 * the image itself must hold the lines before. */
static bool can_share(const struct shell *shell, const struct verb *verb) {
    const struct stat *host = &shell->job.source;

    return (verb->traits & EDITS) && (!(verb->traits & TAKES_HOST) ||
                                      (S_ISREG(host->st_mode) && host->st_size < LARGE_FILE &&
                                       !is_same_file(shell->job.writer.watch.identity, host)));
}

static bool run_shared(struct batch *batch, struct span line, const struct verb *verb,
                       struct error *error) {
    struct job *job = &batch->shell.job;
    struct buffer *lines = &batch->lines;
    const size_t before = lines->length;
    const bool ok = buffer_append(lines, &job->line, sizeof job->line, error) &&
                    buffer_append(lines, line.bytes, line.length, error) &&
                    buffer_append(lines, "", 1, error) && shell_run(&batch->shell, verb, error);

    if (!ok)
        lines->length = before;
    else if (job->writer.unflushed == 0 || writer_is_buffering(&job->writer) ||
             writer_is_full(&job->writer) || lines->length >= MAX_TEXT)
        batch_settle(batch);
    return ok;
}

static bool run(struct batch *batch, struct span line, struct error *error) {
    struct shell *shell = &batch->shell;
    const struct verb *verb;

    if (!shell_parse(shell, line, &verb, error))
        return false;
    if (verb == NULL)
        return true;
    const bool shares = can_share(shell, verb);
    shell->job.writer.policy = shares ? FLUSH_BY_CALLER : FLUSH_EACH_COMMIT;
    if (shares && run_shared(batch, line, verb, error))
        return true;
    /* A failure stands unless the lines that may have caused it are taken back. */
    if (batch_settle(batch) && shares)
        return false;
    shell->job.writer.policy = FLUSH_EACH_COMMIT;
    return shell_parse(shell, line, &verb, error) && shell_run(shell, verb, error);
}

void batch_run(struct batch *batch, struct span line) {
    struct error error;
    if (!run(batch, line, &error))
        batch_complain(batch, &error);
}
