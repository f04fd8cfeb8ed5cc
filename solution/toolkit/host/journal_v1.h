/* Journals of version 1, which are read but never written: a file beside the image, which counts
 * while the image ends in a mark that matches it. */
#ifndef STORAGE_JOURNAL_V1_H
#define STORAGE_JOURNAL_V1_H

#include "host/image.h"

/* As recover_image. A writer leaves neither a mark nor a journal. */
bool journal_v1_recover(struct image_file *file, uint32_t data_end, bool writes,
                        struct error *error);

/* Whether STATUS is that of the journal beside the image. */
bool journal_v1_is(const struct image_file *file, const struct stat *status);

/* Removes the journal of an image that was replaced. */
void journal_v1_discard(const char *image_path);

#endif
