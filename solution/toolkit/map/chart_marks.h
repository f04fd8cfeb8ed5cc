/* What stands out on a chart: a lookup or else the ends of checkpoints, and errors. */
#ifndef PICTURES_CHART_MARKS_H
#define PICTURES_CHART_MARKS_H

#include "map/chart_grid.h"
#include "map/lookup.h"

/* LOOKUP may be NULL. */
void mark_chart(struct chart *chart, const struct lookup *lookup);

#endif
