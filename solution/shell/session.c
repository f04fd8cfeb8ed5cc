/* The shell command: the prompt, the loop, and saving at the end. */
#include "base/progress.h"
#include "commands/commands.h"
#include "commands/output.h"
#include "shell/lines.h"
#include "shell/shell.h"

#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

struct session {
    struct shell shell;
    struct lines lines;
    bool prompts, has_failed, has_noted_encoding;
};

static void complain(struct session *session, const struct error *error) {
    job_print_error(&session->shell.job, error);
    print_notices(&session->shell.job.writer.notices);
    session->has_failed = true;
}

/* While it waits with nothing unsaved, other processes may have the image. */
static bool read_line(struct session *session, struct span *line, struct error *error) {
    struct job *job = &session->shell.job;

    if (!lines_are_ready(&session->lines))
        job_rest(job);
    if (session->prompts)
        fputs(output_left_line_open() ? "\nparse_lfs> " : "parse_lfs> ", stderr);
    job->line++;
    if (!lines_next(&session->lines, line, error))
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
        fprintf(stderr,
                "parse_lfs: line %" PRIu64 " is not UTF-8; its bytes are used as they are.\n",
                session->shell.job.line);
        session->has_noted_encoding = true;
    }
}

static void run_lines(struct session *session) {
    struct shell *shell = &session->shell;
    const struct verb *verb;
    struct error error;
    struct span line;

    while (!shell->is_done) {
        if (!read_line(session, &line, &error)) {
            complain(session, &error);
            break;
        }
        if (line.bytes == NULL)
            break;
        note_encoding(session, line);
        if (!shell_parse(shell, line, &verb, &error) ||
            (verb != NULL && !shell_run(shell, verb, &error)))
            complain(session, &error);
        progress_clear();
    }
    shell->job.line = 0;
    if (!shell_save(shell, &error)) {
        error_prefix(&error, "the last edits are not saved");
        complain(session, &error);
    }
}

static bool run(struct job *job, struct error *error) {
    struct session session = {.shell.job = {.writer.may_gather = true, .takes_plain_names = true},
                              .lines.fd = STDIN_FILENO,
                              .prompts = isatty(STDIN_FILENO) && isatty(STDERR_FILENO)};
    bool ok = job->image == NULL ||
              shell_mount(&session.shell, job->image, job->options[OPTION_FORMAT], error);

    catch_interrupts();
    signal(SIGPIPE, SIG_IGN); /* a reader that leaves must not cost the unsaved edits */
    if (ok)
        run_lines(&session);
    job_close(&session.shell.job);
    buffer_free(&session.shell.image);
    buffer_free(&session.shell.line);
    return ok && ((!session.has_failed && caught_interrupt() == 0) ||
                  FAIL(error, FAULT_REFUSED, "%s", ""));
}

const struct command shell_command = {
    .name = "shell",
    .usage = "[IMAGE]",
    .summary = "Run a prompt, or a script on stdin",
    .details = "Its 'help' lists the commands. A line that fails changes nothing and the script "
               "goes\non, but the shell then exits 1.",
    .image_is_optional = true,
    .options = TAKES(FORMAT),
    .run = run,
};
