/* What a figure shows: a box for each structure, in the order of the disk. */
#ifndef PICTURES_BOXES_H
#define PICTURES_BOXES_H

#include "cli/output.h"
#include "map/lookup.h"

enum { MOST_BOXES = 120, MOST_CAPTIONS = 16 };

enum box_role {
    BOX_SPACE = 0, /* an extent that holds no place */
    BOX_PLACE,
    BOX_MISSING, /* what a short file lacks */
    BOX_GAP,     /* all that a figure of one path leaves out here */
    BOX_CAPTION, /* the end of a checkpoint or a segment, which also ends a row */
};

struct box {
    enum box_role role;
    enum kind kind;
    uint32_t offset, length;
    const struct place *place;
    bool is_dim;
    struct words name;
    struct shown detail;
    int x, width, row; /* set by the figure */
};

/* Starts zeroed. Free `at`. */
struct boxes {
    struct box *at;
    size_t count, capacity;
    size_t caption_count;
    size_t runs_left_out; /* of the path's own */
};

/* All of the image; dimmed but for LOOKUP's places, unless that is NULL. */
bool boxes_of_image(struct boxes *boxes, const struct atlas *atlas, const struct lookup *lookup,
                    struct error *error);
bool boxes_of_lookup(struct boxes *boxes, const struct atlas *atlas, const struct lookup *lookup,
                     struct error *error);

static inline bool stands_for(const struct box *box, const struct place *place) {
    return box->place == place || (box->role == BOX_SPACE && is_note(&place->part) &&
                                   place->part.offset - box->offset < box->length);
}

/* The best box to stand for a byte, or NULL. */
struct box *box_at(const struct boxes *boxes, int64_t offset);

/* "inode 3", "file data 0-5". */
struct words place_name(const struct atlas *atlas, const struct place *place);
const char *space_name(const struct atlas *atlas, enum kind kind);

#endif
