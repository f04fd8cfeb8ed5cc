/* Giving an inode its blocks, in the kernel's order: an indirect block before those that it lists.
 */
#include "formats/xv6/xv6.h"

static struct bitmap *bitmap_of(struct volume *volume) {
    return &((struct in_place *)volume->state)->blocks;
}

/* Frees what lies past the first NEEDED blocks, and returns how many the inode keeps. */
static uint32_t trim(struct volume *volume, uint32_t inode, uint32_t needed) {
    struct pointers lists[MAX_POINTER_LISTS];
    uint32_t kept = 0;

    for (size_t left = xv6_pointer_lists(volume, inode, ALL_BLOCKS, lists); left-- > 0;) {
        const struct pointers list = lists[left];
        /* An indirect block that is freed is left as it is, as the kernel leaves it. */
        const bool is_kept = !list.is_block || list.first < needed;
        for (uint32_t i = 0, at = list.offset; i < list.count; i++, at += 4) {
            const uint32_t block = xv6_word(volume, at);
            if (block == 0 || list.first + i * list.span < needed) {
                kept += block != 0;
                continue;
            }
            bitmap_set(volume, bitmap_of(volume), block, false);
            if (is_kept)
                put_le32(edit_bytes(volume, at, 4), 0);
        }
    }
    return kept;
}

/* The offset of the block whose number is at POINTER, which is taken now if that is 0. */
static uint32_t provide(struct volume *volume, uint32_t pointer, bool is_zeroed) {
    const uint32_t size = geometry_of(volume)->block;
    uint32_t block = xv6_word(volume, pointer);

    if (block == 0) {
        block = bitmap_take(volume, bitmap_of(volume));
        put_le32(edit_bytes(volume, pointer, 4), block);
        if (is_zeroed)
            memset(edit_bytes(volume, block * size, size), 0, size);
    }
    return block * size;
}

static void provide_block(struct volume *volume, uint32_t inode, uint32_t index, bool is_zeroed) {
    const struct pointers top = xv6_top_pointer(geometry_of(volume), inode, &index);
    uint32_t pointer = top.offset;

    for (uint32_t span = top.span; span > 1; index %= span) {
        span /= geometry_of(volume)->block / 4;
        pointer = provide(volume, pointer, true) + 4 * (index / span);
    }
    provide(volume, pointer, is_zeroed);
}

/* A file's new blocks are about to be written. A hole that gets a block must stay zeros. */
bool xv6_resize(struct volume *volume, uint32_t inode, uint32_t size, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t needed = div_round_up(size, g->block),
                   old_size = xv6_word(volume, inode + XV6_SIZE),
                   missing = xv6_blocks_for(g, size) - trim(volume, inode, needed);
    const bool is_of_directory = get_le16(volume->file.image.bytes + inode) == XV6_DIRECTORY;

    if (!bitmap_reserve(volume, bitmap_of(volume), missing, error))
        return false;
    for (uint32_t i = 0; missing > 0 && i < needed; i++)
        provide_block(volume, inode, i, is_of_directory || i * g->block < old_size);
    if (size != old_size)
        put_le32(edit_bytes(volume, inode + XV6_SIZE, 4), size);
    return true;
}
