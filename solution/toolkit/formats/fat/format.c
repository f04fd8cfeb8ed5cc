/* The fat format's tables of functions, and all that deals with its header: probing a file, opening
 * an image, and making a new one.
 *
 * fssim makes its file exactly as long as its blocks, which leaves no room for the header, the FAT
 * and the bitmap. So a sound image may be that long, or longer by up to those three. */
#include "formats/fat/fat.h"

#include <inttypes.h>

static bool is_valid_block_count(uint32_t count) {
    return count >= 1 && count <= MAX_BITMAP_COUNT;
}

/* ---- Probing ---- */

/* Returns how much FILE looks like a fat image. The block size alone will not do: an lfs image of
 * 1 MiB starts with the same four bytes, though its next four are never a valid count. */
static enum match probe(const struct image_file *file) {
    const uint8_t *start = image_at(file, 0, fat_word_offset(2));

    if (start == NULL)
        return MATCH_NONE;
    const uint32_t count = get_be32(start + FAT_HEADER_BLOCK_COUNT);
    const bool has_block_size = get_be32(start + FAT_HEADER_BLOCK_SIZE) == BLOCK;
    const bool has_count = is_valid_block_count(count);
    if (has_block_size && has_count)
        return file->image.size == (uint64_t)count * BLOCK ? MATCH_FULL : MATCH_HEADER;
    if (fat_guess_block_count(&file->image) != 0)
        return MATCH_CONTENTS;
    if (!has_block_size && !has_count)
        return MATCH_NONE;

    /* One field of the header is damaged, so the first two words of the FAT must look right. */
    const uint32_t root_word = get_be32(start + fat_word_offset(0));
    const uint32_t second_word = get_be32(start + fat_word_offset(1));
    return root_word == 0 && is_valid_block_count(second_word) ? MATCH_WEAK : MATCH_NONE;
}

/* Returns whether a text-mode copy dropped a CR from the FAT. The number 3338 ends in the bytes of
 * CRLF, and without its CR, the words after it are a byte early and read 256 times too large. */
static bool was_cr_dropped(const struct image_file *file, uint32_t block_count) {
    enum { CRLF = 0x0d0a, FIRST_WORD = CRLF + 2, WORD_COUNT = 8 };
    const uint8_t *words = image_at(file, fat_word_offset(FIRST_WORD), 4 * WORD_COUNT);

    if (words == NULL || block_count <= FIRST_WORD + WORD_COUNT)
        return false;
    for (size_t i = 0; i < WORD_COUNT; i++) {
        const uint32_t word = get_be32(words + 4 * i);
        if (word % 256 != 0 || !is_valid_block_count(word / 256))
            return false;
    }
    return true;
}

/* Returns whether the file was a fat image until a text-mode copy added or dropped CRs. */
static bool was_shifted(const struct text_copy *copy) {
    const struct image_file *file = copy->file;
    uint8_t header[FAT_TABLE_START];

    text_copy_read(copy, 0, header, sizeof header);
    const uint32_t count = get_be32(header + FAT_HEADER_BLOCK_COUNT);
    if (get_be32(header + FAT_HEADER_BLOCK_SIZE) != BLOCK || !is_valid_block_count(count))
        return false;
    if (copy->added_crs == 0)
        return was_cr_dropped(file, count);

    /* Here every LF has a CR before it. But the number 10 in a sound FAT is an LF without one. */
    const size_t fat_end = (size_t)MIN(file->image.size, fat_bitmap_offset(count) + 1);
    if (count > '\n' && memchr(file->image.bytes, '\n', fat_end) != NULL)
        return true;

    /* Otherwise only the length tells, and a sound image can have either of two. */
    const uint32_t full_size = fat_data_offset(count) + count * BLOCK;
    if ((file->image.size - full_size) % SECTOR == 0)
        return false;
    return text_copy_grew_from(copy, (uint64_t)count * BLOCK) ||
           text_copy_grew_from(copy, full_size);
}

/* ---- Opening ---- */

/* Checks the header, and sets the geometry by it. A file that is too short to have a header counts
 * as having no blocks, and check_image_size then refuses it. */
static bool read_header(struct volume *volume, struct error *error) {
    const uint8_t *header = image_at(&volume->file, 0, FAT_TABLE_START);
    uint32_t count = 0;

    if (header != NULL) {
        const uint32_t block_size = get_be32(header + FAT_HEADER_BLOCK_SIZE);
        count = get_be32(header + FAT_HEADER_BLOCK_COUNT);
        if (block_size != BLOCK || !is_valid_block_count(count))
            return FAIL_DAMAGE(
                error, DAMAGE_BAD_SUPERBLOCK, 0,
                "the header at offset 0 gives %u blocks of %u bytes, but must give 1 to %d "
                "blocks of %d",
                count, block_size, MAX_BITMAP_COUNT, BLOCK);
    }
    fat_set_geometry(volume->state, count);
    return true;
}

/* Fails if the file is too short for its FAT and bitmap, or if its length shows that the header's
 * block count is wrong. */
static bool check_image_size(const struct volume *volume, struct error *error) {
    const struct fat *fat = volume->state;
    const struct bitmap *bitmap = &fat->base.blocks;
    const uint64_t size = volume->file.image.size;

    if (size < fat->base.data_offset)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, size,
            "the header, FAT and bitmap need %u bytes, but the image ends at %" PRIu64
            ": it is truncated",
            fat->base.data_offset, size);

    /* A wrong count shifts all the rest, which would pass for an empty image with a stale bitmap.
     * But the root's bit is always set, so it shows whether the bitmap is where the count says. */
    const bool suggests_other_count = size % BLOCK == 0 && size / BLOCK != bitmap->count;
    if (suggests_other_count && !bitmap_is_set(volume, bitmap, 0))
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_SUPERBLOCK, FAT_HEADER_BLOCK_COUNT,
            "the header at offset 0 counts %u blocks, but the file's length says %" PRIu64
            ", and no bitmap is at offset %u",
            bitmap->count, size / BLOCK, bitmap->offset);
    return true;
}

/* Reads the header, and undoes a commit that a crash interrupted. From then on, the FAT and the
 * bitmap are known to lie in the image. */
static bool open_image(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct fat *fat = allocate(1, sizeof *fat, error);

    (void)reporter;
    volume->state = fat;
    if (fat == NULL)
        return false;
    if (!read_header(volume, error)) {
        if (fat_guess_block_count(&volume->file.image) != 0)
            error_prefix(error,
                         "this was most likely a fat image, and something has overwritten its "
                         "header ('parse_lfs extract --salvage' can still copy its files out)");
        return false;
    }

    /* Recovery must know the greatest length in whole pages at which the file can end in a user's
     * data. Unless the blocks happen to be aligned, that is the length that fssim gives it. */
    const bool is_aligned = fat->base.end % BLOCK == 0;
    const uint32_t data_end = is_aligned ? fat->base.end : fat->base.blocks.count * BLOCK;
    if (!in_place_recover(volume, data_end, error))
        return false;
    if (!check_image_size(volume, error))
        return false;
    return fat_finish_opening(volume, error);
}

static void close_image(struct volume *volume) {
    struct fat *fat = volume->state;

    free(fat->chains);
    free(fat);
}

/* ---- mkfs ---- */

/* Sets COUNT to the number of blocks that the user asked for. Without that, it is the default, or
 * if the tree needs more, an eighth over what it needs. */
static bool choose_block_count(const struct mkfs_params *params, uint32_t *count,
                               struct error *error) {
    enum { DEFAULT_BLOCK_COUNT = 25600 };
    uint64_t needed = 0;

    for (size_t i = 0; i < params->tree->count; i++)
        needed += fat_blocks_needed(&params->tree->nodes[i].inode);
    const uint64_t fallback =
        needed <= DEFAULT_BLOCK_COUNT ? DEFAULT_BLOCK_COUNT : needed + needed / 8;
    return choose_mkfs_count(params, SETTING_BLOCKS, needed, fallback, MAX_BITMAP_COUNT, count,
                             error);
}

/* Writes an empty image to TEMP. All after the bitmap's first byte is zeros, and so is left as a
 * hole. That includes the root's block, as zeros are an empty directory. */
static bool make_image(const struct temp_file *temp, const struct mkfs_params *params,
                       struct error *error) {
    uint32_t count;

    if (!choose_block_count(params, &count, error))
        return false;
    const uint32_t length = fat_bitmap_offset(count) + 1;
    uint8_t *bytes = allocate(length, 1, error);
    if (bytes == NULL)
        return false;
    put_be32(bytes + FAT_HEADER_BLOCK_SIZE, BLOCK);
    put_be32(bytes + FAT_HEADER_BLOCK_COUNT, count);
    for (uint32_t block = 0; block < count; block++)
        put_be32(bytes + fat_word_offset(block), block);
    bytes[fat_bitmap_offset(count)] = FAT_FIRST_BIT; /* the root's block is used */

    bool ok = temp_file_resize(temp, (uint64_t)count * BLOCK, error);
    if (ok)
        ok = temp_file_write(temp, 0, bytes, length, error);
    free(bytes);
    return ok;
}

/* ---- The tables ---- */

static const struct features features = {
    .has_directories = true,
    .has_times = true,
    .has_journal = true,
    .min_blocks = 1,
    .name_offset = FAT_ENTRY_NAME,
    .table_name = "FAT",
};

static const struct read_ops read_ops = {
    .probe = probe,
    .was_shifted = was_shifted,
    .open = open_image,
    .close = close_image,
    .read_inode = fat_read_inode,
    .get_blocks = fat_get_blocks,
    .next_entry = fat_next_entry,
    .read_entry_at = fat_read_entry_at,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = fat_table_extents,
    .inode_extents = fat_inode_extents,
    .check = fat_check,
    .find_orphans = fat_find_orphans,
    .describe = fat_describe,
    .lookup_steps = fat_lookup_steps,
};

static const struct edit_ops edit_ops = {
    .settings = 1U << SETTING_BLOCKS,
    .make = make_image,
    .begin = fat_begin,
    .end = fat_end,
    .create = fat_create,
    .write = fat_write,
    .link = fat_link,
    .unlink = fat_unlink,
    .release = fat_release,
    .move = fat_move,
    .note_access = fat_note_access,
    .commit = fat_commit,
    .rollback = fat_rollback,
    .flush = in_place_flush,
    .is_full = in_place_is_full,
    .is_current = in_place_is_current,
};

static const struct recover_ops recover_ops = {
    .rebuild = fat_rebuild,
    /* Not fat_begin, which would correct the FAT and the bitmap without a record of it. */
    .begin_repair = in_place_begin,
    .repair = fat_repair,
};

const struct format fat_format = {
    .name = "fat",
    .block_size = BLOCK,
    .max_file_size = (MAX_BITMAP_COUNT - 1U) * BLOCK,
    .max_name_length = FAT_MAX_NAME,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
