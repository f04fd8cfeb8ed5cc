/* Opening a volume: the one place that knows which formats there are. */
#ifndef FORMATS_OPEN_H
#define FORMATS_OPEN_H

#include "fs/volume.h"

struct opening {
    const char *format;        /* NULL to tell it from the image's structure */
    struct reporter *reporter; /* may be NULL */
};

/* Returns NULL on failure. PATH must outlive the volume. */
struct volume *volume_open(const char *path, const struct opening *how, struct error *error);

#endif
