/* extract --salvage copies out what a damaged image still holds. The damage goes to stderr, as
 * ever, and stdout gets a line for each thing that was guessed, found without a name, or lost. */
#ifndef COMMANDS_SALVAGE_H
#define COMMANDS_SALVAGE_H

#include "cli/extraction.h"
#include "recover/salvage_plan.h"

/* SALVOR starts zeroed. Always call salvage_free. */
bool salvage_open(struct salvor *salvor, struct job *job, struct error *error);
bool salvage_copy(struct salvor *salvor, struct extraction *work, const char *path,
                  const char *directory, struct error *error);
void salvage_free(struct salvor *salvor);

#endif
