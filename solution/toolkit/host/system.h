/* System calls without their sharp edges: these finish short transfers, and retry on EINTR unless
 * an interrupt was caught. */
#ifndef STORAGE_SYSTEM_H
#define STORAGE_SYSTEM_H

#include "host/platform.h"

/* As openat. Never returns 0, 1 or 2: with stderr closed, a message would land in the file. */
int open_file(int directory, const char *path, int flags, mode_t mode);

/* As pipe. Like open_file's, its descriptors are above 2 and closed on exec. */
bool open_pipe(int ends[2]);

/* Reads until LENGTH bytes or the end of input. Returns the count, or -1 with errno. */
ssize_t read_fully(int fd, void *into, size_t length);
ssize_t read_fully_at(int fd, void *into, size_t length, uint64_t offset);

/* Returns false with errno. */
bool write_fully(int fd, const void *bytes, size_t length);

/* Within one directory. Without REPLACE, an existing TO fails with EEXIST. */
bool rename_file(int directory, const char *from, const char *to, bool replace);

/* A clock that never goes back. */
uint64_t milliseconds(void);

#endif
