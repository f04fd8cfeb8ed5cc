#include "map/map.h"

#include <stdarg.h>
#include <stdio.h>

void write_span(struct sheet *sheet, struct span text) {
    if (!sheet->has_failed)
        sheet_check(sheet, buffer_append(&sheet->text, text.bytes, text.length, sheet->error));
}

void write_text(struct sheet *sheet, const char *text, ...) {
    char line[2048];
    va_list values;

    va_start(values, text);
    vsnprintf(line, sizeof line, text, values);
    va_end(values);
    write_span(sheet, span_of(line));
}

void write_xml(struct sheet *sheet, const char *text) {
    for (size_t plain; *text != '\0'; text += plain + (text[plain] != '\0')) {
        plain = strcspn(text, "<>&\"");
        write_span(sheet, (struct span){text, plain});
        write_span(sheet, span_of(text[plain] == '<'   ? "&lt;"
                                  : text[plain] == '>' ? "&gt;"
                                  : text[plain] == '&' ? "&amp;"
                                  : text[plain] == '"' ? "&quot;"
                                                       : ""));
    }
}

void write_json(struct sheet *sheet, struct span text) {
    size_t start = 0;

    write_span(sheet, span_of("\""));
    for (size_t i = 0; i < text.length; i++) {
        const uint8_t byte = (uint8_t)text.bytes[i];
        if (byte >= ' ' && byte != '"' && byte != '\\' && byte != '<')
            continue;
        write_span(sheet, (struct span){text.bytes + start, i - start});
        write_text(sheet, byte == '"' || byte == '\\' ? "\\%c" : "\\u%04x", byte);
        start = i + 1;
    }
    write_span(sheet, span_from(text, start));
    write_span(sheet, span_of("\""));
}

void end_list(struct sheet *sheet) {
    sheet->text.length -= !sheet->has_failed && sheet->text.bytes[sheet->text.length - 1] == ',';
    write_text(sheet, "],\n");
}
