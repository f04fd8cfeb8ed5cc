#include "map/map.h"

#include <stdarg.h>

#define ELLIPSIS "\xe2\x80\xa6"

/* Latin, Greek and Cyrillic take one cell. Other scripts come from other fonts, and may take two.
 */
static int cells_of(const char *at) {
    const uint8_t byte = (uint8_t)*at;
    return (byte & 0xc0) == 0x80 ? 0 : byte < 0xd4 || strncmp(at, ELLIPSIS, 3) == 0 ? 1 : 2;
}

/* A cell is 0.6 of the size in common fonts, and a little more in DejaVu's and Menlo. */
static int width_of_cells(int cells, int size) {
    return (cells * size * 61 + 99) / 100;
}

int text_width(const char *text, int size) {
    int cells = 0;
    for (; *text != '\0'; text++)
        cells += cells_of(text);
    return width_of_cells(cells, size);
}

struct phrase fit_end(const char *text, int size, int width) {
    const char *start = text + strlen(text);
    const bool fits = text_width(text, size) <= width;
    struct phrase fitted;

    for (int cells = 1; !fits && width_of_cells(cells += cells_of(start - 1), size) <= width;)
        start--;
    while ((*start & 0xc0) == 0x80)
        start++;
    snprintf(fitted.text, sizeof fitted.text, "%s%s", fits ? "" : ELLIPSIS, fits ? text : start);
    return fitted;
}

struct phrase fit_start(const char *text, int size, int width) {
    const bool fits = text_width(text, size) <= width;
    int length = fits ? (int)strlen(text) : 0;
    struct phrase fitted;

    for (int cells = 1; !fits && width_of_cells(cells += cells_of(text + length), size) <= width;)
        length++;
    snprintf(fitted.text, sizeof fitted.text, "%.*s%s", length, text, fits ? "" : ELLIPSIS);
    return fitted;
}

void svg_text(struct svg *svg, int x, int y, struct pen pen, const char *text) {
    if (text[0] == '\0')
        return;
    write_text(&svg->sheet, "<text x=\"%d\" y=\"%d\" font-size=\"%d\" fill=\"%s\"%s%s%s>", x, y,
               pen.size, pen.colour, pen.is_bold ? " font-weight=\"bold\"" : "",
               pen.is_centred ? " text-anchor=\"middle\"" : "",
               strchr(text, ' ') != NULL ? " xml:space=\"preserve\"" : "");
    write_xml(&svg->sheet, text);
    write_text(&svg->sheet, "</text>\n");
}

void svg_line(struct svg *svg, struct pen pen, const char *text, ...) {
    char line[2048];
    va_list values;

    va_start(values, text);
    vsnprintf(line, sizeof line, text, values);
    va_end(values);
    svg->y += pen.size + LINE_PITCH - TEXT_SIZE;
    svg_text(svg, MARGIN, svg->y - 4, pen, fit_start(line, pen.size, FULL_WIDTH).text);
}

void svg_group(struct svg *svg, bool is_dim, const char *text, ...) {
    char tip[2048];
    va_list values;

    va_start(values, text);
    vsnprintf(tip, sizeof tip, text, values);
    va_end(values);
    write_text(&svg->sheet, "<g%s><title>", is_dim ? " opacity=\"" DIMMED "\"" : "");
    write_xml(&svg->sheet, tip);
    write_text(&svg->sheet, "</title>");
}

void svg_end(struct svg *svg) {
    write_text(&svg->sheet, "</g>\n");
}

struct words fill_of(enum extent_kind kind) {
    struct words fill;

    if (looks[kind].pattern != NULL)
        snprintf(fill.text, sizeof fill.text, "url(#%s)", kind_name(kind));
    else
        snprintf(fill.text, sizeof fill.text, "%s", looks[kind].colour);
    return fill;
}

void svg_box(struct svg *svg, int x, int y, int width, int height, enum extent_kind kind) {
    write_text(&svg->sheet,
               "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"2\" fill=\"%s\" "
               "stroke=\"" FAINT_INK "\" stroke-width=\"0.7\"/>",
               x, y, width, height, fill_of(kind).text);
}

void svg_alarm(struct svg *svg, int x, int y, int height) {
    write_text(&svg->sheet,
               "<path d=\"M%d %dl%d %dh-%dz\" fill=\"" ALARM "\" stroke=\"#fff\"/>"
               "<path d=\"M%d %dv%dm0 1v2\" stroke=\"#fff\" stroke-width=\"2\"/>",
               x, y, height * 3 / 5, height, height * 3 / 5 * 2, x, y + height / 3,
               height * 2 / 3 - 4);
}

bool svg_print(const struct svg *svg) {
    const int width = svg->right + MARGIN, height = svg->y + MARGIN / 2;

    if (svg->sheet.has_failed)
        return false;
    printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
           "viewBox=\"0 0 %d %d\" "
           "font-family=\"Menlo, Consolas, 'DejaVu Sans Mono', monospace\">\n<defs>\n",
           width, height, width, height);
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++)
        if (looks[kind].pattern != NULL)
            printf("<pattern id=\"%s\" width=\"6\" height=\"6\" patternUnits=\"userSpaceOnUse\">"
                   "<rect width=\"6\" height=\"6\" fill=\"%s\"/>"
                   "<path d=\"%s\" stroke=\"#000\" stroke-opacity=\"0.17\"/></pattern>\n",
                   kind_name(kind), looks[kind].colour, looks[kind].pattern);
    puts("</defs>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>");
    fwrite(svg->sheet.text.bytes, 1, svg->sheet.text.length, stdout);
    puts("</svg>");
    return true;
}
