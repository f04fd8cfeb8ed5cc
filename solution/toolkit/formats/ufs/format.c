/* The ufs table, and the superblock. */
#include "formats/ufs/ufs.h"

#include <inttypes.h>

/* The regions follow one another from block 1. Returns how many do. */
static uint32_t count_links(const uint8_t *super, uint64_t *end) {
    uint32_t next = 1, links = 0;

    for (size_t region = 0; region < REGION_COUNT; region++) {
        links += get_le32(super + 8 * region) == next && next != 0;
        next = get_le32(super + 8 * region) + get_le32(super + 8 * region + 4);
    }
    *end = (uint64_t)next * BLOCK;
    return links;
}

/* It shows even with one link broken. */
static enum match recognise(const struct image_file *file) {
    uint64_t end = 0;
    const uint32_t links =
        file->image.size >= SUPER_SIZE ? count_links(file->image.bytes, &end) : 0;

    if (links < REGION_COUNT)
        return links >= 2 ? MATCH_WEAK : MATCH_NONE;
    return file->image.size == end ? MATCH_FULL : MATCH_HEADER;
}

/* A file that is longer or shorter than its regions is still whole blocks. */
static bool was_shifted(const struct text_copy *copy) {
    const uint64_t size = copy->file->image.size;
    uint8_t super[SUPER_SIZE];
    uint64_t end;

    text_copy_read(copy, 0, super, sizeof super);
    return count_links(super, &end) == REGION_COUNT &&
           (text_copy_grew_from(copy, end) ||
            (size % SECTOR != 0 && (size - copy->returns) % BLOCK == 0));
}

static bool explain_counts(const uint8_t *super, struct error *error) {
    return FAIL_DAMAGE(error, DAMAGE_BAD_SUPERBLOCK, SUPER_INODES,
                       "the superblock at offset 0 counts %u inodes and %u blocks, but the root "
                       "needs one of each",
                       get_le32(super + SUPER_INODES), get_le32(super + SUPER_BLOCKS));
}

/* As many as the region holds, and its bitmap marks. */
static uint32_t count_by_length(const uint8_t *super, enum region region, enum region bitmap,
                                uint32_t per_block) {
    const uint64_t held = (uint64_t)get_le32(super + 8 * region + 4) * per_block,
                   marked = (uint64_t)get_le32(super + 8 * bitmap + 4) * 8 * BLOCK;
    return (uint32_t)MIN(MIN(held, marked), INT32_MAX);
}

static bool read_regions(struct ufs *ufs, const uint8_t *super, struct error *error) {
    static const char *const names[REGION_COUNT] = {"inode bitmap", "data bitmap", "inode region",
                                                    "data region"};
    uint32_t inodes = get_le32(super + SUPER_INODES), blocks = get_le32(super + SUPER_BLOCKS);
    uint64_t next = 1;

    if (ufs_lacks_counts(super)) {
        inodes = count_by_length(super, INODE_REGION, INODE_BITMAP, BLOCK / UFS_INODE);
        blocks = count_by_length(super, DATA_REGION, DATA_BITMAP, 1);
    }
    if (inodes == 0 || blocks == 0)
        return explain_counts(super, error);
    for (enum region region = 0; region < REGION_COUNT; region++) {
        const uint32_t address = get_le32(super + 8 * region),
                       length = get_le32(super + 8 * region + 4);
        const uint32_t least = ufs_least_length(region, inodes, blocks);
        if (address < next || length < least || (uint64_t)address + length > UFS_MAX_IMAGE)
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_SUPERBLOCK, 8 * region,
                "the superblock at offset 0 gives the %s address %u and length %u, but it "
                "needs %u block%s, from block %" PRIu64 " on and below %d",
                names[region], address, length, least, plural(least), next, UFS_MAX_IMAGE);
        ufs->regions[region].address = address;
        ufs->regions[region].length = length;
        next = (uint64_t)address + length;
    }
    ufs_place_bitmaps(ufs, inodes, blocks);
    return true;
}

static bool open_image(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct ufs *ufs = volume->state = allocate(1, sizeof *ufs, error);
    uint32_t needed = SUPER_SIZE;

    (void)reporter;
    if (ufs == NULL)
        return false;
    if (volume->file.image.size >= needed) {
        if (!read_regions(ufs, volume->file.image.bytes, error) ||
            !in_place_recover(volume, ufs->base.end, error))
            return false;
        needed = ufs->base.data_offset;
    }
    if (volume->file.image.size < needed)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, volume->file.image.size,
            "the superblock, bitmaps and inodes need %u bytes, but the image ends at %" PRIu64
            ": it is truncated",
            needed, volume->file.image.size);
    if (!ufs_guess_variant(volume, error))
        return false;
    if (!ufs_lacks_counts(volume->file.image.bytes) || ufs_variant(volume) == VARIANT_OSTEP)
        return true;
    ufs->inodes.count = 0; /* so a rescue does not trust the regions */
    return explain_counts(volume->file.image.bytes, error);
}

static void close_image(struct volume *volume) {
    free(volume->state);
}

static bool begin(struct volume *volume, const struct block_map *map, struct error *error) {
    (void)map;
    return in_place_begin(volume, error);
}

static bool save(struct volume *volume, struct error *error) {
    return ufs_note_variant(volume, error) && in_place_commit(volume, span_of(""), error) &&
           in_place_flush(volume, error);
}

static bool undo(struct volume *volume) {
    ((struct ufs *)volume->state)->inodes.lowest_free = 0;
    return in_place_rollback(volume);
}

static const struct features features = {
    .has_directories = true,
    .has_links = true,
    .has_journal = true,
    .inode_size = UFS_INODE,
    .table_name = "inode region",
    .variants = ufs_variants,
    .hides_default_variant = true,
};

static const struct read_ops read_ops = {
    .probe = recognise,
    .was_shifted = was_shifted,
    .open = open_image,
    .close = close_image,
    .variant = ufs_variant,
    .prepare_walk = ufs_confirm_variant,
    .read_inode = ufs_inode,
    .get_blocks = ufs_blocks,
    .next_entry = ufs_next_entry,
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
    .make = ufs_make,
    .begin = begin,
    .end = in_place_end,
    .create = ufs_create,
    .write = ufs_write,
    .link = ufs_link,
    .unlink = ufs_unlink,
    .release = ufs_release,
    .move = ufs_move,
    .commit = in_place_commit,
    .rollback = undo,
    .flush = save,
    .is_full = in_place_is_full,
};

static const struct recover_ops recover_ops = {
    .rebuild = ufs_rebuild,
    .read_inode = ufs_inode_for_repair,
    .repair = ufs_repair,
};

const struct format ufs_format = {
    .name = "ufs",
    .block_size = BLOCK,
    .max_file_size = UFS_MAX_FILE,
    .max_name_length = UFS_NAME - 1,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
