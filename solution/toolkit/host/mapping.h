/* Mapping files, with a guard: if another program cuts a mapped file short, what is gone reads as
 * zeros instead of raising SIGBUS, and mappings_held then fails. */
#ifndef STORAGE_MAPPING_H
#define STORAGE_MAPPING_H

#include "util/error.h"
#include "host/platform.h"

enum sharing {
    FOLLOW_FILE,  /* read-only, and shows later writes to the file */
    PRIVATE_COPY, /* writable, and the file never sees it */
};

enum { SLACK = 8 << 20 }; /* after a private copy, so that padding it loses none of its changes */

/* Maps the start of FD, or zeros if FD is -1. AT, unless NULL, replaces part of an earlier
 * mapping. Returns NULL with errno. */
uint8_t *map_file(uint8_t *at, size_t length, int fd, enum sharing sharing);

/* Fails once for each loss. The zeros stay, so the mapping must not be used again. */
bool mappings_held(struct error *error);

/* A count that rises with each loss. */
int mappings_lost(void);

#endif
