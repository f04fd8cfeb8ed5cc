/* Telling the two variants of ufs apart. They differ in the bit order of their bitmaps: ds3 has the
 * lowest bit of each byte first, and ostep the highest bit of each little-endian word.
 *
 * No field gives the order, so it is inferred from the inodes and blocks that the tree uses. Each
 * of them scores +1 if it is marked used only in the ostep order, and -1 if only in the ds3 order.
 * So a positive score means ostep, a negative one ds3, and 0 is a tie. */
#include "formats/ufs/ufs.h"

enum {
    BITS_PER_WORD = 32,
    MIN_INODES_TO_GUESS = 256, /* a tree with fewer is cheap enough to read whole */
};

const char *const ufs_variant_names[] = {[VARIANT_DS3] = "ds3", [VARIANT_OSTEP] = "ostep", NULL};

unsigned ufs_variant(const struct volume *volume) {
    const struct ufs *ufs = volume->state;

    return ufs->inode_bitmap.index_xor != 0 ? VARIANT_OSTEP : VARIANT_DS3;
}

/* Gives both bitmaps the bit order of VARIANT. */
static void set_variant(struct ufs *ufs, unsigned variant) {
    ufs->inode_bitmap.index_xor = variant == VARIANT_OSTEP ? OSTEP_INDEX_XOR : 0;
    ufs->base.blocks.index_xor = ufs->inode_bitmap.index_xor;
}

static bool has_ostep_marker(const struct volume *volume) {
    return memcmp(volume->file.image.bytes + SUPER_SIZE, OSTEP_MARKER, sizeof OSTEP_MARKER) == 0;
}

/* Returns +1 if BITMAP marks INDEX used only in the ostep order, -1 if only in the ds3 order, and
 * otherwise 0. */
static int score_bit(const struct volume *volume, const struct bitmap *bitmap, uint32_t index) {
    const uint8_t *bits = volume->file.image.bytes + bitmap->offset;

    if (index >= bitmap->count)
        return 0;
    const bool is_used_in_ostep = bit_is_set(bits, index ^ OSTEP_INDEX_XOR);
    const bool is_used_in_ds3 = bit_is_set(bits, index);
    if (is_used_in_ostep == is_used_in_ds3)
        return 0;
    return is_used_in_ostep ? 1 : -1;
}

/* ---- Scoring the whole tree ---- */

/* A breadth-first walk of the tree, which adds up the score. */
struct score_walk {
    struct volume *volume;
    int64_t score;
    uint8_t *reached; /* a bit for each inode that has been scored */
    uint32_t *queue;  /* the inumbers of the directories among them */
    size_t queue_length, queue_capacity;
};

/* Reads an inode without checking it, which would take the bit order that is not known yet. */
static struct inode read_unchecked_inode(const struct volume *volume, uint32_t inumber) {
    const uint32_t offset = ufs_inode_offset(volume->state, inumber);
    const uint32_t type = get_le32(volume->file.image.bytes + offset);

    return (struct inode){.inumber = inumber,
                          .permissions = type == UFS_TYPE_DIRECTORY ? MODE_DIRECTORY : MODE_FILE,
                          .size = MIN(ufs_stored_size(volume, offset), UFS_MAX_FILE_SIZE),
                          .offset = offset};
}

/* Adds the scores of an inode and its blocks, unless it was reached before. Queues a directory. */
static bool score_inode(struct score_walk *walk, uint32_t inumber, struct error *error) {
    const struct volume *volume = walk->volume;
    const struct ufs *ufs = volume->state;
    const struct bitmap *data = &ufs->base.blocks;

    if (inumber >= ufs->inode_bitmap.count || bit_is_set(walk->reached, inumber))
        return true;
    set_bit(walk->reached, inumber, true);

    const struct inode inode = read_unchecked_inode(volume, inumber);
    walk->score += score_bit(volume, &ufs->inode_bitmap, inumber);
    for (uint32_t i = 0; i * BLOCK < inode.size; i++) {
        const uint32_t block = ufs_stored_pointer(volume, &inode, i);
        walk->score += score_bit(volume, data, block - data->first_number);
    }
    if (!is_directory(&inode))
        return true;
    if (!RESERVE(walk->queue, walk->queue_capacity, walk->queue_length + 1, error))
        return false;
    walk->queue[walk->queue_length] = inumber;
    walk->queue_length++;
    return true;
}

/* Scores each inode that the directory INUMBER names. Damage in the directory is no failure. */
static bool score_children(struct score_walk *walk, uint32_t inumber, struct error *error) {
    const struct inode directory = read_unchecked_inode(walk->volume, inumber);
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, walk->volume, &directory, error);
    while (dir_next(&iterator, &entry))
        if (!score_inode(walk, entry.inumber, error))
            return dir_abort(&iterator);
    return dir_close_ignoring_damage(&iterator);
}

/* Scores the root and all below it, and leaves the result in the walk's `score`. */
static bool score_from_root(struct score_walk *walk, struct error *error) {
    if (!score_inode(walk, walk->volume->root, error))
        return false;
    const int64_t root_score = walk->score;
    for (size_t i = 0; i < walk->queue_length; i++)
        if (!score_children(walk, walk->queue[i], error))
            return false;

    /* The root's bits were set by mkfs, and the rest by a program that may have the order wrong. So
     * if the root's inode and block agree, they decide alone. But if inode 31 is in use, the bit
     * that seems to be the root's may be that inode's, in the other order. */
    const bool root_is_clear = root_score >= 2 || root_score <= -2;
    if (root_is_clear && !bit_is_set(walk->reached, OSTEP_INDEX_XOR))
        walk->score = root_score;
    return true;
}

/* Sets SCORE to that of the whole tree. It fails only if memory runs out. */
static bool score_tree(struct volume *volume, int64_t *score, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct score_walk walk = {.volume = volume};
    struct error walk_error; /* damage here must not replace an error that the caller holds */

    walk.reached = allocate(ufs->inode_bitmap.count / 8 + 4, 1, error); /* always has bit 31 */
    if (walk.reached == NULL)
        return false;
    const bool ok = score_from_root(&walk, &walk_error);
    if (!ok)
        *error = walk_error;
    *score = walk.score;
    free(walk.reached);
    free(walk.queue);
    return ok;
}

/* Sets the bit order by the marker, or else by the tree's score. After a tie, only a superblock
 * without counts is taken for ostep. */
bool ufs_detect_variant(struct volume *volume, struct error *error) {
    struct ufs *ufs = volume->state;
    bool is_ostep = true;

    if (!has_ostep_marker(volume)) {
        int64_t score;
        if (!score_tree(volume, &score, error))
            return false;
        is_ostep = score > 0 || (score == 0 && ufs_lacks_counts(volume->file.image.bytes));
    }
    set_variant(ufs, is_ostep ? VARIANT_OSTEP : VARIANT_DS3);
    ufs->is_variant_guessed = false;
    return true;
}

/* ---- Guessing, which saves a large image that walk ---- */

/* Returns a score from the inode bitmap's last word that is not 0. Read in the wrong order, that
 * word marks inodes that are all zeros. Returns 0 if the image has few inodes in use, or unless
 * several inodes tell the order and all agree.
 *
 * Damage can mislead this, so it is only for a reader, to which the order hardly matters. */
static int score_last_bitmap_word(const struct volume *volume) {
    const struct ufs *ufs = volume->state;
    const uint8_t *bytes = volume->file.image.bytes;
    uint32_t first = (ufs->inode_bitmap.count - 1) / BITS_PER_WORD * BITS_PER_WORD;

    while (first >= MIN_INODES_TO_GUESS &&
           get_le32(bytes + ufs->inode_bitmap.offset + first / 8) == 0)
        first -= BITS_PER_WORD;
    if (first < MIN_INODES_TO_GUESS)
        return 0;

    int score = 0;
    int scored_count = 0;
    for (uint32_t inumber = first; inumber < first + BITS_PER_WORD; inumber++) {
        const int bit_score = score_bit(volume, &ufs->inode_bitmap, inumber);
        if (bit_score == 0)
            continue;
        const bool is_blank = is_zero(bytes + ufs_inode_offset(ufs, inumber), UFS_INODE_BYTES);
        score += is_blank ? -bit_score : bit_score;
        scored_count++;
    }
    const bool all_agree = abs(score) == scored_count;
    return scored_count > 1 && all_agree ? score : 0;
}

/* Sets the bit order by a quick guess where there is one, and otherwise by the whole tree. */
bool ufs_guess_variant(struct volume *volume, struct error *error) {
    struct ufs *ufs = volume->state;

    /* Without its counts, the image opens only as ostep, and that must not rest on a guess. */
    if (has_ostep_marker(volume) || ufs_lacks_counts(volume->file.image.bytes))
        return ufs_detect_variant(volume, error);
    const int score = score_last_bitmap_word(volume);
    if (score == 0)
        return ufs_detect_variant(volume, error);
    set_variant(ufs, score > 0 ? VARIANT_OSTEP : VARIANT_DS3);
    ufs->is_variant_guessed = true;
    return true;
}

/* If the bit order was only guessed, sets it by the whole tree. */
bool ufs_confirm_variant(struct volume *volume, struct error *error) {
    const struct ufs *ufs = volume->state;

    if (!ufs->is_variant_guessed)
        return true;
    return ufs_detect_variant(volume, error);
}

/* ---- The marker ---- */

/* Writes the marker if this is an ostep image that would next be taken for ds3, as when exactly 32
 * inodes and 32 blocks are in use. Clears the marker once it is not needed. Other bytes that are in
 * its place are left alone. */
bool ufs_update_marker(struct volume *volume, struct error *error) {
    const uint32_t length = sizeof OSTEP_MARKER;
    bool needs_marker = false;

    if (ufs_variant(volume) == VARIANT_OSTEP) {
        int64_t score;
        if (!score_tree(volume, &score, error))
            return false;
        needs_marker = score <= 0;
    }
    if (needs_marker && is_zero(volume->file.image.bytes + SUPER_SIZE, length))
        memcpy(edit_bytes(volume, SUPER_SIZE, length), OSTEP_MARKER, length);
    else if (!needs_marker && has_ostep_marker(volume))
        memset(edit_bytes(volume, SUPER_SIZE, length), 0, length);
    return true;
}
