#include "formats/formats.h"

#include <fcntl.h>
#include <unistd.h>

bool is_host_directory(const char *path) {
    const struct image_file file = {.fd = open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0),
                                    .is_directory = true};
    bool is_host = file.fd >= 0 && strcmp(path, "-") != 0;

    for (size_t i = 0; is_host && format_at(i) != NULL; i++)
        is_host = format_at(i)->reading->recognise(&file) == UNLIKE;
    if (file.fd >= 0)
        close(file.fd);
    return is_host;
}

struct volume *volume_open_damaged(const char *path, const struct opening *how, bool *is_open,
                                   struct error *error) {
    struct volume *volume =
        how->at != 0 ? volume_open(path, how, error) : volume_prepare(path, how, false, error);

    if (volume == NULL)
        return NULL;
    *is_open = how->at != 0 || volume->format->reading->open(volume, error);
    if (*is_open || error->fault == FAULT_DAMAGED)
        return volume;
    volume_close(volume);
    return NULL;
}

/* Opens the volume anew, as FORMAT, and rescues it. */
static bool rescue_as(struct volume *volume, const struct format *format, struct rescue *rescue,
                      struct error *error) {
    volume->format->reading->close(volume);
    volume->state = NULL;
    volume->format = format;
    volume->root = 0;
    rescue->is_open = format->reading->open(volume, error);
    return (rescue->is_open || error->fault == FAULT_DAMAGED) &&
           format->explaining->rescue(volume, rescue, error);
}

/* An image that resembles no format was opened as the default. It is tried as that last, as the
 * default takes the least to be convinced. */
bool volume_rescue(struct volume *volume, bool may_guess_format, struct rescue *rescue,
                   struct error *error) {
    struct reporter *callers = volume->reporter;
    bool ok = true;

    volume->reporter = NULL;
    if (rescue->is_open || !may_guess_format || volume->format != format_at(0)) {
        ok = volume->format->explaining->rescue(volume, rescue, error);
    } else {
        for (size_t i = 1; ok && !rescue->is_open && format_at(i) != NULL; i++)
            ok = rescue_as(volume, format_at(i), rescue, error);
        ok = ok && (rescue->is_open || rescue_as(volume, format_at(0), rescue, error));
    }
    volume->reporter = callers;
    return ok;
}
