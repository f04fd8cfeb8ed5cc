/* The structures of fat, field by field. */
#include "formats/fat/fat.h"

void fat_table_extents(struct extent_walk *walk, bool is_open) {
    const struct bitmap *bitmap = &((const struct in_place *)walk->volume->state)->blocks;

    add_extent(walk, extent_of("header", KIND_SUPERBLOCK, 0, FAT_TABLE));
    if (!is_open)
        return;
    add_extent(walk, extent_of(NULL, KIND_TABLE, FAT_TABLE, bitmap->offset - FAT_TABLE));
    add_extent(walk,
               extent_of("bitmap", KIND_BITMAP, bitmap->offset, div_round_up(bitmap->count, 8)));
}

/* Adds the FAT words of BLOCKS. A word means something only in a chain, so it is that file's. */
static void add_fat_words(struct extent_walk *walk, const struct blocks *blocks) {
    const uint32_t *offsets = blocks->offsets;
    const uint32_t data_start = fat_block_offset(walk->volume, 0);
    uint32_t end;

    for (uint32_t first = 0; first < blocks->count; first = end) {
        end = first + 1;
        while (end < blocks->count && offsets[end] == offsets[end - 1] + BLOCK)
            end++;
        const uint32_t word = fat_word_offset((offsets[first] - data_start) / BLOCK);
        add_extent(walk, extent_of("FAT", KIND_TABLE, word, 4 * (end - first)));
    }
}

/* Block 0 is the root's, so a file's chain that leads there has a wiped word, and ends before it.
 */
void fat_inode_extents(struct extent_walk *walk) {
    const uint32_t root_offset = fat_block_offset(walk->volume, 0);
    struct blocks *blocks = get_stored_blocks(walk);

    if (blocks == NULL)
        return;
    const size_t stored_count = blocks->count;
    for (size_t i = 0; !is_directory(walk->inode) && i < blocks->count; i++)
        if (blocks->offsets[i] == root_offset)
            blocks->count = i;
    add_data_blocks(walk, blocks);
    if (blocks->count < stored_count) {
        struct extent root = data_extent(walk, (uint32_t)blocks->count * BLOCK, root_offset, BLOCK);
        root.is_misplaced = true;
        add_extent(walk, root);
    }
    if (walk->wants_entries)
        add_fat_words(walk, blocks);
}

static void describe_header(struct describer *d) {
    d->heading.leads_to = ALL_INUMBERS;
    add_field(d, (struct field){0, FORM_BE32, .name = "block size"});
    add_field(d, (struct field){FAT_COUNT, FORM_BE32, .name = "block count"});
}

static int64_t block_target(const struct describer *d, uint32_t block) {
    return fat_block_offset(d->layout->volume, 0) + (int64_t)block * BLOCK;
}

static void describe_words(struct describer *d) {
    d->heading.leads_to = inumbers_from_to(d->inode->inumber, d->inode->inumber);
    for (uint32_t at = 0; at + 4 <= d->extent->length; at += 4) {
        const uint32_t block = (d->extent->offset + at - FAT_TABLE) / 4,
                       next = get_be32(d->bytes + at);
        add_field(d, (struct field){at, FORM_BE32, "block #", block,
                                    .meaning = next == block ? "the end" : "next",
                                    .target = next == block ? 0 : block_target(d, next)});
    }
}

static void describe_directory(struct describer *d) {
    const uint32_t count = MIN(d->bytes[0], FAT_MAX_ENTRIES);

    add_field(d, (struct field){0, FORM_BYTE, .name = "count"});
    for (uint32_t at = FAT_ENTRY; at <= count * FAT_ENTRY && at + FAT_ENTRY <= d->extent->length;
         at += FAT_ENTRY) {
        const uint8_t *entry = d->bytes + at;
        const struct span name = fat_name(entry);
        const uint32_t first = get_be32(entry + FAT_ENTRY_FIRST);

        describe_entry(d, at, "directory entry", at / FAT_ENTRY - 1,
                       inumbers_from_to(first, first));
        d->heading.title = name;
        add_field(d, (struct field){at, FORM_BYTE, "type",
                                    .meaning = entry[0] == 0   ? "file"
                                               : entry[0] == 1 ? "directory"
                                                               : "unknown"});
        add_field(d, (struct field){at + FAT_ENTRY_NAME, FORM_NAME, "name",
                                    .length = (uint32_t)MIN(name.length + 1, FAT_MAX_NAME),
                                    .text = name});
        add_field(d, (struct field){at + FAT_ENTRY_FIRST, FORM_BE32, .name = "first block",
                                    .target = block_target(d, first)});
        add_field(d, (struct field){at + FAT_ENTRY_CTIME, FORM_BE_TIME, .name = "ctime"});
        add_field(d, (struct field){at + FAT_ENTRY_MTIME, FORM_BE_TIME, .name = "mtime"});
        add_field(d, (struct field){at + FAT_ENTRY_ATIME, FORM_BE_TIME, .name = "atime"});
        add_field(d, (struct field){at + FAT_ENTRY_SIZE, FORM_BE32, .name = "size"});
    }
}

void fat_describe(struct describer *describer) {
    const enum extent_kind kind = describer->extent->kind;

    if (kind == KIND_BITMAP)
        describe_bits(describer,
                      &((const struct in_place *)describer->layout->volume->state)->blocks);
    else
        (kind == KIND_SUPERBLOCK ? describe_header
         : kind == KIND_TABLE    ? describe_words
                                 : describe_directory)(describer);
}
