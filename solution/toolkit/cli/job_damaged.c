#include "cli/cli.h"

#include <stdio.h>

bool job_open_damaged(struct job *job, enum purpose purpose, bool *is_open, struct error *error) {
    struct opening how;

    if (!job_opening(job, purpose, &how, error))
        return false;
    job_rest(job);
    job->volume = job->reader = volume_open_damaged(job->image, &how, is_open, error);
    if (job->volume == NULL)
        return job_cannot_open(job, error);
    if (*is_open)
        return true;
    job_cannot_open(job, error);
    if (error->fault == FAULT_DAMAGED)
        report(&job->reporter, &(struct finding){SEVERITY_ERROR, error, {"", 0}});
    return error->fault == FAULT_DAMAGED;
}

bool job_rescue(struct job *job, struct rescue *rescue, struct error *error) {
    return job->volume->at != 0 ||
           volume_rescue(job->volume, job_option(job, &format_option) == NULL, rescue, error);
}

bool job_survey_damaged(struct job *job, enum purpose purpose, struct survey *survey,
                        struct rescue *rescue, struct error *error) {
    if (!job_open_damaged(job, purpose, &rescue->is_open, error) ||
        (rescue->is_open && !survey_take(survey, job->volume, error)))
        return false;
    if (survey->tree.count > 0)
        return true;
    survey_free(survey);
    *survey = (struct survey){0};
    job->volume->reporter = NULL;
    if (!job_rescue(job, rescue, error))
        return false;
    if (rescue->rebuilt.text[0] != '\0')
        fputs("parse_lfs: the rest is decoded by a guess at ", stderr);
    fputs(rescue->rebuilt.text, stderr);
    return !rescue->is_open || survey_take(survey, job->volume, error);
}
