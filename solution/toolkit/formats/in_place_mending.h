/* What the in-place formats share for a damaged image: its bitmaps, and which blocks files have. */
#ifndef FORMATS_IN_PLACE_MENDING_H
#define FORMATS_IN_PLACE_MENDING_H

#include "formats/in_place.h"
#include "recover/mending.h"
#include "recover/rescue.h"

/* Starts zeroed. Always call holdings_free. */
struct holdings {
    uint8_t *in_use; /* a bit a block */
    struct set ids;
    uint64_t claimed;
    uint32_t shared; /* the offset of a block that two inodes have, or 0 */
};

/* Adds the items of TREE from FIRST on. */
bool note_blocks(struct holdings *holdings, const struct tree *tree, size_t first,
                 struct error *error);
/* After that, one more. */
bool note_node_blocks(struct holdings *holdings, struct volume *volume, const struct inode *node,
                      struct error *error);

/* Adds a repair's tree and orphans, and fails if they share a block. */
bool note_all_blocks(struct holdings *holdings, const struct mending *mending, struct error *error);
void holdings_free(struct holdings *holdings);

/* Makes BITMAP like IN_USE, and notes each run that changes. */
bool mend_bitmap(struct mending *mending, struct bitmap *bitmap, const uint8_t *in_use,
                 struct error *error);
/* From here on the bitmaps are checked again. The repair had BEFORE deeds until it mended them. */
bool finish_bitmaps(struct mending *mending, size_t before, struct error *error);

/* For an image whose blocks are found, should its journal have kept it from opening. */
void take_without_journal(struct rescue *rescue);

#endif
