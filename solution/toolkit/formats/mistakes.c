#include "formats/internal.h"

#include <strings.h>

static const struct {
    uint32_t offset;
    const char *magic, *explanation;
} signatures[] = {
    {0, "\x1f\x8b\x08", "a gzip archive, not an image: unpack it with gunzip"},
    {0, "PK\x03\x04", "a zip archive, not an image: unpack it with unzip"},
    {0, "PK\x05\x06", "an empty zip archive, not an image"},
    {0,
     "\xfd"
     "7zXZ",
     "an xz archive, not an image: unpack it with unxz"},
    {0, "\x28\xb5\x2f\xfd", "a zstd archive, not an image: unpack it with unzstd"},
    {4, "1AY&SY", "a bzip2 archive, not an image: unpack it with bunzip2"},
    {0, "PLFSDRIV", "one segment of a drive: name its directory instead"},
    {0, "PLFSJRNL", "a journal: name the image beside it instead"},
    {257, "ustar", "a tar archive, not an image: unpack it with tar xf"},
    {0, "version https://git-lfs",
     "a Git LFS pointer, not an image: fetch the real file with git lfs pull"},
};

static bool is_web_page(const struct image_file *file) {
    static const char *const tags[] = {"<!doctype", "<html", "<head", "<body", "<!--", "<?xml"};
    const char *text = (const char *)file->image.bytes;
    const size_t length = (size_t)MIN(file->image.size, 1024);
    size_t at = 0;

    while (at < length && text[at] != '\0' && strchr(" \t\r\n\xef\xbb\xbf", text[at]) != NULL)
        at++;
    for (size_t i = 0; i < COUNT_OF(tags); i++)
        if (length - at >= strlen(tags[i]) && strncasecmp(text + at, tags[i], strlen(tags[i])) == 0)
            return true;
    return false;
}

static bool is_text_copy(const struct image_file *file, const struct format *const *formats,
                         size_t count) {
    const struct text_copy copy = text_copy_of(file);

    for (size_t i = 0; i < count; i++)
        if (formats[i]->read->was_shifted != NULL && formats[i]->read->was_shifted(&copy))
            return true;
    return false;
}

bool check_not_other_file_type(const struct image_file *file, enum match best,
                               const struct format *const *formats, size_t count,
                               struct error *error) {
    if (file->is_directory)
        return best != MATCH_NONE ||
               FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0, "this is a directory, not an image");
    if (file->image.size == 0)
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0, "the file is empty, so it is no image");
    if (file->image.size <= UINT32_MAX && is_text_copy(file, formats, count))
        return fail_text_copy("this file", "*.img", error);
    if (best == MATCH_HEADER)
        return true;
    for (size_t i = 0; i < COUNT_OF(signatures); i++) {
        const size_t length = strlen(signatures[i].magic);
        const uint8_t *bytes = image_at(file, signatures[i].offset, length);
        if (bytes != NULL && memcmp(bytes, signatures[i].magic, length) == 0)
            return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0, "this is %s",
                               signatures[i].explanation);
    }
    if (is_web_page(file))
        return FAIL_DAMAGE(
            error, DAMAGE_NOT_AN_IMAGE, 0,
            "this is a saved HTML page, not an image: download the raw file instead");
    return true;
}
