#include "map/map.h"

enum { PADDING = 6, WIDEST_DETAIL = 168, CAPTION_WIDTH = 208, NARROWEST = 64, MAX_LANES = 14 };

/* "2 5 8": the steps of the lookup that read this box. */
static struct words steps_of(const struct box *box, const struct lookup_drawing *lookup) {
    struct words steps = {""};

    for (size_t i = 0, used = 0; lookup != NULL && i < lookup->count && used < 40; i++)
        if (stands_for(box, lookup->leads[i].place))
            used += (size_t)snprintf(steps.text + used, sizeof steps.text - used, "%s%u",
                                     used > 0 ? "," : "", (unsigned)i + 1);
    return steps;
}

static struct words offset_text(const struct box *box) {
    struct words words;
    snprintf(words.text, sizeof words.text, "%u", box->offset);
    return words;
}

static int badge_width(const char *steps) {
    return steps[0] != '\0' ? text_width(steps, TEXT_SIZE) + 10 : 0;
}

static int box_width(const struct box *box, const struct lookup_drawing *lookup) {
    const int name = text_width(box->name.text, TEXT_SIZE),
              detail = MIN(text_width(box->detail.text, TEXT_SIZE), WIDEST_DETAIL),
              foot = text_width(offset_text(box).text, SMALL_SIZE) + PADDING +
                     badge_width(steps_of(box, lookup).text);
    const int width = MAX(MAX(name, detail), foot) + 2 * PADDING + 2;

    return MAX((width + GRID - 1) / GRID * GRID, NARROWEST);
}

static bool have_one_owner(const struct box *a, const struct box *b) {
    return a->place != NULL && b->place != NULL && a->place->part.owner >= 0 &&
           strcmp(a->detail.text, b->detail.text) == 0;
}

/* Of BOX, of those after it with the same owner if IS_WHOLE, and of a caption after that. */
static int width_from(const struct box *box, const struct box *end, bool is_whole) {
    const struct box *next = box + 1;
    int width = box->width;

    while (is_whole && next < end && have_one_owner(box, next))
        width += next++->width;
    return width + (next < end && next->role == BOX_CAPTION ? next->width : 0);
}

/* A file's boxes stay in one row where they can, which keeps its arrows short. Returns the rows. */
static int place_boxes(const struct boxes *boxes, const struct lookup_drawing *lookup) {
    struct box *const end = boxes->at + boxes->count;
    int x = 0, row = 0;

    for (struct box *box = boxes->at; box < end; box++)
        box->width = box->role == BOX_CAPTION ? CAPTION_WIDTH : box_width(box, lookup);
    for (struct box *box = boxes->at; box < end; box++) {
        const int group = width_from(box, end, box == boxes->at || !have_one_owner(box - 1, box));
        if (x + (group <= FULL_WIDTH ? group : width_from(box, end, false)) > FULL_WIDTH ||
            (box > boxes->at && box[-1].role == BOX_CAPTION)) {
            x = 0;
            row++;
        }
        box->x = x;
        box->row = row;
        x += box->width;
    }
    return row + 1;
}

static void draw_caption(struct svg *svg, const struct box *box, int x, int y) {
    const int room = FULL_WIDTH - box->x - 2 * PADDING - 4;

    svg_group(svg, false, "%s at %u: %s", box->name.text, box->offset, box->detail.text);
    write_text(&svg->sheet, "<path d=\"M%d %dv%d\" stroke=\"" INK "\" stroke-width=\"3\"/>", x + 3,
               y - 4, BOX_HEIGHT + 8);
    svg_text(svg, x + 2 * PADDING, y + 22, (struct pen){TEXT_SIZE, INK, .is_bold = true},
             box->name.text);
    svg_text(svg, x + 2 * PADDING, y + 39, (struct pen){TEXT_SIZE, .colour = INK},
             fit_start(box->detail.text, TEXT_SIZE, room).text);
    svg_end(svg);
}

static void draw_badge(struct svg *svg, const char *steps, int right, int bottom) {
    const int width = badge_width(steps);

    write_text(&svg->sheet,
               "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"16\" rx=\"8\" fill=\"#fff\" "
               "stroke=\"" INK "\"/>",
               right - width, bottom - 16, width);
    svg_text(svg, right - width / 2, bottom - 3, (struct pen){TEXT_SIZE, INK, true, true}, steps);
}

static void draw_box(struct svg *svg, const struct box *box, const char *steps, int x, int y) {
    const char *ink = looks[box->kind].ink;
    const bool has_owner = box->place != NULL && box->place->part.owner >= 0;
    const int room = box->width - 2 * PADDING - 2;

    svg_group(svg, box->is_dim && box->role != BOX_GAP, "%s%s%s: %u bytes at %u", box->name.text,
              has_owner ? " of " : "", has_owner ? box->detail.text : "", box->length, box->offset);
    if (box->role != BOX_GAP)
        svg_box(svg, x, y, box->width - 2, BOX_HEIGHT, box->kind);
    if (box->place != NULL && box->place->part.kind != box->kind) /* what it was */
        svg_box(svg, x, y, 4, BOX_HEIGHT, box->place->part.kind);
    svg_text(svg, x + PADDING + 1, y + 16,
             (struct pen){TEXT_SIZE, ink, box->kind != KIND_DEAD, false}, box->name.text);
    svg_text(svg, x + PADDING + 1, y + 31, (struct pen){TEXT_SIZE, .colour = ink},
             fit_end(box->detail.text, TEXT_SIZE, room).text);
    if (box->role != BOX_GAP)
        svg_text(svg, x + PADDING + 1, y + 46, (struct pen){SMALL_SIZE, .colour = ink},
                 offset_text(box).text);
    if (steps[0] != '\0')
        draw_badge(svg, steps, x + box->width - 4, y + BOX_HEIGHT - 1);
    svg_end(svg);
}

static void mark_bad_boxes(struct svg *svg, const struct boxes *boxes, const struct atlas *atlas,
                           const int *tops, int left) {
    bool is_marked[2 * MAX_BOXES] = {false};

    for (const struct flaw *flaw = atlas->flaws; flaw < atlas->flaws + atlas->flaw_count; flaw++) {
        const struct box *box = box_at(boxes, flaw->mark);
        if (flaw->severity != SEVERITY_ERROR || box == NULL || box->role == BOX_GAP ||
            is_marked[box - boxes->at])
            continue;
        is_marked[box - boxes->at] = true;
        svg_group(svg, false, "%s at %u", flaw->code, flaw->mark);
        svg_alarm(svg, left + box->x + box->width / 2, tops[box->row] - 14, 18);
        svg_end(svg);
    }
}

static void draw_rows(struct svg *svg, const struct boxes *boxes, const struct atlas *atlas,
                      const struct lookup_drawing *lookup, const struct arrows *arrows, int rows) {
    const int left = MARGIN + lanes_in(arrows, TRUNKS) * LANE_PITCH;
    int tops[2 * MAX_BOXES];

    for (int row = 0; row < rows; row++) {
        tops[row] = svg->y + 18 + lanes_in(arrows, row) * LANE_PITCH;
        svg->y = tops[row] + BOX_HEIGHT;
    }
    svg->y += 12;
    svg->right = MAX(svg->right, left + FULL_WIDTH);
    for (const struct box *box = boxes->at; box < boxes->at + boxes->count; box++)
        if (box->role == BOX_CAPTION)
            draw_caption(svg, box, left + box->x, tops[box->row]);
        else
            draw_box(svg, box, steps_of(box, lookup).text, left + box->x, tops[box->row]);
    arrows_draw(arrows, svg, tops, left);
    if (atlas->flaw_count > 0)
        mark_bad_boxes(svg, boxes, atlas, tops, left);
}

bool draw_figure(struct svg *svg, const struct boxes *boxes, const struct atlas *atlas,
                 const struct lookup_drawing *lookup, struct error *error) {
    struct arrows arrows = {0};
    const int rows = place_boxes(boxes, lookup);
    bool ok = arrows_find(&arrows, boxes, atlas, lookup, error) && arrows_route(&arrows, error);

    if (ok && lookup == NULL && most_lanes(&arrows) > MAX_LANES) {
        svg_line(
            svg, (struct pen){TEXT_SIZE, .colour = FAINT_INK},
            "The files' own arrows are too many to follow. 'map --svg PATH' draws those of one.");
        drop_files_arrows(&arrows);
        ok = arrows_route(&arrows, error);
    }
    if (ok)
        draw_rows(svg, boxes, atlas, lookup, &arrows, rows);
    arrows_free(&arrows);
    return ok;
}
