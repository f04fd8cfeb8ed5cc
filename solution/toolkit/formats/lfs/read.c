/* Reading an lfs image: checkpoint region (CR) -> imaps -> inode table -> inodes -> directories.
 *
 * The parser's solution/lfs.c decodes every structure. This file calls it, and adds what the
 * assignment does without:
 *
 *   - telling an lfs image from other files;
 *   - opening an image whose CR a crash left half written;
 *   - fetching ahead, which changes no result but makes a large image faster to read;
 *   - reading what is left of a damaged imap, inode or directory, where the parser would stop. */
#include "formats/lfs/internal.h"

#define RECOVERY_HINT                                                                              \
    "; try 'parse_lfs extract --salvage', 'parse_lfs check --repair' or, if parse_lfs edited it, " \
    "'parse_lfs log' and 'parse_lfs restore' without a path"

/* Returns how much FILE looks like an lfs image. The format has no magic number, so this asks
 * whether the numbers in the CR and in its first imap make sense. */
enum match lfs_probe(const struct image_file *file) {
    uint8_t cr[META_BLOCK_SIZE];
    uint8_t imap_header[IMAP_ENTRIES] = {0};

    if (image_read(file, 0, cr, META_BLOCK_SIZE) < META_BLOCK_SIZE)
        return MATCH_NONE;
    const uint32_t count = get_le32(cr + CR_COUNT);
    if (count == 0 || count > CR_MAX)
        return MATCH_NONE;

    const uint32_t log_end = cr_log_end(cr);
    const uint32_t imap_offset = cr_imap_offset(cr, 0);
    if (imap_offset < META_BLOCK_SIZE || imap_offset >= log_end || log_end > MAX_LOG_SIZE)
        return MATCH_WEAK;

    image_read(file, imap_offset, imap_header, sizeof imap_header);
    if (file->image.size > log_end || !is_likely_imap_count(get_le32(imap_header + IMAP_COUNT)))
        return MATCH_HEADER;
    return MATCH_FULL;
}

/* ---- Checkpoint records, and a torn CR ---- */

/* Copies the checkpoint record at OFFSET into RECORD, and returns whether it is intact. A record
 * must state its own offset, which one inside a stored image does not. It must also point backwards
 * to the previous one, so that following the chain always ends. */
bool lfs_read_record(const struct volume *volume, uint32_t offset, uint8_t record[RECORD_SIZE]) {
    if (offset < META_BLOCK_SIZE)
        return false;
    if (image_read(&volume->file, offset, record, RECORD_SIZE) != RECORD_SIZE)
        return false;
    if (memcmp(record, RECORD_MAGIC, RECORD_MAGIC_LENGTH) != 0)
        return false;
    if (get_le32(record + RECORD_VERSION) != CURRENT_RECORD_VERSION)
        return false;
    if (get_le32(record + RECORD_OWN_OFFSET) != offset)
        return false;
    if (get_le32(record + RECORD_PREVIOUS) >= offset)
        return false;
    return checksum_matches(record, RECORD_SIZE);
}

/* Returns whether an intact checkpoint record starts at OFFSET, which must be inside the file. */
bool lfs_is_record_at(const struct volume *volume, uint32_t offset) {
    uint8_t record[RECORD_SIZE];

    /* A search asks this of every block, and the first byte rules out most without a copy. */
    if (volume->file.image.bytes[offset] != (uint8_t)RECORD_MAGIC[0])
        return false;
    return lfs_read_record(volume, offset, record);
}

/* Returns whether the log of the open CR ends with a record that holds a copy of that CR. */
bool lfs_log_ends_in_record(const struct volume *volume) {
    const uint8_t *cr = state_of(volume)->cr;
    uint8_t record[RECORD_SIZE];

    if (!lfs_read_record(volume, cr_log_end(cr) - RECORD_SIZE, record))
        return false;
    return memcmp(record + RECORD_CR, cr, META_BLOCK_SIZE) == 0;
}

/* Returns whether one SECTOR of CR, 0 or 1, is the same as in RECORD's copy of a CR. */
static bool sector_matches(const uint8_t *record, const uint8_t *cr, size_t sector) {
    return memcmp(record + RECORD_CR + sector * SECTOR, cr + sector * SECTOR, SECTOR) == 0;
}

/* Returns whether CR is torn. It spans two sectors, so a power cut while it was being rewritten can
 * leave one sector as in LAST_RECORD, and the other as in an earlier record. */
static bool is_torn(const struct volume *volume, const uint8_t *cr, const uint8_t *last_record) {
    const bool is_first_new = sector_matches(last_record, cr, 0);
    const bool is_second_new = sector_matches(last_record, cr, 1);
    uint8_t earlier[RECORD_SIZE];

    if (is_first_new == is_second_new)
        return false;
    const size_t new_sector = is_first_new ? 0 : 1;
    const size_t old_sector = is_first_new ? 1 : 0;

    /* Several edits can share one rewrite, so the old sector may be that of any earlier record. If
     * that record matches both sectors, CR is simply the whole of that earlier checkpoint. */
    uint32_t offset = get_le32(last_record + RECORD_PREVIOUS);
    while (lfs_read_record(volume, offset, earlier)) {
        if (sector_matches(earlier, cr, old_sector))
            return !sector_matches(earlier, cr, new_sector);
        offset = get_le32(earlier + RECORD_PREVIOUS);
    }
    return false;
}

/* If the open CR is torn, replaces it in memory with the copy in the record that ends the file. A
 * commit syncs the log before it rewrites the CR, so all that this copy points to is there. */
static void replace_cr_if_torn(struct volume *volume) {
    struct lfs_state *state = state_of(volume);
    const uint32_t last_offset = (uint32_t)volume->file.image.size - RECORD_SIZE;
    char magic[sizeof RECORD_MAGIC] = "";
    uint8_t last_record[RECORD_SIZE];

    image_read(&volume->file, last_offset, magic, RECORD_MAGIC_LENGTH);
    if (strcmp(magic, RECORD_MAGIC) != 0)
        return;
    if (!lfs_read_record(volume, last_offset, last_record))
        return;
    if (is_torn(volume, state->cr, last_record)) {
        memcpy(state->cr, last_record + RECORD_CR, META_BLOCK_SIZE);
        state->is_cr_torn = true;
    }
}

/* ---- Fetching ahead ---- */

/* The parser loads each inode when it is first needed. To walk a large image, it is much faster to
 * ask the host for all inodes at once, and to load them in one tight loop. */

enum {
    /* A path ends in at most one file, so a command that reads this many is walking the tree. */
    MANY_FILES = 256,
    /* Most inodes use no more than this many bytes, and copying all 1,024 takes longer. */
    SHORT_INODE_SIZE = 256,
    SHORT_INODE_MAX_BLOCKS = (SHORT_INODE_SIZE - INODE_BLOCKS) / BLOCK_POINTER_SIZE,
};

/* The image that lfs_load_inode is given while all inodes are being read with pread. */
struct inode_source {
    struct image image; /* first, so that fetch_inode can find the rest */
    const struct image_file *file;
    bool was_last_long; /* if so, the next inode is probably long too, and is read whole at once */
    char copy[META_BLOCK_SIZE];
};

/* The `fetch` of an inode_source: returns a copy of the inode at OFFSET. The copy may lack what
 * follows the inode's block offsets, which lfs_load_inode never looks at. */
static const char *fetch_inode(const struct image *image, uint32_t offset, uint32_t length) {
    struct inode_source *source = (struct inode_source *)image;
    const uint32_t first_length = source->was_last_long ? length : MIN(length, SHORT_INODE_SIZE);

    image_read(source->file, offset, source->copy, first_length);
    const bool is_long = get_le32(source->copy + INODE_BLOCK_COUNT) > SHORT_INODE_MAX_BLOCKS;
    if (is_long && first_length < length)
        image_read(source->file, offset, source->copy, length);
    source->was_last_long = is_long;
    return source->copy;
}

/* Loads the inodes of the inode table's first COUNT rows, which lie at OFFSETS. */
static void load_rows(struct volume *volume, const uint32_t *offsets, size_t count) {
    const struct lfs *lfs = lfs_of(volume);
    struct inode_source source = {.image = volume->file.image, .file = &volume->file};
    struct error ignored; /* a damaged row stays unloaded, and is reported when an entry names it */

    if (source.image.fetch != NULL)
        source.image.fetch = fetch_inode;
    for (size_t i = 0; i < count; i++) {
        struct table_row *row = &lfs->table[i];
        const size_t ahead = i + PREFETCH_BATCH;
        if (i % PREFETCH_BATCH == 0 && ahead < count)
            prefetch(&source.image, offsets + ahead, MIN(count - ahead, PREFETCH_BATCH));
        row->is_loaded = lfs_load_inode(&source.image, &row->inode, &ignored);
    }
}

/* Loads all inodes of a large image into the inode table, unless that was done before. */
static void preload_inodes(struct volume *volume) {
    const struct lfs *lfs = lfs_of(volume);
    const size_t count = MIN(lfs->row_count, LFS_MAX_INODES); /* only a rebuild finds more */
    uint32_t offsets[LFS_MAX_INODES];

    if (volume->inode_count != 0)
        return;
    volume->inode_count = lfs->row_count;
    if (!volume->file.is_large || count == 0)
        return;
    for (size_t i = 0; i < count; i++)
        offsets[i] = lfs->table[i].inode.offset;
    image_fetch_ahead(&volume->file, offsets, count);
    load_rows(volume, offsets, count);
}

/* Preloads all inodes, because a walk of the whole tree is about to need them. It cannot fail. */
bool lfs_prepare_walk(struct volume *volume, struct error *error) {
    (void)error;
    preload_inodes(volume);
    return true;
}

/* Counts one more file's inode as read, and after many of them preloads all the others. */
static void count_file_read(struct volume *volume) {
    struct lfs_state *state = state_of(volume);

    state->files_read++;
    if (state->files_read == MANY_FILES)
        preload_inodes(volume);
}

/* Tells the host that all of the CR's imaps are about to be read. */
static void fetch_imaps_ahead(struct volume *volume) {
    const struct lfs *lfs = lfs_of(volume);
    uint32_t offsets[CR_MAX];

    for (size_t i = 0; i < lfs->imap_count; i++)
        offsets[i] = lfs->imaps[i].offset;
    image_fetch_ahead(&volume->file, offsets, lfs->imap_count);
}

/* ---- Opening: the CR, the imaps and the inode table ---- */

/* Creates the volume's state, and copies the image's CR into it. */
bool lfs_create_state(struct volume *volume, struct error *error) {
    const struct image_file *file = &volume->file;
    struct lfs_state *state = allocate(1, sizeof *state, error);

    volume->state = state;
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
    replace_cr_if_torn(volume);
    /* Nothing that this CR reaches is ever overwritten, so a reader need not keep writers out. */
    if (volume->writer == NULL)
        lock_drop(file->fd);
    return true;
}

/* Returns whether IMAGE has no control character but white space. Even a damaged log has zeros. */
static bool is_text(const struct image *image) {
    for (uint64_t i = 0; i < image->size; i++) {
        const uint8_t byte = image->bytes[i];
        if (byte < ' ' && (byte < '\t' || byte > '\r'))
            return false;
    }
    return true;
}

/* Decodes the open CR into the log end and the list of imaps. A log end that is too small is only
 * reported, because the imaps can be read without it. */
static bool decode_cr(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct lfs *lfs = lfs_of(volume);

    if (!lfs_read_checkpoint(lfs, state_of(volume)->cr, error)) {
        error_append(error,
                     is_text(&volume->file.image) ? "; the file holds only text" : RECOVERY_HINT);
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

/* Adds to the inode table the whole entries of an imap that the end of the file cuts short. The
 * parser refuses such an imap, so it is given a tiny image that holds a copy with a lower count. */
static void read_truncated_imap(const struct image *image, struct lfs *lfs, struct imap *imap,
                                struct error *error) {
    const struct span remainder = image_view(image, imap->offset, META_BLOCK_SIZE);
    uint8_t bytes[2 * META_BLOCK_SIZE] = {0};
    const struct image tiny_image = {.bytes = bytes, .size = sizeof bytes};
    struct imap copy = {.offset = META_BLOCK_SIZE};

    memcpy(bytes + copy.offset, remainder.bytes, remainder.length);
    imap->count = (uint32_t)(remainder.length - IMAP_ENTRIES) / IMAP_ENTRY_SIZE;
    put_le32(bytes + copy.offset + IMAP_COUNT, imap->count);
    lfs_read_imap(&(struct fs){.image = &tiny_image, .lfs = lfs}, &copy, error);
}

/* Adds to the inode table all entries of IMAP that can be read, and sets imap->count to their
 * number. If the imap is damaged it returns false, even though it may have added some. */
static bool read_imap_entries(const struct image *image, struct lfs *lfs, struct imap *imap,
                              struct error *error) {
    if (lfs_read_imap(&(struct fs){.image = image, .lfs = lfs}, imap, error))
        return true;
    if (error->fault == FAULT_DAMAGED && is_likely_imap_count(imap->count))
        read_truncated_imap(image, lfs, imap, error);
    else
        imap->count = 0;
    return false;
}

/* As read_imap_entries, but damage goes to REPORTER and is no failure. */
static bool read_imap_or_report(struct volume *volume, struct reporter *reporter, struct imap *imap,
                                struct error *error) {
    if (read_imap_entries(&volume->file.image, lfs_of(volume), imap, error))
        return true;
    if (error->fault != FAULT_DAMAGED)
        return false;
    report_error(reporter, error);
    return true;
}

static bool is_table_sorted(const struct lfs *lfs) {
    for (size_t i = 1; i < lfs->row_count; i++)
        if (lfs->table[i - 1].inode.inumber > lfs->table[i].inode.inumber)
            return false;
    return true;
}

/* Builds the inode table anew from the open CR: a row for each imap entry, sorted by inumber. */
bool lfs_read_inode_table(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct lfs *lfs = lfs_of(volume);

    lfs->imap_count = 0;
    lfs->row_count = 0;
    if (!decode_cr(volume, reporter, error))
        return false;
    if (!RESERVE(lfs->table, lfs->capacity, (size_t)lfs->imap_count * IMAP_MAX, error))
        return false;
    fetch_imaps_ahead(volume);
    for (size_t i = 0; i < lfs->imap_count; i++)
        if (!read_imap_or_report(volume, reporter, &lfs->imaps[i], error))
            return false;
    if (!is_table_sorted(lfs))
        lfs_sort_table(lfs);
    return true;
}

static int compare_first_inumbers(const void *left, const void *right) {
    const uint32_t left_inumber = ((const struct imap *)left)->inumber_start;
    const uint32_t right_inumber = ((const struct imap *)right)->inumber_start;

    return compare_inumbers(left_inumber, right_inumber);
}

/* Sorts the list of imaps by the start of their inumber ranges, as a commit needs it. */
void lfs_sort_imaps(struct lfs *lfs) {
    qsort(lfs->imaps, lfs->imap_count, sizeof *lfs->imaps, compare_first_inumbers);
}

bool lfs_open(struct volume *volume, struct reporter *reporter, struct error *error) {
    if (!lfs_create_state(volume, error))
        return false;
    return lfs_read_inode_table(volume, reporter, error);
}

void lfs_close(struct volume *volume) {
    struct lfs_state *state = state_of(volume);

    free(state->lfs.table);
    if (state->log != NULL)
        set_free(&state->log->released);
    free(state->log);
    free(state);
}

/* ---- Inodes ---- */

/* Returns whether the log holds the fields of an inode at OFFSET, up to its block offsets. */
static bool has_inode_fields(const struct volume *volume, uint32_t offset) {
    return log_bytes_at(volume, offset, INODE_BLOCKS) != NULL;
}

/* Reads the inode INUMBER, which the directory entry at ENTRY_OFFSET names. It is lost if no imap
 * maps it or it lies outside the log, and damaged if its fields can be read but are wrong. */
enum health lfs_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                           struct inode *inode, struct error *error) {
    const struct entry entry = {.inumber = inumber, .offset = entry_offset};

    if (lfs_get_inode(&state_of(volume)->fs, &entry, inode, error)) {
        if (!is_directory(inode))
            count_file_read(volume);
        return INODE_SOUND;
    }
    if (damage_of(error) == DAMAGE_MISSING_ROOT) {
        error_append(error, RECOVERY_HINT);
        return INODE_LOST;
    }
    if (damage_of(error) == DAMAGE_MISSING_INODE || !has_inode_fields(volume, inode->offset))
        return INODE_LOST;
    return INODE_DAMAGED;
}

/* Sets BLOCKS to the offsets of the data blocks that INODE lists, which may be damaged. */
bool lfs_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error) {
    blocks->count = 0;
    if (!has_inode_fields(volume, inode->offset))
        return true;
    if (!lfs_get_offsets(&state_of(volume)->fs, inode, blocks, error))
        return false;

    /* The parser takes offsets until the inode or the file ends. If it stopped there because the
     * stored count is impossible, the inode's size is a better guide to how many are real. */
    const bool may_have_stopped_early =
        blocks->count == INODE_MAX_BLOCKS ||
        image_at(&volume->file, inode->offset, META_BLOCK_SIZE) == NULL;
    if (!may_have_stopped_early)
        return true;
    const uint32_t stored_count =
        get_le32(volume->file.image.bytes + inode->offset + INODE_BLOCK_COUNT);
    if (stored_count > INODE_MAX_BLOCKS)
        blocks->count = MIN(blocks->count, div_round_up(inode->size, DATA_BLOCK_SIZE));
    return true;
}

/* ---- Directories ---- */

/* Returns whether the inode table has loaded INODE as it is, which it does only if it is sound. */
static bool is_known_sound(const struct lfs *lfs, const struct inode *inode) {
    const size_t index = lfs_search(lfs, inode->inumber);

    if (index == lfs->row_count)
        return false;
    const struct table_row *row = &lfs->table[index];
    if (!row->is_loaded)
        return false;
    return row->inode.offset == inode->offset && row->inode.size == inode->size;
}

/* Returns how many bytes of a directory of SIZE bytes can be read from its BLOCKS, before the first
 * byte that the file lacks. */
static uint32_t readable_length(const struct volume *volume, const struct blocks *blocks,
                                uint32_t size) {
    const uint64_t file_end = volume->file.image.size;
    uint32_t length = 0;

    for (size_t i = 0; i < blocks->count; i++) {
        const uint32_t offset = blocks->offsets[i];
        if (offset < META_BLOCK_SIZE || offset >= file_end)
            break;
        const uint32_t wanted = MIN(size - length, DATA_BLOCK_SIZE);
        const uint32_t available = (uint32_t)MIN(wanted, file_end - offset);
        length += available;
        if (available < DATA_BLOCK_SIZE)
            break;
    }
    return length;
}

/* Shortens an open DIRECTORY so that it ends with its last whole entry, and rewinds it. */
static void drop_partial_entry(struct fs *fs, struct directory *directory) {
    struct entry entry;
    struct error ignored; /* the partial entry comes of the inode's damage, which is reported */

    while (lfs_next_entry(fs, directory, &entry, &ignored))
        continue;
    directory->inode.size = directory->position;
    directory->position = 0;
    directory->is_damaged = false;
}

/* Readies DIRECTORY for lfs_readdir. The parser needs a sound inode, so a damaged directory is
 * first shortened to the entries that the file has. */
bool lfs_opendir(struct volume *volume, struct directory *directory, struct error *error) {
    struct fs *fs = &state_of(volume)->fs;
    const uint32_t stored_size = directory->inode.size;

    if (is_known_sound(fs->lfs, &directory->inode))
        return lfs_open_directory(fs, directory, error);

    if (!lfs_get_blocks(volume, &directory->inode, &directory->blocks, error))
        return false;
    directory->inode.size = readable_length(volume, &directory->blocks, stored_size);
    if (directory->inode.size == 0)
        return true;
    if (!lfs_open_directory(fs, directory, error))
        return false;
    if (directory->inode.size != stored_size)
        drop_partial_entry(fs, directory);
    return true;
}

/* Reads the next entry of DIRECTORY. Returns false at its end, or at damage. */
bool lfs_readdir(struct volume *volume, struct directory *directory, struct entry *entry,
                 struct error *error) {
    entry->position = directory->position;
    return lfs_next_entry(&state_of(volume)->fs, directory, entry, error);
}

/* ---- Structures at any offset, for history and recovery ---- */

/* Returns the volume's image without its `fetch`, so that the parser reads the mapping. That is
 * faster for a scan of the log, which reads many structures that lie side by side. */
static struct image image_without_fetch(const struct volume *volume) {
    return (struct image){.bytes = volume->file.image.bytes, .size = volume->file.image.size};
}

/* Decodes the block at OFFSET as an imap, and returns how many ENTRIES could be read. */
size_t lfs_decode_imap(const struct volume *volume, uint32_t offset,
                       struct imap_entry entries[IMAP_MAX]) {
    const uint8_t *header = image_at(&volume->file, offset, IMAP_ENTRIES);

    /* Nearly every block that a scan tries is no imap, so spare the parser writing a message. */
    if (header == NULL || !is_likely_imap_count(get_le32(header + IMAP_COUNT)))
        return 0;

    const struct image image = image_without_fetch(volume);
    struct table_row rows[IMAP_MAX];
    struct lfs scratch = {.table = rows, .capacity = IMAP_MAX};
    struct imap imap = {.offset = offset};
    struct error ignored; /* the entries before any damage are read all the same */

    read_imap_entries(&image, &scratch, &imap, &ignored);
    for (size_t i = 0; i < scratch.row_count; i++)
        entries[i] = imap_entry_of_row(&scratch, i);
    return scratch.row_count;
}

/* Decodes the block that ENTRY points to as an inode, whether or not it is a sound one. */
struct inode lfs_decode_inode(const struct volume *volume, struct imap_entry entry) {
    const struct image image = image_without_fetch(volume);
    struct inode inode = {.inumber = entry.inumber};
    struct error ignored; /* the fields of a damaged inode are read all the same */

    if (has_inode_fields(volume, entry.offset)) {
        inode.offset = entry.offset;
        lfs_load_inode(&image, &inode, &ignored);
    }
    return inode;
}
