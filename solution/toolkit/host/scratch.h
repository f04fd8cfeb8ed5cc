/* Directories for a short while. */
#ifndef STORAGE_SCRATCH_H
#define STORAGE_SCRATCH_H

#include "util/text.h"

/* Makes a private directory in PARENT, or in $TMPDIR if that is NULL. Sets PATH, from the root. */
bool scratch_make(struct buffer *path, const char *parent, struct error *error);

/* Removes all that it can, whatever the modes, and follows no link. Fails with errno. */
bool scratch_remove(const char *path);

#endif
