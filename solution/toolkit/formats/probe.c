#include "formats/formats.h"

#include <fcntl.h>
#include <unistd.h>

bool is_host_directory(const char *path) {
    const struct image_file file = {.fd = open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0),
                                    .is_directory = true};
    bool is_host = file.fd >= 0 && strcmp(path, "-") != 0;

    for (size_t i = 0; is_host && format_at(i) != NULL; i++)
        is_host = format_at(i)->read->probe(&file) == MATCH_NONE;
    if (file.fd >= 0)
        close(file.fd);
    return is_host;
}

struct volume *volume_open_damaged(const char *path, const struct open_options *how, bool *is_open,
                                   struct error *error) {
    struct volume *volume = how->checkpoint != 0 ? volume_open(path, how, error)
                                                 : volume_prepare(path, how, false, error);

    if (volume == NULL)
        return NULL;
    *is_open = how->checkpoint != 0 || volume->format->read->open(volume, how->reporter, error);
    if (*is_open || error->fault == FAULT_DAMAGED)
        return volume;
    volume_close(volume);
    return NULL;
}

/* Opens the volume anew, as FORMAT, and rescues it. */
static bool rescue_as(struct volume *volume, const struct format *format, struct rebuild *rebuild,
                      struct error *error) {
    volume->format->read->close(volume);
    volume->state = NULL;
    volume->format = format;
    volume->root = 0;
    rebuild->is_open = format->read->open(volume, NULL, error);
    return (rebuild->is_open || error->fault == FAULT_DAMAGED) &&
           format->recover->rebuild(volume, rebuild, error);
}

/* An image that resembles no format was opened as the default. It is tried as that last, as the
 * default takes the least to be convinced. */
bool volume_rebuild(struct volume *volume, bool may_guess_format, struct rebuild *rebuild,
                    struct error *error) {
    bool ok = true;

    if (rebuild->is_open || !may_guess_format || volume->format != format_at(0)) {
        ok = volume->format->recover->rebuild(volume, rebuild, error);
    } else {
        for (size_t i = 1; ok && !rebuild->is_open && format_at(i) != NULL; i++)
            ok = rescue_as(volume, format_at(i), rebuild, error);
        ok = ok && (rebuild->is_open || rescue_as(volume, format_at(0), rebuild, error));
    }
    return ok;
}
