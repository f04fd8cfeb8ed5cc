/* A field in words, for `dump`, `diff --layout` and `grade`. */
#ifndef COMMANDS_FIELD_TEXT_H
#define COMMANDS_FIELD_TEXT_H

#include "commands/output.h"
#include "fs/fields.h"

enum { PREVIEW = 16 }; /* bytes of a run */

/* "block 3", "blocks 4 to 11". */
struct words field_name(const struct field *field);

/* "inode 3". */
struct words numbered(const char *structure, int64_t number);

struct phrase {
    char text[2 * sizeof(struct shown)];
};

/* "directory entry 2 'a', inumber". */
struct phrase field_place(const struct field *field);

/* Of one side of a change, which may lack the field. */
struct phrase value_or(const struct field *field, const char *otherwise);

/* A run's value is the start of RUN. */
struct phrase value_text(const struct field *field, struct span run);
void json_value(const char *key, const struct field *field, struct span run);

/* The keys `structure`, `number` and `field`. */
void json_field(const struct field *field);

#endif
