/* Opening an image whose commit a crash cut short. A journal is untrusted, like the image. */
#ifndef STORAGE_RECOVERY_H
#define STORAGE_RECOVERY_H

#include "host/image.h"

/* Undoes such a commit: on disk if WRITES, or else only in memory. The format's last block ends at
 * FORMAT_END, and no file of whole pages that is longer than DATA_END ends in a user's bytes.
 * Afterwards the image's size leaves the journal out. */
bool recover_image(struct image_file *file, uint32_t format_end, uint32_t data_end, bool writes,
                   struct error *error);

#endif
