/* The structures of ufs, field by field. */
#include "formats/ufs/ufs.h"

void ufs_table_extents(struct extent_walk *walk, bool is_open) {
    const struct ufs *ufs = walk->volume->state;

    add_extent(walk, extent_of("superblock", KIND_SUPERBLOCK, 0, BLOCK));
    if (!is_open)
        return;
    add_extent(walk, extent_of("inode bitmap", KIND_BITMAP, ufs->inodes.offset,
                               ufs->regions[INODE_BITMAP].length * BLOCK));
    add_extent(walk, extent_of("data bitmap", KIND_BITMAP, ufs->base.blocks.offset,
                               ufs->regions[DATA_BITMAP].length * BLOCK));
}

void ufs_inode_extents(struct extent_walk *walk) {
    struct blocks *blocks = &walk->volume->scratch;

    if (ufs_all_blocks(walk->volume, walk->inode, blocks, walk->error))
        add_data_blocks(walk, blocks);
    else
        walk->has_failed = true;
}

static void describe_superblock(struct describer *d) {
    static const char *const names[SUPER_SIZE / 4] = {
        "inode bitmap address", "inode bitmap length", "data bitmap address", "data bitmap length",
        "inode region address", "inode region length", "data region address", "data region length",
        "inode count",          "data block count"};

    d->heading.leads_to = ALL_INUMBERS;
    for (uint32_t i = 0; i < COUNT_OF(names); i++)
        add_pointer(d, i < 8 && i % 2 == 0 ? BLOCK : 0,
                    (struct field){(int64_t)4 * i, .name = names[i]});
    if (d->extent->length >= SUPER_SIZE + sizeof UFS_NOTE &&
        memcmp(d->bytes + SUPER_SIZE, UFS_NOTE, sizeof UFS_NOTE) == 0)
        add_field(d, (struct field){SUPER_SIZE, FORM_TEXT, "note", .length = sizeof UFS_NOTE,
                                    .text = span_of("ostep bitmaps"), .is_ignored = true});
}

static void describe_inode(struct describer *d) {
    const uint32_t type = extent_word(d, 0),
                   needed =
                       MIN(div_round_up(extent_word(d, UFS_INODE_SIZE), BLOCK), UFS_MAX_BLOCKS);

    add_field(d, (struct field){0, FORM_SIGNED, "type",
                                .meaning = type == UFS_DIRECTORY ? "directory"
                                           : type == UFS_FILE    ? "file"
                                                                 : "unknown"});
    add_field(d, (struct field){UFS_INODE_SIZE, .name = "size"});
    for (uint32_t i = 0; i < needed; i++)
        add_pointer(d, BLOCK,
                    (struct field){UFS_POINTERS + 4 * i, FORM_SIGNED, "block #", .index = i,
                                   .absent_text = "unused"});
    add_field(d, (struct field){UFS_POINTERS + 4 * needed, FORM_BYTES, "unused pointers",
                                .length = 4 * (UFS_MAX_BLOCKS - needed), .is_ignored = true});
}

static void describe_directory(struct describer *d) {
    const uint32_t end = MIN(d->inode->size - d->extent->position, d->extent->length);

    for (uint32_t at = 0; at + UFS_ENTRY <= end; at += UFS_ENTRY) {
        const struct span name = ufs_name(d->bytes + at);
        const uint32_t number = extent_word(d, at + UFS_NAME),
                       length = (uint32_t)MIN(name.length + 1, UFS_NAME);
        const bool is_empty = number == UFS_NONE;

        describe_entry(d, at, "directory entry", (d->extent->position + at) / UFS_ENTRY,
                       inumbers_from_to(number, number));
        d->heading.title = is_empty ? span_of("") : name;
        add_field(d, (struct field){at, FORM_NAME, "name", .length = length, .text = name,
                                    .is_ignored = is_empty});
        add_field(d, (struct field){at + UFS_NAME, FORM_SIGNED, "inumber",
                                    .meaning = is_empty ? "an empty slot" : NULL,
                                    .is_inumber = !is_empty});
    }
}

void ufs_describe(struct describer *describer) {
    const struct ufs *ufs = describer->layout->volume->state;
    const struct extent *part = describer->extent;

    /* Bits are compared by their numbers, which would hide that two images differ in this. */
    if (describer->wants_bits && part->offset == ufs->inodes.offset && ufs->inodes.index_xor != 0)
        add_field(describer,
                  (struct field){0, FORM_TEXT, "bit order", .length = 4,
                                 .text = span_of("highest first"), .absent_text = "lowest first"});
    if (part->kind == KIND_BITMAP)
        describe_bits(describer,
                      part->offset == ufs->inodes.offset ? &ufs->inodes : &ufs->base.blocks);
    else
        (part->kind == KIND_SUPERBLOCK ? describe_superblock
         : part->kind == KIND_INODE    ? describe_inode
                                       : describe_directory)(describer);
}
