#include "formats/internal.h"

#include <string.h>

struct text_copy text_copy_of(const struct image_file *file) {
    const uint8_t *const start = file->image.bytes, *const end = start + file->image.size;
    uint64_t returns = end[-1] == '\r' || end[-1] == '\n'; /* sed and awk end the last line too */

    for (const uint8_t *at = start; (at = memchr(at, '\n', (size_t)(end - at))) != NULL; at++) {
        if (at == start || at[-1] != '\r')
            return (struct text_copy){file, 0};
        for (const uint8_t *before = at; before > start && before[-1] == '\r'; before--)
            returns++;
    }
    return (struct text_copy){file, returns};
}

void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length) {
    const struct image_file *file = copy->file;

    for (size_t i = 0; i < length; i++, offset++) {
        if (copy->returns > 0 && offset + 1 < file->image.size &&
            memcmp(file->image.bytes + offset, "\r\n", 2) == 0)
            offset++;
        into[i] = offset < file->image.size ? file->image.bytes[offset] : 0;
    }
}

/* A journal, padding or a killed edit lengthens a file too, but by whole sectors. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t length) {
    const uint64_t size = copy->file->image.size, growth = size - length;
    return size > length && growth <= copy->returns &&
           (copy->returns - growth <= 1 || (growth % SECTOR != 0 && size % SECTOR != 0));
}

bool fail_text_copy(const char *file, const char *pattern, struct error *error) {
    return FAIL_DAMAGE(
        error, DAMAGE_CRLF, 0,
        "%s went through a text-mode copy, which turned LF into CRLF or back, and so "
        "shifted its bytes: copy the original again in binary mode (for git, put "
        "'%s binary' in .gitattributes, and add the original or check it out anew)",
        file, pattern);
}
