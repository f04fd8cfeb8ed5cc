/* Bytes that are put together in many small steps, with one check for memory at the end. */
#ifndef GRADE_SLATE_H
#define GRADE_SLATE_H

#include "util/text.h"

/* A zeroed one is empty. */
struct slate {
    struct buffer buffer;
    bool is_lost; /* an allocation failed, here or in a slate that was added */
};

void slate_add(struct slate *slate, struct span bytes);
void slate_add_slate(struct slate *slate, const struct slate *other);
void slate_add_le32(struct slate *slate, uint32_t number);
void slate_print(struct slate *slate, const char *text, ...) PRINTF_LIKE(2)
    __attribute__((nonnull));
/* Adds COUNT times BYTE. Returns where they start, or NULL if the slate is lost. */
uint8_t *slate_fill(struct slate *slate, char byte, size_t count);
void slate_cut(struct slate *slate, size_t length);

bool slate_held(const struct slate *slate, struct error *error);
/* It is then empty, and can be used again. */
void slate_free(struct slate *slate);

static inline size_t slate_length(const struct slate *slate) {
    return slate->buffer.length;
}

/* With a NUL after it. */
static inline const char *slate_text(const struct slate *slate) {
    return slate->buffer.bytes != NULL ? slate->buffer.bytes : "";
}

static inline struct span slate_span(const struct slate *slate) {
    return (struct span){slate_text(slate), slate_length(slate)};
}

#endif
