#include "cli/cli.h"

#include <stdio.h>

bool job_open_damaged(struct job *job, bool *is_open, struct error *error) {
    struct open_options how;

    if (!job_open_options(job, &how, error))
        return false;
    job_unlock(job);
    job->is_reader_for_history = false;
    job->volume = job->reader = volume_open_damaged(job->image, &how, is_open, error);
    if (job->volume == NULL)
        return job_explain_open_failure(job, error);
    if (*is_open)
        return true;
    job_explain_open_failure(job, error);
    if (error->fault == FAULT_DAMAGED)
        report_error(&job->reporter, error);
    return error->fault == FAULT_DAMAGED;
}

bool job_rebuild(struct job *job, struct rebuild *rebuild, struct error *error) {
    return job->volume->checkpoint != 0 ||
           volume_rebuild(job->volume, job_option(job, &format_option) == NULL, rebuild, error);
}

bool job_map_damaged(struct job *job, bool is_strict, struct block_map *block_map,
                     struct rebuild *rebuild, struct error *error) {
    struct check_options options = {.reporter = &job->reporter, .is_strict = is_strict};

    if (!job_open_damaged(job, &rebuild->is_open, error) ||
        (rebuild->is_open && !block_map_build(block_map, job->volume, &options, error)))
        return false;
    if (block_map->tree.count > 0)
        return true;
    block_map_free(block_map);
    *block_map = (struct block_map){0};
    options.reporter = NULL; /* the damage has been reported, and the rest is a guess */
    if (!job_rebuild(job, rebuild, error))
        return false;
    if (rebuild->summary.text[0] != '\0')
        fputs("parse_lfs: the rest is decoded by a guess at ", stderr);
    fputs(rebuild->summary.text, stderr);
    return !rebuild->is_open || block_map_build(block_map, job->volume, &options, error);
}
