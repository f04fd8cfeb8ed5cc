/* What the commands share that go on where an image cannot be opened. */
#ifndef COMMANDS_JOB_DAMAGED_H
#define COMMANDS_JOB_DAMAGED_H

#include "cli/command.h"
#include "formats/probe.h"
#include "inspect/survey.h"

/* As job_open, but an image that is too damaged to open is reported, and taken all the same. */
bool job_open_damaged(struct job *job, enum purpose purpose, bool *is_open, struct error *error);
bool job_rescue(struct job *job, struct rescue *rescue, struct error *error);

/* Opens and surveys it. Without a root, a rescue may still find the structures; if that leaves the
 * volume closed, SURVEY stays zeroed. A shell must not use the volume again: call job_rest. */
bool job_survey_damaged(struct job *job, enum purpose purpose, struct survey *survey,
                        struct rescue *rescue, struct error *error);

#endif
