/* Writing SVG: measuring and fitting text, the shapes that every picture uses, and the document
 * around them. All text is in a monospace font, so its width is known without a browser. */

#include "map/map.h"

#include <stdarg.h>

/* A line is cut to the picture's width, and a tooltip is made of shortened names, so neither needs
 * more bytes than this. */
enum { FORMATTED_TEXT_SIZE = 2048 };

/* ---- Measuring text ---- */

/* Returns how many columns the character that starts at BYTE takes, or 0 if none starts there.
 * Latin, Greek and Cyrillic take one. Other scripts come from other fonts, and may take two. */
static int columns_at(const char *byte) {
    enum { FIRST_LEAD_BYTE_AFTER_CYRILLIC = 0xd4 };

    if (is_utf8_continuation(*byte))
        return 0;
    if ((uint8_t)*byte < FIRST_LEAD_BYTE_AFTER_CYRILLIC)
        return 1;
    return strncmp(byte, ELLIPSIS, strlen(ELLIPSIS)) == 0 ? 1 : 2;
}

/* Converts COLUMNS to pixels, rounding up. A column is 60% of the font size in common fonts, and a
 * little more in DejaVu Sans Mono and Menlo. */
static int width_of_columns(int columns, int font_size) {
    enum { COLUMN_PERCENT = 61 };

    return (columns * font_size * COLUMN_PERCENT + 99) / 100;
}

int text_width(const char *text, int font_size) {
    int columns = 0;

    for (; *text != '\0'; text++)
        columns += columns_at(text);
    return width_of_columns(columns, font_size);
}

struct long_text fit_end(const char *text, int font_size, int width) {
    struct long_text fitted;

    if (text_width(text, font_size) <= width) {
        snprintf(fitted.text, sizeof fitted.text, "%s", text);
        return fitted;
    }
    const char *start = text + strlen(text);
    int columns = columns_at(ELLIPSIS) + columns_at(start - 1);
    while (width_of_columns(columns, font_size) <= width) {
        start--;
        columns += columns_at(start - 1);
    }
    while (is_utf8_continuation(*start))
        start++;
    snprintf(fitted.text, sizeof fitted.text, ELLIPSIS "%s", start);
    return fitted;
}

struct long_text fit_start(const char *text, int font_size, int width) {
    struct long_text fitted;

    if (text_width(text, font_size) <= width) {
        snprintf(fitted.text, sizeof fitted.text, "%s", text);
        return fitted;
    }
    int length = 0;
    int columns = columns_at(ELLIPSIS) + columns_at(text);
    while (width_of_columns(columns, font_size) <= width) {
        length++;
        columns += columns_at(text + length);
    }
    snprintf(fitted.text, sizeof fitted.text, "%.*s" ELLIPSIS, length, text);
    return fitted;
}

/* ---- Text and tooltips ---- */

/* Returns the entity for SPECIAL, which is one of the four characters < > & and ". */
static const char *xml_entity(char special) {
    switch (special) {
    case '<':
        return "&lt;";
    case '>':
        return "&gt;";
    case '&':
        return "&amp;";
    default:
        return "&quot;";
    }
}

static void add_xml_escaped(struct buffer *xml, const char *text) {
    for (;;) {
        const size_t plain_length = strcspn(text, "<>&\"");
        buffer_add(xml, (struct span){text, plain_length});
        if (text[plain_length] == '\0')
            return;
        buffer_add(xml, span_of(xml_entity(text[plain_length])));
        text += plain_length + 1;
    }
}

void svg_text(struct svg *svg, int x, int y, struct text_style style, const char *text) {
    if (text[0] == '\0')
        return;
    buffer_printf(&svg->body, "<text x=\"%d\" y=\"%d\" font-size=\"%d\" fill=\"%s\"%s%s%s>", x, y,
                  style.size, style.colour, style.is_bold ? " font-weight=\"bold\"" : "",
                  style.is_centred ? " text-anchor=\"middle\"" : "",
                  strchr(text, ' ') != NULL ? " xml:space=\"preserve\"" : "");
    add_xml_escaped(&svg->body, text);
    buffer_printf(&svg->body, "</text>\n");
}

void svg_text_line(struct svg *svg, struct text_style style, const char *format, ...) {
    enum { LINE_GAP = LINE_PITCH - TEXT_SIZE, DESCENT = 4 };
    char line[FORMATTED_TEXT_SIZE];
    va_list values;

    va_start(values, format);
    vsnprintf(line, sizeof line, format, values);
    va_end(values);
    svg->y += style.size + LINE_GAP;
    svg_text(svg, MARGIN, svg->y - DESCENT, style, fit_start(line, style.size, FULL_WIDTH).text);
}

void svg_begin_group(struct svg *svg, bool is_dim, const char *format, ...) {
    char tooltip[FORMATTED_TEXT_SIZE];
    va_list values;

    va_start(values, format);
    vsnprintf(tooltip, sizeof tooltip, format, values);
    va_end(values);
    buffer_printf(&svg->body, "<g%s><title>", is_dim ? " opacity=\"" DIM_OPACITY "\"" : "");
    add_xml_escaped(&svg->body, tooltip);
    buffer_printf(&svg->body, "</title>");
}

void svg_end_group(struct svg *svg) {
    buffer_printf(&svg->body, "</g>\n");
}

/* ---- Shapes ---- */

/* A kind with a pattern refers to a <pattern> element, which svg_print defines. */
struct short_text svg_fill(enum extent_kind kind) {
    struct short_text fill;

    if (kind_styles[kind].pattern != NULL)
        snprintf(fill.text, sizeof fill.text, "url(#%s)", kind_name(kind));
    else
        snprintf(fill.text, sizeof fill.text, "%s", kind_styles[kind].fill_colour);
    return fill;
}

void svg_box(struct svg *svg, int x, int y, int width, int height, enum extent_kind kind) {
    buffer_printf(&svg->body,
                  "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"2\" fill=\"%s\" "
                  "stroke=\"" FAINT_COLOUR "\" stroke-width=\"0.7\"/>",
                  x, y, width, height, svg_fill(kind).text);
}

/* Draws a red triangle, and then a white exclamation mark in it. */
void svg_error_sign(struct svg *svg, int x, int y, int height) {
    const int half_width = height * 3 / 5;

    buffer_printf(&svg->body,
                  "<path d=\"M%d %dl%d %dh-%dz\" fill=\"" ERROR_COLOUR "\" stroke=\"#fff\"/>", x, y,
                  half_width, height, 2 * half_width);
    buffer_printf(&svg->body, "<path d=\"M%d %dv%dm0 1v2\" stroke=\"#fff\" stroke-width=\"2\"/>", x,
                  y + height / 3, height * 2 / 3 - 4);
}

/* ---- The document ---- */

static void print_pattern_definitions(void) {
    puts("<defs>");
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        const struct kind_style *style = &kind_styles[kind];
        if (style->pattern == NULL)
            continue;
        printf("<pattern id=\"%s\" width=\"6\" height=\"6\" patternUnits=\"userSpaceOnUse\">"
               "<rect width=\"6\" height=\"6\" fill=\"%s\"/>"
               "<path d=\"%s\" stroke=\"#000\" stroke-opacity=\"0.17\"/></pattern>\n",
               kind_name(kind), style->fill_colour, style->pattern);
    }
    puts("</defs>");
}

bool svg_print(const struct svg *svg, struct error *error) {
    const int width = svg->right + MARGIN;
    const int height = svg->y + MARGIN / 2;

    if (!buffer_check(&svg->body, error))
        return false;
    printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
           "viewBox=\"0 0 %d %d\" "
           "font-family=\"Menlo, Consolas, 'DejaVu Sans Mono', monospace\">\n",
           width, height, width, height);
    print_pattern_definitions();
    puts("<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>");
    fwrite(svg->body.bytes, 1, svg->body.length, stdout);
    puts("</svg>");
    return true;
}
