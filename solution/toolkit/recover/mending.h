/* A repair under way: what it works on, and the record of what it has done. */
#ifndef FS_MENDING_H
#define FS_MENDING_H

#include "inspect/orphans.h"

struct deed {
    const char *code;
    uint32_t offset;
    size_t path_at, path_length, words_at; /* in `text`; the words end in a NUL */
};

/* Bytes that may be part of a file, and whose blocks are freed. They become a file of their own. */
struct remnant {
    char name[24];
    uint32_t offset;
    struct buffer bytes;
};

/* Starts zeroed. Always call mending_free. */
struct mending {
    struct volume *volume;
    struct tree tree;
    struct orphans orphans;
    struct remnant *remnants;
    size_t remnant_count, remnant_capacity;
    struct deed *deeds;
    size_t count, capacity;
    struct buffer text;
    uint32_t files, directories; /* of the image, once it is mended */
};

/* It was done to ITEM of TREE, unless those are NULL. */
bool note_deed(struct mending *mending, const char *code, uint32_t offset, struct tree *tree,
               const struct tree_node *item, struct error *error, const char *words, ...)
    PRINTF_LIKE(7);
/* Copies the COUNT blocks at OFFSETS, unless they are all zeros. The name is "#" KIND NUMBER. */
bool keep_remnant(struct mending *mending, const char *kind, uint32_t number,
                  const uint32_t *offsets, uint32_t count, struct error *error);
void mending_free(struct mending *mending);

#endif
