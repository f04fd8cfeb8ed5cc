/* Decoding and encoding the superblock, which is block 1. It is a row of 32-bit fields, in one of
 * three forms:
 *
 *   riscv   a magic number, then all of enum superblock_field
 *   x86     the same without the magic number
 *   early   only the four counts
 *
 * The numbers must fit together as xv6's mkfs makes them. That depends on the sizes of a
 * block and of an inode, which the superblock does not give. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>

enum superblock_field {
    SB_SIZE, /* of the whole image, in blocks */
    SB_DATA_BLOCKS,
    SB_INODES,
    SB_LOG_BLOCKS,
    SB_LOG_START,
    SB_INODE_START,
    SB_BITMAP_START,
    SB_FIELD_COUNT,
    SB_EARLY_FIELD_COUNT = SB_LOG_START,
};

enum { SB_FIELD_SIZE = 4 };

/* As FAIL_DAMAGE, for a FIELD that does not fit the others. */
#define FAIL_FIELD(error, geometry, field, text, ...)                                              \
    FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK,                                                      \
                (geometry)->block_size + field_offset((geometry)->variant, field),                 \
                "the xv6 superblock at offset %u fits no variant: " text, (geometry)->block_size,  \
                __VA_ARGS__)

/* Returns the offset of FIELD within the superblock. */
static uint32_t field_offset(enum xv6_variant variant, uint32_t field) {
    const uint32_t magic_size = variant == XV6_RISCV ? SB_FIELD_SIZE : 0;

    return magic_size + SB_FIELD_SIZE * field;
}

static uint32_t get_field(const uint8_t *superblock, enum xv6_variant variant, uint32_t field) {
    return get_le32(superblock + field_offset(variant, field));
}

/* Returns whether BLOCKS is the right length for a region of COUNT inodes or bits. If they fill
 * their last block exactly, mkfs adds one more. */
static bool is_right_region_length(uint32_t count, uint32_t per_block, int64_t blocks) {
    return blocks >= div_round_up(count, per_block) && blocks <= count / per_block + 1;
}

/* Checks that the numbers of blocks and of inodes are within the limits. */
static bool check_counts(const struct geometry *geometry, struct error *error) {
    const uint32_t max_blocks = JOURNAL_MAX_IMAGE / geometry->block_size;

    if (geometry->block_count == 0 || geometry->block_count > max_blocks)
        return FAIL_FIELD(error, geometry, SB_SIZE, "its size is %u blocks, but must be 1 to %u",
                          geometry->block_count, max_blocks);
    if (geometry->inode_count <= XV6_ROOT_INUMBER || geometry->inode_count > XV6_MAX_INODES)
        return FAIL_FIELD(error, geometry, SB_INODES, "it counts %u inodes, but must count 2 to %d",
                          geometry->inode_count, XV6_MAX_INODES);
    return true;
}

/* Checks that the log, the inodes and the bitmap follow the superblock and each other. */
static bool check_regions(const struct geometry *geometry, struct error *error) {
    const uint32_t inodes_per_block = xv6_inodes_per_block(geometry);
    const int64_t inode_blocks = (int64_t)geometry->bitmap_start - geometry->inode_start;

    if (geometry->log_start < XV6_AFTER_SUPERBLOCK)
        return FAIL_FIELD(error, geometry, SB_LOG_START,
                          "the log starts at block %u, but must follow block 1",
                          geometry->log_start);
    if ((uint64_t)geometry->log_start + geometry->log_blocks != geometry->inode_start)
        return FAIL_FIELD(error, geometry, SB_LOG_BLOCKS,
                          "the log has %u blocks from block %u, but the inodes start at block %u",
                          geometry->log_blocks, geometry->log_start, geometry->inode_start);
    if (!is_right_region_length(geometry->inode_count, inodes_per_block, inode_blocks))
        return FAIL_FIELD(
            error, geometry, SB_INODES,
            "%u inodes of %u bytes from block %u on end in block %u, but the bitmap starts at "
            "block %u",
            geometry->inode_count, geometry->dinode.size, geometry->inode_start,
            geometry->inode_start + geometry->inode_count / inodes_per_block,
            geometry->bitmap_start);
    return true;
}

/* Sets the bounds of the data area, which has DATA_BLOCKS blocks and ends with the image, or in the
 * early variant where the log starts. Fails unless it starts just after the bitmap. */
static bool locate_data_area(struct geometry *geometry, uint32_t data_blocks, struct error *error) {
    const uint32_t block_count = geometry->block_count;
    const uint32_t bits_per_block = xv6_bits_per_block(geometry);
    const uint32_t blocks_after = geometry->variant == XV6_EARLY ? geometry->log_blocks : 0;
    const int64_t end = (int64_t)block_count - blocks_after;
    const int64_t start = end - data_blocks;

    if (data_blocks == 0 || start <= 0)
        return FAIL_FIELD(error, geometry, SB_DATA_BLOCKS,
                          "it counts %u data blocks in a size of %u", data_blocks, block_count);
    if (!is_right_region_length(block_count, bits_per_block, start - geometry->bitmap_start))
        return FAIL_FIELD(error, geometry, SB_DATA_BLOCKS,
                          "with a size of %u blocks, its %u data blocks start at block %" PRId64
                          ", but the bitmap takes %u from block %u",
                          block_count, data_blocks, start, block_count / bits_per_block + 1,
                          geometry->bitmap_start);
    geometry->data_start = (uint32_t)start;
    geometry->data_end = (uint32_t)end;
    return true;
}

/* Returns which of the three forms SUPERBLOCK has. */
static enum xv6_variant form_of(const uint8_t *superblock) {
    const uint8_t *starts = superblock + SB_FIELD_SIZE * SB_EARLY_FIELD_COUNT;

    if (get_le32(superblock) == XV6_MAGIC)
        return XV6_RISCV;
    if (is_zero(starts, SB_FIELD_SIZE * (SB_FIELD_COUNT - SB_EARLY_FIELD_COUNT)))
        return XV6_EARLY;
    return XV6_X86;
}

bool xv6_decode_superblock(const uint8_t superblock[XV6_SUPERBLOCK_SIZE], uint32_t block_size,
                           uint32_t inode_size, struct geometry *geometry, struct error *error) {
    const enum xv6_variant variant = form_of(superblock);

    *geometry = (struct geometry){
        .variant = variant,
        .block_size = block_size,
        .block_count = get_field(superblock, variant, SB_SIZE),
        .inode_count = get_field(superblock, variant, SB_INODES),
        .log_blocks = get_field(superblock, variant, SB_LOG_BLOCKS),
        .log_start = get_field(superblock, variant, SB_LOG_START),
        .inode_start = get_field(superblock, variant, SB_INODE_START),
        .bitmap_start = get_field(superblock, variant, SB_BITMAP_START),
        .dinode = STOCK_DINODE,
        .dirent = STOCK_DIRENT,
    };
    geometry->dinode.size = inode_size;
    if (variant == XV6_EARLY) { /* its kernel works out where the regions start */
        const uint32_t inode_blocks = geometry->inode_count / xv6_inodes_per_block(geometry) + 1;
        geometry->log_start = geometry->block_count - geometry->log_blocks;
        geometry->inode_start = XV6_AFTER_SUPERBLOCK;
        geometry->bitmap_start = geometry->inode_start + inode_blocks;
    }
    if (!check_counts(geometry, error))
        return false;
    if (variant != XV6_EARLY && !check_regions(geometry, error))
        return false;
    return locate_data_area(geometry, get_field(superblock, variant, SB_DATA_BLOCKS), error);
}

bool xv6_read_stock_superblock(const struct image_file *file, struct geometry *geometry,
                               struct error *error) {
    uint8_t x86_bytes[XV6_SUPERBLOCK_SIZE] = {0};
    uint8_t riscv_bytes[XV6_SUPERBLOCK_SIZE] = {0};

    image_read(file, XV6_X86_BLOCK_SIZE, x86_bytes, sizeof x86_bytes);
    image_read(file, XV6_RISCV_BLOCK_SIZE, riscv_bytes, sizeof riscv_bytes);
    const uint32_t magic = get_le32(riscv_bytes);
    if (magic == XV6_MAGIC)
        return xv6_decode_superblock(riscv_bytes, XV6_RISCV_BLOCK_SIZE, XV6_INODE_SIZE, geometry,
                                     error);
    if (!is_zero(x86_bytes, sizeof x86_bytes))
        return xv6_decode_superblock(x86_bytes, XV6_X86_BLOCK_SIZE, XV6_INODE_SIZE, geometry,
                                     error);
    *geometry = (struct geometry){.variant = XV6_RISCV,
                                  .block_size = XV6_RISCV_BLOCK_SIZE,
                                  .dinode = STOCK_DINODE,
                                  .dirent = STOCK_DIRENT};
    return FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK, geometry->block_size,
                       "the xv6 superblock at offset 1024 has the magic number 0x%08x, not 0x%08x",
                       magic, XV6_MAGIC);
}

void xv6_encode_superblock(const struct geometry *geometry,
                           uint8_t superblock[XV6_SUPERBLOCK_SIZE]) {
    const uint32_t values[SB_FIELD_COUNT] = {
        [SB_SIZE] = geometry->block_count,
        [SB_DATA_BLOCKS] = geometry->data_end - geometry->data_start,
        [SB_INODES] = geometry->inode_count,
        [SB_LOG_BLOCKS] = geometry->log_blocks,
        [SB_LOG_START] = geometry->log_start,
        [SB_INODE_START] = geometry->inode_start,
        [SB_BITMAP_START] = geometry->bitmap_start,
    };
    const uint32_t count = geometry->variant == XV6_EARLY ? SB_EARLY_FIELD_COUNT : SB_FIELD_COUNT;

    memset(superblock, 0, XV6_SUPERBLOCK_SIZE);
    if (geometry->variant == XV6_RISCV)
        put_le32(superblock, XV6_MAGIC);
    for (uint32_t field = 0; field < count; field++)
        put_le32(superblock + field_offset(geometry->variant, field), values[field]);
}
