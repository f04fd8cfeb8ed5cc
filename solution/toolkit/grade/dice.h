/* The names, contents and numbers of one case, from the seed. */
#ifndef GRADE_DICE_H
#define GRADE_DICE_H

#include "grade/slate.h"

enum { PLAIN_NAME = 8 }; /* bytes: a listing pads nothing that long */

struct dice {
    uint64_t state;
    uint32_t last_name, names;
};

/* Each case has its own, so that it does not depend on which others are built. */
struct dice dice_for(uint64_t seed, const char *name);

uint32_t roll(struct dice *dice, uint32_t least, uint32_t most);

/* Adds LENGTH small letters, at least PLAIN_NAME. Each name sorts after the one before. */
void roll_name(struct dice *dice, struct slate *into, size_t length);

/* Adds LENGTH bytes of words in lines, the last one a newline. */
void roll_text(struct dice *dice, struct slate *into, size_t length);

#endif
