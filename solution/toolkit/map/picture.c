/* `map --svg`. From top to bottom, a picture has
 *
 *   a title;
 *   a figure of boxes and arrows: of the whole image if it is small, or else of a PATH's lookup;
 *   the list of that lookup's steps;
 *   for a large image, a chart to scale, and without a PATH the list of checkpoints;
 *   a gauge for each segment, if the format has segments;
 *   a legend, and the first errors. */

#include "map/map.h"

#include <inttypes.h>

enum {
    MAX_FIGURE_CHECKPOINTS = 16, /* an image with more is drawn as a chart */
    MAX_LISTED_CHECKPOINTS = 24,
    MAX_LISTED_ERRORS = 6,
};

/* In pixels. */
enum { TITLE_SIZE = 18, SPACE_AFTER_LIST = 8, GAUGE_HEIGHT = 40 };

/* Draws a sample and the total size of each kind that has any BYTES, on as many lines as needed. */
static void draw_legend(struct svg *svg, const struct layout_history *layouts,
                        const uint64_t bytes[KIND_COUNT]) {
    enum { SAMPLE_WIDTH = 18, SAMPLE_HEIGHT = 16, TEXT_INDENT = 24, ITEM_GAP = 14, PITCH = 22 };
    int x = MARGIN + FULL_WIDTH; /* so that the first item starts a line */
    char text[96];

    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        if (bytes[kind] == 0)
            continue;
        snprintf(text, sizeof text, "%s, %s", space_label(layouts, kind),
                 size_text(bytes[kind]).text);
        const int width = TEXT_INDENT + text_width(text, TEXT_SIZE);
        if (x + width > MARGIN + FULL_WIDTH) {
            x = MARGIN;
            svg->y += PITCH;
        }
        svg_box(svg, x, svg->y - SAMPLE_HEIGHT - 1, SAMPLE_WIDTH, SAMPLE_HEIGHT, kind);
        svg_text(svg, x + TEXT_INDENT, svg->y - 4, PLAIN_TEXT, text);
        x += width + ITEM_GAP;
    }
    svg->y += SPACE_AFTER_LIST;
}

/* Draws the gauge of the segment at INDEX: a box that is filled as far as the segment is live, with
 * that percentage above it and the segment's number below. */
static void draw_gauge(struct svg *svg, const struct segment_usage *segments, uint32_t index) {
    const struct text_style style = {
        .size = SMALL_TEXT_SIZE + 1, .colour = TEXT_COLOUR, .is_centred = true};
    const int pitch = FULL_WIDTH / (int)segments->count;
    const int width = pitch - 4;
    const int x = MARGIN + (int)index * pitch;
    const int y = svg->y + 18;
    const unsigned percent = live_percent(segments, index);
    const int filled_height = ((int)percent * GAUGE_HEIGHT + 99) / 100;
    char text[16];

    svg_begin_group(svg, false, "segment %u: %u bytes are live", index + 1, segments->live[index]);
    svg_box(svg, x, y, width, GAUGE_HEIGHT, KIND_FREE);
    buffer_printf(&svg->body, "<path d=\"M%d %dh%dv-%dH%dz\" fill=\"#2b6c9b\"/>", x,
                  y + GAUGE_HEIGHT, width, filled_height, x);
    if (percent > 0) {
        snprintf(text, sizeof text, "%u%%", percent);
        svg_text(svg, x + width / 2, y - 4, style, text);
    }
    snprintf(text, sizeof text, "%u", index + 1);
    svg_text(svg, x + width / 2, y + GAUGE_HEIGHT + 13, style, text);
    svg_end_group(svg);
}

/* Draws a row with a gauge for each segment, if the format has segments. */
static void draw_gauges(struct svg *svg, const struct segment_usage *segments) {
    enum { SPACE_FOR_TEXT = 44 };

    if (segments->count == 0)
        return;
    svg_text_line(svg, BOLD_TEXT, "How much of each segment is live");
    for (uint32_t i = 0; i < segments->count; i++)
        draw_gauge(svg, segments, i);
    svg->y += GAUGE_HEIGHT + SPACE_FOR_TEXT;
}

/* Lists the last checkpoints in two columns, oldest first. HISTORY must not be empty. */
static void draw_checkpoint_list(struct svg *svg, const struct history *history) {
    enum { COLUMN_WIDTH = FULL_WIDTH / 2 };
    const size_t count = MIN(history->count, MAX_LISTED_CHECKPOINTS);
    const size_t rows = (count + 1) / 2;
    const int max_digits = snprintf(NULL, 0, "%u", history->checkpoints[0].number);
    char line[sizeof(struct escaped) + 48];

    if (count == history->count)
        svg_text_line(svg, BOLD_TEXT, "Flags mark where checkpoints end:");
    else
        svg_text_line(
            svg, BOLD_TEXT,
            "Flags mark where checkpoints end. The last %zu of %zu ('parse_lfs log' lists all):",
            count, history->count);
    for (size_t i = 0; i < count; i++) {
        const struct checkpoint *checkpoint = &history->checkpoints[count - 1 - i];
        const int x = MARGIN + (int)(i / rows) * COLUMN_WIDTH;
        const int y = svg->y + (int)(i % rows + 1) * LINE_PITCH - 4;
        snprintf(line, sizeof line, "%*u  at %10u  %s", max_digits, checkpoint->number,
                 checkpoint->end, ESCAPE(checkpoint->summary));
        svg_text(svg, x, y, PLAIN_TEXT, fit_start(line, TEXT_SIZE, COLUMN_WIDTH - MARGIN).text);
    }
    svg->y += (int)rows * LINE_PITCH + SPACE_AFTER_LIST;
}

/* Adds the line of one step of a lookup: its NUMBER, what it reads, and what that says. */
static void draw_step_line(struct svg *svg, const struct layout_history *layouts, size_t number,
                           const struct drawn_step *step) {
    enum { MAX_PATH_WIDTH = 240 };
    const struct extent *extent = &step->dated->extent;
    const struct short_text label = extent_label(layouts, extent);
    char structure[sizeof(struct short_text) + sizeof " of " + sizeof(struct long_text)];

    if (extent->owner >= 0)
        snprintf(structure, sizeof structure, "%s of %s", label.text,
                 fit_end(name_path(layouts, extent->owner).text, TEXT_SIZE, MAX_PATH_WIDTH).text);
    else
        snprintf(structure, sizeof structure, "%s", label.text);
    svg_text_line(svg, PLAIN_TEXT, "%2zu  at %10u  %-36s  %s", number, extent->offset, structure,
                  step->text);
}

/* Lists the steps of a lookup, and says if damage stopped it or if some are left out. */
static void draw_step_list(struct svg *svg, const struct layout_history *layouts,
                           const struct drawn_lookup *drawn) {
    const struct text_style damage_style = {
        .size = TEXT_SIZE, .colour = ERROR_COLOUR, .is_bold = true};

    for (size_t i = 0; i < drawn->step_count; i++)
        draw_step_line(svg, layouts, i + 1, &drawn->steps[i]);
    if (drawn->lookup->is_broken)
        svg_text_line(svg, damage_style, "The way ends here: %s", drawn->lookup->cause.message);
    if (drawn->omitted_components > 0)
        svg_text_line(svg, FAINT_TEXT, "The first %zu directories below the root are left out.",
                      drawn->omitted_components);
    svg->y += SPACE_AFTER_LIST;
}

/* Lists the first errors, says how many more there are, and whether the picture is a guess. */
static void draw_error_list(struct svg *svg, const struct layout_history *layouts) {
    enum { SIGN_HEIGHT = 16 };
    const struct text_style style = {.size = TEXT_SIZE, .colour = ERROR_COLOUR};
    const uint32_t error_count = layouts->job->reporter.errors;
    uint32_t listed = 0;

    for (size_t i = 0; i < layouts->finding_count && listed < MAX_LISTED_ERRORS; i++) {
        const struct stored_finding *finding = &layouts->findings[i];
        if (finding->severity != SEVERITY_ERROR)
            continue;
        const struct span message = string_table_get(&layouts->strings, finding->message);
        svg_text_line(svg, style, "   %s at %" PRIu64 ": %.*s", finding->code, finding->offset,
                      (int)message.length, message.bytes);
        svg_error_sign(svg, MARGIN + 9, svg->y - SIGN_HEIGHT - 1, SIGN_HEIGHT);
        listed++;
    }
    if (error_count > listed)
        svg_text_line(svg, FAINT_TEXT, "   and %u more, which 'parse_lfs check' lists",
                      error_count - listed);
    if (layouts->guess_notice[0] != '\0')
        svg_text_line(svg, FAINT_TEXT, "%s", layouts->guess_notice);
}

/* Draws a line on how to read a figure, the figure of LIST, and the steps of DRAWN, if any. */
static bool draw_explained_figure(struct svg *svg, const struct box_list *list,
                                  const struct layout_history *layouts,
                                  const struct drawn_lookup *drawn, struct error *error) {
    const bool has_inumbers = drawn != NULL && layouts->job->volume->format->features->has_links;

    svg_text_line(svg, FAINT_TEXT,
                  "In the order of the disk, not to scale. Each box gives its offset, and an arrow "
                  "is a pointer%s.",
                  has_inumbers ? ", or if dashed an inumber" : "");
    if (list->count > 0 && !draw_figure(svg, list, layouts, drawn, error))
        return false;
    if (list->omitted_runs > 0)
        svg_text_line(svg, FAINT_TEXT,
                      "Its %zu other runs of blocks are marked only on the map below.",
                      list->omitted_runs);
    if (drawn != NULL)
        draw_step_list(svg, layouts, drawn);
    return true;
}

/* Draws the whole image as the figure of LIST, with a legend of the bytes in its boxes. */
static bool draw_small_image(struct svg *svg, const struct box_list *list,
                             const struct layout_history *layouts, const struct drawn_lookup *drawn,
                             struct error *error) {
    uint64_t bytes[KIND_COUNT] = {0};

    if (!draw_explained_figure(svg, list, layouts, drawn, error))
        return false;
    for (size_t i = 0; i < list->count; i++)
        if (list->boxes[i].role != BOX_MISSING)
            bytes[list->boxes[i].kind] += list->boxes[i].length;
    draw_gauges(svg, &layouts->block_map.segments);
    draw_legend(svg, layouts, bytes);
    return true;
}

/* Draws a figure that has only the boxes of a lookup, and lists its steps. */
static bool draw_lookup_figure(struct svg *svg, const struct layout_history *layouts,
                               const struct drawn_lookup *drawn, struct error *error) {
    struct box_list list = {0};
    bool ok = list_lookup_boxes(&list, layouts, drawn, error);

    if (ok)
        ok = draw_explained_figure(svg, &list, layouts, drawn, error);
    free(list.boxes);
    return ok;
}

/* Draws the image as a chart, below the figure of DRAWN if there is one. */
static bool draw_large_image(struct svg *svg, struct layout_history *layouts,
                             const struct drawn_lookup *drawn, struct error *error) {
    if (drawn != NULL && !draw_lookup_figure(svg, layouts, drawn, error))
        return false;
    if (!draw_chart(svg, layouts, drawn, error))
        return false;
    if (drawn == NULL && layouts->history.count > 0)
        draw_checkpoint_list(svg, &layouts->history);
    draw_gauges(svg, &layouts->block_map.segments);
    draw_legend(svg, layouts, layouts->block_map.bytes);
    return true;
}

/* Returns false if the image is too large for a figure. If it returns true, only listing the boxes
 * can tell. */
static bool may_fit_figure(const struct layout_history *layouts) {
    return layouts->block_map.count <= MAX_BOXES &&
           layouts->history.count <= MAX_FIGURE_CHECKPOINTS;
}

/* Draws the image as a figure if it needs few enough boxes, or else as a chart. */
static bool draw_image(struct svg *svg, struct layout_history *layouts,
                       const struct drawn_lookup *drawn, struct error *error) {
    struct box_list list = {0};

    if (!may_fit_figure(layouts))
        return draw_large_image(svg, layouts, drawn, error);
    bool ok = list_image_boxes(&list, layouts, drawn, error);
    if (ok && list.count <= MAX_BOXES)
        ok = draw_small_image(svg, &list, layouts, drawn, error);
    else if (ok)
        ok = draw_large_image(svg, layouts, drawn, error);
    free(list.boxes);
    return ok;
}

/* Adds only the snapshots that the picture needs. A figure needs all, to name old structures. A
 * chart is drawn from the block map, and needs the present only to mark a path or errors. */
static bool add_needed_snapshots(struct layout_history *layouts, bool has_path,
                                 struct error *error) {
    if (may_fit_figure(layouts))
        return layout_history_fill(layouts, MAX_FIGURE_CHECKPOINTS + 1, error);
    if (has_path || layouts->job->reporter.errors > 0)
        return layout_history_fill(layouts, 1, error);
    return true;
}

bool print_picture(struct layout_history *layouts, const struct lookup *lookup, const char *title,
                   struct error *error) {
    const struct text_style title_style = {
        .size = TITLE_SIZE, .colour = TEXT_COLOUR, .is_bold = true};
    const bool has_path = lookup->path.count > 0;
    struct svg svg = {.y = MARGIN / 2, .right = MARGIN + FULL_WIDTH};
    struct drawn_lookup drawn = {0};
    bool ok = false;

    if (!add_needed_snapshots(layouts, has_path, error))
        goto out;
    if (has_path && !find_drawn_steps(&drawn, layouts, lookup, error))
        goto out;
    svg_text_line(&svg, title_style, "%s", title);
    if (!draw_image(&svg, layouts, has_path ? &drawn : NULL, error))
        goto out;
    draw_error_list(&svg, layouts);
    ok = svg_print(&svg, error);
out:
    free(drawn.is_highlighted);
    buffer_free(&svg.body);
    return ok;
}
