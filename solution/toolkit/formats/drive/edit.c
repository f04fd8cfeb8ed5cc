/* Editing a drive.
 *
 * An edit writes nothing. It stages new inodes and data blocks in memory, just past the last
 * segment, where the reading code sees them. A flush then lets the cleaner make space, appends the
 * staged blocks to the log, and commits them (see log.c).
 *
 * In a staged inode, a pointer of 0 means "the same block as in the inode on the disk". So the
 * cleaner can move blocks on the disk without knowing about the edits. */
#include "formats/drive/internal.h"

/* ---- The quota ---- */

/* The files may take up only QUOTA blocks. The rest is kept for the cleaner: a segment in reserve,
 * space for a full buffer, and enough dead blocks that some segment is always worth cleaning. A
 * part of the imap counts once for each segment, as cleaning any of them may rewrite it. */
enum { QUOTA = 29100, IMAP_PART_QUOTA = SEGMENT_COUNT };

/* Returns how many blocks of the quota a file of SIZE bytes takes: its inode and its data. */
static uint32_t file_quota(uint32_t size) {
    return 1 + div_round_up(size, DRIVE_BLOCK_SIZE);
}

/* Counts a file against the quota, along with its part of the imap if it is the first in that. */
static void add_to_quota(struct changes *changes, uint32_t inumber, uint32_t size) {
    const uint32_t part = inumber / ENTRIES_PER_PART;

    if (changes->file_counts[part] == 0)
        changes->quota_used += IMAP_PART_QUOTA;
    changes->file_counts[part]++;
    changes->quota_used += file_quota(size);
}

/* Undoes add_to_quota. */
static void remove_from_quota(struct changes *changes, uint32_t inumber, uint32_t size) {
    const uint32_t part = inumber / ENTRIES_PER_PART;

    changes->quota_used -= file_quota(size);
    changes->file_counts[part]--;
    if (changes->file_counts[part] == 0)
        changes->quota_used -= IMAP_PART_QUOTA;
}

/* Fails unless the quota allows EXTRA more blocks, and one more file could be staged whole. */
static bool check_space(const struct changes *changes, uint32_t extra, struct error *error) {
    if (extra > 0 && changes->quota_used + extra > QUOTA)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: it needs %u more block%s, but the drive has %u of %d free", extra,
                    plural(extra), QUOTA - MIN(changes->quota_used, QUOTA), QUOTA);
    if (changes->staged_count + MAX_FILE_BLOCKS >= MAX_STAGED_BLOCKS)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the edit writes more than the drive's %d blocks", DRIVE_BLOCKS);
    return true;
}

/* ---- Staging blocks ---- */

/* Returns the bytes of a staged BLOCK, for the caller to change. */
static uint8_t *staged_data(struct volume *volume, uint32_t block) {
    return volume->file.image.bytes + (size_t)block * DRIVE_BLOCK_SIZE;
}

/* Stages a new block that has the first COPY_LENGTH bytes of OLD_BLOCK, and then zeros. Returns its
 * number. */
static uint32_t stage_block(struct volume *volume, uint32_t old_block, uint32_t copy_length) {
    struct changes *changes = &editor_of(volume)->changes;
    const uint32_t block = DRIVE_BLOCKS + changes->staged_count;
    uint8_t *bytes = staged_data(volume, block);

    changes->staged_count++;
    memcpy(bytes, block_data(volume, old_block), copy_length);
    memset(bytes + copy_length, 0, DRIVE_BLOCK_SIZE - copy_length);
    return block;
}

/* Returns a staged copy of the inode INUMBER, for the caller to change. For a new file it is zeros.
 * A block that an earlier transaction staged is copied again, so that a rollback still has it. */
static uint8_t *stage_inode(struct volume *volume, uint32_t inumber) {
    struct editor *editor = editor_of(volume);
    const uint32_t old_block = drive_inode_block(volume->state, inumber);
    const uint32_t first_of_transaction = DRIVE_BLOCKS + editor->committed.staged_count;
    uint32_t copy_length = 0;

    if (old_block >= first_of_transaction)
        return staged_data(volume, old_block);
    if (old_block >= DRIVE_BLOCKS)
        copy_length = DRIVE_BLOCK_SIZE;
    else if (old_block != 0)
        copy_length = INODE_POINTERS; /* the pointers become 0, which means unchanged */
    const uint32_t block = stage_block(volume, old_block, copy_length);
    editor->changes.inode_blocks[inumber] = (uint16_t)block;
    return staged_data(volume, block);
}

/* Stages a new data block INDEX for the file of STAGED_INODE, with the first COPY_LENGTH bytes of
 * its old one. Returns it for the caller to change. */
static uint8_t *stage_data_block(struct volume *volume, uint8_t *staged_inode, uint32_t index,
                                 uint32_t copy_length) {
    const uint32_t inumber = get_le32(staged_inode + INODE_INUMBER);
    const uint32_t old_block = copy_length > 0 ? drive_file_block(volume, inumber, index) : 0;
    const uint32_t block = stage_block(volume, old_block, copy_length);

    set_inode_pointer(staged_inode, index, block);
    return staged_data(volume, block);
}

/* Also stages the unchanged blocks of a file that lie in a segment with only a few of its blocks.
 * To move even one block, the cleaner must rewrite its inode, so a scattered file could cost more
 * to clean than it gains. Now that the inode is written anyway, those blocks go along with it. */
static void stage_scattered_blocks(struct volume *volume, uint8_t *staged_inode) {
    enum { MIN_BLOCKS_PER_SEGMENT = 32 };
    const uint32_t inumber = get_le32(staged_inode + INODE_INUMBER);
    const uint32_t count = inode_block_count(staged_inode);
    uint8_t blocks_in_segment[(DRIVE_BLOCKS + MAX_STAGED_BLOCKS) / SEGMENT_BLOCKS] = {0};

    for (uint32_t i = 0; i < count; i++) {
        const uint32_t segment = segment_of(drive_file_block(volume, inumber, i));
        blocks_in_segment[segment]++;
    }
    for (uint32_t i = 0; i < count; i++) {
        if (get_inode_pointer(staged_inode, i) != 0) /* it is staged already */
            continue;
        const uint32_t segment = segment_of(drive_file_block(volume, inumber, i));
        if (blocks_in_segment[segment] < MIN_BLOCKS_PER_SEGMENT)
            stage_data_block(volume, staged_inode, i, DRIVE_BLOCK_SIZE);
    }
}

/* Stages each data block that CHANGE writes to. A block that is written only in part keeps its
 * other bytes, as far as they lie within the file's first KEPT_SIZE bytes. */
static void stage_written_bytes(struct volume *volume, uint8_t *staged_inode,
                                struct file_write change, uint32_t kept_size) {
    struct span rest = change.bytes;
    uint32_t position = change.position;

    while (rest.length > 0) {
        const uint32_t offset_in_block = position % DRIVE_BLOCK_SIZE;
        const uint32_t block_start = position - offset_in_block;
        const uint32_t length = (uint32_t)MIN(rest.length, DRIVE_BLOCK_SIZE - offset_in_block);
        uint32_t copy_length = 0;
        if (length < DRIVE_BLOCK_SIZE && kept_size > block_start)
            copy_length = MIN(kept_size - block_start, DRIVE_BLOCK_SIZE);

        uint8_t *block =
            stage_data_block(volume, staged_inode, position / DRIVE_BLOCK_SIZE, copy_length);
        memcpy(block + offset_in_block, rest.bytes, length);
        position += length;
        rest = span_from(rest, length);
    }
}

/* As stage_inode, but also gives the file a new NAME. */
static uint8_t *stage_named_inode(struct volume *volume, uint32_t inumber, struct span name) {
    struct drive *drive = volume->state;
    uint8_t *staged_inode = stage_inode(volume, inumber);

    put_le32(staged_inode + INODE_NAME_LENGTH, (uint32_t)name.length);
    memset(staged_inode + INODE_NAME, 0, INODE_POINTERS - INODE_NAME);
    memcpy(staged_inode + INODE_NAME, name.bytes, name.length);
    drive->name_hashes[inumber] = 0;
    return staged_inode;
}

/* Stores INODE's inumber, size, mode and time in STAGED_INODE, and points its `offset` there. */
static void store_inode(const struct volume *volume, uint8_t *staged_inode, struct inode *inode) {
    put_le32(staged_inode + INODE_INUMBER, inode->inumber);
    put_le32(staged_inode + INODE_FILE_SIZE, inode->size);
    put_le32(staged_inode + INODE_MODE, inode->permissions);
    put_le64(staged_inode + INODE_MTIME, (uint64_t)inode->mtime);
    inode->offset = (uint32_t)(staged_inode - volume->file.image.bytes);
}

/* ---- Edits ---- */

/* Stages an empty file called NAME, with the lowest free inumber. */
bool drive_create(struct volume *volume, const struct inode *directory, struct span name,
                  struct inode *inode, struct error *error) {
    struct changes *changes = &editor_of(volume)->changes;
    uint32_t part = 0;

    (void)directory; /* it is always the root */
    while (part < IMAP_PARTS && changes->file_counts[part] == ENTRIES_PER_PART)
        part++;
    if (part == IMAP_PARTS)
        return FAIL(error, FAULT_NO_ROOM, "it would be file %d, but a drive holds at most %d",
                    DRIVE_MAX_FILES + 1, DRIVE_MAX_FILES);
    const uint32_t part_quota = changes->file_counts[part] == 0 ? IMAP_PART_QUOTA : 0;
    if (!check_space(changes, file_quota(0) + part_quota, error))
        return false;

    inode->inumber = part * ENTRIES_PER_PART;
    while (drive_inode_block(volume->state, inode->inumber) != 0)
        inode->inumber++;
    add_to_quota(changes, inode->inumber, 0);
    uint8_t *staged_inode = stage_named_inode(volume, inode->inumber, name);
    store_inode(volume, staged_inode, inode);
    return note_entry_added(volume, DRIVE_ROOT, name, inode->inumber, error);
}

/* Stages the size and the bytes that CHANGE gives a file, and INODE's mode and time. */
bool drive_write(struct volume *volume, struct inode *inode, struct file_write change,
                 struct error *error) {
    struct changes *changes = &editor_of(volume)->changes;
    const uint32_t old_quota = file_quota(inode->size);
    const uint32_t new_quota = file_quota(change.size);
    const uint32_t growth = new_quota > old_quota ? new_quota - old_quota : 0;

    if (is_directory(inode)) /* the root is not stored */
        return true;
    if (!check_space(changes, growth, error))
        return false;
    changes->quota_used = changes->quota_used - old_quota + new_quota;

    uint8_t *staged_inode = stage_inode(volume, inode->inumber);
    stage_written_bytes(volume, staged_inode, change, MIN(inode->size, change.size));
    const uint32_t block_count = div_round_up(change.size, DRIVE_BLOCK_SIZE);
    uint8_t *unused_pointers = staged_inode + INODE_POINTERS + 4 * block_count;
    memset(unused_pointers, 0, 4 * (MAX_FILE_BLOCKS - block_count));
    inode->size = change.size;
    store_inode(volume, staged_inode, inode);
    stage_scattered_blocks(volume, staged_inode);
    return true;
}

/* Stages the removal of a file. */
bool drive_release(struct volume *volume, const struct inode *inode, struct error *error) {
    struct changes *changes = &editor_of(volume)->changes;
    struct entry entry = {.position = inode->inumber};

    (void)error;
    if (drive_read_entry_at(volume, NULL, &entry))
        note_entry_removed(volume, DRIVE_ROOT, &entry);
    changes->inode_blocks[inode->inumber] = FILE_REMOVED;
    remove_from_quota(changes, inode->inumber, inode->size);
    return true;
}

/* Renames the file of ENTRY to NAME. FROM and TO are both the root. */
bool drive_move(struct volume *volume, const struct inode *from, const struct entry *entry,
                const struct inode *to, struct span name, struct error *error) {
    (void)from;
    (void)to;
    if (!check_space(&editor_of(volume)->changes, 0, error))
        return false;
    note_entry_removed(volume, DRIVE_ROOT, entry);
    uint8_t *staged_inode = stage_named_inode(volume, entry->inumber, name);
    stage_scattered_blocks(volume, staged_inode);
    return note_entry_added(volume, DRIVE_ROOT, name, entry->inumber, error);
}

/* ---- Transactions ---- */

/* Readies the volume for edits: allocates the editor, and counts MAP's files against the quota. */
bool drive_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    struct drive *drive = volume->state;
    struct editor *editor = allocate(1, sizeof *editor, error);

    drive->editor = editor;
    if (editor == NULL)
        return false;
    for (size_t i = 1; i < map->tree.count; i++) { /* node 0 is the root */
        const struct inode *inode = &map->tree.nodes[i].inode;
        add_to_quota(&editor->changes, inode->inumber, inode->size);
    }
    editor->committed = editor->changes;
    editor->segment_buffer = allocate(1, SEGMENT_SIZE, error);
    return editor->segment_buffer != NULL;
}

/* Frees the editor, if there is one, and with it the edits that were not flushed. */
void drive_end(struct volume *volume) {
    struct editor *editor = editor_of(volume);

    if (editor != NULL)
        free(editor->segment_buffer);
    free(editor);
}

/* Ends a transaction, in memory only: a later rollback keeps its edits. */
bool drive_commit(struct volume *volume, struct span summary, struct error *error) {
    struct editor *editor = editor_of(volume);

    (void)summary;
    (void)error;
    editor->committed = editor->changes;
    return true;
}

/* Drops the edits since the last commit, and the cached name hashes of their files. */
bool drive_rollback(struct volume *volume) {
    struct drive *drive = volume->state;
    struct editor *editor = drive->editor;

    for (uint32_t inumber = 0; inumber < DRIVE_MAX_FILES; inumber++)
        if (editor->changes.inode_blocks[inumber] != editor->committed.inode_blocks[inumber])
            drive->name_hashes[inumber] = 0;
    editor->changes = editor->committed;
    return true;
}

/* Returns whether enough blocks are staged to fill a segment, so that it is time to flush. */
bool drive_is_full(const struct volume *volume) {
    return editor_of(volume)->changes.staged_count >= SEGMENT_CAPACITY;
}

/* ---- Flushing ---- */

/* The staged blocks are numbered as if they lay in further segments. This has the bits of those. */
#define STAGED_SEGMENTS (UINT64_MAX << SEGMENT_COUNT)

/* Returns how many staged data blocks STAGED_INODE points to. */
static uint32_t count_staged_pointers(const uint8_t *staged_inode) {
    const uint32_t block_count = inode_block_count(staged_inode);
    uint32_t count = 0;

    for (uint32_t i = 0; i < block_count; i++)
        if (get_inode_pointer(staged_inode, i) != 0)
            count++;
    return count;
}

/* Returns how many blocks a flush appends: each changed inode, its staged data, and its part of the
 * imap. Blocks that were staged and then replaced are never written. */
static uint32_t count_blocks_to_flush(const struct volume *volume, const struct changes *changes) {
    uint32_t last_counted_part = IMAP_PARTS;
    uint32_t count = 0;

    for (uint32_t inumber = 0; inumber < DRIVE_MAX_FILES; inumber++) {
        const uint32_t block = changes->inode_blocks[inumber];
        if (block == 0)
            continue;
        if (inumber / ENTRIES_PER_PART != last_counted_part) {
            last_counted_part = inumber / ENTRIES_PER_PART;
            count++;
        }
        if (block != FILE_REMOVED)
            count += 1 + count_staged_pointers(block_data(volume, block));
    }
    return count;
}

/* Fails because a flush of NEEDED blocks does not fit into AVAILABLE ones, less the RESERVED. */
static bool fail_flush_too_large(uint32_t needed, uint32_t available, uint32_t reserved,
                                 struct error *error) {
    return FAIL(error, FAULT_NO_ROOM,
                "no room: the edit writes %u blocks before it frees any, but the drive can take %u "
                "at once",
                needed, available - MIN(reserved, available));
}

/* Readies the log to take NEEDED blocks, by cleaning if need be. One segment must stay in reserve
 * for the cleaner, unless the edits only remove files. */
static bool make_space_in_log(struct volume *volume, uint32_t needed, struct error *error) {
    const struct drive *drive = volume->state;
    const uint32_t reserved = drive->editor->changes.staged_count > 0 ? SEGMENT_CAPACITY : 0;
    uint32_t not_live = SEGMENT_COUNT * SEGMENT_CAPACITY;

    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++)
        not_live -= drive->usage.live[segment];
    if (needed + reserved > not_live) /* no cleaning could help, so write nothing */
        return fail_flush_too_large(needed, not_live, reserved, error);

    if (!drive_log_start(volume, error))
        return false;
    if (!drive_clean_until(volume, needed + SEGMENT_CAPACITY, error))
        return false;
    const uint32_t writable = drive_writable_blocks(&drive->usage);
    if (needed + reserved > writable)
        return fail_flush_too_large(needed, writable, reserved, error);
    return true;
}

/* Appends a file's staged data to the log, and then its inode, which is staged in INODE_BLOCK. The
 * pointers of 0 in that are first replaced by those of the inode on the disk. */
static bool append_staged_file(struct volume *volume, uint32_t inumber, uint32_t inode_block,
                               struct error *error) {
    uint8_t inode_copy[DRIVE_BLOCK_SIZE];

    memcpy(inode_copy, block_data(volume, inode_block), DRIVE_BLOCK_SIZE);
    const uint32_t count = inode_block_count(inode_copy);
    for (uint32_t i = 0; i < count; i++)
        set_inode_pointer(inode_copy, i, drive_file_block(volume, inumber, i));
    return drive_log_append_file(volume, inumber, inode_copy, STAGED_SEGMENTS, error);
}

/* Appends each changed file to the log, takes each removed one out of the imap, and commits. */
static bool write_changes_to_log(struct volume *volume, struct error *error) {
    struct drive *drive = volume->state;
    struct editor *editor = drive->editor;

    for (uint32_t inumber = 0; inumber < DRIVE_MAX_FILES; inumber++) {
        const uint32_t block = editor->changes.inode_blocks[inumber];
        if (block == 0)
            continue;
        if (block == FILE_REMOVED) {
            drive->imap[inumber] = 0;
            editor->is_part_dirty[inumber / ENTRIES_PER_PART] = true;
        } else if (!append_staged_file(volume, inumber, block, error)) {
            drive_log_reset(volume);
            return false;
        }
    }
    return drive_log_commit(volume, error);
}

/* Makes all staged edits durable, or none. After a failure they are still staged. */
bool drive_flush(struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;
    struct editor *editor = drive->editor;
    const uint32_t needed = count_blocks_to_flush(volume, &editor->changes);

    if (needed == 0 && !drive->is_checkpoint_rebuilt)
        return true;
    if (!writer_check_undisturbed(volume->writer, error))
        return false;
    if (!make_space_in_log(volume, needed, error))
        return false;
    if (!write_changes_to_log(volume, error))
        return false;
    memset(editor->changes.inode_blocks, 0, sizeof editor->changes.inode_blocks);
    editor->changes.staged_count = 0;
    editor->committed = editor->changes;
    return true;
}
