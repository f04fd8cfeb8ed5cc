/* A document that is put together in memory. It remembers a failure, so its writers need not. */
#ifndef PICTURES_SHEET_H
#define PICTURES_SHEET_H

#include "util/text.h"

struct sheet {
    struct error *error;
    bool has_failed;
    struct buffer text;
};

void write_span(struct sheet *sheet, struct span text);
void write_text(struct sheet *sheet, const char *text, ...) PRINTF_LIKE(2);

/* These take UTF-8 in which SHOW has escaped any name. */
void write_xml(struct sheet *sheet, const char *text);
/* In quotes, and with no '<', so that it cannot end the script element around it. */
void write_json(struct sheet *sheet, struct span text);
/* Ends a JSON list whose every element was followed by a comma. */
void end_list(struct sheet *sheet);

/* Passes on a call's result, as in sheet_check(sheet, RESERVE(..., sheet->error)). */
static inline bool sheet_check(struct sheet *sheet, bool ok) {
    sheet->has_failed |= !ok;
    return ok;
}

#endif
