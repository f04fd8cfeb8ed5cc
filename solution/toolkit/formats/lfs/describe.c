/* The structures of a log, field by field. */
#include "formats/lfs/internal.h"

void lfs_prepare_layout(struct layout *layout) {
    const struct volume *volume = layout->volume;
    const struct lfs_state *state = state_of(volume);
    /* A rebuild makes its own CR, but the image's is the one to show. */
    const uint8_t *cr = volume->checkpoint == 0 && state->log != NULL ? state->log->cr : state->cr;

    memcpy(layout->checkpoint, cr, META_BLOCK_SIZE);
    if (lfs_shows_past(volume))
        layout->end = MIN(layout->end, state->lfs.log_end);
}

void lfs_table_extents(struct extent_walk *walk, bool is_open) {
    const struct lfs *lfs = walk->volume->state;

    add_extent(walk, extent_of("checkpoint region", KIND_CHECKPOINT, 0, META_BLOCK_SIZE));
    if (!is_open)
        return;
    for (uint32_t i = 0; i < lfs->imap_count; i++) {
        struct extent imap = extent_of("imap", KIND_IMAP, lfs->imaps[i].offset, META_BLOCK_SIZE);
        imap.number = i;
        if (imap.offset >= META_BLOCK_SIZE)
            add_extent(walk, imap);
    }
}

/* A block that starts inside the CR is misplaced. Only its bytes within the CR are given. */
void lfs_inode_extents(struct extent_walk *walk) {
    struct blocks *blocks = get_stored_blocks(walk);

    if (blocks == NULL)
        return;
    for (uint32_t i = 0; i < blocks->count; i++) {
        const uint32_t offset = blocks->offsets[i];
        if (offset >= META_BLOCK_SIZE)
            continue;
        struct extent in_cr =
            data_extent(walk, i * DATA_BLOCK_SIZE, offset, META_BLOCK_SIZE - offset);
        in_cr.is_misplaced = true;
        add_extent(walk, in_cr);
        blocks->offsets[i] = HOLE;
    }
    add_data_blocks(walk, blocks);
}

/* Whether a structure at OFFSET is yet to be added. It then no longer is. */
static bool is_unseen(const struct layout *layout, uint8_t *seen, uint32_t offset) {
    if (offset < META_BLOCK_SIZE || offset >= layout->end ||
        bit_is_set(seen, offset / META_BLOCK_SIZE))
        return false;
    set_bit(seen, offset / META_BLOCK_SIZE, true);
    return true;
}

static bool add_dead(struct layout *layout, const char *structure, enum extent_kind kind,
                     int64_t number, uint32_t offset, struct error *error) {
    return layout_add(layout,
                      (struct extent){structure, number, offset,
                                      kind == KIND_RECORD ? RECORD_SIZE : META_BLOCK_SIZE, 0,
                                      NO_OWNER, kind, false, false},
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
    bool ok = seen != NULL && lfs_history(volume, &history, NULL, error);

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
    d->heading.leads_to = ALL_INUMBERS;
    add_field(d, (struct field){start + CR_LOG_END, .name = "log end"});
    add_field(d, (struct field){start + CR_COUNT, .name = "count"});
    for (uint32_t i = 0; i < MIN(extent_word(d, start + CR_COUNT), CR_MAX); i++) {
        const uint32_t at = start + cr_entry_offset(i);
        describe_entry(d, at, "CR entry", i,
                       inumbers_from_to(extent_word(d, at), extent_word(d, at + 4)));
        add_field(d, (struct field){at, .name = "first inumber"});
        add_field(d, (struct field){at + 4, .name = "last inumber"});
        add_pointer(d, 1, (struct field){at + 8, .name = "imap offset"});
    }
}

/* An entry goes by its inumber, as its place means nothing. */
static void describe_imap(struct describer *d) {
    const uint32_t count = extent_word(d, 0) <= IMAP_MAX ? extent_word(d, 0) : 0;
    uint32_t first = UINT32_MAX, last = 0;

    for (uint32_t i = 0; i < count; i++) {
        first = MIN(first, extent_word(d, IMAP_ENTRIES + i * IMAP_ENTRY_SIZE));
        last = MAX(last, extent_word(d, IMAP_ENTRIES + i * IMAP_ENTRY_SIZE));
    }
    d->heading.leads_to = inumbers_from_to(first, last);
    add_field(d, (struct field){0, .name = "count"});
    for (uint32_t at = IMAP_ENTRIES; at < IMAP_ENTRIES + count * IMAP_ENTRY_SIZE;
         at += IMAP_ENTRY_SIZE) {
        const uint32_t inumber = extent_word(d, at);
        describe_entry(d, at, "imap entry", inumber, inumbers_from_to(inumber, inumber));
        add_field(d, (struct field){at, .name = "inumber", .is_ignored = true});
        add_pointer(d, 1, (struct field){at + 4, .name = "inode offset"});
    }
}

static void describe_inode(struct describer *d) {
    const uint32_t needed = div_round_up(extent_word(d, INODE_SIZE), DATA_BLOCK_SIZE),
                   count = extent_word(d, INODE_COUNT);

    add_field(d, (struct field){0, .name = "cursor", .meaning = "unused", .is_ignored = true});
    add_field(d, (struct field){INODE_SIZE, .name = "size"});
    add_field(d, (struct field){INODE_PERMISSIONS, FORM_MODE, .name = "mode"});
    add_field(d, (struct field){INODE_MTIME, FORM_TIME, .name = "mtime"});
    add_field(d, (struct field){INODE_COUNT, .name = "block count"});
    for (uint32_t i = 0; i < (count <= INODE_MAX_BLOCKS ? count : MIN(needed, INODE_MAX_BLOCKS));
         i++)
        add_pointer(d, 1,
                    (struct field){INODE_BLOCKS + 4 * i, .name = "block #", .index = i,
                                   .absent_text = "unused",
                                   .meaning = i < needed ? NULL : "past the size",
                                   .is_ignored = i >= needed});
}

static void describe_record(struct describer *d) {
    const uint32_t length = MIN(extent_word(d, RECORD_SUMMARY_LENGTH), RECORD_CR - RECORD_SUMMARY);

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

/* INDEX counts the entries from the start of the directory. */
static void describe_name(struct describer *d, const struct entry *entry, uint32_t index) {
    const uint32_t length = (uint32_t)entry->name.length;
    const int64_t at = (int64_t)entry->position - d->extent->position;

    describe_entry(d, at, "directory entry", index,
                   inumbers_from_to(entry->inumber, entry->inumber));
    d->heading.title = entry->name;
    add_field(d, (struct field){at, FORM_NAME, "name", .length = length, .text = entry->name});
    add_field(d, (struct field){at + length, FORM_NAME, "comma", .length = 1, .text = span_of(","),
                                .is_ignored = true});
    add_field(d, (struct field){at + length + 1, FORM_NUMBER, "inumber", .length = 4,
                                .value = entry->inumber, .is_inumber = true});
}

/* Entries can only be parsed from the directory's start, whichever block is wanted. */
static void describe_directory(struct describer *d) {
    const uint32_t block_start = d->extent->position;
    uint32_t count = 0; /* of the entries that were read */
    uint32_t end = 0;   /* of the last of them */
    struct dir_iterator iterator;
    struct entry entry;
    struct error damage;

    dir_open(&iterator, d->layout->volume, d->inode, &damage);
    while (end < block_start + DATA_BLOCK_SIZE && dir_next(&iterator, &entry)) {
        end = entry.position + (uint32_t)entry.name.length + ENTRY_TAIL;
        if (end > block_start)
            describe_name(d, &entry, count);
        count++;
    }
    if (!dir_close_damaged(&iterator)) {
        *d->error = damage;
        d->ok = false;
    }
    const int64_t at = (int64_t)end - d->extent->position;
    describe_entry(d, at, "directory entry", count, NO_INUMBERS);
    if (end < d->inode->size)
        add_field(d, (struct field){at, FORM_BYTES, "unreadable", .length = d->inode->size - end,
                                    .meaning = "within the size, but no whole entry"});
}

void lfs_describe(struct describer *describer) {
    const enum extent_kind kind = describer->extent->kind;

    if (kind == KIND_CHECKPOINT)
        describe_cr(describer, 0);
    else
        (kind == KIND_IMAP     ? describe_imap
         : kind == KIND_INODE  ? describe_inode
         : kind == KIND_RECORD ? describe_record
                               : describe_directory)(describer);
}
