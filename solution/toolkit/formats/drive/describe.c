/* The structures of a drive, field by field. The checkpoint is shown after the last segment. */
#include "formats/drive/drive.h"

static struct part summary_entry(struct part like, uint32_t block) {
    like.structure = "summary entry";
    like.kind = KIND_SUMMARY;
    like.number = block;
    like.offset = summary_offset(block);
    like.length = SUMMARY_ENTRY;
    return like;
}

bool drive_add_tables(struct layout *layout, struct error *error) {
    struct volume *volume = layout->volume;
    const struct drive *drive = volume->state;
    bool ok = true;

    if (volume->file.members == NULL)
        return true;
    memcpy(layout->checkpoint, drive->stored, CHECKPOINT_SIZE);
    layout->end = DRIVE_SIZE + CHECKPOINT_SIZE;
    if (layout->tree != NULL)
        drive_measure(volume);
    for (uint32_t segment = 0; ok && segment < SEGMENTS; segment++) {
        struct part header = table_part("segment header", KIND_SUMMARY, segment * SEGMENT_SIZE,
                                        SUMMARY_BLOCKS * SUMMARY_ENTRY);
        header.number = segment + 1;
        ok = drive->usage.live[segment] == 0 || layout_add(layout, header, error);
    }
    for (uint32_t i = 0; ok && layout->tree != NULL && i < IMAPS; i++) {
        const uint32_t block = imap_block(drive, i);
        struct part imap = table_part("imap", KIND_IMAP, block * DRIVE_BLOCK, DRIVE_BLOCK);
        imap.number = i;
        ok = !is_log_block(drive, block) || (layout_add(layout, imap, error) &&
                                             layout_add(layout, summary_entry(imap, block), error));
    }
    return ok &&
           layout_add(layout,
                      table_part("checkpoint region", KIND_CHECKPOINT, DRIVE_SIZE, CHECKPOINT_SIZE),
                      error);
}

bool drive_add_summaries(struct layout *layout, const struct part *like, struct error *error) {
    const uint32_t inode = layout->owners[like->owner].item->inode.offset;
    bool ok = inode == 0 || layout_add(layout, summary_entry(*like, inode / DRIVE_BLOCK), error);

    for (size_t i = 0; ok && i < layout->blocks.count; i++)
        ok = layout->blocks.offsets[i] == 0 ||
             layout_add(layout, summary_entry(*like, layout->blocks.offsets[i] / DRIVE_BLOCK),
                        error);
    return ok;
}

static void describe_checkpoint(struct describer *d) {
    for (uint32_t i = 0, end = 1; i < IMAPS; i = end++) {
        while (part_word(d, 4 * i) == 0 && end < IMAPS && part_word(d, 4 * end) == 0)
            end++;
        d->heading.reach = reach_of(i * PER_IMAP, end * PER_IMAP - 1);
        if (part_word(d, 4 * i) != 0)
            add_pointer(d, DRIVE_BLOCK,
                        (struct field){(int64_t)4 * i, .name = "imap #", .index = i});
        else
            add_field(d, (struct field){(int64_t)4 * i, FORM_RUN, "empty imaps #", i, end - i - 1,
                                        .length = 4 * (end - i), .is_idle = true});
    }
}

static void describe_summary(struct describer *d) {
    const uint32_t role = part_word(d, 4);

    if (d->part->offset % SEGMENT_SIZE != 0) {
        add_field(d, (struct field){0, .name = "owner", .is_inumber = role >= ROLE_INODE});
        add_field(d, (struct field){4, .name = "role",
                                    .gloss = role >= ROLE_DATA    ? "data"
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
    return slot < PER_IMAP && part_word(d, 8 * slot + 4) == 0 &&
           part_word(d, 8 * slot) == d->part->number * PER_IMAP + slot;
}

static void describe_imap(struct describer *d) {
    for (uint32_t slot = 0, end = 1; slot < PER_IMAP; slot = end++) {
        const uint32_t inumber = (uint32_t)d->part->number * PER_IMAP + slot, at = 8 * slot;
        if (!is_free_entry(d, slot)) {
            describe_entry(d, at, "imap entry", inumber, reach_of(inumber, inumber));
            add_field(
                d, (struct field){at, .name = "inumber", .is_idle = part_word(d, at) == inumber});
            add_pointer(d, DRIVE_BLOCK, (struct field){at + 4, .name = "inode block"});
            continue;
        }
        while (is_free_entry(d, end))
            end++;
        describe_entry(d, at, d->part->structure, d->part->number, REACHES_NONE);
        add_field(d, (struct field){at, FORM_RUN, "free inumbers #", inumber, end - slot - 1,
                                    .length = 8 * (end - slot), .is_idle = true});
    }
}

static void describe_inode(struct describer *d) {
    const uint32_t length = MIN(part_word(d, FILE_NAME_LENGTH), FILE_MAX_NAME);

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
                                   .otherwise = "unused"});
}

void drive_describe(struct describer *describer) {
    const enum kind kind = describer->part->kind;

    (kind == KIND_CHECKPOINT ? describe_checkpoint
     : kind == KIND_SUMMARY  ? describe_summary
     : kind == KIND_IMAP     ? describe_imap
                             : describe_inode)(describer);
}
