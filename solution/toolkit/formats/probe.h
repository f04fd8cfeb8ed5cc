/* Opening what may be no sound image: a plain directory, or one too damaged to show its format. */
#ifndef FORMATS_PROBE_H
#define FORMATS_PROBE_H

#include "formats/open.h"
#include "recover/rescue.h"

/* Whether PATH is a directory of the host, and no format's image. */
bool is_host_directory(const char *path);

/* As volume_open, but it also returns a volume that was too damaged to open. That is fit only for a
 * rescue, or a layout without a tree, and ERROR says why. */
struct volume *volume_open_damaged(const char *path, const struct opening *how, bool *is_open,
                                   struct error *error);

bool volume_rescue(struct volume *volume, bool may_guess_format, struct rescue *rescue,
                   struct error *error);

#endif
