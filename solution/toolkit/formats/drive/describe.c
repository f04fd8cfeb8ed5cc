/* Describing a drive, for `dump`, `map`, `stat` and `diff --layout`: where each structure lies (its
 * extent), which fields it has, and what is read to find an inode.
 *
 * The checkpoint is a file of its own, and is shown as if it followed the last segment. */
#include "formats/drive/internal.h"

#include <stdio.h>

/* ---- Extents ---- */

/* Returns whether opening got as far as mapping a drive's files. A plain file has none. */
static bool has_drive_files(const struct volume *volume) {
    return volume->file.members != NULL;
}

/* Gives LAYOUT the checkpoint's bytes, and extends it to hold them. */
void drive_prepare_layout(struct layout *layout) {
    const struct drive *drive = layout->volume->state;

    if (!has_drive_files(layout->volume))
        return;
    memcpy(layout->checkpoint, drive->checkpoint_as_opened, CHECKPOINT_SIZE);
    layout->end = DRIVE_SIZE + CHECKPOINT_SIZE;
}

/* Adds the extent of BLOCK's entry in its segment's summary. */
static void add_summary_entry_extent(struct extent_walk *walk, uint32_t block) {
    struct extent entry =
        extent_of("summary entry", KIND_SUMMARY, summary_entry_offset(block), SUMMARY_ENTRY_BYTES);

    entry.number = block;
    add_extent(walk, entry);
}

/* Adds the summary of each segment that has live blocks, and if wanted, its header. */
static void add_summary_extents(struct extent_walk *walk) {
    const struct drive *drive = walk->volume->state;

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++) {
        const uint32_t offset = segment * SEGMENT_SIZE;
        if (drive->usage.live[segment] == 0)
            continue;
        add_extent(walk, extent_of(NULL, KIND_SUMMARY, offset, SUMMARY_BLOCKS * DRIVE_BLOCK_SIZE));
        if (!walk->wants_entries)
            continue;
        struct extent header =
            extent_of("segment header", KIND_SUMMARY, offset, SUMMARY_BLOCKS * SUMMARY_ENTRY_BYTES);
        header.number = segment + 1; /* as in its file's name */
        add_extent(walk, header);
    }
}

/* Adds each part of the imap that the checkpoint points to, and if wanted, its summary entry. */
static void add_imap_extents(struct extent_walk *walk) {
    const struct drive *drive = walk->volume->state;

    for (uint32_t part = 0; part < IMAP_PARTS; part++) {
        const uint32_t block = imap_part_block(drive, part);
        if (!is_log_block(drive, block))
            continue;
        struct extent imap =
            extent_of("imap", KIND_IMAP, block * DRIVE_BLOCK_SIZE, DRIVE_BLOCK_SIZE);
        imap.number = part;
        add_extent(walk, imap);
        if (walk->wants_entries)
            add_summary_entry_extent(walk, block);
    }
}

/* Adds the extent of the checkpoint and, if the drive could be opened, those of the summaries and
 * the imap. For that it works out the drive's `usage`, which a check and an edit then rely on. */
void drive_table_extents(struct extent_walk *walk, bool is_open) {
    if (!has_drive_files(walk->volume))
        return;
    if (is_open) {
        drive_compute_usage(walk->volume);
        add_summary_extents(walk);
        add_imap_extents(walk);
    }
    add_extent(walk, extent_of("checkpoint region", KIND_CHECKPOINT, DRIVE_SIZE, CHECKPOINT_SIZE));
}

/* Adds the extents of the data blocks of the walk's inode, and if wanted, of the summary entries of
 * the inode and those blocks. A data block that is only staged is left out. */
void drive_inode_extents(struct extent_walk *walk) {
    const struct volume *volume = walk->volume;
    const struct inode *inode = walk->inode;
    const uint8_t *stored = volume->file.image.bytes + inode->offset;
    const bool is_staged = inode->offset >= DRIVE_SIZE;
    uint32_t offsets[MAX_FILE_BLOCKS];

    if (is_directory(inode)) /* the root is not stored */
        return;
    const struct blocks blocks = {.offsets = offsets, .count = inode_block_count(stored)};
    for (uint32_t i = 0; i < blocks.count; i++) {
        const uint32_t block =
            is_staged ? drive_file_block(volume, inode->inumber, i) : get_inode_pointer(stored, i);
        offsets[i] = is_log_block(volume->state, block) ? block * DRIVE_BLOCK_SIZE : HOLE;
    }
    add_data_blocks(walk, &blocks);

    if (!walk->wants_entries)
        return;
    add_summary_entry_extent(walk, inode->offset / DRIVE_BLOCK_SIZE);
    for (uint32_t i = 0; i < blocks.count; i++)
        if (offsets[i] != HOLE)
            add_summary_entry_extent(walk, offsets[i] / DRIVE_BLOCK_SIZE);
}

/* ---- Fields ---- */

/* Adds a pointer for each part of the imap that is stored, and one field for each run of others. */
static void describe_checkpoint(struct describer *describer) {
    uint32_t end;

    for (uint32_t part = 0; part < IMAP_PARTS; part = end) {
        const uint32_t at = 4 * part;
        const bool is_empty = extent_word(describer, at) == 0;
        end = part + 1;
        while (is_empty && end < IMAP_PARTS && extent_word(describer, 4 * end) == 0)
            end++;
        describer->heading.leads_to =
            inumbers_from_to(part * ENTRIES_PER_PART, end * ENTRIES_PER_PART - 1);
        if (is_empty)
            add_field(describer, (struct field){.at = at,
                                                .form = FORM_BYTES,
                                                .name = "empty imaps #",
                                                .index = part,
                                                .more_elements = end - part - 1,
                                                .length = 4 * (end - part),
                                                .is_ignored = true});
        else
            add_pointer(describer, DRIVE_BLOCK_SIZE,
                        (struct field){.at = at, .name = "imap #", .index = part});
    }
}

static void describe_segment_header(struct describer *describer) {
    const struct span magic = {(const char *)describer->bytes, SUMMARY_MAGIC_LENGTH};

    add_field(describer, (struct field){.at = 0,
                                        .form = FORM_NAME,
                                        .name = "magic",
                                        .length = SUMMARY_MAGIC_LENGTH,
                                        .text = magic});
    add_field(describer, (struct field){.at = SUMMARY_VERSION, .name = "version"});
    add_field(describer,
              (struct field){.at = SUMMARY_SEQUENCE, .form = FORM_LE64, .name = "sequence"});
}

/* Returns what the role field of a summary entry means, in a word. */
static const char *role_name(uint32_t role) {
    if (role >= ROLE_DATA)
        return "data";
    if (role == ROLE_INODE)
        return "inode";
    if (role == ROLE_IMAP)
        return "imap";
    return "none";
}

static void describe_summary_entry(struct describer *describer) {
    const uint32_t role = extent_word(describer, SUMMARY_ENTRY_ROLE);

    add_field(describer, (struct field){.at = SUMMARY_ENTRY_OWNER,
                                        .name = "owner",
                                        .is_inumber = role >= ROLE_INODE});
    add_field(describer,
              (struct field){.at = SUMMARY_ENTRY_ROLE, .name = "role", .meaning = role_name(role)});
}

/* Returns the inumber that SLOT stands for, in the imap part that is being described. */
static uint32_t slot_inumber(const struct describer *describer, uint32_t slot) {
    return (uint32_t)describer->extent->number * ENTRIES_PER_PART + slot;
}

/* Returns whether the imap entry in SLOT is a sound free one: it has its inumber, and block 0. */
static bool is_free_slot(const struct describer *describer, uint32_t slot) {
    const uint32_t at = slot * IMAP_ENTRY_BYTES;

    if (extent_word(describer, at + IMAP_ENTRY_BLOCK) != 0)
        return false;
    return extent_word(describer, at + IMAP_ENTRY_INUMBER) == slot_inumber(describer, slot);
}

/* Adds the two fields of the imap entry in SLOT, as a step in the lookup of that slot's inumber.
 * The stored inumber follows from the slot, so a diff ignores it unless it is wrong. */
static void describe_imap_entry(struct describer *describer, uint32_t slot) {
    const uint32_t at = slot * IMAP_ENTRY_BYTES;
    const uint32_t inumber = slot_inumber(describer, slot);
    const bool is_right = extent_word(describer, at + IMAP_ENTRY_INUMBER) == inumber;

    describe_entry(describer, at, "imap entry", inumber, inumbers_from_to(inumber, inumber));
    add_field(
        describer,
        (struct field){.at = at + IMAP_ENTRY_INUMBER, .name = "inumber", .is_ignored = is_right});
    add_pointer(describer, DRIVE_BLOCK_SIZE,
                (struct field){.at = at + IMAP_ENTRY_BLOCK, .name = "inode block"});
}

/* Adds one field for COUNT free imap entries, from slot FIRST on. */
static void describe_free_slots(struct describer *describer, uint32_t first, uint32_t count) {
    const struct extent *extent = describer->extent;
    const uint32_t at = first * IMAP_ENTRY_BYTES;

    describe_entry(describer, at, extent->structure, extent->number, NO_INUMBERS);
    add_field(describer, (struct field){.at = at,
                                        .form = FORM_BYTES,
                                        .name = "free inumbers #",
                                        .index = slot_inumber(describer, first),
                                        .more_elements = count - 1,
                                        .length = count * IMAP_ENTRY_BYTES,
                                        .is_ignored = true});
}

/* Adds the entries of one part of the imap, with each run of free ones as a single field. */
static void describe_imap_part(struct describer *describer) {
    uint32_t end;

    for (uint32_t slot = 0; slot < ENTRIES_PER_PART; slot = end) {
        end = slot + 1;
        if (!is_free_slot(describer, slot)) {
            describe_imap_entry(describer, slot);
            continue;
        }
        while (end < ENTRIES_PER_PART && is_free_slot(describer, end))
            end++;
        describe_free_slots(describer, slot, end - slot);
    }
}

/* Adds an inode's fields, with each block pointer that its size covers. */
static void describe_inode(struct describer *describer) {
    const uint32_t name_length = MIN(extent_word(describer, INODE_NAME_LENGTH), DRIVE_MAX_NAME);
    const struct span name = {(const char *)describer->bytes + INODE_NAME, name_length};
    const uint32_t block_count = inode_block_count(describer->bytes);

    add_field(describer, (struct field){.at = INODE_INUMBER, .name = "inumber"});
    add_field(describer, (struct field){.at = INODE_FILE_SIZE, .name = "size"});
    add_field(describer, (struct field){.at = INODE_MODE, .form = FORM_MODE, .name = "mode"});
    add_field(describer, (struct field){.at = INODE_NAME_LENGTH, .name = "name length"});
    add_field(describer, (struct field){.at = INODE_MTIME, .form = FORM_TIME, .name = "mtime"});
    add_field(describer, (struct field){.at = INODE_NAME,
                                        .form = FORM_NAME,
                                        .name = "name",
                                        .length = name_length,
                                        .text = name});
    for (uint32_t i = 0; i < block_count; i++)
        add_pointer(describer, DRIVE_BLOCK_SIZE,
                    (struct field){.at = INODE_POINTERS + 4 * i,
                                   .name = "block #",
                                   .index = i,
                                   .absent_text = "unused"});
}

/* Adds the fields of the describer's extent, whichever structure that is. */
void drive_describe(struct describer *describer) {
    switch (describer->extent->kind) {
    case KIND_CHECKPOINT:
        describe_checkpoint(describer);
        break;
    case KIND_SUMMARY:
        if (describer->extent->offset % SEGMENT_SIZE == 0)
            describe_segment_header(describer);
        else
            describe_summary_entry(describer);
        break;
    case KIND_IMAP:
        describe_imap_part(describer);
        break;
    default:
        describe_inode(describer);
    }
}

/* ---- Lookup ---- */

/* Fills STEPS with the checkpoint's word and the imap entry that lead to INODE, and with the
 * summary entry of its block. Returns the number of steps, which is 0 for the root. */
size_t drive_lookup_steps(struct volume *volume, const struct inode *inode,
                          struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    if (inode->inumber == DRIVE_ROOT)
        return 0;
    const uint32_t part = inode->inumber / ENTRIES_PER_PART;
    const uint32_t part_block = imap_part_block(volume->state, part);
    const uint32_t entry_offset =
        part_block * DRIVE_BLOCK_SIZE + inode->inumber % ENTRIES_PER_PART * IMAP_ENTRY_BYTES;
    const uint32_t block = inode->offset / DRIVE_BLOCK_SIZE;
    const struct summary_entry summary = read_summary_entry(volume, block);

    steps[0] = (struct lookup_step){"checkpoint word", 4 * part, ""};
    snprintf(steps[0].text, sizeof steps[0].text,
             "in " CHECKPOINT_FILE ": imap block %u is block %u", part, part_block);
    steps[1] = (struct lookup_step){"imap entry", entry_offset, ""};
    snprintf(steps[1].text, sizeof steps[1].text, "inumber %u: block %u, at %u in %s",
             inode->inumber, block, inode->offset % SEGMENT_SIZE,
             drive_file_names[segment_of(block)]);
    steps[2] = (struct lookup_step){"summary entry", summary_entry_offset(block), ""};
    snprintf(steps[2].text, sizeof steps[2].text, "owner %u, role %u", summary.owner, summary.role);
    return 3;
}
