/* A large file, sent piece by piece. It holds no lock, so a slow client keeps no writer waiting.
 * Instead each piece must match a checksum from the start: a client gets the file as it was then,
 * or a body that stops short. */
#ifndef HTTP_DOWNLOAD_H
#define HTTP_DOWNLOAD_H

#include "volume/volume.h"

/* A zeroed one is none. */
struct download {
    struct volume *volume;
    struct blocks blocks;
    uint64_t *sums;
    uint32_t start, size, position; /* the last two count from the first */
};

/* Takes over VOLUME, which is locked, and unlocks it. Always call download_end. */
bool download_start(struct download *download, struct volume *volume, const struct inode *file,
                    uint32_t start, uint32_t length, struct error *error);

/* Replaces what is in PIECE. After the last piece the download has ended. */
bool download_next(struct download *download, struct buffer *piece, struct error *error);

void download_end(struct download *download);

#endif
