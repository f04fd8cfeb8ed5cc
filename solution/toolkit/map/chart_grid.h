/* Where a chart's cells lie on the picture. */
#ifndef PICTURES_CHART_GRID_H
#define PICTURES_CHART_GRID_H

#include "map/atlas.h"
#include "map/cells.h"
#include "map/svg.h"

enum {
    ROW_CELLS = 512,
    CELL_WIDTH = 2,
    CHART_LEFT = MARGIN + 72,
    FLAG_HEIGHT = 16,
    TRACE_HEIGHT = 7,
    ROW_HEIGHT = 29,
    ROW_PITCH = FLAG_HEIGHT + ROW_HEIGHT + 2,
};

struct chart {
    struct svg *svg;
    struct atlas *atlas;
    struct cell *cells;
    size_t count;
    uint64_t cell_bytes;
    int top;
    size_t free_cell; /* where the next flag's words can start */
};

static inline int cell_x(size_t cell) {
    return CHART_LEFT + (int)(cell % ROW_CELLS) * CELL_WIDTH;
}

static inline int cell_y(const struct chart *chart, size_t cell) {
    return chart->top + (int)(cell / ROW_CELLS) * ROW_PITCH + FLAG_HEIGHT;
}

static inline size_t cell_at(const struct chart *chart, uint64_t offset) {
    return (size_t)MIN(offset / chart->cell_bytes, chart->count - 1);
}

#endif
