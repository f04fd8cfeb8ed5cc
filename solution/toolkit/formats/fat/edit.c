/* Edits. They start from a FAT and a bitmap that are rebuilt from what the tree reaches. */
#include "formats/fat/fat.h"

static struct bitmap *bitmap_of(const struct volume *volume) {
    return &((struct in_place *)volume->state)->blocks;
}

static void set_next(struct volume *volume, uint32_t block, uint32_t next) {
    if (fat_next(volume, block) != next)
        put_be32(edit_bytes(volume, fat_word_offset(block), 4), next);
}

/* Ends each chain at its size. Returns how many went on. */
static uint32_t end_chains(struct volume *volume, const struct tree *tree, size_t first) {
    uint32_t cut = 0;

    for (size_t i = first; i < tree->count; i++) {
        const uint32_t last = fat_last_block(volume, &tree->nodes[i].inode);
        cut += fat_next(volume, last) != last;
        set_next(volume, last, last);
    }
    return cut;
}

/* The same for the words of the other blocks. */
static uint32_t end_the_rest(struct volume *volume, const uint8_t *in_use) {
    uint32_t cut = 0;

    for (uint32_t block = 0; block < bitmap_of(volume)->count; block++) {
        if (bit_is_set(in_use, block) || fat_next(volume, block) == block)
            continue;
        set_next(volume, block, block);
        cut++;
    }
    return cut;
}

bool fat_begin(struct volume *volume, const struct block_map *map, struct error *error) {
    struct fat *fat = volume->state;

    struct used_blocks used;
    const bool ok = used_blocks_of_map(&used, map, error) && in_place_begin(volume, error);

    if (ok) {
        end_chains(volume, &map->tree, 0);
        end_the_rest(volume, used.bits);
        bitmap_rebuild(volume, &fat->base.blocks, used.bits);
    }
    used_blocks_free(&used);
    free(fat->chains);
    fat->chains = NULL;
    return ok && pages_commit(&fat->base.pages, error); /* no failed edit undoes this */
}

bool fat_repair(struct volume *volume, struct repair *repair, struct error *error) {
    struct fat *fat = volume->state;
    struct used_blocks used = {0};
    const size_t before = repair->count;
    bool ok = used_blocks_of_repair(&used, repair, error) &&
              repair_bitmap(repair, &fat->base.blocks, used.bits, error);
    const uint32_t cut = !ok ? 0
                             : end_chains(volume, &repair->tree, 0) +
                                   end_chains(volume, &repair->orphans.tree, 1) +
                                   end_the_rest(volume, used.bits);

    memset(fat->chains, 0, fat->base.blocks.count * sizeof *fat->chains);
    used_blocks_free(&used);
    return ok &&
           (cut == 0 ||
            repair_log_action(repair, "cut-chains", FAT_TABLE, NULL, NULL, error,
                              "reset %u FAT word%s that led on from a last or a free block", cut,
                              plural(cut))) &&
           log_bitmaps_rebuilt(repair, before, error);
}

static void put_time(uint8_t *at, int64_t time) {
    put_be32(at, time < 0 ? 0 : (uint32_t)MIN(time, UINT32_MAX));
}

static void set_time(struct volume *volume, const struct inode *node, uint32_t field,
                     int64_t time) {
    if (node->offset != 0)
        put_time(edit_bytes(volume, node->offset + field, 4), time);
}

void fat_note_access(struct volume *volume, const struct inode *node) {
    set_time(volume, node, FAT_ENTRY_ATIME, volume->writer->clock.now);
}

static uint8_t *edit_directory(struct volume *volume, const struct inode *directory) {
    set_time(volume, directory, FAT_ENTRY_MTIME, volume->writer->clock.now);
    return edit_bytes(volume, fat_block_offset(volume, directory->inumber), BLOCK);
}

static void set_name(uint8_t *entry, struct span name) {
    memset(entry + FAT_ENTRY_NAME, 0, FAT_MAX_NAME);
    memcpy(entry + FAT_ENTRY_NAME, name.bytes, name.length);
}

/* Returns a new last entry, or NULL. */
static uint8_t *add_slot(struct volume *volume, const struct inode *directory,
                         struct error *error) {
    uint8_t *block = edit_directory(volume, directory);

    if (block[0] < FAT_MAX_ENTRIES)
        return block + (size_t)++block[0] * FAT_ENTRY;
    error_set(error, FAULT_NO_ROOM,
              "its directory would have %d entries, but fat allows at most %d", FAT_MAX_ENTRIES + 1,
              FAT_MAX_ENTRIES);
    return NULL;
}

static void fill_entry(const struct volume *volume, uint8_t *entry, struct span name,
                       const struct inode *node) {
    entry[0] = is_directory(node);
    set_name(entry, name);
    put_be32(entry + FAT_ENTRY_FIRST, node->inumber);
    put_time(entry + FAT_ENTRY_CTIME, volume->writer->clock.now);
    put_time(entry + FAT_ENTRY_MTIME, node->mtime);
    put_time(entry + FAT_ENTRY_ATIME, volume->writer->clock.now);
    put_be32(entry + FAT_ENTRY_SIZE, node->size);
}

bool fat_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error) {
    uint8_t *entry = add_slot(volume, directory, error);

    if (entry == NULL || !bitmap_reserve(volume, bitmap_of(volume), 1, error))
        return false;
    node->inumber = bitmap_take(volume, bitmap_of(volume));
    node->offset = (uint32_t)(entry - volume->file.image.bytes);
    node->size = is_directory(node) ? BLOCK : 0;
    memset(edit_bytes(volume, fat_block_offset(volume, node->inumber), BLOCK), 0, BLOCK);
    fill_entry(volume, entry, name, node);
    return true;
}

bool fat_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error) {
    uint8_t *entry = add_slot(volume, directory, error);

    if (entry != NULL)
        fill_entry(volume, entry, name, node);
    return entry != NULL;
}

/* Makes BLOCK the last of its chain, and frees those that followed. */
static void cut_after(struct volume *volume, uint32_t block) {
    for (uint32_t next; (next = fat_next(volume, block)) != block; block = next) {
        set_next(volume, block, block);
        bitmap_set(volume, bitmap_of(volume), next, false);
    }
}

static bool resize(struct volume *volume, struct inode *node, uint32_t size, struct error *error) {
    const uint32_t had = fat_blocks_needed(node);
    uint32_t last = fat_last_block(volume, node);

    node->size = size;
    const uint32_t needed = fat_blocks_needed(node);
    if (needed < had)
        cut_after(volume, fat_last_block(volume, node));
    else if (!bitmap_reserve(volume, bitmap_of(volume), needed - had, error))
        return false;
    for (uint32_t count = had; count < needed; count++, last = fat_next(volume, last))
        set_next(volume, last, bitmap_take(volume, bitmap_of(volume)));
    put_be32(edit_bytes(volume, node->offset + FAT_ENTRY_SIZE, 4), size);
    return true;
}

bool fat_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error) {
    set_time(volume, node, FAT_ENTRY_MTIME, node->mtime);
    fat_note_access(volume, node);
    return is_directory(node) || (resize(volume, node, change.size, error) &&
                                  in_place_write(volume, node, change, error));
}

bool fat_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error) {
    uint8_t *block = edit_directory(volume, directory);
    const size_t last = (size_t)block[0]-- * FAT_ENTRY;

    (void)error;
    memmove(block + entry->position, block + entry->position + FAT_ENTRY, last - entry->position);
    memset(block + last, 0, FAT_ENTRY);
    return true;
}

bool fat_release(struct volume *volume, const struct inode *node, struct error *error) {
    (void)error;
    cut_after(volume, node->inumber);
    bitmap_set(volume, bitmap_of(volume), node->inumber, false);
    return true;
}

/* The old entry goes last: that shifts its neighbours, and TO's entry may be one of them. */
bool fat_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error) {
    uint8_t *old = edit_directory(volume, from) + entry->position;
    uint8_t *slot = from->inumber == to->inumber ? old : add_slot(volume, to, error);

    if (slot == NULL)
        return false;
    memmove(slot, old, FAT_ENTRY);
    set_name(slot, name);
    return slot == old || fat_unlink(volume, from, entry, error);
}
