#include "formats/drive/drive.h"
#include "formats/fat/fat.h"
#include "formats/formats.h"
#include "formats/lfs/lfs.h"
#include "formats/ufs/ufs.h"
#include "formats/xv6/xv6.h"

/* The first is the default, and explains a file that resembles none. */
static const struct format *const formats[] = {&lfs_format, &ufs_format, &fat_format, &drive_format,
                                               &xv6_format};

const struct format *format_at(size_t index) {
    return index < COUNT_OF(formats) ? formats[index] : NULL;
}

const struct format *format_named(const char *name, struct error *error) {
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (name == NULL || strcmp(formats[i]->name, name) == 0)
            return formats[i];
    error_set(error, FAULT_USAGE, "there is no format '%s': use " FORMAT_NAMES, ESCAPE_TEXT(name));
    return NULL;
}

/* Few images have a magic number, so each format judges the image, and the surest one wins. A
 * resemblance to the default counts least, as it takes the least. */
static bool detect(struct volume *volume, struct error *error) {
    const struct format *likeliest = formats[0];
    enum likeness best = UNLIKE;

    for (size_t i = 0; i < COUNT_OF(formats) && best != MATCHES; i++) {
        const enum likeness likeness = formats[i]->reading->recognise(&volume->file);
        if (likeness > best || (likeness == best && best == RESEMBLES)) {
            best = likeness;
            likeliest = formats[i];
        }
    }
    if (volume->format == NULL)
        volume->format = likeliest;
    volume->largest_file = volume->format->max_file;
    if (best != MATCHES &&
        !rule_out_mistakes(&volume->file, best, formats, COUNT_OF(formats), error))
        return false;
    return volume->file.image.size <= UINT32_MAX || volume->format->has_journal ||
           image_too_large(&volume->file, error);
}

struct volume *volume_prepare(const char *path, const struct opening *how, bool writes,
                              struct error *error) {
    const struct access access = {
        writes, how->is_nonblocking ? 0 : milliseconds() + LOCK_TIMEOUT_MS, how->skips_lock};
    const struct format *format = NULL;

    if (how->format != NULL && (format = format_named(how->format, error)) == NULL)
        return NULL;
    struct volume *volume = allocate(1, sizeof *volume, error);
    if (volume == NULL)
        return NULL;
    *volume = (struct volume){
        .format = format, .reporter = how->reporter, .purpose = how->purpose, .at = how->at};
    if (image_file_open(&volume->file, path, access, error) && detect(volume, error))
        return volume;
    volume_close(volume);
    return NULL;
}

static bool open_past(struct volume *volume, struct error *error) {
    return has_past(volume, error) && volume->format->explaining->open_past(volume, error);
}

struct volume *volume_open(const char *path, const struct opening *how, struct error *error) {
    const bool is_past = how->at != 0 || how->purpose == FOR_HISTORY;
    struct volume *volume = volume_prepare(path, how, false, error);

    if (volume != NULL &&
        (is_past ? open_past(volume, error) : volume->format->reading->open(volume, error)))
        return volume;
    volume_close(volume);
    return NULL;
}

static bool start_writer(struct writer *writer, const char *path, const struct opening *how,
                         struct error *error) {
    const int64_t since = watch_clock();
    struct volume *volume = volume_prepare(path, how, !writer->is_dry, error);

    if (volume != NULL && (volume->at == 0 || has_past(volume, error)))
        return writer_start(writer, volume, since, error);
    volume_close(volume);
    return false;
}

bool writer_open(struct writer *writer, const char *path, const struct opening *how,
                 struct error *error) {
    return writer_resume(writer, how->is_nonblocking, error) &&
           (writer->volume != NULL || start_writer(writer, path, how, error)) &&
           clock_read(&writer->clock, error);
}
