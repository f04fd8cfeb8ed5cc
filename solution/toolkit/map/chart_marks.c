#include "map/map.h"

#include <inttypes.h>

/* Flags come in the order of their cells. One whose words would meet the last one's has none. */
static void draw_flag(struct chart *chart, size_t cell, int x, const char *words) {
    const int y = cell_y(chart, cell), width = text_width(words, SMALL_SIZE + 1) + 8;

    write_text(&chart->svg->sheet,
               "<path d=\"M%d %dv%d\" stroke=\"" INK "\" stroke-width=\"1.5\"/>", x,
               y - (cell >= chart->free_cell ? 12 : 0),
               (cell >= chart->free_cell ? 12 : 0) + TRACE_HEIGHT);
    if (cell < chart->free_cell)
        return;
    svg_text(chart->svg, x + 3, y - 3, (struct pen){SMALL_SIZE + 1, INK, .is_bold = true}, words);
    chart->svg->right = MAX(chart->svg->right, x + width);
    chart->free_cell = MIN(cell + (size_t)width / CELL_WIDTH, (cell / ROW_CELLS + 1) * ROW_CELLS);
}

/* Checkpoints that end too close together for a flag each share one. */
static void flag_checkpoints(struct chart *chart) {
    enum { CLOSE = 10 /* cells */ };
    const struct checkpoint *checkpoints = chart->atlas->history.checkpoints;
    char words[32];

    for (size_t next = chart->atlas->history.count; next > 0;) {
        const struct checkpoint *first = &checkpoints[--next];
        const size_t start = cell_at(chart, first->end - 1);
        while (next > 0 && cell_at(chart, checkpoints[next - 1].end - 1) < start + CLOSE)
            next--;
        const struct checkpoint *last = &checkpoints[next];
        const size_t cell = cell_at(chart, last->end - 1);
        snprintf(words, sizeof words, first == last ? "%u" : "%u-%u", first->number, last->number);
        svg_group(chart->svg, false, "checkpoint %u ends at %u: %s", last->number, last->end,
                  fit_start(ESCAPE(last->summary), 10, 300).text);
        draw_flag(chart, cell, cell_x(cell) + CELL_WIDTH, words);
        svg_end(chart->svg);
    }
}

static void draw_lit_place(const struct chart *chart, const struct extent *part) {
    const size_t last = cell_at(chart, part_end(part) - 1);

    for (size_t first = cell_at(chart, part->offset), end; first <= last; first = end) {
        end = MIN(last + 1, (first / ROW_CELLS + 1) * ROW_CELLS);
        svg_box(chart->svg, cell_x(first) - 1, cell_y(chart, first),
                (int)(end - first) * CELL_WIDTH + 3, ROW_HEIGHT, part->kind);
    }
}

/* Steps that lie too close together share the flag of the first. */
static void flag_steps(struct chart *chart, const struct lookup_drawing *lookup, size_t cell) {
    enum { CLOSE = 24 /* cells */ };
    char words[4 * MAX_LEADS] = "";

    for (size_t i = 0, used = 0; i < lookup->count; i++) {
        const size_t at = cell_at(chart, lookup->leads[i].place->part.offset);
        if (at >= cell && at < cell + CLOSE && at / ROW_CELLS == cell / ROW_CELLS)
            used += (size_t)snprintf(words + used, sizeof words - used, "%s%u", used > 0 ? "," : "",
                                     (unsigned)i + 1);
    }
    if (words[0] == '\0')
        return;
    draw_flag(chart, cell, cell_x(cell), words);
    chart->free_cell = MAX(chart->free_cell, MIN(cell + CLOSE, (cell / ROW_CELLS + 1) * ROW_CELLS));
}

static void draw_lookup(struct chart *chart, const struct lookup_drawing *lookup) {
    const struct atlas *atlas = chart->atlas;
    size_t drawn = SIZE_MAX;

    for (size_t i = 0; i < atlas->count; i++) {
        const struct extent *part = &atlas->places[i].part;
        const size_t cell = cell_at(chart, part->offset), last = cell_at(chart, part_end(part) - 1);
        if (!lookup->is_lit[i] || part->offset >= atlas->block_map.end || drawn == last)
            continue;
        draw_lit_place(chart, part);
        drawn = last;
        if (cell >= chart->free_cell && is_lead(lookup, &atlas->places[i]))
            flag_steps(chart, lookup, cell);
    }
}

static void mark_errors(const struct chart *chart) {
    enum { APART = 8 /* cells */ };
    bool is_marked[COUNT_OF(chart->atlas->block_map.segments.live) * ROW_CELLS / APART] = {false};

    for (size_t i = 0; i < chart->atlas->flaw_count; i++) {
        const struct flaw *flaw = &chart->atlas->flaws[i];
        const size_t cell = cell_at(chart, flaw->mark);
        if (flaw->severity != SEVERITY_ERROR || flaw->mark / chart->cell_bytes > cell ||
            is_marked[cell / APART])
            continue;
        is_marked[cell / APART] = true;
        svg_group(chart->svg, false, "%s at %" PRIu64, flaw->code, flaw->offset);
        svg_alarm(chart->svg, cell_x(cell), cell_y(chart, cell) - 3, 13);
        svg_end(chart->svg);
    }
}

void mark_chart(struct chart *chart, const struct lookup_drawing *lookup) {
    if (lookup != NULL)
        draw_lookup(chart, lookup);
    else
        flag_checkpoints(chart);
    mark_errors(chart);
}
