/* Reading an inode, and checking that its blocks hold its size. */
#include "formats/lfs/lfs.h"

#include <stdio.h>

enum { LOOK_AHEAD = 16, SHORT_INODE = 128 };

/* Most inodes use a small part of their block, and copying the rest would double a fetch's cost. */
static inline const uint8_t *fetch_inode(const struct volume *volume, uint32_t offset,
                                         uint32_t *length, uint8_t room[LFS_META]) {
    const uint8_t *inode = lfs_fetch(volume, offset, SHORT_INODE, length, room);
    const bool is_long =
        *length == SHORT_INODE && get_le32(inode + INODE_COUNT) > (SHORT_INODE - INODE_BLOCKS) / 4;
    return is_long ? lfs_fetch(volume, offset, LFS_META, length, room) : inode;
}

/* Inumbers mostly run in order. In a burst, the waits for memory overlap. */
__attribute__((always_inline)) static inline void look_ahead(const struct volume *volume,
                                                             size_t index) {
    const struct lfs *lfs = volume->state;
    for (size_t i = index + LOOK_AHEAD;
         index % LOOK_AHEAD == 0 && i < LESSER(index + 2 * LOOK_AHEAD, lfs->count); i++)
        image_prefetch(&volume->image, lfs->table[i].offset);
}

static void explain_unmapped(uint32_t inumber, uint32_t entry_offset, struct error *error) {
    if (entry_offset == 0)
        error_damage(error, "missing-root", 0,
                     "no imap of the checkpoint region at offset 0 maps inumber %u, the root "
                     "directory" RECOVERY_HINT,
                     inumber);
    else
        error_damage(error, "missing-inode", entry_offset,
                     "the directory entry at offset %u names inode %u, but no imap maps it",
                     entry_offset, inumber);
}

static void explain_misplaced(const struct volume *volume, const struct node *node, uint32_t length,
                              struct error *error) {
    char what[32];
    snprintf(what, sizeof what, "inode %u", node->id);
    lfs_misplaced(volume, what, node->offset, length, error);
}

/* The usual case, without a branch for each block: all of them lie whole in the image. */
static bool all_whole(const struct volume *volume, const uint8_t *offsets, size_t count) {
    uint32_t farthest = 0; /* past the CR; an offset inside the CR wraps around */
    for (size_t i = 0; i < count; i++)
        farthest = GREATER(farthest, get_le32(offsets + 4 * i) - LFS_META);
    return (uint64_t)farthest + LFS_META + LFS_BLOCK <= volume->image.size;
}

/* Only the bytes within the size have to be there. Spare blocks are left to `check`. */
static bool check_blocks(const struct volume *volume, const struct node *node, const uint8_t *inode,
                         uint32_t length, struct error *error) {
    const uint32_t count = get_le32(inode + INODE_COUNT);

    if (count > INODE_MAX)
        return DAMAGED(error, "bad-count", node->offset,
                       "inode %u at offset %u counts %u blocks, but holds at most %d", node->id,
                       node->offset, count, INODE_MAX);
    if (length < INODE_BLOCKS + 4 * count) {
        explain_misplaced(volume, node, INODE_BLOCKS + 4 * count, error);
        return false;
    }
    if (node->size > count * LFS_BLOCK)
        return DAMAGED(error, "size-exceeds-blocks", node->offset,
                       "inode %u at offset %u has size %u, but its %u block%s %u bytes", node->id,
                       node->offset, node->size, count, count == 1 ? " holds" : "s hold",
                       count * LFS_BLOCK);
    if (all_whole(volume, inode + INODE_BLOCKS, count))
        return true;
    for (uint32_t i = 0; i * LFS_BLOCK < node->size; i++) {
        const uint32_t offset = get_le32(inode + INODE_BLOCKS + 4 * (size_t)i);
        const uint32_t used = LESSER(node->size - i * LFS_BLOCK, LFS_BLOCK);
        if (lfs_at(volume, offset, used) == NULL) {
            char what[80];
            snprintf(what, sizeof what, "block %u of inode %u (offset %u)", i, node->id,
                     node->offset);
            lfs_misplaced(volume, what, offset, used, error);
            return false;
        }
    }
    return true;
}

enum health lfs_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                      struct node *node, struct error *error) {
    const struct lfs *lfs = volume->state;
    const size_t index = lfs_search(lfs, inumber);
    uint8_t room[LFS_META];
    uint32_t length;

    if (index == lfs->count || lfs->table[index].inumber != inumber) {
        explain_unmapped(inumber, entry_offset, error);
        return NODE_LOST;
    }
    look_ahead(volume, index);
    *node = (struct node){.id = inumber, .offset = lfs->table[index].offset};
    const uint8_t *inode = fetch_inode(volume, node->offset, &length, room);
    if (length < INODE_BLOCKS) {
        explain_misplaced(volume, node, INODE_BLOCKS, error);
        return NODE_LOST;
    }
    node->size = get_le32(inode + INODE_SIZE);
    node->mode = get_le32(inode + INODE_MODE);
    node->mtime = (int64_t)get_le64(inode + INODE_MTIME);
    return check_blocks(volume, node, inode, length, error) ? NODE_SOUND : NODE_DAMAGED;
}

bool lfs_blocks(struct volume *volume, const struct node *node, struct blocks *blocks,
                struct error *error) {
    uint8_t room[LFS_META];
    uint32_t length;
    const uint8_t *inode = fetch_inode(volume, node->offset, &length, room);

    look_ahead(volume, lfs_search(volume->state, node->id));
    blocks->count = 0;
    if (length < INODE_BLOCKS)
        return true;
    uint32_t count = get_le32(inode + INODE_COUNT);
    if (count > INODE_MAX)
        count = LESSER(units_for(node->size, LFS_BLOCK), INODE_MAX);
    count = LESSER(count, (length - INODE_BLOCKS) / 4);
    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    for (; blocks->count < count; blocks->count++)
        blocks->offsets[blocks->count] = get_le32(inode + INODE_BLOCKS + 4 * blocks->count);
    return true;
}
