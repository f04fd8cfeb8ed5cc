/* The two orders of a bitmap. ds3 has the lowest bit of each byte first, and the textbook's project
 * (ostep) the highest bit of each little-endian word. No field says which, so the tree decides. */
#include "formats/ufs/ufs.h"

const char *const ufs_variants[] = {[VARIANT_DS3] = "ds3", [VARIANT_OSTEP] = "ostep", NULL};

unsigned ufs_variant(const struct volume *volume) {
    return ((const struct ufs *)volume->state)->inodes.index_xor != 0 ? VARIANT_OSTEP : VARIANT_DS3;
}

struct ballot {
    struct volume *volume;
    int64_t lead; /* of ostep over ds3 */
    uint8_t *reached;
    uint32_t *directories;
    size_t count, capacity;
};

static int vote(const struct volume *volume, const struct bitmap *bitmap, uint32_t index) {
    const uint8_t *bits = volume->file.image.bytes + bitmap->offset;
    return index < bitmap->count ? bit_is_set(bits, index ^ WORD_FLIP) - bit_is_set(bits, index)
                                 : 0;
}

static struct inode node_as_stored(const struct volume *volume, uint32_t number) {
    const uint32_t offset = ufs_inode_offset(volume->state, number);
    const uint8_t *inode = volume->file.image.bytes + offset;

    return (struct inode){.inumber = number,
                          .permissions =
                              get_le32(inode) == UFS_DIRECTORY ? MODE_DIRECTORY : MODE_FILE,
                          .size = MIN(get_le32(inode + UFS_INODE_SIZE), UFS_MAX_FILE),
                          .offset = offset};
}

/* An inode and its blocks each vote for the order under which they are marked. */
static bool add_voter(struct ballot *ballot, uint32_t inumber, struct error *error) {
    const struct volume *volume = ballot->volume;
    const struct ufs *ufs = volume->state;

    if (inumber >= ufs->inodes.count || bit_is_set(ballot->reached, inumber))
        return true;
    set_bit(ballot->reached, inumber, true);
    const struct inode node = node_as_stored(volume, inumber);
    ballot->lead += vote(volume, &ufs->inodes, node.inumber);
    for (uint32_t i = 0; i * BLOCK < node.size; i++)
        ballot->lead +=
            vote(volume, &ufs->base.blocks,
                 get_le32(volume->file.image.bytes + node.offset + UFS_POINTERS + 4 * i) -
                     ufs->base.blocks.first_number);
    if (!is_directory(&node))
        return true;
    if (!RESERVE(ballot->directories, ballot->capacity, ballot->count + 1, error))
        return false;
    ballot->directories[ballot->count++] = node.inumber;
    return true;
}

static bool add_voters_in(struct ballot *ballot, uint32_t directory, struct error *error) {
    const struct inode inode = node_as_stored(ballot->volume, directory);
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, ballot->volume, &inode, error);
    while (dir_next(&iterator, &entry))
        if (!add_voter(ballot, entry.inumber, error))
            return dir_abort(&iterator);
    return dir_close_damaged(&iterator);
}

static bool has_note(const struct volume *volume) {
    return memcmp(volume->file.image.bytes + SUPER_SIZE, UFS_NOTE, sizeof UFS_NOTE) == 0;
}

/* Saves a large image its walk. Where the marks end, the wrong order has only blank inodes. Damage
 * can mislead this, so it is only for a reader, to which the order hardly matters. */
static int lead_at_frontier(const struct volume *volume) {
    enum { FEW_INODES = 256 };
    const struct ufs *ufs = volume->state;
    uint32_t first = (ufs->inodes.count - 1) / 32 * 32;
    int lead = 0, votes = 0;

    while (first >= FEW_INODES &&
           get_le32(volume->file.image.bytes + ufs->inodes.offset + first / 8) == 0)
        first -= 32;
    for (uint32_t number = first; first >= FEW_INODES && number < first + 32; number++) {
        const int side = vote(volume, &ufs->inodes, number);
        if (side == 0)
            continue;
        lead += is_zero(volume->file.image.bytes + ufs_inode_offset(ufs, number), UFS_INODE) ? -side
                                                                                             : side;
        votes++;
    }
    return votes > 1 && abs(lead) == votes ? lead : 0;
}

static bool poll_tree(struct volume *volume, int64_t *lead, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct ballot ballot = {volume, .reached = allocate(ufs->inodes.count / 8 + 4, 1, error)};
    struct error failure; /* damage here must not replace an error that the caller holds */

    if (ballot.reached == NULL)
        return false;
    bool ok = add_voter(&ballot, volume->root, &failure);
    const int64_t roots = ballot.lead;
    for (size_t i = 0; ok && i < ballot.count; i++)
        ok = add_voters_in(&ballot, ballot.directories[i], &failure);
    if (!ok)
        *error = failure;
    /* mkfs marked the root, so it outvotes a program's own order, unless its bit may be another's.
     */
    *lead =
        (roots >= 2 || roots <= -2) && !bit_is_set(ballot.reached, WORD_FLIP) ? roots : ballot.lead;
    free(ballot.reached);
    free(ballot.directories);
    return ok;
}

static void set_variant(struct ufs *ufs, bool is_ostep) {
    ufs->inodes.index_xor = is_ostep ? WORD_FLIP : 0;
    ufs->base.blocks.index_xor = ufs->inodes.index_xor;
}

bool ufs_find_variant(struct volume *volume, struct error *error) {
    struct ufs *ufs = volume->state;
    int64_t lead = 1;

    if (!has_note(volume) && !poll_tree(volume, &lead, error))
        return false;
    set_variant(ufs, lead != 0 ? lead > 0 : ufs_lacks_counts(volume->file.image.bytes));
    ufs->is_variant_guessed = false;
    return true;
}

bool ufs_guess_variant(struct volume *volume, struct error *error) {
    struct ufs *ufs = volume->state;

    /* Without its counts, the image opens only as ostep, and that must not rest on a guess. */
    if (has_note(volume) || ufs_lacks_counts(volume->file.image.bytes))
        return ufs_find_variant(volume, error);
    const int lead = lead_at_frontier(volume);
    if (lead == 0)
        return ufs_find_variant(volume, error);
    set_variant(ufs, lead > 0);
    ufs->is_variant_guessed = true;
    return true;
}

bool ufs_confirm_variant(struct volume *volume, struct error *error) {
    const struct ufs *ufs = volume->state;

    return !ufs->is_variant_guessed || ufs_find_variant(volume, error);
}

/* With exactly 32 inodes and 32 blocks in use, say, the next edit would take it for ds3. */
bool ufs_note_variant(struct volume *volume, struct error *error) {
    static const char blank[sizeof UFS_NOTE];
    int64_t lead = 1;

    if (ufs_variant(volume) == VARIANT_OSTEP && !poll_tree(volume, &lead, error))
        return false;
    if (lead <= 0 ? is_zero(volume->file.image.bytes + SUPER_SIZE, sizeof blank) : has_note(volume))
        memcpy(edit_bytes(volume, SUPER_SIZE, sizeof blank), lead <= 0 ? UFS_NOTE : blank,
               sizeof blank);
    return true;
}
