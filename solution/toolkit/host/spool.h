/* A pipe, read into a mapping that grows with it. */
#ifndef STORAGE_SPOOL_H
#define STORAGE_SPOOL_H

#include "host/mapping.h"

/* Reads until the end, or past LIMIT. At least SLACK zeros follow. Returns the count, or -1 with
 * errno. *BYTES starts as NULL, and unless it stays so, the caller unmaps it. */
ssize_t spool(int fd, size_t limit, uint8_t **bytes, size_t *mapped);

#endif
