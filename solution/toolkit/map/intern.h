/* Texts, each kept once and numbered in the order that they came. A zeroed table is empty. */
#ifndef PICTURES_INTERN_H
#define PICTURES_INTERN_H

#include "util/text.h"

struct interned {
    struct buffer bytes;
    size_t *ends;
    size_t count, capacity;
    uint32_t *slots; /* each is a number plus one, or 0 */
    size_t slot_count;
};

bool intern(struct interned *table, struct span text, uint32_t *number, struct error *error);
/* Lasts until the next text is added. */
struct span interned_text(const struct interned *table, uint32_t number);
void interned_free(struct interned *table);

#endif
