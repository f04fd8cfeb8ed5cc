/* The contents of files that may lack blocks, and where two of them differ. */
#ifndef FS_CONTENTS_H
#define FS_CONTENTS_H

#include "volume/volume.h"

/* What the image has of block INDEX of a file of SIZE bytes. An offset of 0 has nothing. */
struct span block_bytes(const struct volume *volume, const struct blocks *blocks, uint32_t index,
                        uint32_t size);

/* Starts zeroed, and can be used for one file after another. */
struct file_reader {
    struct volume *volume; /* NULL for a file that `bytes` holds */
    struct inode node;
    struct span bytes;
    struct blocks blocks;
    uint8_t *room;
};

struct difference {
    bool is_found;
    uint32_t position;    /* if none is found, as far as both files could be read */
    uint32_t offsets[2];  /* of that byte, in each image */
    struct span bytes[2]; /* from there on; they last until the next call */
};

/* Looks as far as the smaller size, or the first block that is missing. */
bool find_difference(struct file_reader *a, struct file_reader *b, struct difference *difference,
                     struct error *error);
void file_reader_free(struct file_reader *reader);

#endif
