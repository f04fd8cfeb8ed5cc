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
    uint32_t odd_inode, odd_direct; /* one that fits neither, and how many direct blocks it has */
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

static uint32_t number_at(const struct volume *volume, const struct node *node, uint32_t slot) {
    return xv6_word(volume, node->offset + XV6_POINTERS + 4 * slot);
}

/* Whether the block in SLOT lists just what it would if those before it were direct. */
static bool fits(const struct volume *volume, const struct node *node, uint32_t slot) {
    const uint32_t size = geometry_of(volume)->block;
    return count_pointers(volume, number_at(volume, node, slot)) ==
           LESSER(units_for(node->size, size) - slot, size / 4);
}

static void vote(const struct volume *volume, const struct node *node, struct votes *votes) {
    const uint32_t size = geometry_of(volume)->block, blocks = units_for(node->size, size);

    if (blocks == SHARED_DIRECT + 1)
        vote_on_twelve(volume, number_at(volume, node, SHARED_DIRECT), votes);
    if (blocks <= SHARED_DIRECT + 1)
        return;
    const bool is_stock =
        blocks <= SHARED_DIRECT + 1 + size / 4 && fits(volume, node, SHARED_DIRECT + 1);
    if (is_stock || fits(volume, node, SHARED_DIRECT)) {
        votes->firm += is_stock ? -1 : 1;
        return;
    }
    for (uint32_t slot = 1; slot < SHARED_DIRECT; slot++)
        if (fits(volume, node, slot)) {
            votes->odd_inode = node->id;
            votes->odd_direct = slot;
            return;
        }
    /* It is damaged. */
    if (count_pointers(volume, number_at(volume, node, SHARED_DIRECT)) > 0)
        votes->firm++;
    else
        votes->firm -= count_pointers(volume, number_at(volume, node, SHARED_DIRECT + 1)) > 0;
}

static struct votes poll_files(const struct volume *volume) {
    enum { ENOUGH = 3 };
    struct votes votes = {0};

    for (uint32_t i = XV6_ROOT; i < geometry_of(volume)->inodes && abs(votes.firm) < ENOUGH; i++) {
        const struct node node = xv6_node(volume, i);
        if (xv6_type_of(volume, i) != XV6_FREE)
            vote(volume, &node, &votes);
    }
    return votes;
}

static uint32_t note_offset(const struct volume *volume) {
    return 2 * geometry_of(volume)->block - XV6_NOTE;
}

const char *xv6_note(bool is_large) {
    return is_large ? "PLFSXV6 LARGE 1" : "PLFSXV6 STOCK 1";
}

static bool elects_large(const struct volume *volume, struct votes votes) {
    const uint8_t *note = volume->image.bytes + note_offset(volume);

    if (votes.firm != 0)
        return votes.firm > 0;
    return memcmp(note, xv6_note(true), XV6_NOTE) == 0 ||
           (memcmp(note, xv6_note(false), XV6_NOTE) != 0 && votes.weak > 0);
}

bool xv6_find_shape(struct volume *volume, struct error *error) {
    const struct votes votes = poll_files(volume);

    ((struct xv6 *)volume->state)->geometry.is_large = elects_large(volume, votes);
    return votes.odd_inode == 0 || votes.firm != 0 ||
           DAMAGED(error, "foreign-layout", xv6_inode_offset(volume, votes.odd_inode),
                   "this xv6 image fits no variant: inode %u at offset %u has %u direct blocks "
                   "before its indirect one, but NDIRECT must be 12 or 11",
                   votes.odd_inode, xv6_inode_offset(volume, votes.odd_inode), votes.odd_direct);
}

void xv6_note_shape(struct volume *volume) {
    const bool is_large = geometry_of(volume)->is_large;

    if (elects_large(volume, poll_files(volume)) != is_large)
        memcpy(edit_bytes(volume, note_offset(volume), XV6_NOTE), xv6_note(is_large), XV6_NOTE);
}
