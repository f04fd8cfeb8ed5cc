/* The page's decoded fields and previews: as many as it has room for. */
#ifndef PICTURES_PAGE_DETAILS_H
#define PICTURES_PAGE_DETAILS_H

#include "map/atlas.h"
#include "map/sheet.h"

/* In the order in which they get room. */
enum layer {
    LAYER_TABLES,
    LAYER_DIRECTORIES,
    LAYER_INODES,
    LAYER_PAST,
    LAYER_DATA,
    LAYER_NOTES,
    LAYER_COUNT,
};

/* How many places of each layer were left out. */
struct omissions {
    size_t counts[LAYER_COUNT], totals[LAYER_COUNT];
};

const char *layer_name(enum layer layer);

/* Stops before SHEET would have ROOM bytes. */
void write_details(struct sheet *sheet, const struct atlas *atlas, size_t room,
                   struct omissions *omissions);

#endif
