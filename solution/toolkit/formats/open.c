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
    enum match best = MATCH_NONE;

    for (size_t i = 0; i < COUNT_OF(formats) && best != MATCH_FULL; i++) {
        const enum match likeness = formats[i]->read->probe(&volume->file);
        if (likeness > best || (likeness == best && best == MATCH_WEAK)) {
            best = likeness;
            likeliest = formats[i];
        }
    }
    if (volume->format == NULL)
        volume->format = likeliest;
    volume->max_file_size = volume->format->max_file_size;
    if (best != MATCH_FULL &&
        !check_not_other_file_type(&volume->file, best, formats, COUNT_OF(formats), error))
        return false;
    return volume->file.image.size <= UINT32_MAX || volume->format->features->has_journal ||
           fail_image_too_large(&volume->file, error);
}

struct volume *volume_prepare(const char *path, const struct open_options *how, bool writes,
                              struct error *error) {
    const struct access_options access = {
        writes, how->is_nonblocking ? 0 : monotonic_ms() + LOCK_TIMEOUT_MS, how->skips_lock};
    const struct format *format = NULL;

    if (how->format != NULL && (format = format_named(how->format, error)) == NULL)
        return NULL;
    struct volume *volume = allocate(1, sizeof *volume, error);
    if (volume == NULL)
        return NULL;
    *volume =
        (struct volume){.format = format, .is_writable = writes, .checkpoint = how->checkpoint};
    if (image_file_open(&volume->file, path, access, error) && detect(volume, error))
        return volume;
    volume_close(volume);
    return NULL;
}

/* The format's own part of opening. */
static bool open_format(struct volume *volume, const struct open_options *how,
                        struct error *error) {
    if (how->checkpoint == 0 && !how->for_history)
        return volume->format->read->open(volume, how->reporter, error);
    if (!check_has_history(volume, error))
        return false;
    return volume->format->history->open_past(volume, how->reporter, error);
}

struct volume *volume_open(const char *path, const struct open_options *how, struct error *error) {
    struct volume *volume = volume_prepare(path, how, false, error);

    if (volume != NULL && open_format(volume, how, error))
        return volume;
    volume_close(volume);
    return NULL;
}

/* Opens the image for a writer that is closed, and checks that it is safe to edit. */
static bool start_writer(struct writer *writer, const char *path, const struct open_options *how,
                         struct error *error) {
    const int64_t since = realtime_ns();
    struct volume *volume = volume_prepare(path, how, true, error);

    if (volume == NULL)
        return false;
    if (volume->checkpoint != 0 && !check_has_history(volume, error)) {
        volume_close(volume);
        return false;
    }
    if (!writer_adopt(writer, volume, error))
        return false;
    return writer_start(writer, since, error);
}

bool writer_open(struct writer *writer, const char *path, const struct open_options *how,
                 struct error *error) {
    if (!writer_lock(writer, how->is_nonblocking, error))
        return false;
    if (writer->state == WRITER_CLOSED && !start_writer(writer, path, how, error))
        return false;
    return writer_begin(writer, error);
}

bool writer_open_for_repair(struct writer *writer, const char *path, const struct open_options *how,
                            bool is_dry_run, struct error *error) {
    struct volume *volume = volume_prepare(path, how, !is_dry_run, error);

    if (volume == NULL || !writer_adopt(writer, volume, error))
        return false;
    return writer_begin(writer, error);
}
