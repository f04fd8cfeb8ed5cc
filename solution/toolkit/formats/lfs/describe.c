/* The structures of a log, field by field. */
#include "formats/lfs/internal.h"

bool lfs_add_tables(struct layout *layout, struct error *error) {
    const struct volume *volume = layout->volume;
    const struct lfs *lfs = volume->state;

    /* A rescue has its own CR, but the image's is the one to show. */
    memcpy(layout->checkpoint,
           volume->at == 0 && state_of(volume)->log != NULL ? state_of(volume)->log->cr
                                                            : state_of(volume)->cr,
           META_BLOCK_SIZE);
    if (lfs_shows_past(volume))
        layout->end = MIN(layout->end, lfs->log_end);
    bool ok = layout_add(
        layout, table_part("checkpoint region", KIND_CHECKPOINT, 0, META_BLOCK_SIZE), error);
    for (uint32_t i = 0; ok && layout->tree != NULL && i < lfs->imap_count; i++) {
        struct part imap = table_part("imap", KIND_IMAP, lfs->imaps[i].offset, META_BLOCK_SIZE);
        imap.number = i;
        ok = imap.offset < META_BLOCK_SIZE || layout_add(layout, imap, error);
    }
    return ok;
}

bool lfs_all_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                    struct error *error) {
    if (!lfs_blocks(volume, node, blocks, error))
        return false;
    for (size_t i = 0; i < blocks->count; i++)
        blocks->offsets[i] = blocks->offsets[i] >= META_BLOCK_SIZE ? blocks->offsets[i] : 0;
    return true;
}

/* Whether a structure at OFFSET is yet to be added. It then no longer is. */
static bool is_unseen(const struct layout *layout, uint8_t *seen, uint32_t offset) {
    if (offset < META_BLOCK_SIZE || offset >= layout->end ||
        bit_is_set(seen, offset / META_BLOCK_SIZE))
        return false;
    set_bit(seen, offset / META_BLOCK_SIZE, true);
    return true;
}

static bool add_dead(struct layout *layout, const char *structure, enum kind kind, int64_t number,
                     uint32_t offset, struct error *error) {
    return layout_add(layout,
                      (struct part){structure, number, offset,
                                    kind == KIND_RECORD ? RECORD_SIZE : META_BLOCK_SIZE, 0,
                                    NO_OWNER, kind, false},
                      error);
}

static bool add_checkpoint_parts(struct layout *layout, const struct checkpoint *checkpoint,
                                 uint8_t *seen, struct error *error) {
    const uint8_t *cr = layout->volume->file.image.bytes + checkpoint->offset + RECORD_CR;
    struct mapping mappings[IMAP_MAX];
    bool ok = add_dead(layout, "checkpoint record", KIND_RECORD, checkpoint->number,
                       checkpoint->offset, error);

    for (uint32_t i = 0; ok && i < MIN(get_le32(cr + CR_COUNT), CR_MAX); i++) {
        const uint32_t imap = get_le32(cr + cr_entry_offset(i) + 8);
        if (!is_unseen(layout, seen, imap))
            continue;
        ok = add_dead(layout, "imap", KIND_IMAP, i, imap, error);
        for (size_t slot = lfs_decode_imap(layout->volume, imap, mappings); ok && slot-- > 0;)
            ok = !is_unseen(layout, seen, mappings[slot].offset) ||
                 add_dead(layout, "inode", KIND_INODE, mappings[slot].inumber,
                          mappings[slot].offset, error);
    }
    return ok;
}

bool lfs_add_past(struct layout *layout, struct error *error) {
    struct volume *volume = layout->volume;
    const struct lfs *lfs = volume->state;
    struct history history = {.lowest_wanted = layout->from};

    if (state_of(volume)->log == NULL || state_of(volume)->log->tip.record == 0)
        return true;
    uint8_t *seen = allocate(layout->end / META_BLOCK_SIZE / 8 + 1, 1, error);
    bool ok = seen != NULL && lfs_history(volume, &history, error);

    for (size_t i = 0; ok && i < lfs->imap_count; i++)
        is_unseen(layout, seen, lfs->imaps[i].offset);
    for (size_t i = 0; ok && i < lfs->row_count; i++)
        is_unseen(layout, seen, lfs->table[i].inode.offset);
    for (size_t i = 0; ok && i < history.count; i++)
        ok = history.checkpoints[i].offset == 0 || history.checkpoints[i].offset >= layout->end ||
             add_checkpoint_parts(layout, &history.checkpoints[i], seen, error);
    free(history.checkpoints);
    free(seen);
    return ok;
}

static void describe_cr(struct describer *d, uint32_t start) {
    d->heading.reach = REACHES_ALL;
    add_field(d, (struct field){start + CR_LOG_END, .name = "log end"});
    add_field(d, (struct field){start + CR_COUNT, .name = "count"});
    for (uint32_t i = 0; i < MIN(part_word(d, start + CR_COUNT), CR_MAX); i++) {
        const uint32_t at = start + cr_entry_offset(i);
        describe_entry(d, at, "CR entry", i, reach_of(part_word(d, at), part_word(d, at + 4)));
        add_field(d, (struct field){at, .name = "first inumber"});
        add_field(d, (struct field){at + 4, .name = "last inumber"});
        add_pointer(d, 1, (struct field){at + 8, .name = "imap offset"});
    }
}

/* An entry goes by its inumber, as its place means nothing. */
static void describe_imap(struct describer *d) {
    const uint32_t count = part_word(d, 0) <= IMAP_MAX ? part_word(d, 0) : 0;
    uint32_t first = UINT32_MAX, last = 0;

    for (uint32_t i = 0; i < count; i++) {
        first = MIN(first, part_word(d, IMAP_ENTRIES + i * IMAP_ENTRY_SIZE));
        last = MAX(last, part_word(d, IMAP_ENTRIES + i * IMAP_ENTRY_SIZE));
    }
    d->heading.reach = reach_of(first, last);
    add_field(d, (struct field){0, .name = "count"});
    for (uint32_t at = IMAP_ENTRIES; at < IMAP_ENTRIES + count * IMAP_ENTRY_SIZE;
         at += IMAP_ENTRY_SIZE) {
        const uint32_t inumber = part_word(d, at);
        describe_entry(d, at, "imap entry", inumber, reach_of(inumber, inumber));
        add_field(d, (struct field){at, .name = "inumber", .is_idle = true});
        add_pointer(d, 1, (struct field){at + 4, .name = "inode offset"});
    }
}

static void describe_inode(struct describer *d) {
    const uint32_t needed = div_round_up(part_word(d, INODE_SIZE), DATA_BLOCK_SIZE),
                   count = part_word(d, INODE_COUNT);

    add_field(d, (struct field){0, .name = "cursor", .gloss = "unused", .is_idle = true});
    add_field(d, (struct field){INODE_SIZE, .name = "size"});
    add_field(d, (struct field){INODE_PERMISSIONS, FORM_MODE, .name = "mode"});
    add_field(d, (struct field){INODE_MTIME, FORM_TIME, .name = "mtime"});
    add_field(d, (struct field){INODE_COUNT, .name = "block count"});
    for (uint32_t i = 0; i < (count <= INODE_MAX_BLOCKS ? count : MIN(needed, INODE_MAX_BLOCKS));
         i++)
        add_pointer(d, 1,
                    (struct field){
                        INODE_BLOCKS + 4 * i, .name = "block #", .index = i, .otherwise = "unused",
                        .gloss = i < needed ? NULL : "past the size", .is_idle = i >= needed});
}

static void describe_record(struct describer *d) {
    const uint32_t length = MIN(part_word(d, RECORD_SUMMARY_LENGTH), RECORD_CR - RECORD_SUMMARY);

    add_field(d, (struct field){0, FORM_NAME, "magic", .length = RECORD_VERSION,
                                .text = span_of(RECORD_MAGIC)});
    add_field(d, (struct field){RECORD_VERSION, .name = "version"});
    add_field(d, (struct field){RECORD_CHECKSUM, FORM_CHECKSUM, .name = "checksum"});
    add_field(d, (struct field){RECORD_NUMBER, .name = "number"});
    add_field(d, (struct field){RECORD_OFFSET, .name = "own offset"});
    add_pointer(d, 1, (struct field){RECORD_PREVIOUS, .name = "previous record"});
    add_field(d, (struct field){RECORD_SUMMARY_LENGTH, .name = "summary length"});
    add_field(d, (struct field){RECORD_TIME, FORM_TIME, .name = "time"});
    add_field(d, (struct field){RECORD_SUMMARY, FORM_NAME, "summary", .length = length,
                                .text = {(const char *)d->bytes + RECORD_SUMMARY, length}});
    describe_cr(d, RECORD_CR);
}

struct entries_seen {
    struct describer *describer;
    uint32_t count, end;
};

static bool describe_name(void *context, const struct entry *entry) {
    struct entries_seen *seen = context;
    struct describer *d = seen->describer;
    const uint32_t length = (uint32_t)entry->name.length;
    const int64_t at = (int64_t)entry->position - d->part->position;

    seen->end = entry->position + length + ENTRY_TAIL;
    if (seen->end <= d->part->position) {
        seen->count++;
        return true;
    }
    describe_entry(d, at, "directory entry", seen->count++,
                   reach_of(entry->inumber, entry->inumber));
    d->heading.title = entry->name;
    add_field(d, (struct field){at, FORM_NAME, "name", .length = length, .text = entry->name});
    add_field(d, (struct field){at + length, FORM_NAME, "comma", .length = 1, .text = span_of(","),
                                .is_idle = true});
    add_field(d, (struct field){at + length + 1, FORM_NUMBER, "inumber", .length = 4,
                                .value = entry->inumber, .is_inumber = true});
    return seen->end < d->part->position + DATA_BLOCK_SIZE;
}

/* Entries can only be parsed from the directory's start, whichever block is wanted. */
static void describe_directory(struct describer *d) {
    struct entries_seen seen = {d, 0, 0};
    struct error damage;

    if (!volume_list(d->layout->volume, d->node, describe_name, &seen, &damage) &&
        damage.fault != FAULT_DAMAGED) {
        *d->error = damage;
        d->ok = false;
    }
    const int64_t at = (int64_t)seen.end - d->part->position;
    describe_entry(d, at, "directory entry", seen.count, REACHES_NONE);
    if (seen.end < d->node->size)
        add_field(d, (struct field){at, FORM_RUN, "unreadable", .length = d->node->size - seen.end,
                                    .gloss = "within the size, but no whole entry"});
}

void lfs_describe(struct describer *describer) {
    const enum kind kind = describer->part->kind;

    if (kind == KIND_CHECKPOINT)
        describe_cr(describer, 0);
    else
        (kind == KIND_IMAP     ? describe_imap
         : kind == KIND_INODE  ? describe_inode
         : kind == KIND_RECORD ? describe_record
                               : describe_directory)(describer);
}
