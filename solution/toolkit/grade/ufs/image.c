/* The image of a mock. */
#include "grade/ufs/internal.h"

uint32_t mock_address(const struct ufs_model *m, enum region region) {
    uint32_t address = 1;

    for (enum region before = 0; before < region; before++)
        address += ufs_least_length(before, m->inode_count, m->block_count);
    return address;
}

static uint8_t *region_at(const struct ufs_model *m, uint8_t *image, enum region region) {
    return image + mock_address(m, region) * BLOCK;
}

/* It looks like entries, each for the root. */
static void scatter_junk(uint8_t *from, uint32_t length) {
    for (uint32_t at = 0; at < length; at += UFS_ENTRY)
        memcpy(from + at, MOCK_JUNK, sizeof MOCK_JUNK);
}

static void render_block(const struct ufs_model *m, const struct mock_inode *inode, uint32_t index,
                         uint8_t *block) {
    const struct span data = span_from(buffer_span(&inode->data), index * BLOCK);
    const size_t used = MIN(data.length, BLOCK);

    memcpy(block, data.bytes, used);
    for (size_t at = 0; inode->is_directory && at < BLOCK; at += UFS_ENTRY) {
        const size_t name = strlen((const char *)block + at) + 1;
        if (m->has_junk && at < used)
            memset(block + at + name, 'j', UFS_NAME - name);
        else if (!m->has_junk && at >= used)
            put_le32(block + at + UFS_NAME, UFS_NONE);
    }
}

/* As junk, a free inode looks like a file, and an unused pointer is to the root's block. */
static void render_inode(const struct ufs_model *m, uint32_t number, uint8_t *image) {
    const struct mock_inode *inode = &m->inodes[number];
    const uint32_t first = mock_address(m, DATA_REGION);
    uint8_t *at = region_at(m, image, INODE_REGION) + number * UFS_INODE;

    if (!inode->is_used && !m->has_junk)
        return;
    set_bit(region_at(m, image, INODE_BITMAP), number, inode->is_used);
    put_le32(at, inode->is_used && inode->is_directory ? UFS_DIRECTORY : UFS_FILE);
    put_le32(at + UFS_INODE_SIZE, inode->is_used ? (uint32_t)inode->data.length : 9);
    for (uint32_t i = 0; i < UFS_MAX_BLOCKS; i++)
        put_le32(at + UFS_POINTERS + 4 * i, i < inode->block_count ? first + inode->blocks[i]
                                            : m->has_junk          ? first
                                                                   : UFS_NONE);
    for (uint32_t i = 0; i < inode->block_count; i++) {
        set_bit(region_at(m, image, DATA_BITMAP), inode->blocks[i], true);
        render_block(m, inode, i, image + (first + inode->blocks[i]) * BLOCK);
    }
}

void mock_render(const struct ufs_model *m, struct buffer *image) {
    const uint32_t slots = ufs_least_length(INODE_REGION, m->inode_count, 0) * (BLOCK / UFS_INODE);

    image->has_failed |= m->has_failed;
    uint8_t *bytes = buffer_fill(image, 0, mock_address(m, REGION_COUNT) * BLOCK);

    if (bytes == NULL)
        return;
    for (enum region region = 0; region < REGION_COUNT; region++) {
        put_le32(bytes + 8 * region, mock_address(m, region));
        put_le32(bytes + 8 * region + 4, ufs_least_length(region, m->inode_count, m->block_count));
    }
    put_le32(bytes + SUPER_INODES, m->inode_count);
    put_le32(bytes + SUPER_BLOCKS, m->block_count);
    if (m->has_junk)
        scatter_junk(region_at(m, bytes, DATA_REGION), m->block_count * BLOCK);
    for (uint32_t i = 0; i < MIN(slots, MOCK_MOST); i++)
        render_inode(m, i, bytes);
}
