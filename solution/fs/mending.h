/* A repair under way: what it works on, and the record of what it has done. */
#ifndef FS_MENDING_H
#define FS_MENDING_H

#include "fs/orphans.h"

struct deed {
    const char *code;
    uint32_t offset;
    size_t path_at, path_length, words_at; /* in `text`; the words end in a NUL */
};

/* Starts zeroed. Always call mending_free. */
struct mending {
    struct volume *volume;
    struct tree tree;
    struct orphans orphans;
    struct deed *deeds;
    size_t count, capacity;
    struct buffer text;
};

/* It was done to ITEM of TREE, unless those are NULL. */
bool note_deed(struct mending *mending, const char *code, uint32_t offset, struct tree *tree,
               const struct item *item, struct error *error, const char *words, ...) PRINTF_LIKE(7);
void mending_free(struct mending *mending);

#endif
