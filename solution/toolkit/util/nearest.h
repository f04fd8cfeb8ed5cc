/* The known word that is nearest to a mistyped one. */
#ifndef BASE_NEAREST_H
#define BASE_NEAREST_H

#include "util/text.h"

/* Set `typed`, and zero the rest. */
struct nearest {
    struct span typed;
    const char *word; /* NULL while none is near enough */
    size_t cost;
};

void nearest_offer(struct nearest *nearest, const char *word);

/* Ends ERROR's message with "; did you mean 'WORD'?", or else with OTHERWISE. Returns false. */
bool nearest_suggest(const struct nearest *nearest, const char *otherwise, struct error *error);

#endif
