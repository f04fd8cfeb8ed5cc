/* The arrows of a figure. They keep to the channels above the rows, and to trunks at the left, so
 * none crosses a box. Those from one box share their lines. */
#ifndef PICTURES_ARROWS_H
#define PICTURES_ARROWS_H

#include "map/boxes.h"
#include "map/svg.h"

enum { BOX_HEIGHT = 52, GRID = 8 /* boxes start and end on it */, LANE_PITCH = 7 };

struct arrow {
    struct box *from, *to;
    bool is_inumber;
    int tail, head; /* the x of each */
    int channel;    /* that it leaves by: the one above its box, or the one below */
};

/* A straight piece of the arrows from one box: across a channel, or down the trunks. */
struct stretch {
    const struct arrow *first;
    int channel; /* or TRUNKS */
    int low, high, lane;
};
enum { TRUNKS = -1 };

/* Starts zeroed. */
struct arrows {
    struct arrow *at;
    size_t count, capacity;
    struct stretch *stretches;
    size_t stretch_count, stretch_capacity;
};

/* From the pointers of the boxes that are not dim. LOOKUP may be NULL. */
bool arrows_find(struct arrows *arrows, const struct boxes *boxes, const struct atlas *atlas,
                 const struct lookup *lookup, struct error *error);
/* Once the boxes have their rows. */
bool arrows_route(struct arrows *arrows, struct error *error);
int lanes_in(const struct arrows *arrows, int channel);
int most_lanes(const struct arrows *arrows);
/* Leaves those of the tables, to be routed again. */
void drop_files_arrows(struct arrows *arrows);
/* TOPS has the y of each row, and LEFT is added to each x. */
void arrows_draw(const struct arrows *arrows, struct svg *svg, const int *tops, int left);
void arrows_free(struct arrows *arrows);

#endif
