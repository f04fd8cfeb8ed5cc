/* Edits append changed blocks and inodes past the log's end, and update the inode table in memory.
 * No other process sees any of it until it is saved. */
#include "formats/lfs/internal.h"

/* The imap whose range holds INUMBER must be written anew. */
static void touch_imap(struct volume *volume, uint32_t inumber) {
    const struct lfs *lfs = volume->state;

    for (uint32_t i = 0; i < lfs->imap_count; i++)
        state_of(volume)->log->is_changed[i] |=
            inumber >= lfs->imaps[i].inumber_start && inumber <= lfs->imaps[i].inumber_end;
}

static bool store_inode(struct volume *volume, struct inode *node, const uint32_t *offsets,
                        struct error *error) {
    struct lfs *lfs = volume->state;
    struct table_row *row = &lfs->table[lfs_search(lfs, node->inumber)];
    uint8_t block[META_BLOCK_SIZE];

    lfs_encode_inode(block, node, offsets);
    touch_imap(volume, node->inumber);
    row->is_loaded = false;
    if (!tail_store(volume, &row->inode.offset, block, META_BLOCK_SIZE, error))
        return false;
    node->offset = row->inode.offset;
    return true;
}

/* Puts PART at byte AT of a block that holds KEPT old bytes, and will hold USED. */
static bool patch_block(struct volume *volume, uint32_t *offset, uint32_t kept, uint32_t used,
                        uint32_t at, struct span part, struct error *error) {
    const uint8_t *old = lfs_at(volume, *offset, kept);
    uint8_t block[DATA_BLOCK_SIZE];

    state_of(volume)->log->tail.compared += kept;
    if (old != NULL && used <= kept && memcmp(old + at, part.bytes, part.length) == 0)
        return true;
    if (part.length == DATA_BLOCK_SIZE)
        return tail_store(volume, offset, (const uint8_t *)part.bytes, DATA_BLOCK_SIZE, error);
    memset(block, 0, sizeof block);
    if (old != NULL)
        memcpy(block, old, MIN(kept, used));
    memcpy(block + at, part.bytes, part.length);
    return tail_store(volume, offset, block, DATA_BLOCK_SIZE, error);
}

bool lfs_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error) {
    uint32_t offsets[INODE_MAX_BLOCKS] = {0};
    struct inode old;

    if (lfs_inode(volume, node->inumber, 0, &old, error) != INODE_SOUND ||
        !lfs_blocks(volume, &old, &volume->scratch, error))
        return false;
    for (size_t i = 0; i < MIN(volume->scratch.count, div_round_up(old.size, DATA_BLOCK_SIZE)); i++)
        offsets[i] = volume->scratch.offsets[i];
    while (change.bytes.length > 0) {
        const uint32_t at = change.position % DATA_BLOCK_SIZE, start = change.position - at;
        const uint32_t kept = old.size > start ? MIN(old.size - start, DATA_BLOCK_SIZE) : 0;
        const struct span part = {change.bytes.bytes,
                                  MIN(change.bytes.length, DATA_BLOCK_SIZE - at)};
        if (!patch_block(volume, &offsets[start / DATA_BLOCK_SIZE], kept,
                         MIN(change.size - start, DATA_BLOCK_SIZE), at, part, error))
            return false;
        change.position += (uint32_t)part.length;
        change.bytes = span_from(change.bytes, part.length);
    }
    node->size = change.size;
    return store_inode(volume, node, offsets, error);
}

static bool add_entry(struct volume *volume, uint32_t directory, struct span name, uint32_t inumber,
                      struct error *error) {
    struct buffer entry = {0};
    struct inode node;

    if (lfs_inode(volume, directory, 0, &node, error) != INODE_SOUND)
        return false;
    const size_t size = node.size + name.length + ENTRY_TAIL;
    if (size > LFS_MAX_FILE)
        return FAIL(error, FAULT_NO_ROOM,
                    "its directory would need %zu bytes, but lfs allows at most %d", size,
                    LFS_MAX_FILE);
    node.mtime = volume->writer->clock.now;
    const bool ok =
        lfs_encode_entry(&entry, name, inumber, error) &&
        lfs_write(volume, &node,
                  (struct file_write){
                      .position = node.size, .bytes = buffer_span(&entry), .size = (uint32_t)size},
                  error);
    buffer_free(&entry);
    return ok;
}

/* The table is sorted, so the lowest free inumber is the first index that does not map itself. */
static uint32_t lowest_free(const struct lfs *lfs) {
    uint32_t low = 0, high = (uint32_t)lfs->row_count;
    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        if (lfs->table[middle].inode.inumber == middle)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool lfs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error) {
    struct lfs *lfs = volume->state;

    if (lfs->row_count >= LFS_MAX_INODES)
        return FAIL(error, FAULT_NO_ROOM, "it would be inode %zu, but lfs allows at most %d inodes",
                    lfs->row_count + 1, LFS_MAX_INODES);
    if (!RESERVE(lfs->table, lfs->capacity, lfs->row_count + 1, error))
        return false;
    node->inumber = lowest_free(lfs);
    memmove(lfs->table + node->inumber + 1, lfs->table + node->inumber,
            (lfs->row_count++ - node->inumber) * sizeof *lfs->table);
    lfs->table[node->inumber] = (struct table_row){.inode.inumber = node->inumber};
    return add_entry(volume, directory->inumber, name, node->inumber, error) &&
           store_inode(volume, node, NULL, error);
}

bool lfs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error) {
    return add_entry(volume, directory->inumber, name, node->inumber, error);
}

bool lfs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    const uint32_t next = entry->position + (uint32_t)entry->name.length + ENTRY_TAIL,
                   rest = directory->size - next;
    struct inode node = *directory;
    char *later_entries = allocate(rest, 1, error);

    node.mtime = volume->writer->clock.now;
    const bool ok = later_entries != NULL &&
                    volume_read(volume, directory, next, rest, later_entries, error) &&
                    lfs_write(volume, &node,
                              (struct file_write){.position = entry->position,
                                                  .bytes = {later_entries, rest},
                                                  .size = entry->position + rest},
                              error);
    free(later_entries);
    return ok;
}

bool lfs_release(struct volume *volume, const struct inode *node, struct error *error) {
    struct lfs *lfs = volume->state;
    const size_t index = lfs_search(lfs, node->inumber);

    (void)error;
    touch_imap(volume, node->inumber);
    memmove(lfs->table + index, lfs->table + index + 1,
            (--lfs->row_count - index) * sizeof *lfs->table);
    return true;
}

bool lfs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    return lfs_unlink(volume, from, entry, error) &&
           add_entry(volume, to->inumber, name, entry->inumber, error);
}
