#include "formats/open.h"

#include "formats/drive/drive.h"
#include "formats/fat/fat.h"
#include "formats/lfs/lfs.h"
#include "formats/mistakes.h"
#include "formats/ufs/ufs.h"

/* The first is the default, and explains a file that resembles none. */
static const struct format *const formats[] = {&lfs_format, &ufs_format, &fat_format,
                                               &drive_format};

const struct format *format_named(const char *name, struct error *error) {
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (name == NULL || strcmp(formats[i]->name, name) == 0)
            return formats[i];
    error_set(error, FAULT_USAGE, "there is no format '%s': use " FORMAT_NAMES, SHOW_TEXT(name));
    return NULL;
}

/* No format has a magic number, so each judges the image, and the surest one wins. A
 * resemblance to the default counts least, as it takes the least. */
static bool detect(struct volume *volume, struct error *error) {
    const struct format *likeliest = formats[0];
    enum likeness best = UNLIKE;

    for (size_t i = 0; i < COUNT_OF(formats) && best != MATCHES; i++) {
        const enum likeness likeness = formats[i]->reading->recognise(&volume->image);
        if (likeness > best || (likeness == best && best == RESEMBLES)) {
            best = likeness;
            likeliest = formats[i];
        }
    }
    if (volume->format == NULL)
        volume->format = likeliest;
    return best == MATCHES || rule_out_mistakes(&volume->image, best, error);
}

static bool suits_purpose(struct volume *volume, struct error *error) {
    if (!volume->format->has_journal && !image_check_size(&volume->image, UINT32_MAX, error))
        return false;
    if ((volume->at != 0 || volume->purpose == FOR_HISTORY) &&
        volume->format->explaining->history == NULL)
        return FAIL(error, FAULT_REFUSED, "the %s format keeps no history of checkpoints",
                    volume->format->name);
    if (volume->purpose == FOR_REPAIR && !volume->format->editing->has_bitmaps)
        return FAIL(error, FAULT_REFUSED, "the %s format has no allocation bitmaps to repair",
                    volume->format->name);
    volume->largest_file = volume->format->max_file;
    return true;
}

/* All but the format's own opening. */
static struct volume *prepare(const char *path, const struct opening *how, struct error *error) {
    const struct access access = {how->purpose >= FOR_EDITING, how->is_impatient, how->is_draft};
    const struct format *format = NULL;
    if (how->format != NULL && (format = format_named(how->format, error)) == NULL)
        return NULL;
    struct volume *volume = allocate(1, sizeof *volume, error);
    if (volume == NULL)
        return NULL;
    *volume = (struct volume){
        .format = format, .reporter = how->reporter, .purpose = how->purpose, .at = how->at};
    if (image_open(&volume->image, path, access, error) && detect(volume, error) &&
        suits_purpose(volume, error))
        return volume;
    volume_close(volume);
    return NULL;
}

struct volume *volume_open(const char *path, const struct opening *how, struct error *error) {
    struct volume *volume = prepare(path, how, error);

    if (volume == NULL || volume->format->reading->open(volume, error))
        return volume;
    volume_close(volume);
    return NULL;
}

bool writer_open(struct writer *writer, const char *path, const struct opening *how,
                 struct error *error) {
    if (!writer_resume(writer, how->is_impatient, error))
        return false;
    if (writer->volume == NULL) {
        const int64_t since = watch_clock();
        struct volume *volume = prepare(path, how, error);
        if (volume == NULL || !writer_start(writer, volume, since, error))
            return false;
    }
    return clock_read(&writer->clock, error);
}
