#include "formats/probe.h"

#include "fs/explaining.h"
#include "storage/system.h"

#include <fcntl.h>
#include <unistd.h>

bool is_host_directory(const char *path) {
    const struct image image = {.fd = open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0),
                                .is_directory = true};
    bool is_host = image.fd >= 0 && strcmp(path, "-") != 0;

    for (size_t i = 0; is_host && format_at(i) != NULL; i++)
        is_host = format_at(i)->reading->recognise(&image) == UNLIKE;
    if (image.fd >= 0)
        close(image.fd);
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
