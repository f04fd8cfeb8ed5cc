#include "fs/text_copy.h"

#include "storage/disk.h"

#include <string.h>

bool text_copy_start(struct text_copy *copy, const struct image *image) {
    *copy = (struct text_copy){image, 0};
    if (image->size == 0)
        return false;
    const uint8_t *const end = image->bytes + image->size;
    for (const uint8_t *at = image->bytes; (at = memchr(at, '\n', (size_t)(end - at))) != NULL;
         at++, copy->returns++)
        if (at == image->bytes || at[-1] != '\r')
            return false;
    copy->returns += end[-1] == '\r'; /* sed ends the last line too */
    return copy->returns > 0;
}

void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length) {
    const struct image *image = copy->image;

    for (size_t i = 0; i < length; i++, offset++) {
        offset += offset + 1 < image->size && memcmp(image->bytes + offset, "\r\n", 2) == 0;
        into[i] = offset < image->size ? image->bytes[offset] : 0;
    }
}

/* A journal, padding or a killed edit lengthens a file too, but by whole sectors. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t length) {
    const uint64_t size = copy->image->size, growth = size - length;
    return size > length &&
           (growth == copy->returns ||
            (growth < copy->returns && growth % SECTOR != 0 && size % SECTOR != 0));
}

bool text_copy_explain(const char *file, const char *pattern, struct error *error) {
    return DAMAGED(error, "crlf", 0,
                   "%s went through a text-mode copy, which turned each LF into CRLF and shifted "
                   "the bytes after it: copy the original again in binary mode (for git, put "
                   "'%s binary' in .gitattributes, and add the original or check it out anew)",
                   file, pattern);
}
