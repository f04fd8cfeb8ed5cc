/* Editing files and directories, and encoding the structures that are written.
 *
 * An edit overwrites nothing that was committed. It appends the data blocks that change and then
 * their inode (see tail.c), and points the inode table in memory at the new inode. The imaps and
 * the checkpoint region (CR) are left to commit.c, which shows the edit to other processes. */
#include "formats/lfs/internal.h"

/* ---- Encoding, which commit.c, pack.c and recover.c use too ---- */

/* Fills BLOCK with INODE. OFFSETS are those of the data blocks that its size needs. */
void lfs_encode_inode(uint8_t block[META_BLOCK_SIZE], const struct inode *inode,
                      const uint32_t *offsets) {
    const uint32_t count = div_round_up(inode->size, DATA_BLOCK_SIZE);

    memset(block, 0, META_BLOCK_SIZE);
    put_le32(block + INODE_SIZE, inode->size);
    put_le32(block + INODE_PERMISSIONS, inode->permissions);
    put_le64(block + INODE_MTIME, (uint64_t)inode->mtime);
    put_le32(block + INODE_BLOCK_COUNT, count);
    for (uint32_t i = 0; i < count; i++)
        put_le32(block + block_pointer_offset(i), offsets[i]);
}

void lfs_encode_imap(uint8_t block[META_BLOCK_SIZE], const struct imap_entry *entries,
                     size_t count) {
    memset(block, 0, META_BLOCK_SIZE);
    put_le32(block + IMAP_COUNT, (uint32_t)count);
    for (uint32_t i = 0; i < count; i++) {
        uint8_t *entry = block + imap_entry_offset(i);
        put_le32(entry + IMAP_ENTRY_INUMBER, entries[i].inumber);
        put_le32(entry + IMAP_ENTRY_INODE_OFFSET, entries[i].offset);
    }
}

void lfs_encode_cr(uint8_t block[META_BLOCK_SIZE], uint32_t log_end, const struct imap *imaps,
                   size_t count) {
    memset(block, 0, META_BLOCK_SIZE);
    put_le32(block + CR_LOG_END, log_end);
    put_le32(block + CR_COUNT, (uint32_t)count);
    for (uint32_t i = 0; i < count; i++) {
        uint8_t *entry = block + cr_entry_offset(i);
        put_le32(entry + CR_ENTRY_FIRST_INUMBER, imaps[i].inumber_start);
        put_le32(entry + CR_ENTRY_LAST_INUMBER, imaps[i].inumber_end);
        put_le32(entry + CR_ENTRY_IMAP_OFFSET, imaps[i].offset);
    }
}

/* Appends a directory entry to DIRECTORY: the name, a comma, and the inumber. */
bool lfs_encode_entry(struct buffer *directory, struct span name, uint32_t inumber,
                      struct error *error) {
    uint8_t comma_and_inumber[DIRECTORY_ENTRY_OVERHEAD] = {','};

    put_le32(comma_and_inumber + 1, inumber);
    if (!buffer_append(directory, name.bytes, name.length, error))
        return false;
    return buffer_append(directory, comma_and_inumber, sizeof comma_and_inumber, error);
}

/* ---- Inodes ---- */

/* Notes that the next commit must write anew the imap whose range holds INUMBER, if one does. */
static void mark_imap_dirty(struct volume *volume, uint32_t inumber) {
    const struct lfs *lfs = lfs_of(volume);

    for (uint32_t i = 0; i < lfs->imap_count; i++)
        if (inumber >= lfs->imaps[i].inumber_start && inumber <= lfs->imaps[i].inumber_end)
            log_of(volume)->is_imap_dirty[i] = true;
}

/* Stores INODE in the log, with its data blocks at OFFSETS. Both INODE and its row of the inode
 * table get the new offset. */
static bool store_inode(struct volume *volume, struct inode *inode, const uint32_t *offsets,
                        struct error *error) {
    struct lfs *lfs = lfs_of(volume);
    const size_t index = lfs_search(lfs, inode->inumber);
    struct table_row *row = &lfs->table[index];
    uint8_t block[META_BLOCK_SIZE];

    lfs_encode_inode(block, inode, offsets);
    mark_imap_dirty(volume, inode->inumber);
    row->is_loaded = false; /* so that its fields are read from the new block */
    if (!lfs_tail_store(volume, &row->inode.offset, block, META_BLOCK_SIZE, error))
        return false;
    inode->offset = row->inode.offset;
    return true;
}

/* Returns the lowest inumber that is not in use. The inode table is sorted, so that is the index of
 * the first row whose inumber differs from its index, which a binary search finds. */
static uint32_t lowest_free_inumber(const struct lfs *lfs) {
    uint32_t low = 0;
    uint32_t high = (uint32_t)lfs->row_count;

    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        if (lfs->table[middle].inode.inumber == middle)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Sets INUMBER to the lowest free one, and inserts an empty row for it into the inode table. */
static bool allocate_inumber(struct lfs *lfs, uint32_t *inumber, struct error *error) {
    if (lfs->row_count >= LFS_MAX_INODES)
        return FAIL(error, FAULT_NO_ROOM, "it would be inode %zu, but lfs allows at most %d inodes",
                    lfs->row_count + 1, LFS_MAX_INODES);
    if (!RESERVE(lfs->table, lfs->capacity, lfs->row_count + 1, error))
        return false;

    *inumber = lowest_free_inumber(lfs);
    struct table_row *row = &lfs->table[*inumber]; /* each lower inumber has a row before it */
    memmove(row + 1, row, (lfs->row_count - *inumber) * sizeof *row);
    *row = (struct table_row){.inode.inumber = *inumber};
    lfs->row_count++;
    return true;
}

/* Frees INODE. It and its blocks become dead space. Removing its row from the inode table would
 * move all later rows, so that waits for lfs_remove_released_rows, which does it for many at once.
 */
bool lfs_release(struct volume *volume, const struct inode *inode, struct error *error) {
    struct log *log = log_of(volume);

    mark_imap_dirty(volume, inode->inumber);
    if (log->released.count == 0 || inode->inumber < log->lowest_released)
        log->lowest_released = inode->inumber;
    return set_add(&log->released, inode->inumber, error);
}

/* Removes the rows of the inodes that were released from the inode table. */
void lfs_remove_released_rows(struct volume *volume) {
    struct lfs *lfs = lfs_of(volume);
    struct log *log = log_of(volume);
    size_t removed = 0;

    if (log->released.count == 0)
        return;
    size_t index = lfs_search(lfs, log->lowest_released);
    for (; index < lfs->row_count && removed < log->released.count; index++) {
        if (set_has(&log->released, lfs->table[index].inode.inumber))
            removed++;
        else
            lfs->table[index - removed] = lfs->table[index];
    }
    memmove(&lfs->table[index - removed], &lfs->table[index],
            (lfs->row_count - index) * sizeof *lfs->table);
    lfs->row_count -= removed;
    set_free(&log->released);
}

/* ---- Data blocks ---- */

/* A write to one data block. */
struct block_write {
    uint32_t start;      /* where in the block `bytes` go */
    struct span bytes;   /* they end within the block */
    uint32_t old_length; /* how many bytes of the block the file used before the write */
    uint32_t new_length; /* and how many it uses afterwards */
};

/* Applies CHANGE to the data block at *OFFSET, which is 0 for a new block, and sets *OFFSET to
 * where the result is stored. A block that holds those bytes already is left where it is. */
static bool write_data_block(struct volume *volume, uint32_t *offset, struct block_write change,
                             struct error *error) {
    const uint8_t *old_bytes = log_bytes_at(volume, *offset, change.old_length);
    const uint8_t *new_bytes = (const uint8_t *)change.bytes.bytes;
    uint8_t block[DATA_BLOCK_SIZE];

    log_of(volume)->tail.bytes_compared += change.old_length;
    const bool may_be_unchanged = old_bytes != NULL && change.new_length <= change.old_length;
    if (may_be_unchanged && memcmp(old_bytes + change.start, new_bytes, change.bytes.length) == 0)
        return true;
    if (change.bytes.length == DATA_BLOCK_SIZE)
        return lfs_tail_store(volume, offset, new_bytes, DATA_BLOCK_SIZE, error);

    memset(block, 0, sizeof block);
    if (old_bytes != NULL)
        memcpy(block, old_bytes, MIN(change.old_length, change.new_length));
    memcpy(block + change.start, new_bytes, change.bytes.length);
    return lfs_tail_store(volume, offset, block, DATA_BLOCK_SIZE, error);
}

/* Returns how many bytes a file of SIZE bytes has in its block INDEX. */
static uint32_t bytes_used_in_block(uint32_t size, uint32_t index) {
    const uint32_t block_start = index * DATA_BLOCK_SIZE;

    return size > block_start ? MIN(size - block_start, DATA_BLOCK_SIZE) : 0;
}

/* Writes the bytes of CHANGE, a block at a time, to a file of OLD_SIZE bytes. OFFSETS lists the
 * file's data blocks, and is updated. */
static bool write_data_blocks(struct volume *volume, uint32_t *offsets, uint32_t old_size,
                              struct file_write change, struct error *error) {
    while (change.bytes.length > 0) {
        const uint32_t index = change.position / DATA_BLOCK_SIZE;
        const uint32_t start = change.position % DATA_BLOCK_SIZE;
        const uint32_t length = (uint32_t)MIN(change.bytes.length, DATA_BLOCK_SIZE - start);
        const struct block_write part = {.start = start,
                                         .bytes = {change.bytes.bytes, length},
                                         .old_length = bytes_used_in_block(old_size, index),
                                         .new_length = bytes_used_in_block(change.size, index)};
        if (!write_data_block(volume, &offsets[index], part, error))
            return false;
        change.position += length;
        change.bytes = span_from(change.bytes, length);
    }
    return true;
}

/* Applies CHANGE to the data of INODE, and then stores INODE with its new size and blocks. */
bool lfs_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error) {
    struct blocks *old_blocks = &volume->scratch;
    uint32_t offsets[INODE_MAX_BLOCKS] = {0};
    struct inode old;

    if (lfs_read_inode(volume, inode->inumber, 0, &old, error) != INODE_SOUND)
        return false;
    if (!lfs_get_blocks(volume, &old, old_blocks, error))
        return false;
    const size_t used_blocks = MIN(old_blocks->count, div_round_up(old.size, DATA_BLOCK_SIZE));
    for (size_t i = 0; i < used_blocks; i++)
        offsets[i] = old_blocks->offsets[i];

    if (!write_data_blocks(volume, offsets, old.size, change, error))
        return false;
    inode->size = change.size;
    return store_inode(volume, inode, offsets, error);
}

/* ---- Directories ---- */

/* Replaces all of DIRECTORY from its byte POSITION on with ENTRIES, and updates its mtime. */
static bool replace_entries_from(struct volume *volume, struct inode directory, uint32_t position,
                                 struct span entries, struct error *error) {
    const struct file_write change = {
        .position = position, .bytes = entries, .size = position + (uint32_t)entries.length};

    directory.mtime = volume->writer->clock.now;
    return lfs_write(volume, &directory, change, error);
}

/* Adds an entry with NAME and INUMBER at the end of the directory DIRECTORY_INUMBER. */
static bool append_entry(struct volume *volume, uint32_t directory_inumber, struct span name,
                         uint32_t inumber, struct error *error) {
    struct buffer entry = {0};
    struct inode directory;

    if (lfs_read_inode(volume, directory_inumber, 0, &directory, error) != INODE_SOUND)
        return false;
    const size_t new_size = directory.size + name.length + DIRECTORY_ENTRY_OVERHEAD;
    if (new_size > LFS_MAX_FILE_SIZE)
        return FAIL(error, FAULT_NO_ROOM,
                    "its directory would need %zu bytes, but lfs allows at most %d", new_size,
                    LFS_MAX_FILE_SIZE);

    if (!note_entry_added(volume, directory_inumber, name, directory.size, error))
        return false;

    bool ok = lfs_encode_entry(&entry, name, inumber, error);
    if (ok)
        ok = replace_entries_from(volume, directory, directory.size, buffer_span(&entry), error);
    buffer_free(&entry);
    return ok;
}

/* Adds INODE, an empty file or directory, to DIRECTORY as NAME. Sets its inumber and offset. */
bool lfs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error) {
    lfs_remove_released_rows(volume);
    if (!allocate_inumber(lfs_of(volume), &inode->inumber, error))
        return false;
    if (!append_entry(volume, directory->inumber, name, inode->inumber, error))
        return false;
    return store_inode(volume, inode, NULL, error);
}

/* Gives INODE one more NAME, in DIRECTORY. An inode has no link count, so it does not change. */
bool lfs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error) {
    return append_entry(volume, directory->inumber, name, inode->inumber, error);
}

/* Reports that the whole ENTRIES of DIRECTORY have moved from one position to another. */
static void note_run_moved(struct volume *volume, uint32_t directory, struct span entries,
                           uint32_t from, uint32_t to) {
    uint32_t done = 0;

    while (done < entries.length) {
        const char *name = entries.bytes + done;
        const char *comma = memchr(name, ',', entries.length - done);
        if (comma == NULL)
            return;
        const struct entry entry = {.name = {name, (size_t)(comma - name)},
                                    .position = from + done};
        note_entry_moved(volume, directory, &entry, to + done);
        done += (uint32_t)entry.name.length + DIRECTORY_ENTRY_OVERHEAD;
    }
}

/* Removes GAP from DIRECTORY, by moving the later entries down over it. */
static bool close_gap(struct volume *volume, const struct inode *directory, struct entry_run gap,
                      struct error *error) {
    const uint32_t later_start = gap.position + gap.length;
    const uint32_t later_length = directory->size - later_start;
    char *copy = allocate(later_length, 1, error);
    const struct span later = {copy, later_length};

    if (copy == NULL)
        return false;
    bool ok = volume_read(volume, directory, later_start, later_length, copy, error);
    if (ok) {
        if (later_length < directory->size / 16) /* either would do, but this is faster for few */
            note_run_moved(volume, directory->inumber, later, later_start, gap.position);
        else
            note_entries_shifted(volume, directory->inumber, gap.position, gap.length);
        ok = replace_entries_from(volume, *directory, gap.position, later, error);
    }
    free(copy);
    return ok;
}

/* Writes ENTRIES, which were at FROM, to the position TO of DIRECTORY, and updates DIRECTORY. */
static bool move_run(struct volume *volume, struct inode *directory, struct span entries,
                     uint32_t from, uint32_t to, struct error *error) {
    const struct file_write change = {.position = to, .bytes = entries, .size = directory->size};

    if (entries.length == 0)
        return true;
    note_run_moved(volume, directory->inumber, entries, from, to);
    return lfs_write(volume, directory, change, error);
}

/* Moves FILLER to where GAP starts. The entries that it displaces there go to where FILLER was, and
 * GAP then follows those. Updates DIRECTORY and GAP. */
static bool move_gap(struct volume *volume, struct inode *directory, struct entry_run *gap,
                     struct entry_run filler, struct error *error) {
    const struct entry_run displaced = {gap->position + gap->length, filler.length - gap->length};
    char *copy = allocate(filler.length + displaced.length, 1, error);

    if (copy == NULL)
        return false;
    const struct span filler_bytes = {copy, filler.length};
    const struct span displaced_bytes = {copy + filler.length, displaced.length};
    bool ok = volume_read(volume, directory, filler.position, filler.length, copy, error);
    if (ok && displaced.length > 0)
        ok = volume_read(volume, directory, displaced.position, displaced.length,
                         copy + filler.length, error);
    if (ok)
        ok = move_run(volume, directory, filler_bytes, filler.position, gap->position, error);
    if (ok)
        ok = move_run(volume, directory, displaced_bytes, displaced.position, filler.position,
                      error);
    gap->position = filler.position + displaced.length;
    free(copy);
    return ok;
}

/* Removes ENTRY from DIRECTORY. Its inode stays, and so do the entries before it.
 *
 * A directory can have no gaps, and each block in which entries move must be appended anew. So if
 * many follow ENTRY, its gap is first moved close to the end. */
bool lfs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    struct inode edited = *directory;
    struct entry_run gap = {entry->position,
                            (uint32_t)entry->name.length + DIRECTORY_ENTRY_OVERHEAD};
    struct entry_run filler;

    note_entry_removed(volume, directory->inumber, entry);
    if (lfs_find_filler(volume, directory, gap, &filler)) {
        if (!move_gap(volume, &edited, &gap, filler, error))
            return false;
    }
    return close_gap(volume, &edited, gap, error);
}

/* Moves ENTRY from the directory FROM to the directory TO, where it is called NAME. */
bool lfs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    if (!lfs_unlink(volume, from, entry, error))
        return false;
    return append_entry(volume, to->inumber, name, entry->inumber, error);
}
