#include "map/map.h"

struct finder {
    struct arrows *arrows;
    const struct boxes *boxes;
    struct box *from;
};

static bool share_lines(const struct arrow *a, const struct arrow *b) {
    return a->from == b->from && a->is_inumber == b->is_inumber;
}

static bool add_arrow(const struct finder *finder, int64_t target, bool is_inumber,
                      struct error *error) {
    struct arrows *arrows = finder->arrows;
    const struct arrow arrow = {finder->from, box_at(finder->boxes, target),
                                .is_inumber = is_inumber};

    if (target == 0 || arrow.from == NULL || arrow.to == NULL || arrow.to->is_dim ||
        arrow.to == arrow.from)
        return true;
    for (const struct arrow *old = arrows->at; old < arrows->at + arrows->count; old++)
        if (share_lines(old, &arrow) && old->to == arrow.to)
            return true;
    if (!RESERVE(arrows->at, arrows->capacity, arrows->count + 1, error))
        return false;
    arrows->at[arrows->count++] = arrow;
    return true;
}

static bool follow_field(void *context, const struct field *field, struct error *error) {
    return add_arrow(context, field->target, false, error);
}

static struct box *box_of(const struct boxes *boxes, const struct place *place) {
    for (struct box *box = boxes->at; box < boxes->at + boxes->count; box++)
        if (stands_for(box, place))
            return box;
    return NULL;
}

bool arrows_find(struct arrows *arrows, const struct boxes *boxes, const struct atlas *atlas,
                 const struct lookup_drawing *lookup, struct error *error) {
    struct finder finder = {arrows, boxes, NULL};
    bool ok = RESERVE(arrows->at, arrows->capacity, 1, error);

    for (const struct place *place = atlas->places; ok && place < atlas->places + atlas->count;
         place++) {
        const bool is_wanted =
            lookup == NULL || (lookup->is_lit[place - atlas->places] && place->part.owner >= 0);
        finder.from = is_present(place) && is_wanted ? box_of(boxes, place) : NULL;
        ok = finder.from == NULL || describe_place(atlas, place, follow_field, &finder, error);
    }
    for (size_t i = 0; ok && lookup != NULL && i < lookup->count; i++) {
        finder.from = box_of(boxes, lookup->leads[i].place);
        ok = add_arrow(&finder, lookup->leads[i].target, lookup->leads[i].is_inumber, error);
    }
    return ok;
}

/* Tails lie on the grid and heads between its lines, so that the two never run together. */
static void place_ends(const struct arrows *arrows, struct arrow *arrow) {
    int earlier = 0;
    bool goes_down = true;

    for (const struct arrow *other = arrows->at; other < arrows->at + arrows->count; other++) {
        earlier += other < arrow && other->to == arrow->to;
        goes_down &= !share_lines(other, arrow) || other->to->row > arrow->from->row;
    }
    arrow->channel = arrow->from->row + goes_down;
    arrow->tail = arrow->from->x + arrow->from->width - (arrow->is_inumber ? 3 : 2) * GRID;
    arrow->head = arrow->to->x + GRID + GRID / 2 + earlier % 3 * GRID;
}

static struct stretch *stretch_of(const struct arrows *arrows, const struct arrow *arrow,
                                  int channel) {
    for (size_t i = 0; i < arrows->stretch_count; i++)
        if (arrows->stretches[i].channel == channel &&
            share_lines(arrows->stretches[i].first, arrow))
            return &arrows->stretches[i];
    return NULL;
}

/* Makes the arrow's stretch in CHANNEL reach from A to B. */
static bool stretch_over(struct arrows *arrows, const struct arrow *arrow, int channel, int a,
                         int b, struct error *error) {
    struct stretch *stretch = stretch_of(arrows, arrow, channel);

    if (stretch == NULL) {
        if (!RESERVE(arrows->stretches, arrows->stretch_capacity, arrows->stretch_count + 1, error))
            return false;
        stretch = &arrows->stretches[arrows->stretch_count++];
        *stretch = (struct stretch){arrow, channel, a, a, 0};
    }
    stretch->low = MIN(stretch->low, MIN(a, b));
    stretch->high = MAX(stretch->high, MAX(a, b));
    return true;
}

static int shortest_first(const void *left, const void *right) {
    const struct stretch *a = left, *b = right;

    if (a->high - a->low != b->high - b->low)
        return (a->high - a->low) - (b->high - b->low);
    return a->first != b->first ? (a->first > b->first ? 1 : -1) : a->channel - b->channel;
}

static bool is_in_the_way(const struct stretch *a, const struct stretch *b) {
    return a->channel == b->channel && a->lane == b->lane && a->low <= b->high && b->low <= a->high;
}

bool arrows_route(struct arrows *arrows, struct error *error) {
    for (struct arrow *arrow = arrows->at; arrow < arrows->at + arrows->count; arrow++) {
        const int row = arrow->to->row;
        place_ends(arrows, arrow);
        if (!(row == arrow->channel
                  ? stretch_over(arrows, arrow, row, arrow->tail, arrow->head, error)
                  : stretch_over(arrows, arrow, arrow->channel, arrow->tail, 0, error) &&
                        stretch_over(arrows, arrow, TRUNKS, arrow->channel, row, error) &&
                        stretch_over(arrows, arrow, row, 0, arrow->head, error)))
            return false;
    }
    if (arrows->stretch_count > 0)
        qsort(arrows->stretches, arrows->stretch_count, sizeof *arrows->stretches, shortest_first);
    for (size_t i = 0; i < arrows->stretch_count; i++)
        for (size_t other = 0; other < i;) {
            const bool is_taken = is_in_the_way(&arrows->stretches[other], &arrows->stretches[i]);
            arrows->stretches[i].lane += is_taken;
            other = is_taken ? 0 : other + 1;
        }
    return true;
}

int lanes_in(const struct arrows *arrows, int channel) {
    int count = 0;
    for (size_t i = 0; i < arrows->stretch_count; i++)
        if (arrows->stretches[i].channel == channel)
            count = MAX(count, arrows->stretches[i].lane + 1);
    return count;
}

int most_lanes(const struct arrows *arrows) {
    int count = 0;
    for (size_t i = 0; i < arrows->stretch_count; i++)
        count = MAX(count, arrows->stretches[i].lane + 1);
    return count;
}

void drop_files_arrows(struct arrows *arrows) {
    size_t kept = 0;

    for (size_t i = 0; i < arrows->count; i++)
        if (arrows->at[i].from->place == NULL || arrows->at[i].from->place->part.owner < 0)
            arrows->at[kept++] = arrows->at[i];
    arrows->count = kept;
    arrows->stretch_count = 0;
}

static int lane_y(const struct arrows *arrows, const struct arrow *arrow, int channel,
                  const int *tops) {
    return tops[channel] - 14 - stretch_of(arrows, arrow, channel)->lane * LANE_PITCH;
}

/* The colour of its box, unless that is too light for a line. In a crowd, neighbours differ. */
static const char *line_colour(const struct arrows *arrows, const struct arrow *arrow) {
    static const char *const browns[] = {"#b86a00", "#5c3300", "#e0532f"};
    const int lane = most_lanes(arrows) > 4 ? stretch_of(arrows, arrow, arrow->channel)->lane : 0;
    const struct look *look = &looks[arrow->from->kind];
    return arrow->from->kind == KIND_INODE  ? browns[lane % 3]
           : strcmp(look->ink, "#fff") == 0 ? look->colour
                                            : FAINT_INK;
}

static void draw_arrow(const struct arrows *arrows, const struct arrow *arrow, struct svg *svg,
                       const int *tops, int left) {
    const int row = arrow->to->row, tail = left + arrow->tail, head = left + arrow->head;
    const int start = tops[arrow->from->row] + (arrow->channel > arrow->from->row ? BOX_HEIGHT : 0);
    const char *colour = line_colour(arrows, arrow);

    svg_group(svg, false, "%s at %u %s %s at %u", arrow->from->name.text, arrow->from->offset,
              arrow->is_inumber ? "names" : "points to", arrow->to->name.text, arrow->to->offset);
    write_text(&svg->sheet, "<path d=\"M%d %dV%d", tail, start,
               lane_y(arrows, arrow, arrow->channel, tops));
    if (row != arrow->channel)
        write_text(&svg->sheet, "H%dV%d",
                   left - (stretch_of(arrows, arrow, TRUNKS)->lane + 1) * LANE_PITCH,
                   lane_y(arrows, arrow, row, tops));
    write_text(&svg->sheet,
               "H%dV%d\" fill=\"none\" stroke=\"%s\" stroke-width=\"2\" "
               "stroke-linejoin=\"round\"%s/><path d=\"M%d %dl-4 -8h8z\" fill=\"%s\"/>"
               "<circle cx=\"%d\" cy=\"%d\" r=\"3\" fill=\"%s\" stroke=\"#fff\"/>",
               head, tops[row] - 6, colour, arrow->is_inumber ? " stroke-dasharray=\"4 3\"" : "",
               head, tops[row], colour, tail, start, colour);
    svg_end(svg);
}

void arrows_draw(const struct arrows *arrows, struct svg *svg, const int *tops, int left) {
    for (size_t i = 0; i < arrows->count; i++)
        draw_arrow(arrows, &arrows->at[i], svg, tops, left);
}

void arrows_free(struct arrows *arrows) {
    free(arrows->at);
    free(arrows->stretches);
}
