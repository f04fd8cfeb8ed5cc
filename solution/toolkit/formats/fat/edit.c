/* Editing a fat image in place. Each change goes through edit_bytes, which holds it in memory until
 * a flush writes it with the journal.
 *
 * fssim leaves its FAT and bitmap stale, so fat_begin first sets both by what the tree and the
 * orphans use. The edits can then rely on them: each chain of the tree ends at its file's size, and
 * the FAT word of a free block holds its own number. */
#include "formats/fat/fat.h"

/* ---- The FAT ---- */

/* Makes BLOCK the last of its chain. Returns whether the chain went on from it. */
static bool end_chain_at(struct volume *volume, uint32_t block) {
    if (fat_next_block(volume, block) == block)
        return false;
    fat_set_next_block(volume, block, block);
    return true;
}

/* Ends the chain of each node of TREE, from index FIRST_NODE on, at its size. Returns how many went
 * on from there. */
uint32_t fat_end_chains_at_size(struct volume *volume, const struct tree *tree, size_t first_node) {
    uint32_t changed = 0;

    for (size_t i = first_node; i < tree->count; i++) {
        const uint32_t last = fat_last_block(volume, &tree->nodes[i].inode);
        if (end_chain_at(volume, last))
            changed++;
    }
    return changed;
}

/* Gives each block that is not IN_USE the FAT word of a free block. Returns how many changed. */
uint32_t fat_reset_unused_words(struct volume *volume, const uint8_t *in_use) {
    const uint32_t count = fat_block_count(volume);
    uint32_t changed = 0;

    for (uint32_t block = 0; block < count; block++) {
        if (bit_is_set(in_use, block))
            continue;
        if (end_chain_at(volume, block))
            changed++;
    }
    return changed;
}

/* Starts editing, and sets the FAT and the bitmap by MAP's tree and the blocks that are IN_USE. */
static bool correct_fat_and_bitmap(struct volume *volume, const struct block_map *map,
                                   const uint8_t *in_use, struct error *error) {
    struct fat *fat = volume->state;

    if (!in_place_begin(volume, error))
        return false;
    fat_end_chains_at_size(volume, &map->tree, 0);
    fat_reset_unused_words(volume, in_use);
    bitmap_rebuild(volume, &fat->base.blocks, in_use);
    return pages_commit(&fat->base.pages, error); /* so that no rollback undoes this */
}

/* Readies the volume for edits: corrects the FAT and the bitmap, and drops the cache of chains. */
bool fat_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    struct fat *fat = volume->state;
    struct used_blocks used;
    bool ok = used_blocks_of_map(&used, map, error);

    if (ok)
        ok = fat_keep_orphans(volume, &used, error);
    if (ok)
        ok = correct_fat_and_bitmap(volume, map, used.bits, error);
    used_blocks_free(&used);
    free(fat->chains);
    fat->chains = NULL;
    return ok;
}

/* Makes BLOCK the last of its chain, and frees those that followed it. */
static void free_blocks_after(struct volume *volume, uint32_t block) {
    uint32_t next = fat_next_block(volume, block);

    while (next != block) {
        fat_set_next_block(volume, block, block);
        bitmap_set(volume, fat_bitmap(volume), next, false);
        block = next;
        next = fat_next_block(volume, block);
    }
}

/* Adds COUNT blocks, the lowest free ones, to the chain that ends at block LAST. */
static bool extend_chain(struct volume *volume, uint32_t last, uint32_t count,
                         struct error *error) {
    if (!fat_make_room(volume, count, error))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t block = bitmap_allocate(volume, fat_bitmap(volume));
        fat_set_next_block(volume, last, block);
        last = block;
    }
    return true;
}

/* Gives a file a new SIZE. It keeps its first blocks, and frees or allocates the rest. */
static bool resize_file(struct volume *volume, struct inode *inode, uint32_t size,
                        struct error *error) {
    const uint32_t old_count = fat_blocks_needed(inode);
    const uint32_t old_last = fat_last_block(volume, inode);

    inode->size = size;
    const uint32_t new_count = fat_blocks_needed(inode);
    if (new_count < old_count)
        free_blocks_after(volume, fat_last_block(volume, inode));
    else if (!extend_chain(volume, old_last, new_count - old_count, error))
        return false;
    put_be32(edit_bytes(volume, inode->offset + FAT_ENTRY_FILE_SIZE, 4), size);
    return true;
}

/* ---- Directory entries ---- */

/* Stores TIME in FIELD, or the nearest time that 32 unsigned bits can hold. */
static void encode_time(uint8_t *field, int64_t time) {
    put_be32(field, time < 0 ? 0 : (uint32_t)MIN(time, UINT32_MAX));
}

static void encode_name(uint8_t *entry, struct span name) {
    memset(entry + FAT_ENTRY_NAME, 0, FAT_MAX_NAME);
    memcpy(entry + FAT_ENTRY_NAME, name.bytes, name.length);
}

/* Fills ENTRY for INODE. It counts as created and accessed now. */
static void encode_entry(const struct volume *volume, uint8_t *entry, struct span name,
                         const struct inode *inode) {
    entry[FAT_ENTRY_TYPE] = is_directory(inode) ? FAT_TYPE_DIRECTORY : FAT_TYPE_FILE;
    encode_name(entry, name);
    put_be32(entry + FAT_ENTRY_FIRST_BLOCK, inode->inumber);
    encode_time(entry + FAT_ENTRY_CTIME, volume->writer->clock.now);
    encode_time(entry + FAT_ENTRY_MTIME, inode->mtime);
    encode_time(entry + FAT_ENTRY_ATIME, volume->writer->clock.now);
    put_be32(entry + FAT_ENTRY_FILE_SIZE, inode->size);
}

/* Sets the time at offset FIELD of INODE's entry. The root has no entry, and so no times. */
static void set_time(struct volume *volume, const struct inode *inode, uint32_t field,
                     int64_t time) {
    if (inode->offset != 0)
        encode_time(edit_bytes(volume, inode->offset + field, 4), time);
}

/* Returns DIRECTORY's block for the caller to change, and sets its modification time to now. */
static uint8_t *edit_directory(struct volume *volume, const struct inode *directory) {
    set_time(volume, directory, FAT_ENTRY_MTIME, volume->writer->clock.now);
    return edit_bytes(volume, fat_block_offset(volume, directory->inumber), BLOCK);
}

/* Counts one more entry in DIRECTORY, and returns its slot for the caller to fill with NAME.
 * Returns NULL on failure, as when the directory is full. */
static uint8_t *append_slot(struct volume *volume, const struct inode *directory, struct span name,
                            struct error *error) {
    uint8_t *block = edit_directory(volume, directory);
    const uint32_t new_count = block[0] + 1U;

    if (new_count > FAT_MAX_ENTRIES) {
        error_set(error, FAULT_NO_ROOM,
                  "its directory would have %d entries, but fat allows at most %d",
                  FAT_MAX_ENTRIES + 1, FAT_MAX_ENTRIES);
        return NULL;
    }
    if (!note_entry_added(volume, directory->inumber, name, new_count * FAT_ENTRY_BYTES, error))
        return NULL;
    fat_vacate_slot(volume, fat_slot_offset(volume, directory->inumber, new_count));
    block[0] = (uint8_t)new_count;
    return block + (size_t)new_count * FAT_ENTRY_BYTES;
}

/* ---- Edits ---- */

/* Makes an empty file or directory with one block of zeros, and enters it in DIRECTORY as NAME. */
bool fat_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error) {
    uint8_t *slot = append_slot(volume, directory, name, error);

    if (slot == NULL)
        return false;
    if (!fat_make_room(volume, 1, error))
        return false;
    inode->inumber = bitmap_allocate(volume, fat_bitmap(volume));
    inode->offset = (uint32_t)(slot - volume->file.image.bytes);
    inode->size = is_directory(inode) ? BLOCK : 0;
    memset(edit_bytes(volume, fat_block_offset(volume, inode->inumber), BLOCK), 0, BLOCK);
    encode_entry(volume, slot, name, inode);
    return true;
}

/* Sets INODE's access time to now. */
void fat_note_access(struct volume *volume, const struct inode *inode) {
    set_time(volume, inode, FAT_ENTRY_ATIME, volume->writer->clock.now);
}

/* Stores INODE's times. A file also gets the size and the bytes that CHANGE gives. */
bool fat_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error) {
    set_time(volume, inode, FAT_ENTRY_MTIME, inode->mtime);
    fat_note_access(volume, inode);
    if (is_directory(inode))
        return true;
    if (!resize_file(volume, inode, change.size, error))
        return false;
    return in_place_write(volume, inode, change, error);
}

/* Enters INODE, an orphan that has its chain already, in DIRECTORY as NAME. */
bool fat_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error) {
    uint8_t *slot = append_slot(volume, directory, name, error);

    if (slot == NULL)
        return false;
    encode_entry(volume, slot, name, inode);
    return true;
}

/* Removes ENTRY from DIRECTORY by moving the later entries down. Its blocks stay. */
bool fat_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    uint8_t *block = edit_directory(volume, directory);
    uint8_t *removed = block + entry->position;
    const size_t last_position = (size_t)block[0] * FAT_ENTRY_BYTES;

    (void)error;
    drop_name_index(volume, directory->inumber); /* a directory is short, and soon indexed again */
    block[0]--;                                  /* the count */
    memmove(removed, removed + FAT_ENTRY_BYTES, last_position - entry->position);
    memset(block + last_position, 0, FAT_ENTRY_BYTES);
    return true;
}

/* Frees all the blocks of INODE's chain. */
bool fat_release(struct volume *volume, const struct inode *inode, struct error *error) {
    (void)error;
    if (is_directory(inode)) {
        const uint32_t count = fat_entry_count(volume, inode->inumber);
        for (uint32_t slot = count + 1; slot <= FAT_MAX_ENTRIES; slot++)
            fat_vacate_slot(volume, fat_slot_offset(volume, inode->inumber, slot));
    }
    free_blocks_after(volume, inode->inumber);
    bitmap_set(volume, fat_bitmap(volume), inode->inumber, false);
    return true;
}

/* Moves ENTRY from the directory FROM to the directory TO, and renames it to NAME. */
bool fat_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    uint8_t *old_slot = edit_directory(volume, from) + entry->position;

    if (from->inumber == to->inumber) {
        drop_name_index(volume, from->inumber);
        encode_name(old_slot, name);
        return true;
    }
    uint8_t *new_slot = append_slot(volume, to, name, error);
    if (new_slot == NULL)
        return false;
    memcpy(new_slot, old_slot, FAT_ENTRY_BYTES);
    encode_name(new_slot, name);
    /* The old entry goes last, as that shifts its neighbours, and TO's own entry may be one. */
    return fat_unlink(volume, from, entry, error);
}
