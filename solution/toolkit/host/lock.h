/* Writers exclude each other and readers, by flock on the image itself. A lock ends with its
 * process, so a crash leaves none behind. */
#ifndef STORAGE_LOCK_H
#define STORAGE_LOCK_H

#include "util/error.h"

enum lock { LOCK_READER, LOCK_WRITER };

enum { PATIENCE_MS = 10000 };

/* Opens what is to be replaced: for writing if it can, as NFS asks of an exclusive lock. */
int open_to_lock(const char *path, int flags);

/* Waits until DEADLINE, by milliseconds(), then fails with FAULT_BUSY. PATH is for the message.
 * On a host without locks it succeeds. */
bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error);
void lock_drop(int fd);

/* For a writer: fails if QEMU has the file as a machine's disk. */
bool rule_out_qemu(int fd, const char *path, struct error *error);

/* Whether PATH still leads to FD's file: whoever held the lock may have replaced it. */
bool is_still_at(int fd, const char *path);

#endif
