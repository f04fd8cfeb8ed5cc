/* Wraps the parser's lfs.c as a reading table. Every structure is decoded there. This file adds
 * what the assignment does without: telling a log from other formats, a torn checkpoint region, and
 * going on past damage. */
#include "formats/lfs/lfs.h"

#define RECOVERY_HINT                                                                              \
    "; try 'parse_lfs extract --salvage', 'parse_lfs check --repair' or, if parse_lfs edited it, " \
    "'parse_lfs log' and 'parse_lfs restore' without a path"

enum match lfs_recognise(const struct image_file *file) {
    uint8_t cr[META_BLOCK_SIZE], mapped[IMAP_ENTRIES] = {0};

    if (image_read(file, 0, cr, META_BLOCK_SIZE) < META_BLOCK_SIZE)
        return MATCH_NONE;
    const uint32_t count = get_le32(cr + CR_COUNT), log_end = get_le32(cr + CR_LOG_END),
                   imap = get_le32(cr + CR_ENTRIES + 8);
    if (count == 0 || count > CR_MAX)
        return MATCH_NONE;
    if (imap < META_BLOCK_SIZE || imap >= log_end || log_end > MAX_LOG_SIZE)
        return MATCH_WEAK;
    image_read(file, imap, mapped, sizeof mapped);
    return file->image.size <= log_end && get_le32(mapped) > 0 && get_le32(mapped) <= IMAP_MAX
               ? MATCH_FULL
               : MATCH_HEADER;
}

bool lfs_copy_checkpoint(struct volume *volume, struct error *error) {
    const struct image_file *file = &volume->file;
    struct lfs_state *state = volume->state = allocate(1, sizeof *state, error);
    char magic[sizeof RECORD_MAGIC] = "";

    if (state == NULL)
        return false;
    state->fs =
        (struct fs){.image = &file->image, .lfs = &state->lfs, .block_size = DATA_BLOCK_SIZE};
    if (image_read(file, 0, state->cr, META_BLOCK_SIZE) < META_BLOCK_SIZE)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, 0,
            "the checkpoint region at offset 0 needs %d bytes, but the file has only %ju"
            ": it is truncated, or is no image",
            META_BLOCK_SIZE, (uintmax_t)file->image.size);
    image_read(file, (uint32_t)file->image.size - RECORD_SIZE, magic, sizeof magic - 1);
    if (strcmp(magic, RECORD_MAGIC) == 0) /* an edit of ours, which a crash may have cut short */
        lfs_mend_torn_cr(volume);
    /* Nothing that this CR reaches is ever overwritten, so a reader need not keep writers out. */
    if (volume->writer == NULL)
        lock_drop(file->fd);
    return true;
}

/* A log end that is too early is only reported, as the imaps can be read without it. */
static bool read_checkpoint(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct lfs *lfs = volume->state;

    if (!lfs_read_checkpoint(lfs, state_of(volume)->cr, error)) {
        error_append(error, RECOVERY_HINT);
        return false;
    }
    if (lfs->log_end > MAX_LOG_SIZE) {
        lfs->imap_count = 0;
        return FAIL_DAMAGE(
            error, DAMAGE_TOO_LARGE, CR_LOG_END,
            "the checkpoint region at offset 0 ends the log at %u, past the limit of %d "
            "(1 GiB)" RECOVERY_HINT,
            lfs->log_end, MAX_LOG_SIZE);
    }
    if (lfs->log_end <= META_BLOCK_SIZE)
        REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_CHECKPOINT, CR_LOG_END,
               "the checkpoint region at offset 0 ends the log at %u, but the log starts at "
               "%d" RECOVERY_HINT,
               lfs->log_end, META_BLOCK_SIZE);
    return true;
}

/* The parser refuses an imap that the file cuts short. So it is given an image that has just that
 * imap, with the count of the entries that are left. */
static void read_cut_imap(const struct image *image, struct lfs *lfs, struct imap *imap,
                          struct error *error) {
    const struct span left = image_view(image, imap->offset, META_BLOCK_SIZE);
    uint8_t bytes[2 * META_BLOCK_SIZE] = {0};
    const struct image whole = {.bytes = bytes, .size = sizeof bytes};
    struct imap copy = {.offset = META_BLOCK_SIZE};

    memcpy(bytes + copy.offset, left.bytes, left.length);
    imap->count = (uint32_t)(left.length - IMAP_ENTRIES) / IMAP_ENTRY_SIZE;
    put_le32(bytes + copy.offset, imap->count);
    lfs_read_imap(&(struct fs){.image = &whole, .lfs = lfs}, &copy, error);
}

/* Adds the entries that can be read, and leaves their number in imap->count. Fails at any damage.
 */
static bool read_what_is_left(const struct image *image, struct lfs *lfs, struct imap *imap,
                              struct error *error) {
    if (lfs_read_imap(&(struct fs){.image = image, .lfs = lfs}, imap, error))
        return true;
    if (error->fault == FAULT_DAMAGED && imap->count > 0 && imap->count <= IMAP_MAX)
        read_cut_imap(image, lfs, imap, error);
    else
        imap->count = 0;
    return false;
}

static bool read_imap_or_report(struct volume *volume, struct reporter *reporter, struct imap *imap,
                                struct error *error) {
    if (read_what_is_left(&volume->file.image, volume->state, imap, error))
        return true;
    if (error->fault != FAULT_DAMAGED)
        return false;
    report_error(reporter, error);
    return true;
}

static bool is_sorted(const struct lfs *lfs) {
    for (size_t i = 1; i < lfs->row_count; i++)
        if (lfs->table[i - 1].inode.inumber > lfs->table[i].inode.inumber)
            return false;
    return true;
}

bool lfs_read_table(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct lfs *lfs = volume->state;

    lfs->row_count = lfs->imap_count = 0;
    if (!read_checkpoint(volume, reporter, error))
        return false;
    if (!RESERVE(lfs->table, lfs->capacity, (size_t)lfs->imap_count * IMAP_MAX, error))
        return false;
    lfs_fetch_imaps(volume);
    for (size_t i = 0; i < lfs->imap_count; i++)
        if (!read_imap_or_report(volume, reporter, &lfs->imaps[i], error))
            return false;
    if (!is_sorted(lfs))
        lfs_sort_table(lfs);
    return true;
}

bool lfs_open(struct volume *volume, struct reporter *reporter, struct error *error) {
    if (!lfs_copy_checkpoint(volume, error))
        return false;
    return lfs_read_table(volume, reporter, error);
}

void lfs_close(struct volume *volume) {
    struct lfs_state *state = state_of(volume);

    free(state->lfs.table);
    free(state->log);
    free(state);
}

static bool has_inode_fields(const struct volume *volume, uint32_t offset) {
    return offset >= META_BLOCK_SIZE && image_at(&volume->file, offset, INODE_BLOCKS) != NULL;
}

enum health lfs_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                      struct inode *node, struct error *error) {
    struct lfs_state *state = state_of(volume);
    const struct entry entry = {.inumber = inumber, .offset = entry_offset};

    if (lfs_get_inode(&state->fs, &entry, node, error)) {
        if (!is_directory(node))
            lfs_count_file(volume);
        return INODE_SOUND;
    }
    if (damage_of(error) == DAMAGE_MISSING_ROOT) {
        error_append(error, RECOVERY_HINT);
        return INODE_LOST;
    }
    if (damage_of(error) == DAMAGE_MISSING_INODE || !has_inode_fields(volume, node->offset))
        return INODE_LOST;
    return INODE_DAMAGED;
}

bool lfs_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error) {
    const uint32_t needed = div_round_up(node->size, DATA_BLOCK_SIZE);

    blocks->count = 0;
    if (!has_inode_fields(volume, node->offset))
        return true;
    if (!lfs_get_offsets(&state_of(volume)->fs, node, blocks, error))
        return false;
    /* The parser stops where the inode or the image ends. If the stored count goes on past that and
     * is impossible, the size tells more. */
    const bool may_be_cut = blocks->count == INODE_MAX_BLOCKS ||
                            image_at(&volume->file, node->offset, META_BLOCK_SIZE) == NULL;
    if (may_be_cut &&
        get_le32(volume->file.image.bytes + node->offset + INODE_COUNT) > INODE_MAX_BLOCKS)
        blocks->count = MIN(blocks->count, needed);
    return true;
}

/* How much of a directory of SIZE bytes the image has, up to the first byte that it lacks. */
static uint32_t readable_length(const struct volume *volume, const struct blocks *blocks,
                                uint32_t size) {
    const uint64_t end = volume->file.image.size;
    uint32_t length = 0;

    for (size_t i = 0; i < blocks->count && length == i * DATA_BLOCK_SIZE; i++) {
        const uint32_t offset = blocks->offsets[i];
        if (offset >= META_BLOCK_SIZE && offset < end)
            length += (uint32_t)MIN(MIN(size - length, DATA_BLOCK_SIZE), end - offset);
    }
    return length;
}

static bool is_loaded(const struct lfs *lfs, const struct inode *inode) {
    const size_t index = lfs_search(lfs, inode->inumber);

    if (index == lfs->row_count)
        return false;
    const struct table_row *row = &lfs->table[index];
    return row->is_loaded && row->inode.offset == inode->offset && row->inode.size == inode->size;
}

/* The parser needs a sound inode. So a damaged directory is cut down to its last whole entry. */
bool lfs_start_listing(struct volume *volume, struct directory *directory, struct error *error) {
    struct fs *fs = &state_of(volume)->fs;
    const uint32_t size = directory->inode.size;
    struct entry entry;
    struct error cut; /* a mere result of the inode's damage, which is reported */

    if (is_loaded(fs->lfs, &directory->inode)) /* only a sound one is */
        return lfs_open_directory(fs, directory, error);
    if (!lfs_blocks(volume, &directory->inode, &directory->blocks, error))
        return false;
    directory->inode.size = readable_length(volume, &directory->blocks, size);
    if (directory->inode.size == 0)
        return true;
    if (!lfs_open_directory(fs, directory, error))
        return false;
    if (directory->inode.size == size)
        return true;

    while (lfs_next_entry(fs, directory, &entry, &cut))
        continue;
    directory->inode.size = directory->position;
    directory->position = 0;
    directory->is_damaged = false;
    return true;
}

bool lfs_continue_listing(struct volume *volume, struct directory *directory, struct entry *entry,
                          struct error *error) {
    entry->position = directory->position;
    return lfs_next_entry(&state_of(volume)->fs, directory, entry, error);
}

/* A scan of the log reads many structures side by side, for which the mapping beats `fetch`. */
static struct image mapped_image(const struct volume *volume) {
    return (struct image){.bytes = volume->file.image.bytes, .size = volume->file.image.size};
}

size_t lfs_decode_imap(const struct volume *volume, uint32_t offset,
                       struct mapping mappings[IMAP_MAX]) {
    const uint8_t *count = image_at(&volume->file, offset, IMAP_ENTRIES);

    /* Nearly every block that a scan tries is no imap, and is not worth a message. */
    if (count == NULL || get_le32(count) == 0 || get_le32(count) > IMAP_MAX)
        return 0;

    const struct image image = mapped_image(volume);
    struct table_row rows[IMAP_MAX];
    struct lfs lfs = {.table = rows, .capacity = IMAP_MAX};
    struct imap imap = {.offset = offset};
    struct error ignored; /* the entries before the damage are read all the same */

    read_what_is_left(&image, &lfs, &imap, &ignored);
    for (size_t i = 0; i < lfs.row_count; i++)
        mappings[i] = mapping_at(&lfs, i);
    return lfs.row_count;
}

struct inode lfs_inode_at(const struct volume *volume, struct mapping mapping) {
    const struct image image = mapped_image(volume);
    struct inode inode = {.inumber = mapping.inumber};
    struct error ignored; /* the fields are read all the same */

    if (has_inode_fields(volume, mapping.offset)) {
        inode.offset = mapping.offset;
        lfs_load_inode(&image, &inode, &ignored);
    }
    return inode;
}
