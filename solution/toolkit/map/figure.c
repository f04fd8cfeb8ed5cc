/* Draws a figure like a textbook's: labelled boxes in rows, and an arrow for each pointer. It is
 * not to scale. The steps are to place the boxes, find the arrows, route them, and draw it all.
 *
 * No arrow crosses a box. Above each row is a horizontal channel, which has the row's number, and
 * at the left is a vertical side channel that joins them. A channel has as many parallel lanes as
 * its lines need. The arrows that leave one box share their lines.
 *
 *            .-----------.           channel 0
 *         [imap]      [inode]        row 0
 *     .------------------'           channel 1
 *     |   [data]   [data]            row 1
 *     '------.                       channel 2
 *         [data]                     row 2 */

#include "map/map.h"

/* In pixels. */
enum {
    GRID = 8, /* every box starts and ends at a multiple of this */
    BOX_HEIGHT = 52,
    BOX_PADDING = 6,
    BOX_SPACING = 2, /* the last pixels of a box's width are left blank */
    MIN_BOX_WIDTH = 64,
    MAX_DETAIL_WIDTH = 168,
    CAPTION_WIDTH = 208,
    LANE_PITCH = 7,
    FIRST_LANE_HEIGHT = 14, /* above the top of its row */
};

enum {
    SIDE_CHANNEL = -1,
    MAX_LANES = 14,                /* if a channel needs more, the arrows of files are left out */
    MAX_BOX_COUNT = 2 * MAX_BOXES, /* no list has more, even with its gaps */
};

struct arrow {
    const struct box *from, *to;
    bool is_inumber;    /* it stands for an inumber and not a pointer, and is dashed */
    int tail_x, head_x; /* from the left of the rows */
    int exit_channel;   /* the channel just above `from`, or the one just below */
};

/* A straight line in a channel, which all the arrows from one box share. */
struct arrow_line {
    const struct arrow *first_arrow;
    int channel;
    int low, high; /* its ends: x coordinates, or in the side channel the numbers of channels */
    int lane;
};

struct figure {
    struct svg *svg;
    const struct box_list *list;
    const struct layout_history *layouts;
    const struct drawn_lookup *drawn; /* NULL if no path is highlighted */
    struct arrow *arrows;
    size_t arrow_count, arrow_capacity;
    struct arrow_line *lines;
    size_t line_count, line_capacity;
    int row_count;
    int row_tops[MAX_BOX_COUNT]; /* the y of each row */
    int left;                    /* the x at which the rows start */
};

/* ---- Placing the boxes ---- */

/* Returns the numbers of the lookup's steps that read BOX, such as "2,5,8". */
static struct short_text step_numbers(const struct drawn_lookup *drawn, const struct box *box) {
    enum { ENOUGH_TEXT = 40 };
    struct short_text numbers = {""};
    size_t length = 0;

    if (drawn == NULL)
        return numbers;
    for (size_t i = 0; i < drawn->step_count && length < ENOUGH_TEXT; i++)
        if (box_shows(box, drawn->steps[i].dated))
            length += (size_t)snprintf(numbers.text + length, sizeof numbers.text - length, "%s%u",
                                       length > 0 ? "," : "", (unsigned)i + 1);
    return numbers;
}

static struct short_text offset_text(const struct box *box) {
    struct short_text offset;

    snprintf(offset.text, sizeof offset.text, "%u", box->offset);
    return offset;
}

/* Returns the width of the badge that shows the NUMBERS of steps, or 0 if there are none. */
static int badge_width(const char *numbers) {
    enum { BADGE_PADDING = 5 };

    return numbers[0] != '\0' ? text_width(numbers, TEXT_SIZE) + 2 * BADGE_PADDING : 0;
}

/* Returns the width that BOX needs for its three lines: its label, its detail, and its offset
 * beside a badge. */
static int measure_box(const struct figure *figure, const struct box *box) {
    if (box->role == BOX_CAPTION)
        return CAPTION_WIDTH;

    const int label = text_width(box->label.text, TEXT_SIZE);
    const int detail = MIN(text_width(box->detail.text, TEXT_SIZE), MAX_DETAIL_WIDTH);
    const int badge = badge_width(step_numbers(figure->drawn, box).text);
    const int footer = text_width(offset_text(box).text, SMALL_TEXT_SIZE) + BOX_PADDING + badge;
    const int width = MAX(MAX(label, detail), footer) + 2 * BOX_PADDING + BOX_SPACING;
    return MAX((width + GRID - 1) / GRID * GRID, MIN_BOX_WIDTH);
}

/* Returns whether BOX shows an extent of a file or a directory. Its detail is then the path. */
static bool box_has_owner(const struct box *box) {
    return box->dated != NULL && box->dated->extent.owner >= 0;
}

static bool have_same_owner(const struct box *first, const struct box *second) {
    if (!box_has_owner(first) || second->dated == NULL)
        return false;
    return strcmp(first->detail.text, second->detail.text) == 0;
}

/* Returns the total width of the boxes from FIRST to before END, and of a caption after them. */
static int width_with_caption(const struct box_list *list, size_t first, size_t end) {
    int width = 0;

    for (size_t i = first; i < end; i++)
        width += list->boxes[i].width;
    if (end < list->count && list->boxes[end].role == BOX_CAPTION)
        width += list->boxes[end].width;
    return width;
}

/* Returns how much of a row must be free for the box at INDEX to go there. The first box of a file
 * asks for the width of the whole file if one row can hold that, to keep its arrows short. */
static int needed_width(const struct box_list *list, size_t index) {
    const struct box *box = &list->boxes[index];
    const bool starts_file = index == 0 || !have_same_owner(box - 1, box);

    if (starts_file) {
        size_t end = index + 1;
        while (end < list->count && have_same_owner(box, &list->boxes[end]))
            end++;
        const int file_width = width_with_caption(list, index, end);
        if (file_width <= FULL_WIDTH)
            return file_width;
    }
    return width_with_caption(list, index, index + 1);
}

/* Sets the width, x and row of each box. A row ends when it is full, or after a caption. */
static void place_boxes(struct figure *figure) {
    const struct box_list *list = figure->list;
    int x = 0;
    int row = 0;

    for (size_t i = 0; i < list->count; i++)
        list->boxes[i].width = measure_box(figure, &list->boxes[i]);
    for (size_t i = 0; i < list->count; i++) {
        const bool follows_caption = i > 0 && list->boxes[i - 1].role == BOX_CAPTION;
        if (follows_caption || x + needed_width(list, i) > FULL_WIDTH) {
            x = 0;
            row++;
        }
        list->boxes[i].x = x;
        list->boxes[i].row = row;
        x += list->boxes[i].width;
    }
    figure->row_count = row + 1;
}

/* ---- Finding the arrows ---- */

/* Returns whether two arrows are drawn along the same lines, as far as they go the same way. */
static bool share_lines(const struct arrow *left, const struct arrow *right) {
    return left->from == right->from && left->is_inumber == right->is_inumber;
}

/* Adds an arrow from the box FROM to the box that holds the offset TARGET. It does nothing if there
 * is that arrow already, or if it would not join two boxes, or would end at a dim one. */
static bool add_arrow(struct figure *figure, const struct box *from, int64_t target,
                      bool is_inumber, struct error *error) {
    if (from == NULL || target == 0)
        return true;
    const struct box *to = box_at(figure->list, target);
    if (to == NULL || to == from || to->is_dim)
        return true;

    const struct arrow arrow = {.from = from, .to = to, .is_inumber = is_inumber};
    for (size_t i = 0; i < figure->arrow_count; i++)
        if (share_lines(&figure->arrows[i], &arrow) && figure->arrows[i].to == to)
            return true;
    if (!RESERVE(figure->arrows, figure->arrow_capacity, figure->arrow_count + 1, error))
        return false;
    figure->arrows[figure->arrow_count] = arrow;
    figure->arrow_count++;
    return true;
}

/* The box whose fields are being visited. */
struct arrow_source {
    struct figure *figure;
    const struct box *box;
};

/* A field visitor: adds an arrow if FIELD is a pointer. */
static bool add_pointer_arrow(void *context, const struct field *field, struct error *error) {
    const struct arrow_source *source = context;

    return add_arrow(source->figure, source->box, field->target, false, error);
}

/* Returns the first box that shows the extent, or NULL. */
static const struct box *box_of_extent(const struct box_list *list,
                                       const struct dated_extent *dated) {
    for (size_t i = 0; i < list->count; i++)
        if (box_shows(&list->boxes[i], dated))
            return &list->boxes[i];
    return NULL;
}

/* Adds an arrow for each pointer in a live extent. If a path is highlighted, that is done only for
 * the highlighted extents of files: a table then has only the arrows of the lookup's steps. */
static bool add_pointer_arrows(struct figure *figure, struct error *error) {
    const struct layout_history *layouts = figure->layouts;
    const struct drawn_lookup *drawn = figure->drawn;

    for (size_t i = 0; i < layouts->extent_count; i++) {
        const struct dated_extent *dated = &layouts->extents[i];
        if (!is_live_now(dated))
            continue;
        if (drawn != NULL && (!drawn->is_highlighted[i] || dated->extent.owner < 0))
            continue;
        struct arrow_source source = {figure, box_of_extent(figure->list, dated)};
        if (source.box == NULL)
            continue;
        if (!visit_fields(layouts, dated, add_pointer_arrow, &source, error))
            return false;
    }
    return true;
}

/* Adds an arrow for each step of the lookup that leads to another box. */
static bool add_step_arrows(struct figure *figure, struct error *error) {
    for (size_t i = 0; i < figure->drawn->step_count; i++) {
        const struct drawn_step *step = &figure->drawn->steps[i];
        const struct box *from = box_of_extent(figure->list, step->dated);
        if (!add_arrow(figure, from, step->target, step->is_inumber, error))
            return false;
    }
    return true;
}

/* Removes the arrows that start at a file or a directory, which leaves those of the tables. */
static void remove_arrows_of_files(struct figure *figure) {
    size_t kept = 0;

    for (size_t i = 0; i < figure->arrow_count; i++) {
        if (box_has_owner(figure->arrows[i].from))
            continue;
        figure->arrows[kept] = figure->arrows[i];
        kept++;
    }
    figure->arrow_count = kept;
}

/* ---- Routing the arrows ---- */

/* Chooses where ARROW leaves its box and where it arrives. It leaves downward if all the arrows
 * that share its lines lead to lower rows. Tails are on the grid and heads are halfway between its
 * lines, so a tail never runs into a head. */
static void place_arrow_ends(const struct figure *figure, struct arrow *arrow) {
    enum { HEAD_POSITIONS = 3 }; /* the arrows that lead to one box take these in turn */
    const struct box *from = arrow->from;
    int earlier_heads = 0;
    bool leaves_downward = true;

    for (size_t i = 0; i < figure->arrow_count; i++) {
        const struct arrow *other = &figure->arrows[i];
        if (other < arrow && other->to == arrow->to)
            earlier_heads++;
        if (share_lines(other, arrow) && other->to->row <= from->row)
            leaves_downward = false;
    }
    arrow->exit_channel = leaves_downward ? from->row + 1 : from->row;
    arrow->tail_x = from->x + from->width - (arrow->is_inumber ? 3 : 2) * GRID;
    arrow->head_x = arrow->to->x + GRID + GRID / 2 + earlier_heads % HEAD_POSITIONS * GRID;
}

/* Returns the line that ARROW follows in CHANNEL, or NULL. */
static struct arrow_line *find_line(const struct figure *figure, const struct arrow *arrow,
                                    int channel) {
    for (size_t i = 0; i < figure->line_count; i++) {
        struct arrow_line *line = &figure->lines[i];
        if (line->channel == channel && share_lines(line->first_arrow, arrow))
            return line;
    }
    return NULL;
}

/* Makes ARROW's line in CHANNEL long enough to reach from START to END, and adds it if need be. */
static bool extend_line(struct figure *figure, const struct arrow *arrow, int channel, int start,
                        int end, struct error *error) {
    struct arrow_line *line = find_line(figure, arrow, channel);

    if (line == NULL) {
        if (!RESERVE(figure->lines, figure->line_capacity, figure->line_count + 1, error))
            return false;
        line = &figure->lines[figure->line_count];
        figure->line_count++;
        *line = (struct arrow_line){
            .first_arrow = arrow, .channel = channel, .low = start, .high = start};
    }
    line->low = MIN(line->low, MIN(start, end));
    line->high = MAX(line->high, MAX(start, end));
    return true;
}

/* Adds the lines of ARROW. If it leaves by the channel above its target, one line will do.
 * Otherwise it runs left to the side channel, along that, and right again to its head. */
static bool add_arrow_lines(struct figure *figure, const struct arrow *arrow, struct error *error) {
    const int entry_channel = arrow->to->row;

    if (arrow->exit_channel == entry_channel)
        return extend_line(figure, arrow, entry_channel, arrow->tail_x, arrow->head_x, error);
    if (!extend_line(figure, arrow, arrow->exit_channel, arrow->tail_x, 0, error))
        return false;
    if (!extend_line(figure, arrow, SIDE_CHANNEL, arrow->exit_channel, entry_channel, error))
        return false;
    return extend_line(figure, arrow, entry_channel, 0, arrow->head_x, error);
}

/* For qsort: orders lines by length. Ties are broken, so that every libc gives one order. */
static int compare_line_lengths(const void *left_pointer, const void *right_pointer) {
    const struct arrow_line *left = left_pointer;
    const struct arrow_line *right = right_pointer;
    const int difference = (left->high - left->low) - (right->high - right->low);

    if (difference != 0)
        return difference;
    if (left->first_arrow != right->first_arrow)
        return left->first_arrow > right->first_arrow ? 1 : -1;
    return left->channel - right->channel;
}

/* Returns whether the line at INDEX, in its present lane, would touch any line before it. */
static bool touches_earlier_line(const struct arrow_line *lines, size_t index) {
    const struct arrow_line *line = &lines[index];

    for (const struct arrow_line *other = lines; other < line; other++) {
        const bool is_same_lane = other->channel == line->channel && other->lane == line->lane;
        if (is_same_lane && other->low <= line->high && line->low <= other->high)
            return true;
    }
    return false;
}

/* Works out the lines of all the arrows, and gives each line, shortest first, the lowest lane that
 * is free. */
static bool route_arrows(struct figure *figure, struct error *error) {
    figure->line_count = 0;
    for (size_t i = 0; i < figure->arrow_count; i++) {
        place_arrow_ends(figure, &figure->arrows[i]);
        if (!add_arrow_lines(figure, &figure->arrows[i], error))
            return false;
    }
    if (figure->line_count > 0)
        qsort(figure->lines, figure->line_count, sizeof *figure->lines, compare_line_lengths);
    for (size_t i = 0; i < figure->line_count; i++)
        while (touches_earlier_line(figure->lines, i))
            figure->lines[i].lane++;
    return true;
}

static int lanes_in_channel(const struct figure *figure, int channel) {
    int count = 0;

    for (size_t i = 0; i < figure->line_count; i++)
        if (figure->lines[i].channel == channel)
            count = MAX(count, figure->lines[i].lane + 1);
    return count;
}

static int lanes_in_widest_channel(const struct figure *figure) {
    int count = 0;

    for (size_t i = 0; i < figure->line_count; i++)
        count = MAX(count, figure->lines[i].lane + 1);
    return count;
}

/* ---- Drawing ---- */

/* Returns the y of ARROW's line in a horizontal CHANNEL. */
static int line_y(const struct figure *figure, const struct arrow *arrow, int channel) {
    const int lane = find_line(figure, arrow, channel)->lane;

    return figure->row_tops[channel] - FIRST_LANE_HEIGHT - lane * LANE_PITCH;
}

/* Returns the colour of the box that ARROW leaves, or grey if that is too light for a line. The
 * arrows of inodes are brown, and in a crowded figure neighbouring lanes have different browns. */
static const char *arrow_colour(const struct figure *figure, const struct arrow *arrow) {
    enum { MAX_UNCROWDED_LANES = 4 };
    static const char *const browns[] = {"#b86a00", "#5c3300", "#e0532f"};
    const struct kind_style *style = &kind_styles[arrow->from->kind];

    if (arrow->from->kind != KIND_INODE) {
        const bool is_dark_box = strcmp(style->text_colour, "#fff") == 0;
        return is_dark_box ? style->fill_colour : FAINT_COLOUR;
    }
    if (lanes_in_widest_channel(figure) <= MAX_UNCROWDED_LANES)
        return browns[0];
    const size_t lane = (size_t)find_line(figure, arrow, arrow->exit_channel)->lane;
    return browns[lane % COUNT_OF(browns)];
}

/* Draws ARROW as a path along its lines, a triangle at its head and a dot at its tail. */
static void draw_arrow(const struct figure *figure, const struct arrow *arrow) {
    struct buffer *body = &figure->svg->body;
    const struct box *from = arrow->from;
    const struct box *to = arrow->to;
    const char *colour = arrow_colour(figure, arrow);
    const int tail_x = figure->left + arrow->tail_x;
    const int tail_y =
        figure->row_tops[from->row] + (arrow->exit_channel > from->row ? BOX_HEIGHT : 0);
    const int head_x = figure->left + arrow->head_x;
    const int head_y = figure->row_tops[to->row];

    svg_begin_group(figure->svg, false, "%s at %u %s %s at %u", from->label.text, from->offset,
                    arrow->is_inumber ? "names" : "points to", to->label.text, to->offset);
    buffer_printf(body, "<path d=\"M%d %dV%d", tail_x, tail_y,
                  line_y(figure, arrow, arrow->exit_channel));
    if (arrow->exit_channel != to->row) {
        const int side_lane = find_line(figure, arrow, SIDE_CHANNEL)->lane;
        buffer_printf(body, "H%dV%d", figure->left - (side_lane + 1) * LANE_PITCH,
                      line_y(figure, arrow, to->row));
    }
    buffer_printf(body,
                  "H%dV%d\" fill=\"none\" stroke=\"%s\" stroke-width=\"2\" "
                  "stroke-linejoin=\"round\"%s/>",
                  head_x, head_y - 6, colour, arrow->is_inumber ? " stroke-dasharray=\"4 3\"" : "");
    buffer_printf(body, "<path d=\"M%d %dl-4 -8h8z\" fill=\"%s\"/>", head_x, head_y, colour);
    buffer_printf(body, "<circle cx=\"%d\" cy=\"%d\" r=\"3\" fill=\"%s\" stroke=\"#fff\"/>", tail_x,
                  tail_y, colour);
    svg_end_group(figure->svg);
}

/* Draws a caption: a vertical bar, and two lines of text that may take the rest of the row. */
static void draw_caption(const struct figure *figure, const struct box *box) {
    struct svg *svg = figure->svg;
    const int x = figure->left + box->x;
    const int y = figure->row_tops[box->row];
    const int max_width = FULL_WIDTH - box->x - 2 * BOX_PADDING - 4;

    svg_begin_group(svg, false, "%s at %u: %s", box->label.text, box->offset, box->detail.text);
    buffer_printf(&svg->body,
                  "<path d=\"M%d %dv%d\" stroke=\"" TEXT_COLOUR "\" stroke-width=\"3\"/>", x + 3,
                  y - 4, BOX_HEIGHT + 8);
    svg_text(svg, x + 2 * BOX_PADDING, y + 22, BOLD_TEXT, box->label.text);
    svg_text(svg, x + 2 * BOX_PADDING, y + 39, PLAIN_TEXT,
             fit_start(box->detail.text, TEXT_SIZE, max_width).text);
    svg_end_group(svg);
}

/* Draws the NUMBERS of steps in a white, rounded badge, given its bottom right corner. */
static void draw_badge(struct svg *svg, const char *numbers, int right, int bottom) {
    enum { BADGE_HEIGHT = 16 };
    const int width = badge_width(numbers);
    struct text_style style = BOLD_TEXT;

    style.is_centred = true;
    buffer_printf(&svg->body,
                  "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"8\" fill=\"#fff\" "
                  "stroke=\"" TEXT_COLOUR "\"/>",
                  right - width, bottom - BADGE_HEIGHT, width, BADGE_HEIGHT);
    svg_text(svg, right - width / 2, bottom - 3, style, numbers);
}

/* Draws the three lines of BOX, whose top left corner is at X and Y. A gap shows no offset. */
static void draw_box_text(struct svg *svg, const struct box *box, int x, int y) {
    const char *colour = kind_styles[box->kind].text_colour;
    const struct text_style label = {
        .size = TEXT_SIZE, .colour = colour, .is_bold = box->kind != KIND_DEAD};
    const struct text_style detail = {.size = TEXT_SIZE, .colour = colour};
    const struct text_style offset = {.size = SMALL_TEXT_SIZE, .colour = colour};
    const int text_x = x + BOX_PADDING + 1;
    const int max_width = box->width - 2 * BOX_PADDING - BOX_SPACING;

    svg_text(svg, text_x, y + 16, label, box->label.text);
    svg_text(svg, text_x, y + 31, detail, fit_end(box->detail.text, TEXT_SIZE, max_width).text);
    if (box->role != BOX_GAP)
        svg_text(svg, text_x, y + 46, offset, offset_text(box).text);
}

/* Draws any box but a caption. A gap has only text. A dead structure has a stripe at its left edge,
 * in the colour that it had when it was live. */
static void draw_box(const struct figure *figure, const struct box *box) {
    enum { STRIPE_WIDTH = 4 };
    struct svg *svg = figure->svg;
    const int x = figure->left + box->x;
    const int y = figure->row_tops[box->row];
    const bool has_owner = box_has_owner(box);
    const struct short_text steps = step_numbers(figure->drawn, box);

    svg_begin_group(svg, box->is_dim && box->role != BOX_GAP, "%s%s%s: %u bytes at %u",
                    box->label.text, has_owner ? " of " : "", has_owner ? box->detail.text : "",
                    box->length, box->offset);
    if (box->role != BOX_GAP)
        svg_box(svg, x, y, box->width - BOX_SPACING, BOX_HEIGHT, box->kind);
    if (box->dated != NULL && box->dated->extent.kind != box->kind)
        svg_box(svg, x, y, STRIPE_WIDTH, BOX_HEIGHT, box->dated->extent.kind);
    draw_box_text(svg, box, x, y);
    if (steps.text[0] != '\0')
        draw_badge(svg, steps.text, x + box->width - 4, y + BOX_HEIGHT - 1);
    svg_end_group(svg);
}

/* Draws one error sign on top of each box in which `check` finds an error. */
static void mark_damaged_boxes(const struct figure *figure) {
    enum { SIGN_HEIGHT = 18, SIGN_RISE = 14 };
    bool is_marked[MAX_BOX_COUNT] = {false};

    for (size_t i = 0; i < figure->layouts->finding_count; i++) {
        const struct stored_finding *finding = &figure->layouts->findings[i];
        const struct box *box = box_at(figure->list, finding->mark_offset);
        if (finding->severity != SEVERITY_ERROR || box == NULL || box->role == BOX_GAP)
            continue;
        if (is_marked[box - figure->list->boxes])
            continue;
        is_marked[box - figure->list->boxes] = true;
        svg_begin_group(figure->svg, false, "%s at %u", finding->code, finding->mark_offset);
        svg_error_sign(figure->svg, figure->left + box->x + box->width / 2,
                       figure->row_tops[box->row] - SIGN_RISE, SIGN_HEIGHT);
        svg_end_group(figure->svg);
    }
}

/* Sets where the rows go, with space for the lanes of each channel, and extends the picture. */
static void place_rows(struct figure *figure) {
    enum { MIN_CHANNEL_HEIGHT = 18, SPACE_BELOW = 12 };
    struct svg *svg = figure->svg;

    figure->left = MARGIN + lanes_in_channel(figure, SIDE_CHANNEL) * LANE_PITCH;
    for (int row = 0; row < figure->row_count; row++) {
        svg->y += MIN_CHANNEL_HEIGHT + lanes_in_channel(figure, row) * LANE_PITCH;
        figure->row_tops[row] = svg->y;
        svg->y += BOX_HEIGHT;
    }
    svg->y += SPACE_BELOW;
    svg->right = MAX(svg->right, figure->left + FULL_WIDTH);
}

/* Finds and routes the arrows. If those of a whole image are too many to follow, it keeps only the
 * arrows of the tables, and adds a line of text to say so. */
static bool lay_out_arrows(struct figure *figure, struct error *error) {
    if (!add_pointer_arrows(figure, error))
        return false;
    if (figure->drawn != NULL && !add_step_arrows(figure, error))
        return false;
    if (!route_arrows(figure, error))
        return false;
    if (figure->drawn != NULL || lanes_in_widest_channel(figure) <= MAX_LANES)
        return true;

    svg_text_line(
        figure->svg, FAINT_TEXT,
        "The files' own arrows are too many to follow. 'map --svg PATH' draws those of one.");
    remove_arrows_of_files(figure);
    return route_arrows(figure, error);
}

static void draw_boxes_and_arrows(const struct figure *figure) {
    for (size_t i = 0; i < figure->list->count; i++) {
        const struct box *box = &figure->list->boxes[i];
        if (box->role == BOX_CAPTION)
            draw_caption(figure, box);
        else
            draw_box(figure, box);
    }
    for (size_t i = 0; i < figure->arrow_count; i++)
        draw_arrow(figure, &figure->arrows[i]);
}

bool draw_figure(struct svg *svg, const struct box_list *list, const struct layout_history *layouts,
                 const struct drawn_lookup *drawn, struct error *error) {
    struct figure figure = {.svg = svg, .list = list, .layouts = layouts, .drawn = drawn};

    place_boxes(&figure);
    const bool ok = lay_out_arrows(&figure, error);
    if (ok) {
        place_rows(&figure);
        draw_boxes_and_arrows(&figure);
        mark_damaged_boxes(&figure);
    }
    free(figure.arrows);
    free(figure.lines);
    return ok;
}
