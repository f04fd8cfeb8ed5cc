/* The map as a picture. To stay under 2 MB, a crowded image's small extents share a shape. */
#include "commands/output.h"
#include "commands/segments.h"
#include "pictures/looks.h"

#include <inttypes.h>

enum {
    MOST_SHAPES = 4000,
    TOOLTIP_BYTES = 900000, /* for the paths of all shapes together */
    MOST_ROWS = 32,
    LEFT = 100,
    TOP = 40,
    WIDTH = 1024,
    ROW_PITCH = 22,
    ROW_HEIGHT = 18,
    LEGEND_COLUMNS = 4,
};

struct picture {
    struct survey *survey;
    uint64_t row_bytes, end;
    size_t path_bytes;
};

/* TEXT is escaped UTF-8. It is cut between characters once about MOST bytes are out. */
static void print_xml(const char *text, size_t most) {
    for (size_t out = 0; *text != '\0'; text++) {
        if (out >= most && (*text & 0xc0) != 0x80) {
            fputs("...", stdout);
            return;
        }
        const char *entity = *text == '<'   ? "&lt;"
                             : *text == '>' ? "&gt;"
                             : *text == '&' ? "&amp;"
                             : *text == '"' ? "&quot;"
                                            : (char[]){*text, '\0'};
        fputs(entity, stdout);
        out += strlen(entity);
    }
}

static void print_tooltip(const struct picture *picture, const struct extent *chief, uint64_t start,
                          uint64_t end, size_t count) {
    struct tree *tree = &picture->survey->tree;
    char room[PATH_ROOM];

    printf("<title>%s", looks[chief->kind].label);
    if (chief->owner >= 0) {
        fputs(" of ", stdout);
        print_xml(SHOW(tree_short_path(tree, &tree->items[chief->owner], room)),
                  picture->path_bytes);
    }
    if (count > 1)
        printf(" and %zu more extent%s", count - 1, plural(count - 1));
    printf(": %" PRIu64 " bytes at %" PRIu64 "</title>", end - start, start);
}

/* Draws COUNT extents as one shape, named after the longest of their dominant kind. */
static void draw_shape(const struct picture *picture, const struct extent *extents, size_t count) {
    const uint64_t start = extents[0].offset,
                   end = (uint64_t)extents[count - 1].offset + extents[count - 1].length;
    const uint64_t row_bytes = picture->row_bytes;
    uint64_t bytes[KIND_COUNT] = {0};
    const struct extent *chief = extents;

    for (size_t i = 0; i < count; i++)
        bytes[extents[i].kind] += extents[i].length;
    const enum kind kind = dominant_kind(bytes);
    for (size_t i = 0; i < count; i++)
        if (extents[i].kind == kind && (chief->kind != kind || extents[i].length > chief->length))
            chief = &extents[i];

    printf("<path fill=\"%s\" d=\"", looks[kind].svg_colour);
    for (uint64_t at = start, length; at < LESSER(end, picture->end); at += length) {
        length = LESSER(end - at, row_bytes - at % row_bytes);
        const double width = (double)length * WIDTH / (double)row_bytes;
        printf("M%.2f %" PRIu64 "h%.2fv%dh-%.2fz",
               LEFT + (double)(at % row_bytes) * WIDTH / (double)row_bytes,
               TOP + at / row_bytes * ROW_PITCH, width, ROW_HEIGHT, width);
    }
    fputs("\">", stdout);
    print_tooltip(picture, chief, start, end, count);
    puts("</path>");
}

/* Every second shape is at least SMALL bytes long, which bounds their number. */
static void draw_shapes(const struct picture *picture) {
    const struct survey *survey = picture->survey;
    const uint32_t small = survey->count > MOST_SHAPES ? survey->end / (MOST_SHAPES / 2) + 1 : 0;

    for (size_t first = 0, next = 1; first < survey->count; first = next++) {
        while (next < survey->count && survey->extents[next].length < small &&
               survey->extents[next].offset - survey->extents[first].offset < small)
            next++;
        draw_shape(picture, survey->extents + first, next - first);
    }
}

static void draw_legend(const struct survey *survey, uint64_t top) {
    unsigned drawn = 0;
    for (size_t i = 0; i < KIND_COUNT; i++) {
        const enum kind kind = legend_order[i];
        if (survey->bytes[kind] == 0)
            continue;
        const unsigned x = LEFT + drawn % LEGEND_COLUMNS * (WIDTH / LEGEND_COLUMNS);
        const uint64_t y = top + drawn++ / LEGEND_COLUMNS * ROW_PITCH;
        printf("<rect x=\"%u\" y=\"%" PRIu64
               "\" width=\"14\" height=\"14\" fill=\"%s\"/><text x=\"%u\" y=\"%" PRIu64
               "\">%s, %s</text>\n",
               x, y, looks[kind].svg_colour, x + 20, y + 12, looks[kind].label,
               size_text(survey->bytes[kind]).text);
    }
}

void draw_svg_map(struct survey *survey, const char *title) {
    const uint32_t end = survey->segments.count > 0 ? survey->end : map_end(survey);
    const uint64_t row_bytes = GREATER(map_scale(end, MOST_ROWS), 32 << 10),
                   rows = (end + row_bytes - 1) / row_bytes;
    const struct picture picture = {survey, row_bytes, rows * row_bytes,
                                    TOOLTIP_BYTES / (LESSER(survey->count, MOST_SHAPES) + 1)};

    const uint64_t legend = TOP + rows * ROW_PITCH + 12, height = legend + 2 * ROW_PITCH + 8;
    const int width = LEFT + WIDTH + (survey->segments.count > 0 ? 90 : 20);

    printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%" PRIu64
           "\" viewBox=\"0 0 %d %" PRIu64 "\" "
           "font-family=\"sans-serif\" font-size=\"13\">\n<rect width=\"100%%\" height=\"100%%\" "
           "fill=\"white\"/>\n"
           "<text x=\"%d\" y=\"26\" font-size=\"16\">",
           width, height, width, height, LEFT);
    print_xml(title, SIZE_MAX);
    puts(picture.end < survey->end ? ", with the free space at its end left out</text>"
                                   : "</text>");
    for (uint64_t row = 0; row < rows; row++)
        printf("<text x=\"%d\" y=\"%" PRIu64 "\" text-anchor=\"end\">%" PRIu64 "</text>\n",
               LEFT - 8, TOP + row * ROW_PITCH + 14, row * picture.row_bytes);
    for (uint32_t row = 0; row < survey->segments.count; row++) /* a segment fills a row */
        printf("<text x=\"%d\" y=\"%u\">%u%% live</text>\n", LEFT + WIDTH + 8,
               TOP + row * ROW_PITCH + 14, live_share(&survey->segments, row));
    printf("<g stroke=\"white\" stroke-width=\"%s\">\n",
           survey->count > MOST_SHAPES / 4 ? "0.2" : "1");
    draw_shapes(&picture);
    puts("</g>");
    draw_legend(survey, legend);
    puts("</svg>");
}
