/* The structures of fat, field by field. */
#include "formats/fat/fat.h"

bool fat_add_tables(struct layout *layout, struct error *error) {
    const struct bitmap *bitmap = &((const struct in_place *)layout->volume->state)->blocks;

    return layout_add(layout, table_part("header", KIND_SUPERBLOCK, 0, FAT_TABLE), error) &&
           (layout->tree == NULL || layout_add(layout,
                                               table_part("bitmap", KIND_BITMAP, bitmap->offset,
                                                          div_round_up(bitmap->count, 8)),
                                               error));
}

/* A FAT word means something only in a chain, so it belongs to that chain's file. */
bool fat_add_words(struct layout *layout, const struct part *like, struct error *error) {
    const uint32_t *offsets = layout->blocks.offsets, start = fat_block_offset(layout->volume, 0);
    struct part words = *like;

    words.structure = "FAT";
    words.kind = KIND_TABLE;
    for (uint32_t first = 0, end = 1; first < layout->blocks.count; first = end++) {
        while (end < layout->blocks.count && offsets[end] == offsets[end - 1] + BLOCK)
            end++;
        words.offset = fat_word_offset((offsets[first] - start) / BLOCK);
        words.length = 4 * (end - first);
        if (!layout_add(layout, words, error))
            return false;
    }
    return true;
}

static void describe_header(struct describer *d) {
    d->heading.reach = REACHES_ALL;
    add_field(d, (struct field){0, FORM_BE32, .name = "block size"});
    add_field(d, (struct field){FAT_COUNT, FORM_BE32, .name = "block count"});
}

static int64_t block_target(const struct describer *d, uint32_t block) {
    return fat_block_offset(d->layout->volume, 0) + (int64_t)block * BLOCK;
}

static void describe_words(struct describer *d) {
    d->heading.reach = reach_of(d->node->inumber, d->node->inumber);
    for (uint32_t at = 0; at + 4 <= d->part->length; at += 4) {
        const uint32_t block = (d->part->offset + at - FAT_TABLE) / 4,
                       next = get_be32(d->bytes + at);
        add_field(d, (struct field){at, FORM_BE32, "block #", block,
                                    .gloss = next == block ? "the end" : "next",
                                    .target = next == block ? 0 : block_target(d, next)});
    }
}

static void describe_directory(struct describer *d) {
    const uint32_t count = MIN(d->bytes[0], FAT_MAX_ENTRIES);

    add_field(d, (struct field){0, FORM_BYTE, .name = "count"});
    for (uint32_t at = FAT_ENTRY; at <= count * FAT_ENTRY && at + FAT_ENTRY <= d->part->length;
         at += FAT_ENTRY) {
        const uint8_t *entry = d->bytes + at;
        const struct span name = fat_name(entry);
        const uint32_t first = get_be32(entry + FAT_ENTRY_FIRST);

        describe_entry(d, at, "directory entry", at / FAT_ENTRY - 1, reach_of(first, first));
        d->heading.title = name;
        add_field(d, (struct field){at, FORM_BYTE, "type",
                                    .gloss = entry[0] == 0   ? "file"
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
    const enum kind kind = describer->part->kind;

    if (kind == KIND_BITMAP)
        describe_bits(describer,
                      &((const struct in_place *)describer->layout->volume->state)->blocks);
    else
        (kind == KIND_SUPERBLOCK ? describe_header
         : kind == KIND_TABLE    ? describe_words
                                 : describe_directory)(describer);
}
