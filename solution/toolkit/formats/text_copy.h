/* A copy in text mode, as by git or FTP on Windows, puts a CR before each LF, or drops those that
 * are there, and so shifts every offset. A sound image may hold such text too, so its format must
 * confirm the shift. */
#ifndef FS_TEXT_COPY_H
#define FS_TEXT_COPY_H

#include "host/image.h"

struct text_copy {
    const struct image_file *file;
    uint64_t returns; /* the most bytes that can have been added; 0 if some LF has no CR */
};

/* IMAGE must not be empty. */
struct text_copy text_copy_of(const struct image_file *file);

/* LENGTH bytes from OFFSET, without added CRs, and zeros past the end. */
void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length);

/* Whether the CRs explain how a file of LENGTH bytes became the image. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t length);

/* Fails, and says what to do. FILE is "this file" or a name, and PATTERN is for git. */
bool text_copy_explain(const char *file, const char *pattern, struct error *error);

#endif
