/* What every command shares: opening its image, and telling the user what went wrong. */
#include "base/progress.h"
#include "commands/command.h"
#include "formats/open.h"

#include <stdio.h>
#include <sys/stat.h>

enum { MOST_MESSAGES = 100 };

static bool opens_as_image(const char *path) {
    struct stat status;
    struct error ignored;
    if (path == NULL || stat(path, &status) != 0 ||
        !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)))
        return false;
    struct volume *volume = volume_open(path, &(struct opening){0}, &ignored);
    volume_close(volume);
    return volume != NULL;
}

bool job_open(struct job *job, struct error *error) {
    const struct opening how = {.format = job->options[OPTION_FORMAT], .reporter = &job->reporter};

    job->volume = volume_open(job->image, &how, error);
    if (job->volume != NULL)
        return true;
    if (error->fault != FAULT_USAGE && opens_as_image(job->arguments[0]))
        return FAIL(
            error, FAULT_USAGE,
            "%s is an image and %s is not: the arguments look swapped, as the image comes last",
            SHOW_TEXT(job->arguments[0]), SHOW_TEXT(job->image));
    return false;
}

void job_print_error(const struct job *job, const struct error *error) {
    const bool names_image = error->fault == FAULT_DAMAGED && job->image != NULL;
    if (error->message[0] == '\0')
        return;
    progress_clear();
    fflush(stdout); /* keeps the order when both streams go to one place */
    fprintf(stderr, "parse_lfs error: %s%s%s.\n", names_image ? SHOW_TEXT(job->image) : "",
            names_image ? ": " : "", error->message);
}

static void print_finding(void *context, const struct finding *finding) {
    const struct job *job = context;
    if (finding->severity != SEVERITY_ERROR || job->reporter.errors > MOST_MESSAGES)
        return;
    struct error error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&error, SHOW(finding->path));
    job_print_error(job, &error);
}

void job_print_damage(struct job *job) {
    job->reporter = (struct reporter){.emit = print_finding, .context = job};
}

bool job_found_no_damage(const struct job *job, struct error *error) {
    if (job->reporter.errors > MOST_MESSAGES)
        return FAIL(error, FAULT_DAMAGED, "%u more errors are not shown",
                    job->reporter.errors - MOST_MESSAGES);
    return job->reporter.errors == 0 || FAIL(error, FAULT_DAMAGED, "%s", "");
}
