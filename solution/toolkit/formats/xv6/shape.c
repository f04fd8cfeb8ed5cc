/* Which inode an image has: the stock one, or the large one. No field says, so its files must.
 *
 *           block number 11    block number 12
 *   stock   data               indirect
 *   large   indirect           doubly indirect
 */
#include "formats/xv6/xv6.h"

enum { LARGE_DIRECT = 11, STOCK_DIRECT = 12 };

struct votes {
    uint32_t stock, large;          /* files that plainly have that inode */
    uint32_t unclear;               /* others of over 11 blocks: too short to tell, or damaged */
    uint32_t odd_inode, odd_direct; /* one with a third kind, and its count of direct blocks */
};

/* Whether the block in SLOT lists just what it would if those before it were direct. */
static bool fits(const struct volume *volume, const struct inode *node, uint32_t slot) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t block = xv6_word(volume, node->offset + XV6_POINTERS + 4 * slot),
                   count = MIN(div_round_up(node->size, g->block) - slot, g->block / 4);
    bool does = xv6_has_block(volume, block);

    for (uint32_t i = 0; does && i < g->block / 4; i++) {
        const uint32_t number = xv6_word(volume, block * g->block + 4 * i);
        does = i < count ? xv6_is_data(g, number) : number == 0;
    }
    return does;
}

/* The last block of a file of just 12 could be a small number by chance. */
static void vote(const struct volume *volume, const struct inode *node, struct votes *votes) {
    const uint32_t size = geometry_of(volume)->block, blocks = div_round_up(node->size, size);

    if (blocks <= STOCK_DIRECT) {
        votes->unclear += blocks > LARGE_DIRECT;
        return;
    }
    const bool is_stock = blocks <= STOCK_DIRECT + size / 4 && fits(volume, node, STOCK_DIRECT),
               is_large = fits(volume, node, LARGE_DIRECT);
    ++*(is_stock == is_large ? &votes->unclear : is_stock ? &votes->stock : &votes->large);
    for (uint32_t slot = 1; !is_stock && !is_large && slot < LARGE_DIRECT; slot++)
        if (fits(volume, node, slot)) {
            votes->odd_inode = node->inumber;
            votes->odd_direct = slot;
        }
}

static struct votes poll_files(const struct volume *volume) {
    enum { ENOUGH = 3 };
    struct votes votes = {0};

    for (uint32_t i = XV6_ROOT;
         i < geometry_of(volume)->inodes && votes.stock + votes.large < ENOUGH; i++) {
        const struct inode node = xv6_node(volume, i);
        if (xv6_type_of(volume, i) != XV6_FREE)
            vote(volume, &node, &votes);
    }
    return votes;
}

/* How much is wrong with the block numbers and the bitmap, if the inode is as IS_LARGE says. */
static bool count_faults(struct volume *volume, bool is_large, uint64_t *faults,
                         struct error *error) {
    struct xv6 *xv6 = volume->state;
    const uint8_t *marked = volume->file.image.bytes + xv6->base.blocks.offset;
    struct xv6_usage usage;

    xv6->geometry.is_large = is_large;
    const bool ok = xv6_find_usage(volume, &usage, error);
    *faults = usage.flaws;
    for (uint32_t i = 0; ok && i < div_round_up(xv6->geometry.size, 8); i++)
        *faults += (uint64_t)__builtin_popcount(usage.used.bits[i] ^ marked[i]);
    xv6_usage_free(&usage);
    return ok;
}

static uint32_t note_offset(const struct volume *volume) {
    return 2 * geometry_of(volume)->block - (uint32_t)sizeof XV6_NOTE;
}

static bool has_note(const struct volume *volume) {
    return memcmp(volume->file.image.bytes + note_offset(volume), XV6_NOTE, sizeof XV6_NOTE) == 0;
}

bool xv6_find_shape(struct volume *volume, struct error *error) {
    const struct votes votes = poll_files(volume);
    const bool is_plain = (votes.stock > 0) != (votes.large > 0),
               has_any = votes.stock + votes.large + votes.unclear > 0;
    uint64_t stock = votes.large, large = votes.stock; /* what speaks against each */

    if (votes.odd_inode != 0 && votes.stock + votes.large == 0)
        return FAIL_DAMAGE(
            error, DAMAGE_FOREIGN_LAYOUT, xv6_inode_offset(volume, votes.odd_inode),
            "this xv6 image fits no variant: inode %u at offset %u has %u direct blocks "
            "before its indirect one, but NDIRECT must be 12 or 11",
            votes.odd_inode, xv6_inode_offset(volume, votes.odd_inode), votes.odd_direct);
    if (has_any && !is_plain &&
        !(count_faults(volume, false, &stock, error) && count_faults(volume, true, &large, error)))
        return false;
    ((struct xv6 *)volume->state)->geometry.is_large =
        large != stock ? large < stock : has_note(volume);
    return true;
}

void xv6_note_shape(struct volume *volume) {
    const bool is_large = geometry_of(volume)->is_large;

    if (!is_large && has_note(volume))
        memset(edit_bytes(volume, note_offset(volume), sizeof XV6_NOTE), 0, sizeof XV6_NOTE);
    if (is_large && !has_note(volume) && poll_files(volume).large == 0)
        memcpy(edit_bytes(volume, note_offset(volume), sizeof XV6_NOTE), XV6_NOTE, sizeof XV6_NOTE);
}
