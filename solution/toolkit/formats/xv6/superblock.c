/* The superblock in its three forms. Its numbers must fit together as xv6's mkfs makes them: if
 * they do not, the kernel's structures were changed too, and would be misread. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>

/* Its words, after any magic number. The early one has the first four. */
enum { SIZE, DATA_BLOCKS, INODES, LOG_BLOCKS, LOG_START, INODE_START, BITMAP_START };

#define UNFIT(error, geometry, word, text, ...)                                                    \
    FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK, word_offset(geometry, word),                         \
                "the xv6 superblock at offset %u fits no variant: " text, (geometry)->block,       \
                __VA_ARGS__)

static uint32_t word_offset(const struct geometry *geometry, uint32_t word) {
    return geometry->block + 4 * (word + (geometry->variant == XV6_RISCV));
}

/* mkfs gives a region a block more than it needs, if its last one is full. */
static bool is_room_for(uint32_t count, uint32_t per_block, int64_t blocks) {
    return blocks >= div_round_up(count, per_block) && blocks <= count / per_block + 1;
}

static bool check_counts(const struct geometry *g, struct error *error) {
    if (g->size == 0 || g->size > JOURNAL_MAX_IMAGE / g->block)
        return UNFIT(error, g, SIZE, "its size is %u blocks, but must be 1 to %u", g->size,
                     JOURNAL_MAX_IMAGE / g->block);
    return (g->inodes > XV6_ROOT && g->inodes <= XV6_MOST_INODES) ||
           UNFIT(error, g, INODES, "it counts %u inodes, but must count 2 to %d", g->inodes,
                 XV6_MOST_INODES);
}

static bool check_regions(const struct geometry *g, struct error *error) {
    if (g->log_start < 2)
        return UNFIT(error, g, LOG_START, "the log starts at block %u, but must follow block 1",
                     g->log_start);
    if ((uint64_t)g->log_start + g->log_blocks != g->inode_start)
        return UNFIT(error, g, LOG_BLOCKS,
                     "the log has %u blocks from block %u, but the inodes start at block %u",
                     g->log_blocks, g->log_start, g->inode_start);
    return is_room_for(g->inodes, g->block / XV6_INODE,
                       (int64_t)g->bitmap_start - g->inode_start) ||
           UNFIT(error, g, INODES,
                 "%u inodes of %d bytes from block %u on end in block %u, but the bitmap starts at "
                 "block %u",
                 g->inodes, XV6_INODE, g->inode_start,
                 g->inode_start + g->inodes / (g->block / XV6_INODE), g->bitmap_start);
}

static bool place_data(struct geometry *g, uint32_t data_blocks, struct error *error) {
    const int64_t end = (int64_t)g->size - (g->variant == XV6_EARLY ? g->log_blocks : 0),
                  start = end - data_blocks;

    if (data_blocks == 0 || start <= 0)
        return UNFIT(error, g, DATA_BLOCKS, "it counts %u data blocks in a size of %u", data_blocks,
                     g->size);
    if (!is_room_for(g->size, 8 * g->block, start - g->bitmap_start))
        return UNFIT(error, g, DATA_BLOCKS,
                     "with a size of %u blocks, its %u data blocks start at block %" PRId64
                     ", but the bitmap takes %u from block %u",
                     g->size, data_blocks, start, g->size / (8 * g->block) + 1, g->bitmap_start);
    g->data_start = (uint32_t)start;
    g->data_end = (uint32_t)end;
    return true;
}

static bool fit(const uint8_t *super, enum xv6_variant variant, struct geometry *g,
                struct error *error) {
    const uint8_t *words = super + (variant == XV6_RISCV ? 4 : 0);

    *g = (struct geometry){.variant = variant,
                           .block = variant == XV6_RISCV ? 1024 : 512,
                           .size = get_le32(words + 4 * SIZE),
                           .inodes = get_le32(words + 4 * INODES),
                           .log_blocks = get_le32(words + 4 * LOG_BLOCKS),
                           .log_start = get_le32(words + 4 * LOG_START),
                           .inode_start = get_le32(words + 4 * INODE_START),
                           .bitmap_start = get_le32(words + 4 * BITMAP_START)};
    if (variant == XV6_EARLY) {
        g->log_start = g->size - g->log_blocks;
        g->inode_start = 2;
        g->bitmap_start = g->inodes / (g->block / XV6_INODE) + 3;
    }
    return check_counts(g, error) && (variant == XV6_EARLY || check_regions(g, error)) &&
           place_data(g, get_le32(words + 4 * DATA_BLOCKS), error);
}

/* Of the superblocks at offsets 512 and 1024. If none fits, it explains the likeliest. */
static bool fit_any(const uint8_t *small, const uint8_t *large, struct geometry *g,
                    struct error *error) {
    if (get_le32(large) == XV6_MAGIC)
        return fit(large, XV6_RISCV, g, error);
    if (!is_zero(small, 4 * XV6_SUPER_WORDS))
        return fit(small, is_zero(small + 4 * LOG_START, 12) ? XV6_EARLY : XV6_X86, g, error);
    *g = (struct geometry){.variant = XV6_RISCV, .block = 1024};
    return FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK, g->block,
                       "the xv6 superblock at offset 1024 has the magic number 0x%08x, not 0x%08x",
                       get_le32(large), XV6_MAGIC);
}

/* The superblock is block 1, so this is the block size; or 0. */
static uint32_t find_magic(const struct image_file *file) {
    for (uint32_t offset = 512; offset <= 16384 && offset + 4 <= file->image.size; offset *= 2)
        if (get_le32(file->image.bytes + offset) == XV6_MAGIC)
            return offset;
    return 0;
}

bool xv6_has_magic(const struct image_file *file) {
    return find_magic(file) != 0;
}

bool xv6_read_superblock(const struct image_file *file, struct geometry *geometry,
                         struct error *error) {
    uint8_t small[4 * XV6_SUPER_WORDS] = {0}, large[4 * XV6_SUPER_WORDS] = {0};

    image_read(file, 512, small, sizeof small);
    image_read(file, 1024, large, sizeof large);
    if (fit_any(small, large, geometry, error))
        return true;
    const uint32_t block = find_magic(file);
    if (block == 0 || block == 1024)
        return false;
    *geometry = (struct geometry){.variant = XV6_RISCV, .block = block};
    return FAIL_DAMAGE(
        error, DAMAGE_BAD_SUPERBLOCK, block,
        "the xv6 superblock at offset %u fits no variant: its place gives blocks of %u "
        "bytes, but with a magic number they have 1024",
        block, block);
}

void xv6_encode_superblock(const struct geometry *g, uint8_t super[4 * XV6_SUPER_WORDS]) {
    const uint32_t words[] = {[SIZE] = g->size,
                              [DATA_BLOCKS] = g->data_end - g->data_start,
                              [INODES] = g->inodes,
                              [LOG_BLOCKS] = g->log_blocks,
                              [LOG_START] = g->log_start,
                              [INODE_START] = g->inode_start,
                              [BITMAP_START] = g->bitmap_start};

    memset(super, 0, 4 * XV6_SUPER_WORDS);
    put_le32(super, XV6_MAGIC); /* elsewhere the size takes its place */
    for (uint32_t i = 0; i < (g->variant == XV6_EARLY ? LOG_START : COUNT_OF(words)); i++)
        put_le32(super + word_offset(g, i) - g->block, words[i]);
}

/* The boot block is zeros, so nothing before the superblock has moved. */
bool xv6_was_shifted(const struct text_copy *copy) {
    uint8_t small[4 * XV6_SUPER_WORDS], large[4 * XV6_SUPER_WORDS];
    struct geometry geometry;
    struct error ignored;

    text_copy_read(copy, 512, small, sizeof small);
    text_copy_read(copy, 1024, large, sizeof large);
    return fit_any(small, large, &geometry, &ignored) &&
           text_copy_grew_from(copy, (uint64_t)geometry.size * geometry.block);
}
