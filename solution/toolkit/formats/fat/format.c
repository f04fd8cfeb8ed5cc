/* The fat table, the header, and mkfs. */
#include "formats/fat/fat.h"

#include <inttypes.h>

enum { DEFAULT_BLOCKS = 25600 };

static bool is_count(uint32_t count) {
    return count >= 1 && count <= MAX_BITMAP_COUNT;
}

/* A 1 MiB log starts with the same four bytes, but its next four are never a count. */
static enum match recognise(const struct image_file *file) {
    const uint8_t *header = image_at(file, 0, fat_word_offset(2));

    if (header == NULL)
        return MATCH_NONE;
    const int signs = (get_be32(header) == BLOCK) + is_count(get_be32(header + FAT_COUNT));
    const bool has_table =
        get_be32(header + FAT_TABLE) == 0 && is_count(get_be32(header + fat_word_offset(1)));
    if (signs < 2)
        return signs == 1 && has_table ? MATCH_WEAK : MATCH_NONE;
    return file->image.size == (uint64_t)get_be32(header + FAT_COUNT) * BLOCK ? MATCH_FULL
                                                                              : MATCH_HEADER;
}

/* The number 3338 is a CRLF. Without its CR, the words after it read 256 times too large. */
static bool lost_a_return(const struct image_file *file, uint32_t count) {
    enum { FIRST = 0x0d0a + 2, WORDS = 8 };
    const uint8_t *words = image_at(file, fat_word_offset(FIRST), 4 * WORDS);
    bool has = words != NULL && count > FIRST + WORDS;

    for (size_t i = 0; has && i < WORDS; i++)
        has = words[4 * i + 3] == 0 && is_count(get_be32(words + 4 * i) >> 8);
    return has;
}

/* The file can have many lengths. But a FAT that has a block 10 holds an LF, and no CR before it.
 */
static bool was_shifted(const struct text_copy *copy) {
    const struct image_file *file = copy->file;
    uint8_t header[FAT_TABLE];

    text_copy_read(copy, 0, header, sizeof header);
    const uint32_t count = get_be32(header + FAT_COUNT);
    if (get_be32(header) != BLOCK || !is_count(count))
        return false;
    const uint32_t end = fat_data_offset(count) + count * BLOCK;
    if (copy->returns == 0)
        return lost_a_return(file, count);
    if (count > '\n' && memchr(file->image.bytes, '\n',
                               (size_t)MIN(file->image.size, fat_word_offset(count) + 1)) != NULL)
        return true;
    return (file->image.size - end) % SECTOR != 0 &&
           (text_copy_grew_from(copy, (uint64_t)count * BLOCK) || text_copy_grew_from(copy, end));
}

static bool read_header(struct volume *volume, struct fat *fat, struct error *error) {
    const uint8_t *header = image_at(&volume->file, 0, FAT_TABLE);
    const uint32_t count = header != NULL ? get_be32(header + FAT_COUNT) : 0;

    if (header != NULL && (get_be32(header) != BLOCK || !is_count(count)))
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_SUPERBLOCK, 0,
            "the header at offset 0 gives %u blocks of %u bytes, but must give 1 to %d "
            "blocks of %d",
            count, get_be32(header), MAX_BITMAP_COUNT, BLOCK);
    fat_place_blocks(fat, count);
    /* Where blocks are not aligned, the file starts out without room for the header. */
    if (!in_place_recover(volume, fat->base.end % BLOCK == 0 ? fat->base.end : count * BLOCK,
                          error))
        return false;
    const uint64_t size = volume->file.image.size;
    if (size < fat->base.data_offset)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, size,
            "the header, FAT and bitmap need %u bytes, but the image ends at %" PRIu64
            ": it is truncated",
            fat->base.data_offset, size);
    /* A wrong count shifts all the rest, which would pass for an empty image with a stale bitmap.
     */
    return size % BLOCK != 0 || size / BLOCK == count || bitmap_has(volume, &fat->base.blocks, 0) ||
           FAIL_DAMAGE(
               error, DAMAGE_BAD_SUPERBLOCK, FAT_COUNT,
               "the header at offset 0 counts %u blocks, but the file's length says %" PRIu64
               ", and no bitmap is at offset %u",
               count, size / BLOCK, fat->base.blocks.offset);
}

static bool open_image(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct fat *fat = volume->state = allocate(1, sizeof *fat, error);

    (void)reporter;
    return fat != NULL && read_header(volume, fat, error) && fat_ready_blocks(volume, error);
}

static void close_image(struct volume *volume) {
    free(((struct fat *)volume->state)->chains);
    free(volume->state);
}

static bool make(const struct temp_file *temp, const struct mkfs_params *params,
                 struct error *error) {
    uint64_t needed = 0;
    uint32_t count;

    for (size_t i = 0; i < params->tree->count; i++)
        needed += fat_blocks_needed(&params->tree->nodes[i].inode);
    if (!choose_mkfs_count(params, SETTING_BLOCKS, needed,
                           needed <= DEFAULT_BLOCKS ? DEFAULT_BLOCKS : needed + needed / 8,
                           MAX_BITMAP_COUNT, &count, error))
        return false;
    const uint32_t bitmap = fat_word_offset(count);
    uint8_t *head = allocate(bitmap + 1, 1, error);
    if (head == NULL)
        return false;
    put_be32(head, BLOCK);
    put_be32(head + FAT_COUNT, count);
    for (uint32_t block = 0; block < count; block++)
        put_be32(head + fat_word_offset(block), block);
    head[bitmap] = 0x80; /* the root, whose zeros are an empty directory */
    const bool ok = temp_file_resize(temp, (uint64_t)count * BLOCK, error) &&
                    temp_file_write(temp, 0, head, bitmap + 1, error);
    free(head);
    return ok;
}

static const struct features features = {
    .has_directories = true,
    .has_times = true,
    .has_journal = true,
    .min_blocks = 1,
    .name_offset = FAT_ENTRY_NAME,
    .table_name = "FAT",
};

static const struct read_ops read_ops = {
    .probe = recognise,
    .was_shifted = was_shifted,
    .open = open_image,
    .close = close_image,
    .read_inode = fat_inode,
    .get_blocks = fat_blocks,
    .next_entry = fat_next_entry,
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
    .make = make,
    .begin = fat_begin,
    .end = in_place_end,
    .create = fat_create,
    .write = fat_write,
    .link = fat_link,
    .unlink = fat_unlink,
    .release = fat_release,
    .move = fat_move,
    .note_access = fat_note_access,
    .commit = in_place_commit,
    .rollback = in_place_rollback,
    .flush = in_place_flush,
    .is_full = in_place_is_full,
};

static const struct recover_ops recover_ops = {
    .rebuild = fat_rebuild,
    /* A repair first looks for the chains that no path reaches, so nothing is rebuilt yet. */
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
