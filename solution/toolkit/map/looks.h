/* What the drawings of `map` share. */
#ifndef PICTURES_LOOKS_H
#define PICTURES_LOOKS_H

#include "inspect/survey.h"

struct look {
    char letter;
    const char *terminal_colour, *label;
    const char *colour, *ink; /* of its boxes, and of the words on them */
    const char *pattern;      /* an SVG path, for a tile of 6 by 6; or NULL */
};

extern const struct look looks[KIND_COUNT];

/* Where a drawing stops: short of a free tail that would take up most of it. */
uint32_t map_end(const struct survey *survey);

/* The least power of two, 1 KiB or more, of which COUNT reach END. */
uint64_t map_scale(uint32_t end, uint64_t count);

/* The kind with the most BYTES; of equals, the first in the legend. */
enum kind dominant_kind(const uint64_t bytes[KIND_COUNT]);

#endif
