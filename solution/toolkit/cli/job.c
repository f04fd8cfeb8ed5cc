/* What every command shares: opening its image, and telling the user what went wrong. */
#include "cli/cli.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

enum { MAX_MESSAGES = 100 };

const struct option at_option = {"--at", "N", "lfs: read checkpoint N instead of the present"};
const struct option format_option = {"--format", "F", FORMAT_NAMES};

static bool opens_as_image(const char *path) {
    struct stat status;
    struct error ignored;
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)))
        return false;
    struct volume *volume =
        volume_open(path, &(struct open_options){.is_nonblocking = true}, &ignored);
    volume_close(volume);
    return volume != NULL;
}

bool read_checkpoint_number(const char *text, uint32_t *at, struct error *error) {
    uint64_t number = 0;

    if (!parse_number(text, "a checkpoint", UINT32_MAX, &number, error))
        return false;
    *at = (uint32_t)number;
    return number > 0 ||
           FAIL(error, FAULT_REFUSED, "there is no checkpoint 0: they are numbered from 1");
}

bool job_open_options(struct job *job, struct open_options *how, struct error *error) {
    const char *at = job_option(job, &at_option);

    *how = (struct open_options){.format = job_option(job, &format_option),
                                 .reporter = &job->reporter};
    return at == NULL || read_checkpoint_number(at, &how->checkpoint, error);
}

bool job_explain_open_failure(const struct job *job, struct error *error) {
    if (!job->ends_in_image || (error->fault != FAULT_SYSTEM && error->fault != FAULT_DAMAGED))
        return false;
    for (const char *const *argument = job->arguments; *argument != NULL; argument++)
        if (opens_as_image(*argument) && !opens_as_image(job->image))
            return FAIL(
                error, FAULT_USAGE,
                "%s is an image and %s is not: the arguments look swapped, as the image comes last",
                ESCAPE_TEXT(*argument), ESCAPE_TEXT(job->image));
    return false;
}

static bool open_reader(struct job *job, bool for_history, struct error *error) {
    struct open_options how;

    if (!job_open_options(job, &how, error))
        return false;
    how.for_history = for_history;
    job->volume = job->reopen != NULL ? job->reopen(job, &how) : NULL;
    if (job->volume != NULL)
        return true;
    job->reader = volume_open(job->image, &how, error);
    job->is_reader_for_history = for_history;
    job->volume = job->reader;
    return job->volume != NULL || job_explain_open_failure(job, error);
}

bool job_open(struct job *job, struct error *error) {
    return open_reader(job, false, error);
}

bool job_open_history(struct job *job, struct error *error) {
    return open_reader(job, true, error);
}

void job_close(struct job *job) {
    volume_close(job->reader);
    job->volume = job->reader = NULL;
    if (job->writer.volume != NULL)
        writer_close(&job->writer);
}

void job_print_error(const struct job *job, const struct error *error) {
    const bool names_image = error->fault == FAULT_DAMAGED && job->image != NULL;
    char line[32] = "";

    progress_clear();
    if (error->message[0] == '\0')
        return;
    fflush(stdout); /* keeps the order when both streams go to one place */
    if (job->line > 0)
        snprintf(line, sizeof line, "line %" PRIu64 ": ", job->line);
    const bool is_question = error->message[strlen(error->message) - 1] == '?';
    fprintf(stderr, "parse_lfs error: %s%s%s%s%s\n", line,
            names_image ? ESCAPE_TEXT(job->image) : "", names_image ? ": " : "", error->message,
            is_question ? "" : ".");
}

static void print_damage(void *context, const struct finding *finding) {
    const struct job *job = context;
    if (finding->severity != SEVERITY_ERROR || job->reporter.errors > MAX_MESSAGES)
        return;
    struct error error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&error, ESCAPE(finding->path));
    job_print_error(job, &error);
}

void job_print_damage(struct job *job) {
    job->reporter = (struct reporter){.emit = print_damage, .context = job};
}

static bool sum_up_damage(uint32_t errors, struct error *error) {
    if (errors > MAX_MESSAGES)
        return FAIL(error, FAULT_DAMAGED, "%u more errors are not shown", errors - MAX_MESSAGES);
    return FAIL(error, FAULT_DAMAGED, "%s", "");
}

bool job_found_no_damage(const struct job *job, struct error *error) {
    return job->reporter.errors == 0 || sum_up_damage(job->reporter.errors, error);
}
