/* Turns a model into a ufs image, in which each region is as short as can be:
 *
 *   [ superblock | inode bitmap | data bitmap | inodes | data ]
 *
 * Without junk, an unused pointer or directory slot holds -1, and all else that is unused holds
 * zeros. With junk, what is unused looks as if it were in use, to catch a utility that reads it. */
#include "grade/ufs/ufs.h"

enum { WORD_SIZE = 4 };

static uint32_t region_length(const struct ufs_model *model, enum region region) {
    return ufs_min_region_length(region, model->inode_count, model->block_count);
}

uint32_t model_region_start(const struct ufs_model *model, enum region region) {
    uint32_t start = 1; /* after the superblock */

    for (enum region earlier = 0; earlier < region; earlier++)
        start += region_length(model, earlier);
    return start;
}

/* Returns where REGION starts in IMAGE. */
static uint8_t *region_bytes(const struct ufs_model *model, uint8_t *image, enum region region) {
    return image + model_region_start(model, region) * BLOCK;
}

/* The superblock has the start and the length of each region, and then the two counts. */
static void render_superblock(const struct ufs_model *model, uint8_t *image) {
    for (enum region region = 0; region < REGION_COUNT; region++) {
        uint8_t *fields = image + 2 * WORD_SIZE * region;
        put_le32(fields, model_region_start(model, region));
        put_le32(fields + WORD_SIZE, region_length(model, region));
    }
    put_le32(image + SUPER_INODE_COUNT, model->inode_count);
    put_le32(image + SUPER_BLOCK_COUNT, model->block_count);
}

/* Fills the zeroed data region with what look like directory entries, each of them for the root. */
static void fill_data_region_with_junk(const struct ufs_model *model, uint8_t *image) {
    uint8_t *data = region_bytes(model, image, DATA_REGION);

    for (uint32_t offset = 0; offset < model->block_count * BLOCK; offset += UFS_ENTRY_BYTES)
        memcpy(data + offset, JUNK_NAME, sizeof JUNK_NAME);
}

/* Fills what is unused in BLOCK, a directory's, whose first USED bytes are entries. With junk, that
 * is the bytes after each name's NUL. Without, the slots after the entries get the inumber -1. */
static void pad_directory_block(const struct ufs_model *model, uint8_t *block, size_t used) {
    if (!model->has_junk) {
        for (size_t offset = used; offset < BLOCK; offset += UFS_ENTRY_BYTES)
            put_le32(block + offset + UFS_NAME_BYTES, UFS_NONE);
        return;
    }
    for (size_t offset = 0; offset < used; offset += UFS_ENTRY_BYTES) {
        const size_t name_size = strlen((const char *)block + offset) + 1;
        memset(block + offset + name_size, 'j', UFS_NAME_BYTES - name_size);
    }
}

/* Copies NODE's data into its blocks, and marks those as used. */
static void render_blocks(const struct ufs_model *model, const struct model_node *node,
                          uint8_t *image) {
    for (uint32_t i = 0; i < node->block_count; i++) {
        const struct span rest = span_from(buffer_span(&node->data), i * BLOCK);
        const size_t used = MIN(rest.length, BLOCK);
        uint8_t *block = region_bytes(model, image, DATA_REGION) + node->blocks[i] * BLOCK;

        set_bit(region_bytes(model, image, DATA_BITMAP), node->blocks[i], true);
        memcpy(block, rest.bytes, used);
        if (node->type == MODEL_DIRECTORY)
            pad_directory_block(model, block, used);
    }
}

/* Writes inode INUMBER, and its bit in the bitmap. With junk, a free inode looks like a small file,
 * and each unused pointer leads to the root's block, which is the first of the data region. */
static void render_inode(const struct ufs_model *model, uint32_t inumber, uint8_t *image) {
    enum { JUNK_FILE_SIZE = 9 };
    const struct model_node *node = &model->nodes[inumber];
    const uint32_t data_start = model_region_start(model, DATA_REGION);
    const uint32_t unused_pointer = model->has_junk ? data_start : UFS_NONE;
    uint8_t *inode = region_bytes(model, image, INODE_REGION) + inumber * UFS_INODE_BYTES;

    if (node->is_used) {
        set_bit(region_bytes(model, image, INODE_BITMAP), inumber, true);
        put_le32(inode, node->type == MODEL_DIRECTORY ? UFS_TYPE_DIRECTORY : UFS_TYPE_FILE);
        put_le32(inode + UFS_INODE_FILE_SIZE, (uint32_t)node->data.length);
    } else if (model->has_junk) {
        put_le32(inode, UFS_TYPE_FILE);
        put_le32(inode + UFS_INODE_FILE_SIZE, JUNK_FILE_SIZE);
    } else {
        return;
    }
    for (uint32_t i = 0; i < UFS_MAX_BLOCKS; i++) {
        const bool is_used = i < node->block_count;
        const uint32_t pointer = is_used ? data_start + node->blocks[i] : unused_pointer;
        put_le32(inode + UFS_INODE_POINTERS + WORD_SIZE * i, pointer);
    }
}

void render_ufs_image(const struct ufs_model *model, struct buffer *image) {
    /* The region may have room for more inodes than the superblock counts. Those get junk too. */
    const uint32_t inode_slots = region_length(model, INODE_REGION) * (BLOCK / UFS_INODE_BYTES);

    if (model->has_failed)
        image->has_failed = true;
    uint8_t *bytes = buffer_fill(image, 0, model_region_start(model, REGION_COUNT) * BLOCK);
    if (bytes == NULL)
        return;
    render_superblock(model, bytes);
    if (model->has_junk)
        fill_data_region_with_junk(model, bytes);
    for (uint32_t inumber = 0; inumber < MIN(inode_slots, MODEL_CAPACITY); inumber++) {
        render_inode(model, inumber, bytes);
        render_blocks(model, &model->nodes[inumber], bytes);
    }
}
