/* The ufs format's tables of functions, and all that deals with its superblock: probing a file,
 * opening an image, and making a new one. */
#include "formats/ufs/ufs.h"

#include <inttypes.h>

/* Returns the number of REGION's first block, as SUPERBLOCK gives it. */
static uint32_t region_address(const uint8_t *superblock, enum region region) {
    return get_le32(superblock + SUPER_REGION_BYTES * region);
}

/* Returns REGION's length in blocks, as SUPERBLOCK gives it. */
static uint32_t region_length(const uint8_t *superblock, enum region region) {
    return get_le32(superblock + SUPER_REGION_BYTES * region + 4);
}

/* ---- Probing ---- */

/* One damaged field of the superblock still leaves so many regions that follow one another. */
enum { MIN_ADJACENT = 2 };

/* Returns how many regions start just where the one before ends, or for the first, at block 1. In
 * an image from mkfs, all do. */
static uint32_t count_adjacent_regions(const uint8_t *superblock) {
    uint32_t expected_address = 1;
    uint32_t count = 0;

    for (enum region region = 0; region < REGION_COUNT; region++) {
        const uint32_t address = region_address(superblock, region);
        if (address == expected_address && address != 0)
            count++;
        expected_address = address + region_length(superblock, region);
    }
    return count;
}

/* Returns the length in bytes of the image that SUPERBLOCK describes. */
static uint64_t expected_image_size(const uint8_t *superblock) {
    const uint32_t end_block =
        region_address(superblock, DATA_REGION) + region_length(superblock, DATA_REGION);

    return (uint64_t)end_block * BLOCK;
}

/* Returns how much FILE looks like a ufs image. There is no magic number, so this goes by whether
 * the regions follow one another, or else by the root directory. */
static enum match probe(const struct image_file *file) {
    if (file->image.size < SUPER_SIZE)
        return MATCH_NONE;
    const uint32_t adjacent = count_adjacent_regions(file->image.bytes);
    if (adjacent < REGION_COUNT && ufs_has_root(file))
        return MATCH_CONTENTS;
    if (adjacent < MIN_ADJACENT)
        return MATCH_NONE;
    if (adjacent < REGION_COUNT)
        return MATCH_WEAK;
    return file->image.size == expected_image_size(file->image.bytes) ? MATCH_FULL : MATCH_HEADER;
}

/* Returns whether the file was a ufs image until a text-mode copy put a CR before each LF. */
static bool was_shifted(const struct text_copy *copy) {
    const uint64_t size = copy->file->image.size;
    uint8_t superblock[SUPER_SIZE];

    text_copy_read(copy, 0, superblock, sizeof superblock);
    if (count_adjacent_regions(superblock) < REGION_COUNT)
        return false;
    if (text_copy_grew_from(copy, expected_image_size(superblock)))
        return true;
    /* An image that was longer or shorter than its regions still consisted of whole blocks. */
    return size % SECTOR != 0 && (size - copy->added_crs) % BLOCK == 0;
}

/* ---- Opening ---- */

static bool fail_zero_count(const uint8_t *superblock, struct error *error) {
    return FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK, SUPER_INODE_COUNT,
                       "the superblock at offset 0 counts %u inodes and %u blocks, but the root "
                       "needs one of each",
                       get_le32(superblock + SUPER_INODE_COUNT),
                       get_le32(superblock + SUPER_BLOCK_COUNT));
}

/* For a superblock that lacks its counts: returns how many inodes or data blocks there can be, when
 * REGION holds PER_BLOCK of them in a block, and each needs a bit in BITMAP. */
static uint32_t count_from_lengths(const uint8_t *superblock, enum region region,
                                   enum region bitmap, uint32_t per_block) {
    const uint64_t slots = (uint64_t)region_length(superblock, region) * per_block;
    const uint64_t bits = (uint64_t)region_length(superblock, bitmap) * UFS_BITS_PER_BLOCK;

    return (uint32_t)MIN(MIN(slots, bits), INT32_MAX);
}

/* Fills in UFS from SUPERBLOCK. Fails unless the regions are in order, and are long enough for the
 * counts of inodes and blocks. */
static bool read_superblock(struct ufs *ufs, const uint8_t *superblock, struct error *error) {
    static const char *const names[REGION_COUNT] = {"inode bitmap", "data bitmap", "inode region",
                                                    "data region"};
    uint32_t inode_count = get_le32(superblock + SUPER_INODE_COUNT);
    uint32_t block_count = get_le32(superblock + SUPER_BLOCK_COUNT);

    if (ufs_lacks_counts(superblock)) {
        inode_count =
            count_from_lengths(superblock, INODE_REGION, INODE_BITMAP, UFS_INODES_PER_BLOCK);
        block_count = count_from_lengths(superblock, DATA_REGION, DATA_BITMAP, 1);
    }
    if (inode_count == 0 || block_count == 0)
        return fail_zero_count(superblock, error);

    uint64_t min_address = 1;
    for (enum region region = 0; region < REGION_COUNT; region++) {
        const uint32_t address = region_address(superblock, region);
        const uint32_t length = region_length(superblock, region);
        const uint32_t min_length = ufs_min_region_length(region, inode_count, block_count);
        const uint64_t end = (uint64_t)address + length;
        if (address < min_address || length < min_length || end > UFS_MAX_IMAGE_BLOCKS)
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_SUPERBLOCK, SUPER_REGION_BYTES * region,
                "the superblock at offset 0 gives the %s address %u and length %u, but it "
                "needs %u block%s, from block %" PRIu64 " on and below %d",
                names[region], address, length, min_length, plural(min_length), min_address,
                UFS_MAX_IMAGE_BLOCKS);
        ufs->regions[region].address = address;
        ufs->regions[region].length = length;
        min_address = end;
    }
    ufs_set_geometry(ufs, inode_count, block_count);
    return true;
}

/* Fails if the image ends within its first NEEDED bytes. */
static bool check_not_truncated(const struct volume *volume, uint32_t needed, struct error *error) {
    const uint64_t size = volume->file.image.size;

    if (size < needed)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, size,
            "the superblock, bitmaps and inodes need %u bytes, but the image ends at %" PRIu64
            ": it is truncated",
            needed, size);
    return true;
}

/* Reads the superblock, undoes a commit that a crash interrupted, and finds the variant. From then
 * on, the bitmaps and all inodes are known to lie in the image. */
static bool open_image(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct ufs *ufs = allocate(1, sizeof *ufs, error);

    (void)reporter;
    volume->state = ufs;
    if (ufs == NULL)
        return false;
    if (!check_not_truncated(volume, SUPER_SIZE, error))
        return false;
    if (!read_superblock(ufs, volume->file.image.bytes, error)) {
        if (count_adjacent_regions(volume->file.image.bytes) < MIN_ADJACENT &&
            ufs_has_root(&volume->file))
            error_prefix(error,
                         "this was most likely a ufs image, and something has overwritten its "
                         "superblock ('parse_lfs extract --salvage' can still copy its files out)");
        return false;
    }
    if (!in_place_recover(volume, ufs->base.end, error))
        return false;
    if (!check_not_truncated(volume, ufs->base.data_offset, error))
        return false;
    if (!ufs_guess_variant(volume, error))
        return false;

    /* Only an ostep superblock may lack its counts. */
    if (ufs_lacks_counts(volume->file.image.bytes) && ufs_variant(volume) != VARIANT_OSTEP) {
        ufs->inode_bitmap.count = 0; /* so that ufs_rebuild does not trust the regions */
        return fail_zero_count(volume->file.image.bytes, error);
    }
    return true;
}

static void close_image(struct volume *volume) {
    free(volume->state);
}

/* ---- mkfs ---- */

enum { DEFAULT_COUNT = 32 }; /* of inodes, and of data blocks */

/* Returns how many data blocks the files and directories of TREE will take. */
static uint64_t count_blocks_needed(const struct host_tree *tree) {
    uint64_t count = 0;

    for (size_t i = 0; i < tree->count; i++) {
        const struct host_node *node = &tree->nodes[i];
        uint32_t size = node->inode.size;
        if (is_directory(&node->inode))
            size = (node->child_count + 2) * UFS_ENTRY_BYTES; /* with "." and ".." */
        count += div_round_up(size, BLOCK);
    }
    return count;
}

/* Sets COUNT to the number of inodes or blocks that the user gave as SETTING. Without that, it is
 * the default, or if NEEDED is more, an eighth over NEEDED, rounded up to a multiple of 32. */
static bool choose_count(const struct mkfs_params *params, enum mkfs_setting setting,
                         uint64_t needed, uint32_t *count, struct error *error) {
    uint64_t fallback = DEFAULT_COUNT;

    if (needed > DEFAULT_COUNT)
        fallback = (needed + needed / 8 + DEFAULT_COUNT - 1) / DEFAULT_COUNT * DEFAULT_COUNT;
    return choose_mkfs_count(params, setting, needed, fallback, MAX_BITMAP_COUNT, count, error);
}

/* Fills SUPERBLOCK with regions that follow one another, each as short as the counts allow. */
static void encode_superblock(uint8_t superblock[SUPER_SIZE], uint32_t inode_count,
                              uint32_t block_count) {
    uint32_t address = 1;

    for (enum region region = 0; region < REGION_COUNT; region++) {
        const uint32_t length = ufs_min_region_length(region, inode_count, block_count);
        put_le32(superblock + SUPER_REGION_BYTES * region, address);
        put_le32(superblock + SUPER_REGION_BYTES * region + 4, length);
        address += length;
    }
    put_le32(superblock + SUPER_INODE_COUNT, inode_count);
    put_le32(superblock + SUPER_BLOCK_COUNT, block_count);
}

/* Writes an empty root directory, which takes the first inode and the first data block. */
static bool write_root(const struct temp_file *temp, const uint8_t *superblock, unsigned variant,
                       struct error *error) {
    const uint32_t first_bit = variant == VARIANT_OSTEP ? OSTEP_INDEX_XOR : 0;
    uint32_t offsets[REGION_COUNT];
    uint8_t bits[4];
    uint8_t inode[UFS_INODE_BYTES];
    uint8_t entries[BLOCK];

    for (enum region region = 0; region < REGION_COUNT; region++)
        offsets[region] = region_address(superblock, region) * BLOCK;
    put_le32(bits, 1U << first_bit);
    ufs_encode_empty_inode(inode, UFS_TYPE_DIRECTORY);
    put_le32(inode + UFS_INODE_FILE_SIZE, 2 * UFS_ENTRY_BYTES);
    put_le32(inode + UFS_INODE_POINTERS, region_address(superblock, DATA_REGION));
    ufs_encode_root_block(entries);

    if (!temp_file_write(temp, offsets[INODE_BITMAP], bits, sizeof bits, error))
        return false;
    if (!temp_file_write(temp, offsets[DATA_BITMAP], bits, sizeof bits, error))
        return false;
    if (!temp_file_write(temp, offsets[INODE_REGION], inode, sizeof inode, error))
        return false;
    return temp_file_write(temp, offsets[DATA_REGION], entries, sizeof entries, error);
}

/* Writes an empty image to TEMP, large enough for the tree that PARAMS names. */
static bool make_image(const struct temp_file *temp, const struct mkfs_params *params,
                       struct error *error) {
    uint8_t superblock[SUPER_SIZE];
    uint32_t inode_count;
    uint32_t block_count;

    if (!choose_count(params, SETTING_INODES, params->tree->count, &inode_count, error))
        return false;
    const uint64_t blocks_needed = count_blocks_needed(params->tree);
    if (!choose_count(params, SETTING_BLOCKS, blocks_needed, &block_count, error))
        return false;
    encode_superblock(superblock, inode_count, block_count);

    if (!temp_file_resize(temp, expected_image_size(superblock), error))
        return false;
    if (!temp_file_write(temp, 0, superblock, sizeof superblock, error))
        return false;
    return write_root(temp, superblock, params->variant, error);
}

/* ---- The tables ---- */

static const struct features features = {
    .has_directories = true,
    .has_links = true,
    .has_journal = true,
    .inode_size = UFS_INODE_BYTES,
    .table_name = "inode region",
    .variants = ufs_variant_names,
    .hides_default_variant = true,
};

static const struct read_ops read_ops = {
    .probe = probe,
    .was_shifted = was_shifted,
    .open = open_image,
    .close = close_image,
    .variant = ufs_variant,
    .prepare_walk = ufs_confirm_variant,
    .read_inode = ufs_read_inode,
    .get_blocks = ufs_get_blocks,
    .next_entry = ufs_next_entry,
    .read_entry_at = ufs_read_slot,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = ufs_table_extents,
    .inode_extents = ufs_inode_extents,
    .check = ufs_check,
    .find_orphans = ufs_find_orphans,
    .describe = ufs_describe,
    .lookup_steps = ufs_lookup_steps,
};

static const struct edit_ops edit_ops = {
    .settings = 1U << SETTING_INODES | 1U << SETTING_BLOCKS,
    .make = make_image,
    .begin = ufs_begin,
    .end = ufs_end,
    .create = ufs_create,
    .write = ufs_write,
    .link = ufs_link,
    .unlink = ufs_unlink,
    .release = ufs_release,
    .move = ufs_move,
    .commit = in_place_commit,
    .rollback = ufs_rollback,
    .flush = ufs_flush,
    .is_full = in_place_is_full,
    .is_current = in_place_is_current,
};

static const struct recover_ops recover_ops = {
    .rebuild = ufs_rebuild,
    .read_inode = ufs_read_inode_for_repair,
    .begin_repair = in_place_begin,
    .repair = ufs_repair,
};

const struct format ufs_format = {
    .name = "ufs",
    .block_size = BLOCK,
    .max_file_size = UFS_MAX_FILE_SIZE,
    .max_name_length = UFS_NAME_BYTES - 1,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
