/* Gathers writes to adjacent offsets of one file into few system calls. */
#ifndef STORAGE_STREAM_H
#define STORAGE_STREAM_H

#include "util/memory.h"

/* Set `fd` and `path`, and zero the rest. Free `pending` when done. */
struct stream {
    int fd;
    const char *path; /* for messages */
    uint64_t offset;  /* of the pending bytes */
    struct buffer pending;
    uint64_t handed_over; /* up to here, the disk was asked to start */
};

bool stream_put(struct stream *stream, uint64_t offset, const void *bytes, size_t length,
                struct error *error);
bool stream_flush(struct stream *stream, struct error *error);

#endif
