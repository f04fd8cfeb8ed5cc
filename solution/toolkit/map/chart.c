#include "map/map.h"

#include <inttypes.h>

enum {
    MAX_CHART_ROWS = 16,
    LONG_LABEL = 180, /* pixels */
    LEAST_TIP = 4,    /* cells, which bounds the size of the file */
};

static void paint_kind(const struct chart *chart, enum extent_kind kind, bool is_trace) {
    struct sheet *sheet = &chart->svg->sheet;

    write_text(sheet, "<path fill=\"%s\" d=\"", fill_of(kind).text);
    for (size_t first = 0, end = 0; first < chart->count; first = end += end == first) {
        while (end < chart->count && (end == first || end % ROW_CELLS != 0) &&
               (is_trace ? chart->cells[end].trace : chart->cells[end].kind) == kind)
            end++;
        if (end > first)
            write_text(sheet, "M%d %dh%dv%dh-%dz", cell_x(first),
                       cell_y(chart, first) + (is_trace ? 0 : TRACE_HEIGHT),
                       (int)(end - first) * CELL_WIDTH,
                       is_trace ? TRACE_HEIGHT : ROW_HEIGHT - TRACE_HEIGHT,
                       (int)(end - first) * CELL_WIDTH);
    }
    write_text(sheet, "\"/>\n");
}

static size_t region_end(const struct chart *chart, size_t first, size_t limit, uint32_t depth) {
    const struct block_map *block_map = &chart->atlas->block_map;
    const int32_t region = region_of(block_map, &chart->cells[first], depth);
    size_t end = first + 1;

    while (end < limit && region_of(block_map, &chart->cells[end], depth) == region)
        end++;
    return end;
}

static struct phrase region_name(const struct chart *chart, size_t first, size_t end,
                                 uint32_t depth) {
    struct block_map *block_map = &chart->atlas->block_map;
    const int32_t item = region_of(block_map, &chart->cells[first], depth);
    const bool is_one =
        region_end(chart, first, end, DEEPEST_REGION) == end && chart->cells[first].owner == item;
    bool has_data = false;
    char room[SHORT_PATH_SIZE];
    struct phrase name;

    for (size_t i = first; i < end; i++)
        has_data |= chart->cells[i].kind != KIND_INODE;
    if (item < 0)
        snprintf(name.text, sizeof name.text, "%s",
                 space_name(chart->atlas, chart->cells[first].kind));
    else
        snprintf(name.text, sizeof name.text, "%s%s%s", has_data ? "" : "inodes of ",
                 ESCAPE(tree_short_path(&block_map->tree, &block_map->tree.nodes[item], room)),
                 is_one      ? ""
                 : item == 0 ? "*"
                             : "/*");
    return name;
}

/* The end of a long name will do, but not a scrap of a short one. */
static bool has_room(const struct phrase *name, size_t cells) {
    return MIN(text_width(name->text, TEXT_SIZE) + 6, LONG_LABEL) <= (int)cells * CELL_WIDTH;
}

/* Whether most of it would still have a label, one level down. */
static bool is_worth_parting(const struct chart *chart, size_t first, size_t end, uint32_t depth) {
    size_t labelled = 0;

    for (size_t at = first, next; depth < DEEPEST_REGION && at < end; at = next) {
        next = region_end(chart, at, end, depth + 1);
        if (next - at < LEAST_TIP)
            continue;
        const struct phrase name = region_name(chart, at, next, depth + 1);
        labelled += has_room(&name, next - at) ? next - at : 0;
    }
    return 2 * labelled >= end - first;
}

static void draw_region(const struct chart *chart, size_t first, size_t end, uint32_t depth) {
    struct svg *svg = chart->svg;
    const struct phrase name = region_name(chart, first, end, depth);
    const int x = cell_x(first), y = cell_y(chart, first) + TRACE_HEIGHT;
    const int width = (int)(end - first) * CELL_WIDTH, height = ROW_HEIGHT - TRACE_HEIGHT;
    const struct phrase label = fit_end(name.text, TEXT_SIZE, MAX(width - 6, 20));

    svg_group(svg, false, "%s: about %s at %" PRIu64, fit_end(name.text, 10, 200).text,
              size_text((end - first) * chart->cell_bytes).text, first * chart->cell_bytes);
    write_text(&svg->sheet, "<path d=\"M%d %dh%dv%dh-%dz\" fill-opacity=\"0\"/>", x, y, width,
               height, width);
    if (has_room(&name, end - first)) {
        const int plate = text_width(label.text, TEXT_SIZE) + 4;
        write_text(&svg->sheet,
                   "<path d=\"M%d %dv%dm%d 0v-%d\" stroke=\"" FAINT_INK "\" stroke-width=\"0.6\"/>",
                   x, y, height, width, height);
        write_text(&svg->sheet,
                   "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"16\" rx=\"3\" fill=\"#fff\" "
                   "fill-opacity=\"0.85\"/>",
                   x + (width - plate) / 2, y + 3, plate);
        svg_text(svg, x + width / 2, y + 15, (struct pen){TEXT_SIZE, INK, false, true}, label.text);
    }
    svg_end(svg);
}

/* Names each run of cells after the deepest part of the tree that leaves room for the words. */
static void draw_regions(const struct chart *chart, size_t first, size_t limit, uint32_t depth) {
    for (size_t end; first < limit; first = end) {
        end = region_end(chart, first, limit, depth);
        if (chart->cells[first].owner >= 0 && is_worth_parting(chart, first, end, depth))
            draw_regions(chart, first, end, depth + 1);
        else if (end - first >= LEAST_TIP)
            draw_region(chart, first, end, depth);
    }
}

static void draw_row(const struct chart *chart, size_t first) {
    const struct segment_usage *segments = &chart->atlas->block_map.segments;
    const size_t end = MIN(first + ROW_CELLS, chart->count);
    const uint32_t row = (uint32_t)(first / ROW_CELLS);
    const int y = cell_y(chart, first);
    const struct pen pen = {SMALL_SIZE + 1, .colour = FAINT_INK};
    char share[16];

    write_text(&chart->svg->sheet,
               "<path d=\"M%d %dh%dv%dH%dz\" fill=\"none\" stroke=\"" FAINT_INK "\"/>\n",
               CHART_LEFT, y, (int)(end - first) * CELL_WIDTH, ROW_HEIGHT, CHART_LEFT);
    svg_text(chart->svg, MARGIN, y + 20, pen,
             segments->count > 0 ? numbered("segment", row + 1).text
                                 : size_text(first * chart->cell_bytes).text);
    if (row < segments->count) {
        snprintf(share, sizeof share, "%u%% live", live_percent(segments, row));
        svg_text(chart->svg, CHART_LEFT + ROW_CELLS * CELL_WIDTH + 6, y + 20, pen, share);
    }
}

/* A segment fills a row. Those after the last one in use are left to the gauges. */
static uint64_t choose_scale(struct chart *chart, uint64_t rows) {
    const struct block_map *block_map = &chart->atlas->block_map;
    const struct segment_usage *segments = &block_map->segments;
    uint64_t end = map_end(block_map), row = map_scale(map_end(block_map), rows);

    if (segments->count > 0) {
        uint32_t used = segments->count;
        while (used > 1 && segments->live[used - 1] == 0)
            used--;
        row = block_map->end / segments->count;
        end = used * row;
    }
    chart->cell_bytes = row / ROW_CELLS;
    chart->count = (size_t)((end + chart->cell_bytes - 1) / chart->cell_bytes);
    return end;
}

bool draw_chart(struct svg *svg, struct atlas *atlas, const struct lookup_drawing *lookup,
                struct error *error) {
    const struct block_map *block_map = &atlas->block_map;
    struct chart chart = {.svg = svg, .atlas = atlas};
    const uint64_t end = choose_scale(&chart, lookup != NULL ? MAX_CHART_ROWS / 4 : MAX_CHART_ROWS);

    if ((chart.cells = cut_cells(block_map, chart.cell_bytes, (uint32_t)end, error)) == NULL)
        return false;
    svg_line(
        svg, (struct pen){TEXT_SIZE, .colour = FAINT_INK},
        "To scale, %s a row%s. The strip along each row's top marks even the smallest structures.",
        size_text(chart.cell_bytes * ROW_CELLS).text,
        end < block_map->end ? ", with the free space at its end left out" : "");
    chart.top = svg->y + 4;
    svg->right = MAX(svg->right, CHART_LEFT + ROW_CELLS * CELL_WIDTH + 60);
    write_text(&svg->sheet, "<g%s>\n", lookup != NULL ? " opacity=\"" DIMMED "\"" : "");
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++)
        for (int is_trace = 0; is_trace < 2 && block_map->bytes[kind] > 0; is_trace++)
            paint_kind(&chart, kind, is_trace);
    for (size_t first = 0; first < chart.count; first += ROW_CELLS)
        draw_regions(&chart, first, MIN(first + ROW_CELLS, chart.count), 0);
    svg_end(svg);
    for (size_t first = 0; first < chart.count; first += ROW_CELLS)
        draw_row(&chart, first);
    mark_chart(&chart, lookup);
    svg->y = cell_y(&chart, chart.count - 1) + ROW_HEIGHT + 12;
    free(chart.cells);
    return true;
}
