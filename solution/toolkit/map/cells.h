/* The survey, cut into cells of one size. */
#ifndef PICTURES_CELLS_H
#define PICTURES_CELLS_H

#include "inspect/survey.h"

enum { DEEPEST_REGION = 8 };

struct cell {
    enum kind kind;  /* that fills most of it */
    enum kind trace; /* the rarest structure in it, however small; or else the same */
    int32_t owner; /* of its longest piece of that kind, or that one's ancestor at DEEPEST_REGION */
};

/* Returns the cells of SIZE bytes up to END, to be freed; or NULL. */
struct cell *cut_cells(const struct survey *survey, uint64_t size, uint32_t end,
                       struct error *error);

/* What the cell is part of at DEPTH in the tree: an item, or for no owner a number below 0. */
int32_t region_of(const struct survey *survey, const struct cell *cell, uint32_t depth);

#endif
