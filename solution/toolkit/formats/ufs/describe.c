/* Describing a ufs image, for `dump`, `map`, `stat` and `diff --layout`: where each structure lies
 * (its extent), which fields it has, and what is read to find an inode. */
#include "formats/ufs/ufs.h"

#include <stdio.h>

/* ---- Extents ---- */

/* Adds the extents of the superblock and, if the image could be opened, of the two bitmaps. */
void ufs_table_extents(struct extent_walk *walk, bool is_open) {
    const struct ufs *ufs = walk->volume->state;

    add_extent(walk, extent_of("superblock", KIND_SUPERBLOCK, 0, BLOCK));
    if (!is_open)
        return;
    add_extent(walk, extent_of("inode bitmap", KIND_BITMAP, ufs->inode_bitmap.offset,
                               ufs->regions[INODE_BITMAP].length * BLOCK));
    add_extent(walk, extent_of("data bitmap", KIND_BITMAP, ufs->base.blocks.offset,
                               ufs->regions[DATA_BITMAP].length * BLOCK));
}

/* Adds the extents of the data blocks of the walk's inode. */
void ufs_inode_extents(struct extent_walk *walk) {
    struct blocks *blocks = &walk->volume->scratch;

    if (!ufs_blocks_with_holes(walk->volume, walk->inode, blocks, walk->error)) {
        walk->has_failed = true;
        return;
    }
    add_data_blocks(walk, blocks);
}

/* ---- Fields ---- */

/* Adds the superblock's fields, and the marker of an ostep image if that follows them. */
static void describe_superblock(struct describer *describer) {
    static const char *const names[SUPER_SIZE / 4] = {
        "inode bitmap address", "inode bitmap length", "data bitmap address", "data bitmap length",
        "inode region address", "inode region length", "data region address", "data region length",
        "inode count",          "data block count"};

    describer->heading.leads_to = ALL_INUMBERS;
    for (uint32_t at = 0; at < SUPER_SIZE; at += 4) {
        const struct field field = {.at = at, .name = names[at / 4]};
        const bool is_address = at < SUPER_INODE_COUNT && at % SUPER_REGION_BYTES == 0;
        if (is_address)
            add_pointer(describer, BLOCK, field);
        else
            add_field(describer, field);
    }

    if (describer->extent->length < SUPER_SIZE + sizeof OSTEP_MARKER)
        return;
    if (memcmp(describer->bytes + SUPER_SIZE, OSTEP_MARKER, sizeof OSTEP_MARKER) == 0)
        add_field(describer, (struct field){.at = SUPER_SIZE,
                                            .form = FORM_TEXT,
                                            .name = "note",
                                            .length = sizeof OSTEP_MARKER,
                                            .text = span_of("ostep bitmaps"),
                                            .is_ignored = true});
}

/* Returns what the type field of an inode means, in a word. */
static const char *inode_type_name(uint32_t type) {
    switch (type) {
    case UFS_TYPE_DIRECTORY:
        return "directory";
    case UFS_TYPE_FILE:
        return "file";
    default:
        return "unknown";
    }
}

/* Adds an inode's type, its size, each block pointer that the size needs, and the rest as one. */
static void describe_inode(struct describer *describer) {
    const uint32_t type = extent_word(describer, 0);
    const uint32_t size = extent_word(describer, UFS_INODE_FILE_SIZE);
    const uint32_t block_count = MIN(div_round_up(size, BLOCK), UFS_MAX_BLOCKS);

    add_field(describer,
              (struct field){
                  .at = 0, .form = FORM_SIGNED, .name = "type", .meaning = inode_type_name(type)});
    add_field(describer, (struct field){.at = UFS_INODE_FILE_SIZE, .name = "size"});
    for (uint32_t i = 0; i < block_count; i++)
        add_pointer(describer, BLOCK,
                    (struct field){.at = UFS_INODE_POINTERS + 4 * i,
                                   .form = FORM_SIGNED,
                                   .name = "block #",
                                   .index = i,
                                   .absent_text = "unused"});
    add_field(describer, (struct field){.at = UFS_INODE_POINTERS + 4 * block_count,
                                        .form = FORM_BYTES,
                                        .name = "unused pointers",
                                        .length = 4 * (UFS_MAX_BLOCKS - block_count),
                                        .is_ignored = true});
}

/* Adds the name and the inumber of the directory entry that starts at byte AT of the extent. */
static void describe_directory_entry(struct describer *describer, uint32_t at) {
    const struct span name = ufs_entry_name(describer->bytes + at);
    const uint32_t inumber = extent_word(describer, at + UFS_ENTRY_INUMBER);
    const uint32_t index = (describer->extent->position + at) / UFS_ENTRY_BYTES;
    const bool is_empty = inumber == UFS_NONE;

    describe_entry(describer, at, "directory entry", index, inumbers_from_to(inumber, inumber));
    describer->heading.title = is_empty ? span_of("") : name;
    add_field(describer, (struct field){.at = at,
                                        .form = FORM_NAME,
                                        .name = "name",
                                        .length = (uint32_t)MIN(name.length + 1, UFS_NAME_BYTES),
                                        .text = name,
                                        .is_ignored = is_empty});
    add_field(describer, (struct field){.at = at + UFS_ENTRY_INUMBER,
                                        .form = FORM_SIGNED,
                                        .name = "inumber",
                                        .meaning = is_empty ? "an empty slot" : NULL,
                                        .is_inumber = !is_empty});
}

/* Adds the entries in a run of a directory's blocks, as far as the directory's size goes. */
static void describe_directory(struct describer *describer) {
    const struct extent *extent = describer->extent;
    const uint32_t end = MIN(describer->inode->size - extent->position, extent->length);

    for (uint32_t at = 0; at + UFS_ENTRY_BYTES <= end; at += UFS_ENTRY_BYTES)
        describe_directory_entry(describer, at);
}

/* Adds the fields of the describer's extent, whichever structure that is. */
void ufs_describe(struct describer *describer) {
    const struct ufs *ufs = describer->layout->volume->state;
    const bool is_inode_bitmap = describer->extent->offset == ufs->inode_bitmap.offset;

    /* A diff pairs bits by their numbers. Without this field it would miss a change of order. */
    if (describer->wants_bits && is_inode_bitmap && ufs->inode_bitmap.index_xor != 0)
        add_field(describer, (struct field){.at = 0,
                                            .form = FORM_TEXT,
                                            .name = "bit order",
                                            .length = 4,
                                            .text = span_of("highest first"),
                                            .absent_text = "lowest first"});
    switch (describer->extent->kind) {
    case KIND_SUPERBLOCK:
        describe_superblock(describer);
        break;
    case KIND_BITMAP:
        describe_allocation_bitmap(describer,
                                   is_inode_bitmap ? &ufs->inode_bitmap : &ufs->base.blocks);
        break;
    case KIND_INODE:
        describe_inode(describer);
        break;
    default:
        describe_directory(describer);
    }
}

/* ---- Lookup ---- */

/* Fills STEPS with what is read to find INODE: the inode region's address, and the inode's bit.
 * Returns the number of steps. */
size_t ufs_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct ufs *ufs = volume->state;
    const uint32_t bit = (inode->inumber ^ ufs->inode_bitmap.index_xor) % 8;
    const bool is_used = bitmap_is_set(volume, &ufs->inode_bitmap, inode->inumber);

    steps[0] = (struct lookup_step){"superblock", SUPER_REGION_BYTES * INODE_REGION, ""};
    snprintf(steps[0].text, sizeof steps[0].text, "inodes of %d bytes from block %u",
             UFS_INODE_BYTES, ufs->regions[INODE_REGION].address);
    steps[1] = (struct lookup_step){"inode bitmap",
                                    bitmap_byte_offset(&ufs->inode_bitmap, inode->inumber), ""};
    snprintf(steps[1].text, sizeof steps[1].text, "bit %u: %s", bit, is_used ? "used" : "free");
    return 2;
}
