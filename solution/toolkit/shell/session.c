/* The `shell` command: it mounts the image, reads and runs lines until the input ends, and then
 * flushes what is left. Before it waits for input, it flushes and unlocks the image. */
#include "shell/shell.h"

#include <inttypes.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

enum {
    MAX_LOCK_HOLD_MS = 1000,  /* a script unlocks the image at least this often */
    YIELD_PAUSE_NS = 5000000, /* longer than a waiting process sleeps between tries for the lock */
};

struct session {
    struct batch batch;
    struct line_reader reader; /* the source of lines, unless the editor is */
    struct editor editor;
    bool is_interactive; /* stdin and stderr are terminals, so there is a prompt */
    bool uses_editor;
    bool has_warned_of_encoding;
    uint64_t busy_since; /* by monotonic_ms, or 0 if the image has just been unlocked */
};

/* Flushes the batch, and lets other processes have the image. CONTEXT is the struct session. */
static void flush_and_unlock(void *context) {
    struct session *session = context;

    batch_flush(&session->batch);
    job_unlock(&session->batch.shell.job);
    session->busy_since = 0;
}

/* Unlocks the image and pauses, if it has been held for long. Otherwise a long script would keep
 * other processes waiting until they gave up. */
static void yield_lock_if_due(struct session *session) {
    if (session->busy_since == 0) {
        session->busy_since = monotonic_ms();
    } else if (monotonic_ms() - session->busy_since >= MAX_LOCK_HOLD_MS) {
        flush_and_unlock(session);
        nanosleep(&(struct timespec){.tv_nsec = YIELD_PAUSE_NS}, NULL);
    }
}

/* Flushes, moves to the start of a line, and prints the prompt unless the editor will. */
static void prepare_prompt(struct session *session) {
    bool was_interrupted = false;

    flush_and_unlock(session);
    /* With the editor, Ctrl-C stops only the command that was running, and not the shell. */
    if (session->uses_editor)
        was_interrupted = clear_sigint();
    if (output_take_unfinished_line() || was_interrupted)
        fputc('\n', stderr);
    if (!session->uses_editor)
        fputs(session->editor.prompt, stderr);
}

static bool read_from_editor_or_script(struct session *session, struct span *line,
                                       struct error *error) {
    if (session->uses_editor)
        return editor_read_line(&session->editor, line, error);
    return line_reader_next(&session->reader, line, error);
}

/* If the terminal may have dropped a part of LINE, reports that and empties LINE. What is left of a
 * command could be another command: "rm /keep.tmp" could have become "rm /keep". */
static void drop_line_if_cut(struct session *session, struct span *line) {
    const bool may_be_cut = session->uses_editor
                                ? editor_may_have_lost_bytes(&session->editor)
                                : has_line_cut_by_terminal(session->reader.fd, *line);
    struct error error;

    if (!may_be_cut)
        return;
    error_set(
        &error, FAULT_USAGE,
        "the line is not run, as the terminal may have cut it at %d bytes; put it in a script",
        FULL_TERMINAL_LINE);
    batch_report_error(&session->batch, &error);
    line->length = 0;
}

/* Prompts if the shell is interactive, and reads LINE. Its bytes are NULL at the end of input. */
static bool prompt_and_read(struct session *session, struct span *line, struct error *error) {
    if (session->is_interactive)
        prepare_prompt(session);
    session->batch.shell.job.line_number++;
    if (!read_from_editor_or_script(session, line, error))
        return false;
    if (line->bytes == NULL) {
        if (session->is_interactive)
            fputc('\n', stderr);
        return true;
    }
    drop_line_if_cut(session, line);
    /* Scripts that were joined with cat can have a byte order mark on any line. */
    return skip_byte_order_mark(*line, "the script", line, error);
}

/* Warns of the first line that is not UTF-8. Names are bytes, so that is no error, but the script's
 * author may have meant other names. */
static void warn_if_not_utf8(struct session *session, struct span line) {
    if (session->has_warned_of_encoding || is_utf8(line))
        return;
    batch_flush(&session->batch);
    fprintf(stderr, "parse_lfs: line %" PRIu64 " is not UTF-8; its bytes are used as they are.\n",
            session->batch.shell.job.line_number);
    session->has_warned_of_encoding = true;
}

/* Runs lines until `exit`, the end of input, an interrupt, or a failure to read. */
static void run_lines(struct session *session) {
    struct batch *batch = &session->batch;
    struct error error;
    struct span line;

    while (!batch->shell.should_exit) {
        if (!prompt_and_read(session, &line, &error)) {
            batch_report_error(batch, &error);
            return;
        }
        if (line.bytes == NULL)
            return;
        warn_if_not_utf8(session, line);
        batch_run_line(batch, line);
        progress_clear();
        yield_lock_if_due(session);
    }
}

/* Flushes the batch, and then what is left in a drive's segment buffer. */
static void flush_before_exit(struct batch *batch) {
    struct error error;

    batch_flush(batch);
    batch->shell.job.line_number = 0; /* an error from here on belongs to no line */
    if (!shell_flush(&batch->shell, &error)) {
        error_prefix(&error, "the last edits are not saved");
        batch_report_error(batch, &error);
    }
}

/* Mounts ./DRIVE if it exists, because the drive assignment's program takes no argument. A failure
 * is only a warning, since the script may go on to mount another image. */
static void mount_default_image(struct session *session, const char *format) {
    static const char path[] = "DRIVE";
    struct error error;

    if (access(path, F_OK) != 0 || is_host_directory(path))
        return;
    if (!shell_mount(&session->batch.shell, path, format, &error))
        fprintf(stderr, "parse_lfs: ./%s is not mounted: %s.\n", path, error.message);
    else if (session->is_interactive)
        fprintf(stderr, "parse_lfs: ./%s is mounted.\n", path);
}

/* Mounts the image that JOB names, or else the default one, and runs all lines. It fails only if
 * the named image will not mount: a line that fails is noted in the batch. */
static bool run_session(struct session *session, const struct job *job, struct error *error) {
    const char *format = job_option(job, &format_option);
    bool is_ready = true;

    if (!check_image_is_no_output("-", error)) /* the script, which would run its own output */
        return false;
    if (job->image == NULL)
        mount_default_image(session, format);
    else
        is_ready = shell_mount(&session->batch.shell, job->image, format, error);
    if (session->is_interactive)
        session->uses_editor = editor_prepare_terminal();
    catch_interrupts();
    signal(SIGPIPE, SIG_IGN); /* a closed stdout must not kill a shell with unflushed edits */
    if (!is_ready)
        return false;

    run_lines(session);
    flush_before_exit(&session->batch);
    return true;
}

static bool run_shell(struct job *job, struct error *error) {
    struct session session = {
        .batch.shell.job = {.writer.may_buffer = true, .matches_literal_names = true},
        .reader = {.fd = STDIN_FILENO, .before_waiting = flush_and_unlock, .context = &session},
        .editor = {.prompt = "parse_lfs> ",
                   .complete = shell_complete,
                   .context = &session.batch.shell},
        .is_interactive = isatty(STDIN_FILENO) && isatty(STDERR_FILENO)};

    const bool ok = run_session(&session, job, error);
    shell_free(&session.batch.shell);
    buffer_free(&session.batch.lines);
    editor_free(&session.editor);
    if (!ok)
        return false;
    if (session.batch.has_failed || caught_interrupt() != 0)
        return fail_silently(FAULT_REFUSED, error); /* any message has been printed already */
    return true;
}

const struct command shell_command = {
    .name = "shell",
    .usage = "[IMAGE]",
    .summary = "Run a prompt, or a script on stdin",
    .details =
        "Without IMAGE it takes up ./DRIVE, if there is one. Its 'help' lists the commands.\n"
        "A line that fails changes nothing and the script goes on, but the shell then exits 1.",
    .image_is_optional = true,
    .options = {&format_option},
    .run = run_shell,
};
