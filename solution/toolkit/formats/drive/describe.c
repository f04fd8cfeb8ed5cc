/* The structures of a drive, field by field. The checkpoint is shown after the last segment. */
#include "formats/drive/drive.h"

static void add_summary_entry(struct extent_walk *walk, uint32_t block) {
    struct extent entry =
        extent_of("summary entry", KIND_SUMMARY, summary_offset(block), SUMMARY_ENTRY);

    entry.number = block;
    add_extent(walk, entry);
}

void drive_prepare_layout(struct layout *layout) {
    const struct drive *drive = layout->volume->state;

    if (layout->volume->file.members == NULL) /* it is no directory, and so no drive at all */
        return;
    memcpy(layout->checkpoint, drive->stored, CHECKPOINT_SIZE);
    layout->end = DRIVE_SIZE + CHECKPOINT_SIZE;
}

/* Adds the summary blocks of each segment that has live blocks. */
static void add_summaries(struct extent_walk *walk) {
    const struct drive *drive = walk->volume->state;

    for (uint32_t segment = 0; segment < SEGMENTS; segment++) {
        const uint32_t offset = segment * SEGMENT_SIZE;
        struct extent header =
            extent_of("segment header", KIND_SUMMARY, offset, SUMMARY_BLOCKS * SUMMARY_ENTRY);
        if (drive->usage.live[segment] == 0)
            continue;
        add_extent(walk, extent_of(NULL, KIND_SUMMARY, offset, SUMMARY_BLOCKS * DRIVE_BLOCK));
        header.number = segment + 1;
        if (walk->wants_entries)
            add_extent(walk, header);
    }
}

static void add_imaps(struct extent_walk *walk) {
    const struct drive *drive = walk->volume->state;

    for (uint32_t i = 0; i < IMAPS; i++) {
        const uint32_t block = imap_block(drive, i);
        struct extent imap = extent_of("imap", KIND_IMAP, block * DRIVE_BLOCK, DRIVE_BLOCK);
        if (!is_log_block(drive, block))
            continue;
        imap.number = i;
        add_extent(walk, imap);
        if (walk->wants_entries)
            add_summary_entry(walk, block);
    }
}

void drive_table_extents(struct extent_walk *walk, bool is_open) {
    if (walk->volume->file.members == NULL)
        return;
    if (is_open) {
        drive_measure(walk->volume);
        add_summaries(walk);
        add_imaps(walk);
    }
    add_extent(walk, extent_of("checkpoint region", KIND_CHECKPOINT, DRIVE_SIZE, CHECKPOINT_SIZE));
}

/* Of a staged inode, this gives only the blocks that it shares with the saved one. */
void drive_inode_extents(struct extent_walk *walk) {
    const struct volume *volume = walk->volume;
    const struct inode *inode = walk->inode;
    const uint8_t *stored = volume->file.image.bytes + inode->offset;
    const bool is_staged = inode->offset >= DRIVE_SIZE;
    uint32_t offsets[FILE_MAX_BLOCKS];

    if (is_directory(inode)) /* the root, which is not stored */
        return;
    const struct blocks blocks = {.offsets = offsets, .count = count_blocks(stored)};
    for (uint32_t i = 0; i < blocks.count; i++) {
        const uint32_t block =
            is_staged ? drive_pointer(volume, inode->inumber, i) : pointer_in(stored, i);
        offsets[i] = is_log_block(volume->state, block) ? block * DRIVE_BLOCK : HOLE;
    }
    add_data_blocks(walk, &blocks);

    if (!walk->wants_entries)
        return;
    add_summary_entry(walk, inode->offset / DRIVE_BLOCK);
    for (uint32_t i = 0; i < blocks.count; i++)
        if (offsets[i] != HOLE)
            add_summary_entry(walk, offsets[i] / DRIVE_BLOCK);
}

static void describe_checkpoint(struct describer *d) {
    for (uint32_t i = 0, end = 1; i < IMAPS; i = end++) {
        while (extent_word(d, 4 * i) == 0 && end < IMAPS && extent_word(d, 4 * end) == 0)
            end++;
        d->heading.leads_to = inumbers_from_to(i * PER_IMAP, end * PER_IMAP - 1);
        if (extent_word(d, 4 * i) != 0)
            add_pointer(d, DRIVE_BLOCK,
                        (struct field){(int64_t)4 * i, .name = "imap #", .index = i});
        else
            add_field(d, (struct field){(int64_t)4 * i, FORM_BYTES, "empty imaps #", i, end - i - 1,
                                        .length = 4 * (end - i), .is_ignored = true});
    }
}

static void describe_summary(struct describer *d) {
    const uint32_t role = extent_word(d, 4);

    if (d->extent->offset % SEGMENT_SIZE != 0) {
        add_field(d, (struct field){0, .name = "owner", .is_inumber = role >= ROLE_INODE});
        add_field(d, (struct field){4, .name = "role",
                                    .meaning = role >= ROLE_DATA    ? "data"
                                               : role == ROLE_INODE ? "inode"
                                               : role == ROLE_IMAP  ? "imap"
                                                                    : "none"});
        return;
    }
    add_field(d, (struct field){0, FORM_NAME, "magic", .length = SUMMARY_VERSION,
                                .text = {(const char *)d->bytes, SUMMARY_VERSION}});
    add_field(d, (struct field){SUMMARY_VERSION, .name = "version"});
    add_field(d, (struct field){SUMMARY_SEQUENCE, FORM_LE64, .name = "sequence"});
}

static bool is_free_entry(const struct describer *d, uint32_t slot) {
    return slot < PER_IMAP && extent_word(d, 8 * slot + 4) == 0 &&
           extent_word(d, 8 * slot) == d->extent->number * PER_IMAP + slot;
}

static void describe_imap(struct describer *d) {
    for (uint32_t slot = 0, end = 1; slot < PER_IMAP; slot = end++) {
        const uint32_t inumber = (uint32_t)d->extent->number * PER_IMAP + slot, at = 8 * slot;
        if (!is_free_entry(d, slot)) {
            describe_entry(d, at, "imap entry", inumber, inumbers_from_to(inumber, inumber));
            add_field(d, (struct field){at, .name = "inumber",
                                        .is_ignored = extent_word(d, at) == inumber});
            add_pointer(d, DRIVE_BLOCK, (struct field){at + 4, .name = "inode block"});
            continue;
        }
        while (is_free_entry(d, end))
            end++;
        describe_entry(d, at, d->extent->structure, d->extent->number, NO_INUMBERS);
        add_field(d, (struct field){at, FORM_BYTES, "free inumbers #", inumber, end - slot - 1,
                                    .length = 8 * (end - slot), .is_ignored = true});
    }
}

static void describe_inode(struct describer *d) {
    const uint32_t length = MIN(extent_word(d, FILE_NAME_LENGTH), FILE_MAX_NAME);

    add_field(d, (struct field){0, .name = "inumber"});
    add_field(d, (struct field){FILE_SIZE, .name = "size"});
    add_field(d, (struct field){FILE_MODE, FORM_MODE, .name = "mode"});
    add_field(d, (struct field){FILE_NAME_LENGTH, .name = "name length"});
    add_field(d, (struct field){FILE_MTIME, FORM_TIME, .name = "mtime"});
    add_field(d, (struct field){FILE_NAME, FORM_NAME, "name", .length = length,
                                .text = {(const char *)d->bytes + FILE_NAME, length}});
    for (uint32_t i = 0; i < count_blocks(d->bytes); i++)
        add_pointer(d, DRIVE_BLOCK,
                    (struct field){FILE_POINTERS + 4 * i, .name = "block #", .index = i,
                                   .absent_text = "unused"});
}

void drive_describe(struct describer *describer) {
    const enum extent_kind kind = describer->extent->kind;

    (kind == KIND_CHECKPOINT ? describe_checkpoint
     : kind == KIND_SUMMARY  ? describe_summary
     : kind == KIND_IMAP     ? describe_imap
                             : describe_inode)(describer);
}
