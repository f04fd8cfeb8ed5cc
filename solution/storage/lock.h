/* Writers exclude each other and readers, by flock on the image itself. A lock ends with its
 * process, so a crash leaves none behind. */
#ifndef STORAGE_LOCK_H
#define STORAGE_LOCK_H

#include "base/error.h"

enum lock { LOCK_READER, LOCK_WRITER };

enum { PATIENCE_MS = 10000 };

/* Waits until DEADLINE, by milliseconds(), then fails with FAULT_BUSY. PATH is for the message. */
bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error);
void lock_drop(int fd);

/* Whether PATH still leads to FD's file: whoever held the lock may have replaced it. */
bool is_still_at(int fd, const char *path);

#endif
