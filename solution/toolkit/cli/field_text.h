/* A field in words, for `dump`, `diff --layout`, `grade` and the pictures. */
#ifndef COMMANDS_FIELD_TEXT_H
#define COMMANDS_FIELD_TEXT_H

#include "cli/output.h"
#include "inspect/fields.h"

enum { PREVIEW = 16 /* bytes of a run */, RAW_BYTES = 8 /* that are shown in hex */ };

static inline struct span field_bytes(const struct field *field) {
    return (struct span){(const char *)field->bytes, field->length};
}

void spell_in_hex(char *into, const uint8_t *bytes, size_t count, bool with_spaces);

/* "block 3", "blocks 4 to 11". */
struct words field_name(const struct field *field);

/* "inode 3". */
struct words numbered(const char *structure, int64_t number);

struct phrase {
    char text[2 * sizeof(struct shown)];
};

/* "directory entry 2 'a', inumber". */
struct phrase field_place(const struct field *field);

/* The value, and what it stands for: "040755 (directory)". */
struct phrase meaning_text(const struct field *field);

/* Of one side of a change, which may lack the field. */
struct phrase value_or(const struct field *field, const char *otherwise);

/* A run's value is the start of RUN. */
struct phrase value_text(const struct field *field, struct span run);
void json_value(const char *key, const struct field *field, struct span run);

/* The keys `structure`, `number` and `field`. */
void json_field(const struct field *field);

#endif
