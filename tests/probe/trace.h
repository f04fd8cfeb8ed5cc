/* What the probe records of each call through the write seam. `length` bytes follow each event. */
#ifndef TRACE_H
#define TRACE_H

#include <stdint.h>

enum action { CREATE, RENAME, REMOVE, SYNC_NAME, WRITE, RESIZE, SYNC };

struct event {
    enum action action;
    uint64_t inode, offset, length;
    char path[256], to[256];
};

#endif
