/* What the probe records of each call through the write seam. `length` bytes follow each event. */
#ifndef TRACE_H
#define TRACE_H

#include <stdint.h>

enum action {
    CREATE,
    RENAME,
    REMOVE,
    SYNC_NAME,
    WRITE,
    RESIZE,
    SYNC,
    REPLY /* `offset` is the client's port */
};

struct event {
    enum action action;
    uint64_t inode, offset, length;
    uint64_t printed; /* so far, where stdout and stderr are files */
    char path[256], to[256];
};

/* disk.c: call it before the reply is sent. */
void record_reply(int socket);

#endif
