/* How each item of a damaged image comes out, and what there is to say about it. */
#ifndef COMMANDS_SALVAGE_PLAN_H
#define COMMANDS_SALVAGE_PLAN_H

#include "cli/extraction.h"
#include "inspect/layout.h"
#include "recover/namer.h"
#include "recover/rescue.h"

enum { LONGEST_HOST_NAME = 255 };

struct salvor {
    struct volume *volume;
    struct rescue rescue;
    struct tree tree;     /* empty if the root is lost */
    struct layout layout; /* for its orphans, and the overlaps */
    struct namer namer;
    struct blocks blocks;
    uint32_t home;           /* the id under which orphans get their names */
    struct buffer home_name; /* "lost+found", unless a file has that name */
    struct set overlapping;  /* ids that share bytes with another structure */
    bool is_way_doubted;     /* from the root to PATH */
    uint32_t guessed, found, lost;

    /* The tree being copied, and the item being looked at. */
    struct tree *in;
    const struct tree_node *item;
    struct set duplicates;            /* see find_duplicate_names */
    struct set twice_named;           /* ids of directories */
    struct set second_names, doubted; /* indexes of directories */
};

/* Call it before the tree is copied. */
bool prepare_plan(struct salvor *salvor, struct tree *tree, struct error *error);

/* An extraction's `plan`. */
bool plan_salvage(void *context, struct tree *tree, const struct tree_node *item, struct copy *copy,
                  struct error *error);

/* For the top, where that is a directory and so is not copied itself. */
bool judge_top(struct salvor *salvor, struct error *error);

#endif
