/* A field in words, for `dump` and `diff --layout`. */
#ifndef COMMANDS_FIELD_TEXT_H
#define COMMANDS_FIELD_TEXT_H

#include "commands/output.h"
#include "fs/fields.h"

enum { PREVIEW = 16 }; /* bytes of a run */

/* "block 3", "blocks 4 to 11". */
struct words field_name(const struct field *field);

/* "inode 3". */
struct words numbered(const char *structure, int64_t number);

/* A run's value is the start of RUN. */
void print_value(const struct field *field, struct span run);
void json_value(const char *key, const struct field *field, struct span run);

/* The keys `structure`, `number` and `field`. */
void json_field(const struct field *field);

#endif
