/* A rescue: where the tables that lead to an image's inodes are damaged, its format rebuilds them
 * in memory from what it can find. The volume then reads as any other. */
#ifndef FS_RESCUE_H
#define FS_RESCUE_H

#include "util/set.h"

struct rescue {
    bool is_exact; /* set by the caller: fail rather than guess at an inode */
    bool is_open;  /* before, as `open` left it; afterwards, whether there is anything to read */

    struct notices rebuilt; /* "the checkpoint region, from ..." */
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

#endif
