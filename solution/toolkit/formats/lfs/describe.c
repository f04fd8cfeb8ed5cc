/* Describing an lfs image, for the block map and for commands such as dump, map and diff --layout.
 * First come the extents, which say where each structure lies. Then come the fields, which name the
 * bytes within one structure. CR stands for the checkpoint region. */
#include "formats/lfs/internal.h"

/* ---- The extents of the open checkpoint ---- */

/* Gives LAYOUT the bytes of the CR to show. At an earlier checkpoint, it also ends the layout at
 * that checkpoint's log end, because what follows had not been written yet. */
void lfs_prepare_layout(struct layout *layout) {
    const struct volume *volume = layout->volume;
    const struct lfs_state *state = state_of(volume);
    const uint8_t *cr = state->cr;

    /* A rebuild opens a CR of its own making, but the image's is the one to show. */
    if (volume->checkpoint == 0 && state->log != NULL)
        cr = state->log->disk_cr;
    memcpy(layout->checkpoint, cr, META_BLOCK_SIZE);
    if (lfs_is_earlier_checkpoint_open(volume))
        layout->end = MIN(layout->end, state->lfs.log_end);
}

/* Gives WALK the extent of the CR and, if the volume IS_OPEN, that of each imap. */
void lfs_table_extents(struct extent_walk *walk, bool is_open) {
    add_extent(walk, extent_of("checkpoint region", KIND_CHECKPOINT, 0, META_BLOCK_SIZE));
    if (!is_open)
        return;

    const struct lfs *lfs = lfs_of(walk->volume);
    for (uint32_t i = 0; i < lfs->imap_count; i++) {
        struct extent imap = extent_of("imap", KIND_IMAP, lfs->imaps[i].offset, META_BLOCK_SIZE);
        imap.number = i;
        if (imap.offset >= META_BLOCK_SIZE)
            add_extent(walk, imap);
    }
}

/* Gives WALK the extents of its inode's data blocks. A block that starts inside the CR is marked as
 * misplaced, and only its bytes within the CR are given. */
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

/* ---- The extents that only earlier checkpoints lead to ---- */

/* Checkpoints share most of their imaps and inodes, and each must be added only once. So SEEN is a
 * bitmap with a bit for each KiB of the layout, which is set if a known structure starts there. */

static bool is_inside_layout(const struct layout *layout, uint32_t offset) {
    return offset >= META_BLOCK_SIZE && offset < layout->end;
}

/* Returns whether a structure at OFFSET belongs in LAYOUT, and is not marked in SEEN yet. */
static bool is_unseen(const struct layout *layout, const uint8_t *seen, uint32_t offset) {
    return is_inside_layout(layout, offset) && !bit_is_set(seen, offset / META_BLOCK_SIZE);
}

static void mark_seen(const struct layout *layout, uint8_t *seen, uint32_t offset) {
    if (is_inside_layout(layout, offset))
        set_bit(seen, offset / META_BLOCK_SIZE, true);
}

/* Adds to LAYOUT a checkpoint record, imap or inode that the open checkpoint does not use. */
static bool add_dead_extent(struct layout *layout, const char *structure, enum extent_kind kind,
                            int64_t number, uint32_t offset, struct error *error) {
    const uint32_t length = kind == KIND_RECORD ? RECORD_SIZE : META_BLOCK_SIZE;
    struct extent extent = extent_of(structure, kind, offset, length);

    extent.number = number;
    extent.is_live = false;
    return layout_add(layout, extent, error);
}

/* Adds to LAYOUT each inode that the imap at IMAP_OFFSET points to, unless it is in SEEN. */
static bool add_unseen_inodes(struct layout *layout, uint32_t imap_offset, uint8_t *seen,
                              struct error *error) {
    struct imap_entry entries[IMAP_MAX];
    const size_t count = lfs_decode_imap(layout->volume, imap_offset, entries);

    for (size_t i = count; i > 0; i--) {
        const struct imap_entry entry = entries[i - 1];
        if (!is_unseen(layout, seen, entry.offset))
            continue;
        mark_seen(layout, seen, entry.offset);
        if (!add_dead_extent(layout, "inode", KIND_INODE, entry.inumber, entry.offset, error))
            return false;
    }
    return true;
}

/* Adds to LAYOUT the record of CHECKPOINT, and those of its imaps and inodes that are not SEEN. */
static bool add_checkpoint_extents(struct layout *layout, const struct checkpoint *checkpoint,
                                   uint8_t *seen, struct error *error) {
    const uint8_t *cr = layout->volume->file.image.bytes + checkpoint->offset + RECORD_CR;
    const uint32_t imap_count = MIN(get_le32(cr + CR_COUNT), CR_MAX);

    if (!add_dead_extent(layout, "checkpoint record", KIND_RECORD, checkpoint->number,
                         checkpoint->offset, error))
        return false;
    for (uint32_t i = 0; i < imap_count; i++) {
        const uint32_t imap_offset = cr_imap_offset(cr, i);
        if (!is_unseen(layout, seen, imap_offset))
            continue;
        mark_seen(layout, seen, imap_offset);
        if (!add_dead_extent(layout, "imap", KIND_IMAP, i, imap_offset, error))
            return false;
        if (!add_unseen_inodes(layout, imap_offset, seen, error))
            return false;
    }
    return true;
}

/* Adds to LAYOUT the structures of each checkpoint in HISTORY, except the imaps and inodes that the
 * open checkpoint still uses. SEEN starts zeroed. */
static bool add_history_extents(struct layout *layout, const struct history *history, uint8_t *seen,
                                struct error *error) {
    const struct lfs *lfs = lfs_of(layout->volume);

    for (size_t i = 0; i < lfs->imap_count; i++)
        mark_seen(layout, seen, lfs->imaps[i].offset);
    for (size_t i = 0; i < lfs->row_count; i++)
        mark_seen(layout, seen, lfs->table[i].inode.offset);

    for (size_t i = 0; i < history->count; i++) {
        const struct checkpoint *checkpoint = &history->checkpoints[i];
        if (checkpoint->offset == 0 || checkpoint->offset >= layout->end)
            continue;
        if (!add_checkpoint_extents(layout, checkpoint, seen, error))
            return false;
    }
    return true;
}

/* Adds to LAYOUT the checkpoint records, and the imaps and inodes that only they lead to. */
bool lfs_add_past_extents(struct layout *layout, struct error *error) {
    const struct log *log = log_of(layout->volume);
    struct history history = {.stop_below_offset = layout->from};

    if (log == NULL || log->latest.record_offset == 0)
        return true;
    uint8_t *seen = allocate(layout->end / META_BLOCK_SIZE / 8 + 1, 1, error);
    if (seen == NULL)
        return false;
    bool ok = lfs_list_checkpoints(layout->volume, &history, NULL, error);
    if (ok)
        ok = add_history_extents(layout, &history, seen, error);
    free(history.checkpoints);
    free(seen);
    return ok;
}

/* ---- Fields ---- */

/* Each function below gives DESCRIBER the fields of one structure, in order. A field's `at` counts
 * from the start of the extent, and a field without a `form` is a 32-bit number. */

/* For add_pointer: the pointers of lfs count bytes, and not blocks. */
enum { POINTER_UNIT = 1 };

/* Describes a CR that begins at byte START of the extent. */
static void describe_cr(struct describer *describer, uint32_t start) {
    const uint32_t count = MIN(extent_word(describer, start + CR_COUNT), CR_MAX);

    describer->heading.leads_to = ALL_INUMBERS;
    add_field(describer, (struct field){.at = start + CR_LOG_END, .name = "log end"});
    add_field(describer, (struct field){.at = start + CR_COUNT, .name = "count"});
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t entry = start + cr_entry_offset(i);
        const uint32_t first = extent_word(describer, entry + CR_ENTRY_FIRST_INUMBER);
        const uint32_t last = extent_word(describer, entry + CR_ENTRY_LAST_INUMBER);
        describe_entry(describer, entry, "CR entry", i, inumbers_from_to(first, last));
        add_field(describer,
                  (struct field){.at = entry + CR_ENTRY_FIRST_INUMBER, .name = "first inumber"});
        add_field(describer,
                  (struct field){.at = entry + CR_ENTRY_LAST_INUMBER, .name = "last inumber"});
        add_pointer(describer, POINTER_UNIT,
                    (struct field){.at = entry + CR_ENTRY_IMAP_OFFSET, .name = "imap offset"});
    }
}

/* Returns the range from the lowest to the highest inumber of an imap with COUNT entries. */
static struct inumber_range imap_inumber_range(const struct describer *describer, uint32_t count) {
    uint32_t lowest = UINT32_MAX;
    uint32_t highest = 0;

    for (uint32_t i = 0; i < count; i++) {
        const uint32_t inumber = extent_word(describer, imap_entry_offset(i) + IMAP_ENTRY_INUMBER);
        lowest = MIN(lowest, inumber);
        highest = MAX(highest, inumber);
    }
    return inumbers_from_to(lowest, highest);
}

/* Describes an imap. Each entry is numbered by its inumber, because their order means nothing. */
static void describe_imap(struct describer *describer) {
    const uint32_t stored_count = extent_word(describer, IMAP_COUNT);
    const uint32_t count = stored_count <= IMAP_MAX ? stored_count : 0;

    describer->heading.leads_to = imap_inumber_range(describer, count);
    add_field(describer, (struct field){.at = IMAP_COUNT, .name = "count"});
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t entry = imap_entry_offset(i);
        const uint32_t inumber = extent_word(describer, entry + IMAP_ENTRY_INUMBER);
        describe_entry(describer, entry, "imap entry", inumber, inumbers_from_to(inumber, inumber));
        add_field(describer, (struct field){.at = entry + IMAP_ENTRY_INUMBER,
                                            .name = "inumber",
                                            .is_ignored = true});
        add_pointer(describer, POINTER_UNIT,
                    (struct field){.at = entry + IMAP_ENTRY_INODE_OFFSET, .name = "inode offset"});
    }
}

/* Describes an inode. If its block count is impossible, its size says how many pointers to show. */
static void describe_inode(struct describer *describer) {
    const uint32_t needed = div_round_up(extent_word(describer, INODE_SIZE), DATA_BLOCK_SIZE);
    uint32_t count = extent_word(describer, INODE_BLOCK_COUNT);

    if (count > INODE_MAX_BLOCKS)
        count = MIN(needed, INODE_MAX_BLOCKS);
    add_field(describer,
              (struct field){
                  .at = INODE_CURSOR, .name = "cursor", .meaning = "unused", .is_ignored = true});
    add_field(describer, (struct field){.at = INODE_SIZE, .name = "size"});
    add_field(describer,
              (struct field){.at = INODE_PERMISSIONS, .form = FORM_MODE, .name = "mode"});
    add_field(describer, (struct field){.at = INODE_MTIME, .form = FORM_TIME, .name = "mtime"});
    add_field(describer, (struct field){.at = INODE_BLOCK_COUNT, .name = "block count"});
    for (uint32_t i = 0; i < count; i++) {
        const bool is_past_size = i >= needed;
        add_pointer(describer, POINTER_UNIT,
                    (struct field){.at = block_pointer_offset(i),
                                   .name = "block #",
                                   .index = i,
                                   .absent_text = "unused",
                                   .meaning = is_past_size ? "past the size" : NULL,
                                   .is_ignored = is_past_size});
    }
}

/* Describes a field at byte AT of the extent that holds TEXT. */
static void add_text_field(struct describer *describer, int64_t at, const char *name,
                           struct span text) {
    add_field(describer, (struct field){.at = at,
                                        .form = FORM_NAME,
                                        .name = name,
                                        .length = (uint32_t)text.length,
                                        .text = text});
}

/* Describes a checkpoint record: its header, and then its copy of the CR. */
static void describe_record(struct describer *describer) {
    const uint32_t stored_length = extent_word(describer, RECORD_SUMMARY_LENGTH);
    const struct span summary = {(const char *)describer->bytes + RECORD_SUMMARY,
                                 MIN(stored_length, RECORD_MAX_SUMMARY)};

    add_text_field(describer, 0, "magic", span_of(RECORD_MAGIC));
    add_field(describer, (struct field){.at = RECORD_VERSION, .name = "version"});
    add_field(describer,
              (struct field){.at = RECORD_CHECKSUM, .form = FORM_CHECKSUM, .name = "checksum"});
    add_field(describer, (struct field){.at = RECORD_NUMBER, .name = "number"});
    add_field(describer, (struct field){.at = RECORD_OWN_OFFSET, .name = "own offset"});
    add_pointer(describer, POINTER_UNIT,
                (struct field){.at = RECORD_PREVIOUS, .name = "previous record"});
    add_field(describer, (struct field){.at = RECORD_SUMMARY_LENGTH, .name = "summary length"});
    add_field(describer, (struct field){.at = RECORD_TIME, .form = FORM_TIME, .name = "time"});
    add_text_field(describer, RECORD_SUMMARY, "summary", summary);
    describe_cr(describer, RECORD_CR);
}

/* Describes ENTRY, which is number INDEX of its directory. It may start in an earlier block. */
static void describe_directory_entry(struct describer *describer, const struct entry *entry,
                                     uint32_t index) {
    const int64_t name_at = (int64_t)entry->position - describer->extent->position;
    const int64_t comma_at = name_at + (int64_t)entry->name.length;

    describe_entry(describer, name_at, "directory entry", index,
                   inumbers_from_to(entry->inumber, entry->inumber));
    describer->heading.title = entry->name;
    add_text_field(describer, name_at, "name", entry->name);
    add_field(describer, (struct field){.at = comma_at,
                                        .form = FORM_NAME,
                                        .name = "comma",
                                        .length = 1,
                                        .text = span_of(","),
                                        .is_ignored = true});
    add_field(describer, (struct field){.at = comma_at + 1,
                                        .form = FORM_NUMBER,
                                        .name = "inumber",
                                        .length = sizeof entry->inumber,
                                        .value = entry->inumber,
                                        .is_inumber = true});
}

/* Describes what follows the COUNT entries of a directory that were read, which end at its byte
 * ENTRIES_END. Any bytes from there up to the directory's size are unreadable. */
static void describe_directory_end(struct describer *describer, uint32_t count,
                                   uint32_t entries_end) {
    const int64_t at = (int64_t)entries_end - describer->extent->position;
    const uint32_t size = describer->inode->size;

    describe_entry(describer, at, "directory entry", count, NO_INUMBERS);
    if (entries_end < size)
        add_field(describer, (struct field){.at = at,
                                            .form = FORM_BYTES,
                                            .name = "unreadable",
                                            .length = size - entries_end,
                                            .meaning = "within the size, but no whole entry"});
}

/* Describes the entries in one block of a directory. An inumber may hold a comma, so the entries
 * can only be parsed in order from the directory's start, whichever block is wanted. */
static void describe_directory_block(struct describer *describer) {
    const uint32_t block_start = describer->extent->position;
    uint32_t count = 0;       /* of the entries that were read */
    uint32_t entries_end = 0; /* where the last of them ends */
    struct dir_iterator iterator;
    struct entry entry;
    struct error failure;

    dir_open(&iterator, describer->layout->volume, describer->inode, &failure);
    while (entries_end < block_start + DATA_BLOCK_SIZE && dir_next(&iterator, &entry)) {
        entries_end = entry.position + (uint32_t)entry.name.length + DIRECTORY_ENTRY_OVERHEAD;
        if (entries_end > block_start)
            describe_directory_entry(describer, &entry, count);
        count++;
    }
    if (!dir_close_ignoring_damage(&iterator)) {
        *describer->error = failure;
        describer->ok = false;
    }
    describe_directory_end(describer, count, entries_end);
}

/* Gives DESCRIBER the fields of its extent, which may be anything but a file's data. */
void lfs_describe(struct describer *describer) {
    switch (describer->extent->kind) {
    case KIND_CHECKPOINT:
        describe_cr(describer, 0);
        break;
    case KIND_IMAP:
        describe_imap(describer);
        break;
    case KIND_INODE:
        describe_inode(describer);
        break;
    case KIND_RECORD:
        describe_record(describer);
        break;
    default:
        describe_directory_block(describer);
        break;
    }
}
