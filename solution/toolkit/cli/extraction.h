/* Copying a tree to the host. Each name is used relative to an open directory, so nothing that an
 * image holds can reach outside DIR. */
#ifndef COMMANDS_EXTRACTION_H
#define COMMANDS_EXTRACTION_H

#include "cli/command.h"
#include "volume/tree.h"
#include "host/cursor.h"

/* How one item comes out. */
struct copy {
    struct span name;  /* must be legal */
    struct inode node; /* starts as the item's */
    bool is_left_out;
    const struct blocks *remains; /* of a file that lacks some: see node_blocks */
};

/* Set the first four, and zero the rest. Always call extraction_free. */
struct extraction {
    struct job *job;
    bool force;
    /* If it fails, that is reported, and the item is left out. */
    bool (*plan)(void *context, struct tree *tree, const struct tree_node *item, struct copy *copy,
                 struct error *error);
    void *context;

    struct tree *tree;
    struct cursor cursor;
    const struct tree_node *directory; /* the one that the cursor is in */
    bool *is_ours;                     /* by item: this directory gets the image's mode and time */
    bool is_new, renames;              /* DIR did not exist; a file needs a temporary name */
    struct identity image_name;
    struct buffer name;
    char temporary[48];
    uint32_t files, failures;
};

bool extraction_open(struct extraction *work, const char *path, struct error *error);

/* Puts what is in the tree's top into DIR, or else the top itself. */
bool extraction_copy(struct extraction *work, struct tree *tree, bool with_top,
                     struct error *error);

/* A new DIR stands for TOP, but stays open to its owner. */
bool extraction_finish(struct extraction *work, const struct inode *top, struct error *error);
void extraction_free(struct extraction *work);

#endif
