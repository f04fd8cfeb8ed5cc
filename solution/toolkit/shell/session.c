/* The shell command: the prompt, the loop, and saving at the end. */
#include "shell/internal.h"

#include <inttypes.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

/* A pause outlasts the naps of a process that waits for the lock. */
enum { TURN_MS = 1000, PAUSE_NS = 5000000 };

struct session {
    struct batch batch;
    struct lines lines;
    struct editor editor;
    uint64_t turn_began; /* by milliseconds(), or 0 if others have just had theirs */
    bool prompts, edits, has_noted_encoding;
};

static void rest(void *context) {
    struct session *session = context;

    batch_settle(&session->batch);
    job_unlock(&session->batch.shell.job);
    session->turn_began = 0;
}

/* A long script must not keep others out until they give up. */
static void take_turns(struct session *session) {
    if (session->turn_began == 0) {
        session->turn_began = monotonic_ms();
    } else if (monotonic_ms() - session->turn_began >= TURN_MS) {
        rest(session);
        nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
    }
}

static bool read_line(struct session *session, struct span *line, struct error *error) {
    struct job *job = &session->batch.shell.job;

    if (session->prompts) {
        rest(session);
        /* Ctrl-C has stopped a command, and the user is still there. */
        const bool was_stopped = session->edits && clear_sigint();
        if (output_left_line_open() || was_stopped)
            fputc('\n', stderr);
    }
    if (session->prompts && !session->edits)
        fputs(session->editor.prompt, stderr);
    job->line++;
    if (!(session->edits ? editor_read(&session->editor, line, error)
                         : lines_next(&session->lines, line, error)))
        return false;
    if (line->bytes == NULL && session->prompts)
        fputc('\n', stderr);
    /* Scripts that were joined with cat can have a mark on any line. */
    return line->bytes == NULL || skip_byte_order_mark(*line, "the script", line, error);
}

/* Names are bytes, so this is no error. But the script's author may have meant other names. */
static void note_encoding(struct session *session, struct span line) {
    uint32_t character;
    for (size_t length; !session->has_noted_encoding && line.length > 0;
         line = span_from(line, length)) {
        if ((length = utf8_decode(line, &character)) > 0)
            continue;
        batch_settle(&session->batch);
        fprintf(stderr,
                "parse_lfs: line %" PRIu64 " is not UTF-8; its bytes are used as they are.\n",
                session->batch.shell.job.line);
        session->has_noted_encoding = true;
    }
}

static void run_lines(struct session *session) {
    struct batch *batch = &session->batch;
    struct error error;
    struct span line;

    while (!batch->shell.is_done) {
        if (!read_line(session, &line, &error)) {
            batch_complain(batch, &error);
            break;
        }
        if (line.bytes == NULL)
            break;
        note_encoding(session, line);
        batch_run(batch, line);
        progress_clear();
        take_turns(session);
    }
    batch_settle(batch);
    batch->shell.job.line = 0;
    if (!shell_save(&batch->shell, &error)) {
        error_prefix(&error, "the last edits are not saved");
        batch_complain(batch, &error);
    }
}

/* The drive assignment's program takes no argument. A script may go on to mount another image. */
static void mount_default(struct session *session, const char *format) {
    static const char path[] = "DRIVE";
    struct shell *shell = &session->batch.shell;
    struct error error;

    if (access(path, F_OK) != 0 || is_host_directory(path))
        return;
    if (!shell_mount(shell, path, format, &error))
        fprintf(stderr, "parse_lfs: ./%s is not mounted: %s.\n", path, error.message);
    else if (session->prompts)
        fprintf(stderr, "parse_lfs: ./%s is mounted.\n", path);
}

static bool run_shell(struct job *job, struct error *error) {
    struct session session = {
        .batch.shell.job = {.writer.may_buffer = true, .takes_plain_names = true},
        .lines = {.fd = STDIN_FILENO, .before_waiting = rest, .context = &session},
        .editor = {.prompt = "parse_lfs> ",
                   .complete = complete_word,
                   .context = &session.batch.shell},
        .prompts = isatty(STDIN_FILENO) && isatty(STDERR_FILENO)};
    struct shell *shell = &session.batch.shell;
    const bool ok = job->image == NULL ||
                    shell_mount(shell, job->image, job_option(job, &format_option), error);

    if (job->image == NULL)
        mount_default(&session, job_option(job, &format_option));
    session.edits = session.prompts && editor_can_run();
    catch_interrupts();
    signal(SIGPIPE, SIG_IGN); /* a reader that leaves must not cost the unsaved edits */
    if (ok)
        run_lines(&session);
    shell_free(shell);
    buffer_free(&session.batch.lines);
    buffer_free(&session.editor.history);
    return ok && ((!session.batch.has_failed && caught_interrupt() == 0) ||
                  FAIL(error, FAULT_REFUSED, "%s", ""));
}

const struct command shell_command = {
    .name = "shell",
    .usage = "[IMAGE]",
    .summary = "Run a prompt, or a script on stdin",
    .details =
        "Without IMAGE it takes up ./DRIVE, if there is one. Its 'help' lists the commands.\nA "
        "line that fails changes nothing and the script goes on, but the shell then exits 1.",
    .image_is_optional = true,
    .options = {&format_option},
    .run = run_shell,
};
