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
