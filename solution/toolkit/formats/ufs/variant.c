/* The two orders of a bitmap. ds3 has the lowest bit of each byte first, and the textbook's project
 * (ostep) the highest bit of each little-endian word. No field says which, so the tree decides. */
#include "formats/ufs/ufs.h"

const char *const ufs_variants[] = {[VARIANT_DS3] = "ds3", [VARIANT_OSTEP] = "ostep", NULL};

unsigned ufs_variant(const struct volume *volume) {
    return ((const struct ufs *)volume->state)->inodes.flip != 0 ? VARIANT_OSTEP : VARIANT_DS3;
}

struct ballot {
    struct volume *volume;
    int64_t lead; /* of ostep over ds3 */
    uint8_t *reached;
    uint32_t *directories;
    size_t count, capacity;
    struct error *error;
    bool ok;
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
static bool add_voter(void *context, const struct entry *entry) {
    struct ballot *ballot = context;
    const struct volume *volume = ballot->volume;
    const struct ufs *ufs = volume->state;

    if (entry->inumber >= ufs->inodes.count || bit_is_set(ballot->reached, entry->inumber))
        return true;
    set_bit(ballot->reached, entry->inumber, true);
    const struct inode node = node_as_stored(volume, entry->inumber);
    ballot->lead += vote(volume, &ufs->inodes, node.inumber);
    for (uint32_t i = 0; i * BLOCK < node.size; i++)
        ballot->lead +=
            vote(volume, &ufs->base.blocks,
                 get_le32(volume->file.image.bytes + node.offset + UFS_POINTERS + 4 * i) -
                     ufs->base.blocks.first_number);
    if (is_directory(&node) && (ballot->ok = RESERVE(ballot->directories, ballot->capacity,
                                                     ballot->count + 1, ballot->error)))
        ballot->directories[ballot->count++] = node.inumber;
    return ballot->ok;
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
    struct ballot ballot = {volume, .reached = allocate(ufs->inodes.count / 8 + 4, 1, error),
                            .error = error};
    struct error damage; /* which whoever reads that directory will find */

    if (!(ballot.ok = ballot.reached != NULL))
        return false;
    add_voter(&ballot, &(struct entry){.inumber = volume->root});
    const int64_t roots = ballot.lead;
    for (size_t i = 0; ballot.ok && i < ballot.count; i++) {
        const struct inode directory = node_as_stored(volume, ballot.directories[i]);
        volume_list(volume, &directory, add_voter, &ballot, &damage);
    }
    /* mkfs marked the root, so it outvotes a program's own order, unless its bit may be another's.
     */
    *lead =
        (roots >= 2 || roots <= -2) && !bit_is_set(ballot.reached, WORD_FLIP) ? roots : ballot.lead;
    free(ballot.reached);
    free(ballot.directories);
    return ballot.ok;
}

bool ufs_find_variant(struct volume *volume, struct error *error) {
    struct ufs *ufs = volume->state;
    int64_t lead = has_note(volume)                 ? 1
                   : volume->purpose == FOR_READING ? lead_at_frontier(volume)
                                                    : 0;

    if (lead == 0 && !poll_tree(volume, &lead, error))
        return false;
    const bool is_ostep = lead != 0 ? lead > 0 : ufs_lacks_counts(volume->file.image.bytes);
    ufs->inodes.flip = ufs->base.blocks.flip = is_ostep ? WORD_FLIP : 0;
    return true;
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
