/* Draws a large image to scale, as rows of narrow cells. From top to bottom, a row has
 *
 *   flags    where checkpoints end, or where the steps of a lookup are;
 *   a strip  with the rarest kind of structure in each cell, so that even one inode shows;
 *   a body   with the kind that fills most of each cell, and the labels of regions.
 *
 * A region is a run of cells that belong to one file, or to one directory and all below it, or that
 * are one kind of space. A cell is known by its index in the whole chart. */

#include "map/map.h"

#include <inttypes.h>

enum { ROW_CELLS = 512, MAX_ROWS = 16, MAX_ROWS_BELOW_FIGURE = 4 };

/* A region of fewer cells gets no tooltip or label, which bounds the size of the file. */
enum { MIN_REGION_CELLS = 4 };

/* In pixels. */
enum {
    CELL_WIDTH = 2,
    CHART_LEFT = MARGIN + 72,
    CHART_RIGHT = CHART_LEFT + ROW_CELLS * CELL_WIDTH,
    FLAG_HEIGHT = 16,
    STRIP_HEIGHT = 7,
    BODY_HEIGHT = 22,
    ROW_HEIGHT = STRIP_HEIGHT + BODY_HEIGHT,
    ROW_PITCH = FLAG_HEIGHT + ROW_HEIGHT + 2,
    LABEL_PADDING = 6,
    NOTE_TEXT_SIZE = SMALL_TEXT_SIZE + 1,
};

struct chart {
    struct svg *svg;
    struct layout_history *layouts;
    struct cell *cells;
    size_t cell_count;
    uint64_t cell_bytes;
    int top;
    size_t flag_text_end; /* the text of earlier flags reaches up to this cell */
};

static int cell_x(size_t cell) {
    return CHART_LEFT + (int)(cell % ROW_CELLS) * CELL_WIDTH;
}

/* Returns the y of the top of the cell's strip. */
static int cell_y(const struct chart *chart, size_t cell) {
    return chart->top + (int)(cell / ROW_CELLS) * ROW_PITCH + FLAG_HEIGHT;
}

/* Returns the cell that holds the byte at OFFSET, or the last cell if the chart ends before it. */
static size_t cell_at(const struct chart *chart, uint64_t offset) {
    return (size_t)MIN(offset / chart->cell_bytes, chart->cell_count - 1);
}

/* Returns the first cell of the row after that of CELL. */
static size_t next_row_start(size_t cell) {
    return (cell / ROW_CELLS + 1) * ROW_CELLS;
}

/* Returns the width in pixels of the cells from FIRST to before END. */
static int run_width(size_t first, size_t end) {
    return (int)(end - first) * CELL_WIDTH;
}

/* ---- Painting the cells ---- */

enum row_band { BAND_STRIP, BAND_BODY };

static enum extent_kind kind_in_band(const struct cell *cell, enum row_band band) {
    return band == BAND_STRIP ? cell->rarest_kind : cell->kind;
}

/* Paints every cell that shows KIND in that BAND, as one path with a rectangle for each run. */
static void paint_cells(const struct chart *chart, enum extent_kind kind, enum row_band band) {
    struct buffer *body = &chart->svg->body;
    const int band_top = band == BAND_STRIP ? 0 : STRIP_HEIGHT;
    const int band_height = band == BAND_STRIP ? STRIP_HEIGHT : BODY_HEIGHT;
    size_t first = 0;

    buffer_printf(body, "<path fill=\"%s\" d=\"", svg_fill(kind).text);
    while (first < chart->cell_count) {
        const size_t row_end = MIN(next_row_start(first), chart->cell_count);
        size_t end = first;
        while (end < row_end && kind_in_band(&chart->cells[end], band) == kind)
            end++;
        if (end == first) {
            first++;
            continue;
        }
        const int width = run_width(first, end);
        buffer_printf(body, "M%d %dh%dv%dh-%dz", cell_x(first), cell_y(chart, first) + band_top,
                      width, band_height, width);
        first = end;
    }
    buffer_printf(body, "\"/>\n");
}

/* ---- Labelling regions ---- */

/* Returns what the cell at INDEX belongs to, going no deeper into the tree than DEPTH: the index of
 * its owner or of an ancestor. Without an owner, it returns a negative number for its kind. */
static int32_t region_of(const struct chart *chart, size_t index, uint32_t depth) {
    const struct tree_node *nodes = chart->layouts->block_map.tree.nodes;
    const struct cell *cell = &chart->cells[index];
    int32_t node = cell->owner;

    if (node < 0)
        return -1 - (int32_t)cell->kind;
    while (nodes[node].depth > depth)
        node = (int32_t)nodes[node].parent;
    return node;
}

/* Returns the first cell after FIRST that is in another region at DEPTH, or else LIMIT. */
static size_t region_end(const struct chart *chart, size_t first, size_t limit, uint32_t depth) {
    const int32_t region = region_of(chart, first, depth);
    size_t end = first + 1;

    while (end < limit && region_of(chart, end, depth) == region)
        end++;
    return end;
}

static bool has_only_inodes(const struct chart *chart, size_t first, size_t end) {
    for (size_t i = first; i < end; i++)
        if (chart->cells[i].kind != KIND_INODE)
            return false;
    return true;
}

/* Returns the label of the region from FIRST to before END: a kind of space, or a path. A star
 * follows the path of a directory if the region includes what is below it. */
static struct long_text region_label(const struct chart *chart, size_t first, size_t end,
                                     uint32_t depth) {
    struct tree *tree = &chart->layouts->block_map.tree;
    const int32_t node = region_of(chart, first, depth);
    struct long_text label;

    if (node < 0) {
        snprintf(label.text, sizeof label.text, "%s",
                 space_label(chart->layouts, chart->cells[first].kind));
        return label;
    }

    const bool has_one_owner = region_end(chart, first, end, MAX_REGION_DEPTH) == end;
    const char *prefix = has_only_inodes(chart, first, end) ? "inodes of " : "";
    const char *suffix = "";
    char path[SHORT_PATH_SIZE];
    if (!has_one_owner || chart->cells[first].owner != node)
        suffix = node == 0 ? "*" : "/*";
    snprintf(label.text, sizeof label.text, "%s%s%s", prefix,
             ESCAPE(tree_short_path(tree, &tree->nodes[node], path)), suffix);
    return label;
}

/* Returns whether WIDTH pixels are enough to show LABEL. A long label may be cut to its end, but a
 * short one must fit whole. */
static bool label_fits(const struct long_text *label, int width) {
    enum { MIN_CUT_LABEL_WIDTH = 180 };
    const int whole_width = text_width(label->text, TEXT_SIZE) + LABEL_PADDING;

    return MIN(whole_width, MIN_CUT_LABEL_WIDTH) <= width;
}

/* Returns whether at least half of a region would still have a label, if it were split into the
 * regions one level deeper in the tree. */
static bool is_worth_splitting(const struct chart *chart, size_t first, size_t end,
                               uint32_t depth) {
    size_t labelled_cells = 0;
    size_t start = first;

    if (chart->cells[first].owner < 0 || depth >= MAX_REGION_DEPTH)
        return false;
    while (start < end) {
        const size_t next = region_end(chart, start, end, depth + 1);
        if (next - start >= MIN_REGION_CELLS) {
            const struct long_text label = region_label(chart, start, next, depth + 1);
            if (label_fits(&label, run_width(start, next)))
                labelled_cells += next - start;
        }
        start = next;
    }
    return 2 * labelled_cells >= end - first;
}

/* Draws a line at each side of a region, and centres LABEL between them on a white background. X
 * and Y are the top left corner of the region's body. */
static void draw_region_label(struct svg *svg, const char *label, int x, int y, int width) {
    enum { MIN_TEXT_WIDTH = 20 };
    const int max_width = MAX(width - LABEL_PADDING, MIN_TEXT_WIDTH);
    const struct long_text fitted = fit_end(label, TEXT_SIZE, max_width);
    const int background_width = text_width(fitted.text, TEXT_SIZE) + 4;
    struct text_style style = PLAIN_TEXT;

    style.is_centred = true;
    buffer_printf(&svg->body,
                  "<path d=\"M%d %dv%dm%d 0v-%d\" stroke=\"" FAINT_COLOUR
                  "\" stroke-width=\"0.6\"/>",
                  x, y, BODY_HEIGHT, width, BODY_HEIGHT);
    buffer_printf(&svg->body,
                  "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"16\" rx=\"3\" fill=\"#fff\" "
                  "fill-opacity=\"0.85\"/>",
                  x + (width - background_width) / 2, y + 3, background_width);
    svg_text(svg, x + width / 2, y + 15, style, fitted.text);
}

/* Covers a region with a transparent shape that has a tooltip, and labels it if the label fits. */
static void draw_region(const struct chart *chart, size_t first, size_t end, uint32_t depth) {
    enum { MAX_TOOLTIP_LABEL_WIDTH = 200 };
    struct svg *svg = chart->svg;
    const struct long_text label = region_label(chart, first, end, depth);
    const int x = cell_x(first);
    const int y = cell_y(chart, first) + STRIP_HEIGHT;
    const int width = run_width(first, end);

    svg_begin_group(svg, false, "%s: about %s at %" PRIu64,
                    fit_end(label.text, SMALL_TEXT_SIZE, MAX_TOOLTIP_LABEL_WIDTH).text,
                    size_text((end - first) * chart->cell_bytes).text, first * chart->cell_bytes);
    buffer_printf(&svg->body, "<path d=\"M%d %dh%dv%dh-%dz\" fill-opacity=\"0\"/>", x, y, width,
                  BODY_HEIGHT, width);
    if (label_fits(&label, width))
        draw_region_label(svg, label.text, x, y, width);
    svg_end_group(svg);
}

/* Draws the regions among the cells from FIRST to before LIMIT. Starting at DEPTH, it goes as deep
 * into the tree as leaves space for the labels. */
static void draw_regions(const struct chart *chart, size_t first, size_t limit, uint32_t depth) {
    while (first < limit) {
        const size_t end = region_end(chart, first, limit, depth);
        if (is_worth_splitting(chart, first, end, depth))
            draw_regions(chart, first, end, depth + 1);
        else if (end - first >= MIN_REGION_CELLS)
            draw_region(chart, first, end, depth);
        first = end;
    }
}

/* ---- Flags, highlights and errors ---- */

/* Draws a flag at X, above CELL. Flags must be drawn in the order of their cells. If TEXT would run
 * into that of the flag before, the flag is only a short tick. */
static void draw_flag(struct chart *chart, size_t cell, int x, const char *text) {
    enum { POLE_HEIGHT = 12, TEXT_PADDING = 8 };
    const struct text_style style = {
        .size = NOTE_TEXT_SIZE, .colour = TEXT_COLOUR, .is_bold = true};
    const bool shows_text = cell >= chart->flag_text_end;
    const int pole_height = shows_text ? POLE_HEIGHT : 0;
    const int y = cell_y(chart, cell);

    buffer_printf(&chart->svg->body,
                  "<path d=\"M%d %dv%d\" stroke=\"" TEXT_COLOUR "\" stroke-width=\"1.5\"/>", x,
                  y - pole_height, pole_height + STRIP_HEIGHT);
    if (!shows_text)
        return;
    const int width = text_width(text, style.size) + TEXT_PADDING;
    svg_text(chart->svg, x + 3, y - 3, style, text);
    chart->svg->right = MAX(chart->svg->right, x + width);
    chart->flag_text_end = MIN(cell + (size_t)width / CELL_WIDTH, next_row_start(cell));
}

/* Returns the cell that holds the last byte of CHECKPOINT's log. */
static size_t last_cell_of(const struct chart *chart, const struct checkpoint *checkpoint) {
    return cell_at(chart, checkpoint->end - 1);
}

/* Draws one flag for the checkpoints from OLDEST to NEWEST, where the newest ends. */
static void draw_checkpoint_flag(struct chart *chart, const struct checkpoint *oldest,
                                 const struct checkpoint *newest) {
    enum { MAX_SUMMARY_WIDTH = 300 };
    const size_t cell = last_cell_of(chart, newest);
    struct short_text numbers;

    if (oldest == newest)
        snprintf(numbers.text, sizeof numbers.text, "%u", oldest->number);
    else
        snprintf(numbers.text, sizeof numbers.text, "%u-%u", oldest->number, newest->number);
    svg_begin_group(chart->svg, false, "checkpoint %u ends at %u: %s", newest->number, newest->end,
                    fit_start(ESCAPE(newest->summary), SMALL_TEXT_SIZE, MAX_SUMMARY_WIDTH).text);
    draw_flag(chart, cell, cell_x(cell) + CELL_WIDTH, numbers.text);
    svg_end_group(chart->svg);
}

/* Flags the end of each checkpoint, oldest first. Those that end close together share a flag. */
static void draw_checkpoint_flags(struct chart *chart) {
    enum { CLOSE_CELLS = 10 };
    const struct checkpoint *checkpoints = chart->layouts->history.checkpoints; /* newest first */
    size_t remaining = chart->layouts->history.count;

    while (remaining > 0) {
        const size_t oldest = remaining - 1;
        const size_t limit = last_cell_of(chart, &checkpoints[oldest]) + CLOSE_CELLS;
        size_t newest = oldest;
        while (newest > 0 && last_cell_of(chart, &checkpoints[newest - 1]) < limit)
            newest--;
        draw_checkpoint_flag(chart, &checkpoints[oldest], &checkpoints[newest]);
        remaining = newest;
    }
}

/* Draws a flag at CELL with the numbers of the lookup's steps that are there, or close after it in
 * the same row. */
static void draw_step_flag(struct chart *chart, const struct drawn_lookup *drawn, size_t cell) {
    enum { CLOSE_CELLS = 24 };
    const size_t limit = MIN(cell + CLOSE_CELLS, next_row_start(cell));
    char numbers[MAX_DRAWN_STEPS * sizeof ",99"] = "";
    size_t length = 0;

    for (size_t i = 0; i < drawn->step_count; i++) {
        const size_t step_cell = cell_at(chart, drawn->steps[i].dated->extent.offset);
        if (step_cell >= cell && step_cell < limit)
            length += (size_t)snprintf(numbers + length, sizeof numbers - length, "%s%u",
                                       length > 0 ? "," : "", (unsigned)i + 1);
    }
    if (length == 0)
        return;
    draw_flag(chart, cell, cell_x(cell), numbers);
    chart->flag_text_end = MAX(chart->flag_text_end, limit);
}

/* Draws the cells from FIRST to LAST as a box in each row, a little wider than the cells. */
static void draw_highlight(const struct chart *chart, size_t first, size_t last,
                           enum extent_kind kind) {
    while (first <= last) {
        const size_t end = MIN(last + 1, next_row_start(first));
        svg_box(chart->svg, cell_x(first) - 1, cell_y(chart, first), run_width(first, end) + 3,
                ROW_HEIGHT, kind);
        first = end;
    }
}

/* Highlights the extents of a lookup over the dimmed chart, and flags its steps. Of the extents
 * that end in one cell, only the first is drawn. */
static void draw_lookup(struct chart *chart, const struct drawn_lookup *drawn) {
    const struct layout_history *layouts = chart->layouts;
    size_t last_drawn = SIZE_MAX;

    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct extent *extent = &layouts->extents[i].extent;
        if (!drawn->is_highlighted[i] || extent->offset >= layouts->block_map.end)
            continue;
        const size_t first = cell_at(chart, extent->offset);
        const size_t last = cell_at(chart, extent_end(extent) - 1);
        if (last == last_drawn)
            continue;
        draw_highlight(chart, first, last, extent->kind);
        last_drawn = last;
        if (first >= chart->flag_text_end && is_read_by_step(drawn, &layouts->extents[i]))
            draw_step_flag(chart, drawn, first);
    }
}

/* Draws an error sign where `check` finds an error, but only one in each group of a few cells. */
static void draw_error_signs(const struct chart *chart) {
    enum {
        GROUP_CELLS = 8,
        SIGN_HEIGHT = 13,
        /* No chart has more rows than that of a drive, which has one for each segment. */
        MAX_CELLS = COUNT_OF(chart->layouts->block_map.segments.live) * ROW_CELLS,
    };
    bool is_marked[MAX_CELLS / GROUP_CELLS] = {false};

    for (size_t i = 0; i < chart->layouts->finding_count; i++) {
        const struct stored_finding *finding = &chart->layouts->findings[i];
        const size_t cell = cell_at(chart, finding->mark_offset);
        const bool is_past_chart = finding->mark_offset / chart->cell_bytes > cell;
        if (finding->severity != SEVERITY_ERROR || is_past_chart || is_marked[cell / GROUP_CELLS])
            continue;
        is_marked[cell / GROUP_CELLS] = true;
        svg_begin_group(chart->svg, false, "%s at %" PRIu64, finding->code, finding->offset);
        svg_error_sign(chart->svg, cell_x(cell), cell_y(chart, cell) - 3, SIGN_HEIGHT);
        svg_end_group(chart->svg);
    }
}

/* ---- The whole chart ---- */

/* Outlines the row that starts at the cell FIRST, and writes its offset at the left. If the row is
 * a segment, it gets the segment's number instead, and at the right how much of it is live. */
static void draw_row_frame(const struct chart *chart, size_t first) {
    const struct text_style style = {.size = NOTE_TEXT_SIZE, .colour = FAINT_COLOUR};
    const struct segment_usage *segments = &chart->layouts->block_map.segments;
    const size_t end = MIN(first + ROW_CELLS, chart->cell_count);
    const uint32_t row = (uint32_t)(first / ROW_CELLS);
    const int y = cell_y(chart, first);
    const int baseline = y + 20;

    buffer_printf(&chart->svg->body,
                  "<path d=\"M%d %dh%dv%dH%dz\" fill=\"none\" stroke=\"" FAINT_COLOUR "\"/>\n",
                  CHART_LEFT, y, run_width(first, end), ROW_HEIGHT, CHART_LEFT);
    if (segments->count > 0)
        svg_text(chart->svg, MARGIN, baseline, style, structure_name("segment", row + 1).text);
    else
        svg_text(chart->svg, MARGIN, baseline, style, size_text(first * chart->cell_bytes).text);
    if (row < segments->count) {
        struct short_text usage;
        snprintf(usage.text, sizeof usage.text, "%u%% live", live_percent(segments, row));
        svg_text(chart->svg, CHART_RIGHT + 6, baseline, style, usage.text);
    }
}

/* Sets the size and number of the cells, and returns the offset at which the chart ends. An image
 * with segments gets a row for each, up to the last in use. Any other gets at most ROW_LIMIT. */
static uint64_t choose_scale(struct chart *chart, uint64_t row_limit) {
    const struct block_map *block_map = &chart->layouts->block_map;
    const struct segment_usage *segments = &block_map->segments;
    uint64_t end = drawn_end(block_map);
    uint64_t row_bytes = unit_to_cover((uint32_t)end, row_limit);

    if (segments->count > 0) {
        uint32_t rows = segments->count;
        while (rows > 1 && segments->live[rows - 1] == 0)
            rows--;
        row_bytes = block_map->end / segments->count;
        end = rows * row_bytes;
    }
    chart->cell_bytes = row_bytes / ROW_CELLS;
    chart->cell_count = (size_t)((end + chart->cell_bytes - 1) / chart->cell_bytes);
    return end;
}

/* Paints the cells and labels the regions, as one group that may be dimmed, and frames the rows. */
static void draw_rows(const struct chart *chart, bool is_dim) {
    buffer_printf(&chart->svg->body, "<g%s>\n", is_dim ? " opacity=\"" DIM_OPACITY "\"" : "");
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        if (chart->layouts->block_map.bytes[kind] == 0)
            continue;
        paint_cells(chart, kind, BAND_BODY);
        paint_cells(chart, kind, BAND_STRIP);
    }
    for (size_t first = 0; first < chart->cell_count; first += ROW_CELLS)
        draw_regions(chart, first, MIN(first + ROW_CELLS, chart->cell_count), 0);
    svg_end_group(chart->svg);
    for (size_t first = 0; first < chart->cell_count; first += ROW_CELLS)
        draw_row_frame(chart, first);
}

bool draw_chart(struct svg *svg, struct layout_history *layouts, const struct drawn_lookup *drawn,
                struct error *error) {
    enum { SPACE_ABOVE = 4, SPACE_BELOW = 12, SPACE_AT_RIGHT = 60 };
    const struct block_map *block_map = &layouts->block_map;
    struct chart chart = {.svg = svg, .layouts = layouts};
    const uint64_t end = choose_scale(&chart, drawn != NULL ? MAX_ROWS_BELOW_FIGURE : MAX_ROWS);

    chart.cells = cut_into_cells(block_map, chart.cell_bytes, (uint32_t)end, error);
    if (chart.cells == NULL)
        return false;
    svg_text_line(
        svg, FAINT_TEXT,
        "To scale, %s a row%s. The strip along each row's top marks even the smallest structures.",
        size_text(chart.cell_bytes * ROW_CELLS).text,
        end < block_map->end ? ", with the free space at its end left out" : "");
    chart.top = svg->y + SPACE_ABOVE;
    svg->right = MAX(svg->right, CHART_RIGHT + SPACE_AT_RIGHT);

    draw_rows(&chart, drawn != NULL);
    if (drawn != NULL)
        draw_lookup(&chart, drawn);
    else
        draw_checkpoint_flags(&chart);
    draw_error_signs(&chart);
    svg->y = cell_y(&chart, chart.cell_count - 1) + ROW_HEIGHT + SPACE_BELOW;
    free(chart.cells);
    return true;
}
