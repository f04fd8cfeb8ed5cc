/* Describing a fat image, for `dump`, `map`, `stat` and `diff --layout`: where each structure lies
 * (its extent), which fields it has, and what is read to find a file. */
#include "formats/fat/fat.h"

#include <stdio.h>

/* ---- Extents ---- */

/* Adds the extents of the header and, if the image could be opened, of the FAT and the bitmap. */
void fat_table_extents(struct extent_walk *walk, bool is_open) {
    add_extent(walk, extent_of("header", KIND_SUPERBLOCK, 0, FAT_TABLE_START));
    if (!is_open)
        return;
    const struct bitmap *bitmap = fat_bitmap(walk->volume);
    const uint32_t bitmap_length = div_round_up(bitmap->count, 8);
    add_extent(walk,
               extent_of(NULL, KIND_TABLE, FAT_TABLE_START, bitmap->offset - FAT_TABLE_START));
    add_extent(walk, extent_of("bitmap", KIND_BITMAP, bitmap->offset, bitmap_length));
}

/* Adds the FAT words of BLOCKS, an extent for each run of adjacent ones. A word means something
 * only as part of a chain, so it counts as that file's. */
static void add_fat_words(struct extent_walk *walk, const struct blocks *blocks) {
    const uint32_t *offsets = blocks->offsets;
    const uint32_t data_start = fat_block_offset(walk->volume, 0);
    uint32_t end;

    for (uint32_t first = 0; first < blocks->count; first = end) {
        end = first + 1;
        while (end < blocks->count && offsets[end] == offsets[end - 1] + BLOCK)
            end++;
        const uint32_t block = (offsets[first] - data_start) / BLOCK;
        add_extent(walk, extent_of("FAT", KIND_TABLE, fat_word_offset(block), 4 * (end - first)));
    }
}

/* Shortens BLOCKS to those that come before the one at OFFSET. Returns whether it has that one. */
static bool cut_before_offset(struct blocks *blocks, uint32_t offset) {
    for (size_t i = 0; i < blocks->count; i++) {
        if (blocks->offsets[i] == offset) {
            blocks->count = i;
            return true;
        }
    }
    return false;
}

/* Adds the extents of the blocks of the walk's inode, and if wanted, of their FAT words.
 *
 * A FAT word that was wiped to 0 leads to the root's block. A file is taken to end before that
 * block, which is then added as misplaced. */
void fat_inode_extents(struct extent_walk *walk) {
    const uint32_t root_offset = fat_block_offset(walk->volume, 0);
    struct blocks *blocks = get_stored_blocks(walk);
    bool leads_to_root = false;

    if (blocks == NULL)
        return;
    if (!is_directory(walk->inode))
        leads_to_root = cut_before_offset(blocks, root_offset);
    add_data_blocks(walk, blocks);
    if (leads_to_root) {
        struct extent root = data_extent(walk, (uint32_t)blocks->count * BLOCK, root_offset, BLOCK);
        root.is_misplaced = true;
        add_extent(walk, root);
    }
    if (walk->wants_entries)
        add_fat_words(walk, blocks);
}

/* ---- Fields ---- */

/* Adds a field that is just a number of some FORM, at byte AT of the extent. */
static void add_number(struct describer *describer, uint32_t at, enum field_form form,
                       const char *name) {
    add_field(describer, (struct field){.at = at, .form = form, .name = name});
}

/* Returns the offset that a pointer to BLOCK leads to. A wild one may lie far past the image. */
static int64_t pointer_target(const struct describer *describer, uint32_t block) {
    return fat_block_offset(describer->layout->volume, 0) + (int64_t)block * BLOCK;
}

static void describe_header(struct describer *describer) {
    describer->heading.leads_to = ALL_INUMBERS;
    add_number(describer, FAT_HEADER_BLOCK_SIZE, FORM_BE32, "block size");
    add_number(describer, FAT_HEADER_BLOCK_COUNT, FORM_BE32, "block count");
}

/* Adds a field for each word in a run of one file's FAT words. */
static void describe_fat_words(struct describer *describer) {
    const uint32_t inumber = describer->inode->inumber;

    describer->heading.leads_to = inumbers_from_to(inumber, inumber);
    for (uint32_t at = 0; at + 4 <= describer->extent->length; at += 4) {
        const uint32_t block = (describer->extent->offset + at - FAT_TABLE_START) / 4;
        const uint32_t next = get_be32(describer->bytes + at);
        const bool is_last = next == block;
        add_field(describer,
                  (struct field){.at = at,
                                 .form = FORM_BE32,
                                 .name = "block #",
                                 .index = block,
                                 .meaning = is_last ? "the end" : "next",
                                 .target = is_last ? 0 : pointer_target(describer, next)});
    }
}

/* Returns what the type field of an entry means, in a word. */
static const char *entry_type_name(uint8_t type) {
    switch (type) {
    case FAT_TYPE_FILE:
        return "file";
    case FAT_TYPE_DIRECTORY:
        return "directory";
    default:
        return "unknown";
    }
}

/* Adds the fields of the directory entry that starts at byte AT of the extent. */
static void describe_directory_entry(struct describer *describer, uint32_t at) {
    const uint8_t *entry = describer->bytes + at;
    const struct span name = fat_entry_name(entry);
    const uint32_t first_block = get_be32(entry + FAT_ENTRY_FIRST_BLOCK);

    describe_entry(describer, at, "directory entry", at / FAT_ENTRY_BYTES - 1,
                   inumbers_from_to(first_block, first_block));
    describer->heading.title = name;
    add_field(describer, (struct field){.at = at + FAT_ENTRY_TYPE,
                                        .form = FORM_BYTE,
                                        .name = "type",
                                        .meaning = entry_type_name(entry[FAT_ENTRY_TYPE])});
    add_field(describer, (struct field){.at = at + FAT_ENTRY_NAME,
                                        .form = FORM_NAME,
                                        .name = "name",
                                        .length = (uint32_t)MIN(name.length + 1, FAT_MAX_NAME),
                                        .text = name});
    add_field(describer, (struct field){.at = at + FAT_ENTRY_FIRST_BLOCK,
                                        .form = FORM_BE32,
                                        .name = "first block",
                                        .target = pointer_target(describer, first_block)});
    add_number(describer, at + FAT_ENTRY_CTIME, FORM_BE_TIME, "ctime");
    add_number(describer, at + FAT_ENTRY_MTIME, FORM_BE_TIME, "mtime");
    add_number(describer, at + FAT_ENTRY_ATIME, FORM_BE_TIME, "atime");
    add_number(describer, at + FAT_ENTRY_FILE_SIZE, FORM_BE32, "size");
}

/* Adds a directory block's count, and as many entries as that says. */
static void describe_directory(struct describer *describer) {
    const uint32_t count = MIN(describer->bytes[0], FAT_MAX_ENTRIES);

    add_number(describer, 0, FORM_BYTE, "count");
    for (uint32_t slot = 1; slot <= count; slot++) {
        const uint32_t at = slot * FAT_ENTRY_BYTES;
        if (at + FAT_ENTRY_BYTES > describer->extent->length)
            break;
        describe_directory_entry(describer, at);
    }
}

/* Adds the fields of the describer's extent, whichever structure that is. */
void fat_describe(struct describer *describer) {
    switch (describer->extent->kind) {
    case KIND_SUPERBLOCK:
        describe_header(describer);
        break;
    case KIND_TABLE:
        describe_fat_words(describer);
        break;
    case KIND_BITMAP:
        describe_allocation_bitmap(describer, fat_bitmap(describer->layout->volume));
        break;
    default:
        describe_directory(describer);
    }
}

/* ---- Lookup ---- */

/* Returns the lookup step that shows the three times of the entry at ENTRY_OFFSET. */
static struct lookup_step times_step(const struct volume *volume, uint32_t entry_offset) {
    const uint8_t *entry = volume->file.image.bytes + entry_offset;
    struct lookup_step step = {"times", entry_offset + FAT_ENTRY_CTIME, ""};

    snprintf(step.text, sizeof step.text, "created %u, modified %u, accessed %u",
             get_be32(entry + FAT_ENTRY_CTIME), get_be32(entry + FAT_ENTRY_MTIME),
             get_be32(entry + FAT_ENTRY_ATIME));
    return step;
}

/* Returns the lookup step that shows BLOCK's word in the FAT. */
static struct lookup_step fat_word_step(const struct volume *volume, uint32_t block) {
    const uint32_t next = fat_next_block(volume, block);
    struct lookup_step step = {"FAT word", fat_word_offset(block), ""};

    snprintf(step.text, sizeof step.text, "block %u: next %u%s", block, next,
             next == block ? ", the end" : "");
    return step;
}

/* Returns the lookup step that shows BLOCK's bit in the bitmap. */
static struct lookup_step bitmap_step(const struct volume *volume, uint32_t block) {
    const struct bitmap *bitmap = fat_bitmap(volume);
    struct lookup_step step = {"bitmap", bitmap_byte_offset(bitmap, block), ""};

    snprintf(step.text, sizeof step.text, "mask 0x%02x: %s", FAT_FIRST_BIT >> (block % 8),
             bitmap_is_set(volume, bitmap, block) ? "used" : "free");
    return step;
}

/* Fills STEPS with the times in INODE's entry, and with its first block's FAT word and bit, as far
 * as it has those. Returns the number of steps. */
size_t fat_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const uint32_t first_block = inode->inumber;
    size_t count = 0;

    if (inode->offset != 0) { /* the root has no entry */
        steps[count] = times_step(volume, inode->offset);
        count++;
    }
    if (first_block < fat_block_count(volume)) {
        steps[count] = fat_word_step(volume, first_block);
        steps[count + 1] = bitmap_step(volume, first_block);
        count += 2;
    }
    return count;
}
