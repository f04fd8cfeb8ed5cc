/* Which inode an image has: the stock one, or the large one. No field says, so its files must.
 *
 *           block number 11    block number 12
 *   stock   data               indirect
 *   large   indirect           doubly indirect
 */
#include "formats/xv6/xv6.h"

enum { SHARED_DIRECT = 11 };

/* Above 0 for the large inode. */
struct votes {
    int32_t firm, weak;
};

/* How many block numbers BLOCK holds; 0 if it mostly holds other things. */
static uint32_t count_pointers(const struct volume *volume, uint32_t block) {
    const struct geometry *g = geometry_of(volume);
    uint32_t good = 0, bad = 0;

    for (uint32_t at = 0; xv6_has_block(volume, block) && at < g->block; at += 4) {
        const uint32_t number = xv6_word(volume, block * g->block + at);
        good += xv6_is_data(g, number);
        bad += number != 0 && !xv6_is_data(g, number);
    }
    return good >= bad ? good : 0;
}

/* The end of a file of just 12 blocks could be a small number by chance. */
static void vote_on_twelve(const struct volume *volume, uint32_t last, struct votes *votes) {
    const struct xv6 *xv6 = volume->state;
    const uint32_t block = xv6->geometry.block;

    if (!xv6_has_block(volume, last))
        return;
    const uint32_t first = xv6_word(volume, last * block);
    if (xv6_is_data(&xv6->geometry, first) && bitmap_has(volume, &xv6->base.blocks, first) &&
        is_zero(volume->image.bytes + (size_t)last * block + 4, block - 4))
        votes->weak++;
    else
        votes->firm--;
}

static void vote(const struct volume *volume, uint32_t inode, struct votes *votes) {
    const uint32_t blocks =
                       units_for(xv6_word(volume, inode + XV6_SIZE), geometry_of(volume)->block),
                   eleventh = xv6_word(volume, inode + XV6_POINTERS + 4 * SHARED_DIRECT),
                   twelfth = xv6_word(volume, inode + XV6_POINTERS + 4 * (SHARED_DIRECT + 1));

    if (blocks == SHARED_DIRECT + 1)
        vote_on_twelve(volume, eleventh, votes);
    if (blocks <= SHARED_DIRECT + 1)
        return;
    const uint32_t listed = count_pointers(volume, twelfth);
    if (listed != blocks - (SHARED_DIRECT + 1) && count_pointers(volume, eleventh) > 0)
        votes->firm++;
    else
        votes->firm -= listed > 0;
}

static uint32_t note_offset(const struct volume *volume) {
    return 2 * geometry_of(volume)->block - XV6_NOTE;
}

const char *xv6_note(bool is_large) {
    return is_large ? "PLFSXV6 LARGE 1" : "PLFSXV6 STOCK 1";
}

bool xv6_looks_large(const struct volume *volume) {
    enum { ENOUGH = 3 };
    const uint8_t *note = volume->image.bytes + note_offset(volume);
    struct votes votes = {0};

    for (uint32_t i = XV6_ROOT; i < geometry_of(volume)->inodes && abs(votes.firm) < ENOUGH; i++)
        if (xv6_type_of(volume, i) != XV6_FREE)
            vote(volume, xv6_inode_offset(volume, i), &votes);
    if (votes.firm != 0)
        return votes.firm > 0;
    return memcmp(note, xv6_note(true), XV6_NOTE) == 0 ||
           (memcmp(note, xv6_note(false), XV6_NOTE) != 0 && votes.weak > 0);
}

void xv6_note_shape(struct volume *volume) {
    const bool is_large = geometry_of(volume)->is_large;

    if (xv6_looks_large(volume) != is_large)
        memcpy(edit_bytes(volume, note_offset(volume), XV6_NOTE), xv6_note(is_large), XV6_NOTE);
}
