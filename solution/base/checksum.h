/* The checksum of records and journals. docs/crash-safety.md defines it for good. */
#ifndef BASE_CHECKSUM_H
#define BASE_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

enum { CHECKSUM_UNIT = 32 };

/* LENGTH is a multiple of CHECKSUM_UNIT. It detects accidents, not forgery. */
uint64_t checksum(const uint8_t *bytes, size_t length);

#endif
