/* A place in a host directory tree. It holds one descriptor at any depth, builds no long path, and
 * follows no link below its top. */
#ifndef STORAGE_CURSOR_H
#define STORAGE_CURSOR_H

#include "util/memory.h"

#include <sys/stat.h>

struct identity {
    dev_t device;
    ino_t inode;
};

static inline bool is_same_file(struct identity identity, const struct stat *status) {
    return identity.device == status->st_dev && identity.inode == status->st_ino;
}

struct cursor {
    int fd;
    struct identity *levels; /* from the top to here */
    size_t depth, capacity;  /* the top is at depth 0 */
};

/* Call cursor_close afterwards, even on failure. */
bool cursor_open(struct cursor *cursor, const char *path, struct error *error);
void cursor_close(struct cursor *cursor);

bool cursor_enter(struct cursor *cursor, const char *name, struct error *error);

/* Goes up a level. The caller gets the descriptor of the directory that it left, and closes it. */
bool cursor_leave(struct cursor *cursor, int *left, struct error *error);

#endif
