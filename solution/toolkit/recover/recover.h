#ifndef RECOVER_H
#define RECOVER_H

#include "edit/edit.h"
#include "inspect/inspect.h"

/* ---- rescue ---- */

/* A rescue: where the tables that lead to an image's inodes are damaged, its format rebuilds them
 * in memory from what it can find. The volume then reads as any other. */

struct rescue {
    bool is_exact; /* set by the caller: fail rather than guess at an inode */
    bool is_open;  /* before, as `open` left it; afterwards, whether there is anything to read */

    struct warnings rebuilt; /* "the checkpoint region, from ..." */
    /* Ids. */
    struct set older;      /* their newest version is lost, so these may be earlier ones */
    struct set by_place;   /* matched to a nameless inode by their order in the image */
    struct set doubled;    /* a table gives them two inodes */
    struct set unnumbered; /* made up, for nameless inodes that matched none */
};

static inline bool is_guessed(const struct rescue *rescue, uint32_t id) {
    return set_has(&rescue->older, id) || set_has(&rescue->by_place, id) ||
           set_has(&rescue->doubled, id);
}

static inline void rescue_free(struct rescue *rescue) {
    set_free(&rescue->older);
    set_free(&rescue->by_place);
    set_free(&rescue->doubled);
    set_free(&rescue->unnumbered);
}

/* ---- namer ---- */

/* New names, for entries whose own cannot be used. */

/* Starts zeroed. Always call namer_free. */
struct namer {
    struct set taken; /* a hash of each directory's id and name; a false hit only skips a name */
    struct buffer name;
    uint32_t next;
};

/* The names of orphans are not taken until they are picked. */
bool namer_note_tree(struct namer *namer, struct tree *tree, struct error *error);

bool namer_knows(const struct namer *namer, uint32_t directory, struct span name);

/* Sets `name` to a legal one of at most LIMIT bytes that is like WISH, ends in SUFFIX and is new to
 * DIRECTORY. A byte that cannot stay becomes '_', and a name that is taken gets "~1", "~2"... */
bool namer_pick(struct namer *namer, uint32_t directory, struct span wish, const char *suffix,
                size_t limit, struct error *error);
void namer_free(struct namer *namer);

/* ---- mending ---- */

/* A repair under way: what it works on, and the record of what it has done. */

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

/* ---- repair ---- */

/* check --repair. It mends all of an image's errors in one transaction, or none. */

/* WRITER was opened FOR_REPAIR, and must be closed afterwards. The edits are checked in memory, and
 * then saved unless it is dry. */
bool repair(struct writer *writer, struct mending *mending, struct error *error);

#endif
