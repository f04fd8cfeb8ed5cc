/* What the files of inspect/ share, and no other folder uses. */
#ifndef INSPECT_INTERNAL_H
#define INSPECT_INTERNAL_H

#include "inspect/inspect.h"

/* The two sides of a comparison, as indexes. */
enum side { OLD, NEW, SIDE_COUNT };

/* ---- contents.c ---- */

/* The first byte in which two files differ. */
struct byte_difference {
    bool is_found;
    uint32_t position;             /* in the files; if none is found, how far both could be read */
    uint32_t offsets[SIDE_COUNT];  /* of that byte, in each image */
    struct span bytes[SIDE_COUNT]; /* some bytes from there on, which last until the next call */
};

/* Compares two files, as far as the smaller size or the first block that is missing. Set each
 * reader's `inode` first, and either its `volume` or its `bytes`. */
bool find_difference(struct file_reader *old, struct file_reader *new,
                     struct byte_difference *difference, struct error *error);
void file_reader_free(struct file_reader *reader);

#endif
