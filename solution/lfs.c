/* The disk layout, in the specification's order: CR -> imaps -> inodes -> data blocks.
 *
 * "@12" says that a field starts at byte 12 of its structure or entry. Each has 4 bytes, but
 * mtime has 8. The last part of each structure repeats `count` times.
 *
 *   CR, at offset 0   log end @0, count @4, entries @8
 *     an entry        inumber start @0, inumber end @4, imap offset @8
 *   imap              count @0, entries @4
 *     an entry        inumber @0, inode offset @4
 *   inode             cursor @0, size @4, permissions @8, mtime @12, count @20, block offsets @24
 *   directory data    a name, a comma, an inumber; again and again, up to the inode's size
 *
 * A log keeps old versions of inodes and imaps, and puts its blocks in any order, at any
 * multiple of 1 KB. Only the offsets that lead on from the CR find the live ones, so never scan
 * for them.
 * Cases: old-versions, dead-imap-last, any-block-order, unaligned-blocks.
 *
 * Only its count ends a list. What comes after the list need not be zeros.
 * Cases: table-filler.
 */
#include "parse_lfs.h"

#include <stdarg.h>

/* Whether LENGTH bytes at OFFSET come after the CR, and before the end of the file. */
static bool is_in_image(const struct image *image, uint32_t offset, uint32_t length) {
    return offset >= META_BLOCK_SIZE && (uint64_t)offset + length <= image->size;
}

/* Damage only: says why is_in_image refused these bytes, and returns false. WHAT and the
 * arguments after it name them, as with printf. */
static bool fail_misplaced(const struct image *image, uint32_t offset, uint32_t length,
                           struct error *error, const char *what, ...) {
    char name[80];
    va_list values;

    va_start(values, what);
    vsnprintf(name, sizeof name, what, values);
    va_end(values);
    if (offset < META_BLOCK_SIZE)
        return DAMAGED(error, "inside-checkpoint", offset,
                       "%s is at offset %u, inside the checkpoint region, which ends at %d", name,
                       offset, META_BLOCK_SIZE);
    return DAMAGED(error, "past-image-end", offset,
                   "%s at offset %u needs %u byte%s, but the image ends at %ju: it is truncated, "
                   "or the offset is wrong",
                   name, offset, length, length == 1 ? "" : "s", (uintmax_t)image->size);
}

/* ---- The checkpoint region ---- */

/* Reads the list of imaps from the first 1 KB of the image. */
bool lfs_read_checkpoint(struct lfs *lfs, const uint8_t *cr, struct error *error) {
    const uint32_t count = get_le32(cr + 4);

    lfs->log_end = get_le32(cr);
    if (count == 0 || count > CR_MAX)
        return DAMAGED(error, "bad-checkpoint", 4,
                       "the checkpoint region at offset 0 counts %u entries, but must have 1 to "
                       "%d: this is no image, or it is damaged",
                       count, CR_MAX);
    lfs->imap_count = count;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *fields = cr + 8 + 12 * i;
        lfs->imaps[i].inumber_start = get_le32(fields);
        lfs->imaps[i].inumber_end = get_le32(fields + 4);
        lfs->imaps[i].offset = get_le32(fields + 8);
    }
    return true;
}

/* ---- The imaps ---- */

/* Gives the inode table a row for each entry of IMAP.
 * Cases: thousand-entries, most-inodes.
 *
 * The CR's range says which inumbers an imap can hold. Only the imap's own count says how many
 * it does hold, so never loop over the range. The specification uses the ranges to pick one imap
 * for each lookup. With all imaps in one table, they are not needed.
 * Cases: wide-range, empty-imap, inumber-largest. */
bool lfs_read_imap(struct fs *fs, struct imap *imap, struct error *error) {
    struct lfs *lfs = fs->lfs;
    const char *bytes = image_view(fs->image, imap->offset, META_BLOCK_SIZE).bytes;

    /* Damage only: an imap outside the image has no count to read, and fails the second check. */
    imap->count = is_in_image(fs->image, imap->offset, 4) ? get_le32(bytes) : 0;
    if (imap->count > IMAP_MAX)
        return DAMAGED(error, "bad-count", imap->offset,
                       "the imap at offset %u counts %u entries, but holds at most %d",
                       imap->offset, imap->count, IMAP_MAX);
    if (!is_in_image(fs->image, imap->offset, 4 + 8 * imap->count))
        return fail_misplaced(fs->image, imap->offset, 4 + 8 * imap->count, error,
                              "the imap for inumbers %u to %u", imap->inumber_start,
                              imap->inumber_end);

    struct table_row *table =
        reserve(lfs->table, &lfs->capacity, lfs->row_count + imap->count, sizeof *table, error);
    if (table == NULL)
        return false;
    lfs->table = table;

    for (size_t i = 0; i < imap->count; i++) {
        struct table_row row = {.order = (uint32_t)lfs->row_count};
        row.inode.inumber = get_le32(bytes + 4 + 8 * i);
        row.inode.offset = get_le32(bytes + 4 + 8 * i + 4);
        table[lfs->row_count++] = row;
    }
    return true;
}

/* ---- The inode table ---- */

static int compare_rows(const void *left, const void *right) {
    const struct table_row *a = left;
    const struct table_row *b = right;

    if (a->inode.inumber != b->inode.inumber)
        return a->inode.inumber < b->inode.inumber ? -1 : 1;
    return a->order < b->order ? -1 : 1;
}

/* The entries of the CR and of an imap can come in any order.
 * Cases: unsorted-cr, unsorted-imap. */
void lfs_sort_table(struct lfs *lfs) {
    qsort(lfs->table, lfs->row_count, sizeof *lfs->table, compare_rows);
}

/* Returns the index of the row for INUMBER. If there is none, it returns where that row would go,
 * so the caller must check. It first tries table[inumber]. But inumbers can be any 32-bit numbers,
 * with gaps between them, so if that is another's row, it does a binary search.
 * Cases: sparse-inumbers, inumber-order, inumber-over-10000, inumber-large. */
size_t lfs_search(const struct lfs *lfs, uint32_t inumber) {
    size_t low = 0;
    size_t high = lfs->row_count;

    if (inumber < lfs->row_count && lfs->table[inumber].inode.inumber == inumber)
        return inumber; /* the usual case: most images count 0, 1, 2 and so on */
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (lfs->table[middle].inode.inumber < inumber)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* ---- The inodes ---- */

/* Reads the inode at inode->offset, field by field. Do not copy its bytes into a C struct: the
 * compiler would pad that, and put mtime at byte 16 where the image has it at 12. */
bool lfs_load_inode(const struct image *image, struct inode *inode, struct error *error) {
    if (!is_in_image(image, inode->offset, 24))
        return fail_misplaced(image, inode->offset, 24, error, "inode %u", inode->inumber);

    /* The cursor at byte 0 means nothing to a reader. The mtime is signed, and has 64 bits: its
     * low half, then its high half.
     * Cases: cat-cursor, time-zero, time-after-2038, time-after-2106, time-before-1970. */
    const char *bytes = image_view(image, inode->offset, META_BLOCK_SIZE).bytes;
    inode->size = get_le32(bytes + 4);
    inode->permissions = get_le32(bytes + 8);
    inode->mtime = (int64_t)(get_le32(bytes + 12) | (uint64_t)get_le32(bytes + 16) << 32);
    const uint32_t count = get_le32(bytes + 20);

    /* Damage only: the rest checks that the inode lists enough blocks for its size, and that the
     * image has them. */
    if (count > INODE_MAX_BLOCKS)
        return DAMAGED(error, "bad-count", inode->offset,
                       "inode %u at offset %u counts %u blocks, but holds at most %d",
                       inode->inumber, inode->offset, count, INODE_MAX_BLOCKS);
    if (!is_in_image(image, inode->offset, 24 + 4 * count))
        return fail_misplaced(image, inode->offset, 24 + 4 * count, error, "inode %u",
                              inode->inumber);
    if (inode->size > count * DATA_BLOCK_SIZE)
        return DAMAGED(error, "size-exceeds-blocks", inode->offset,
                       "inode %u at offset %u has size %u, but its %u %s %u bytes", inode->inumber,
                       inode->offset, inode->size, count,
                       count == 1 ? "block holds" : "blocks hold", count * DATA_BLOCK_SIZE);
    for (uint32_t i = 0; i * DATA_BLOCK_SIZE < inode->size; i++) {
        const uint32_t offset = get_le32(bytes + 24 + 4 * i);
        const uint32_t length = MIN(inode->size - i * DATA_BLOCK_SIZE, DATA_BLOCK_SIZE);
        if (!is_in_image(image, offset, length))
            return fail_misplaced(image, offset, length, error, "block %u of inode %u (offset %u)",
                                  i, inode->inumber, inode->offset);
    }
    return true;
}

/* Copies the inode that ENTRY names out of the table. A row is loaded when it is first needed,
 * so that cat reads only the few inodes on its path. */
bool lfs_get_inode(struct fs *fs, const struct entry *entry, struct inode *inode,
                   struct error *error) {
    const size_t index = lfs_search(fs->lfs, entry->inumber);

    if (index == fs->lfs->row_count || fs->lfs->table[index].inode.inumber != entry->inumber) {
        if (entry->offset == 0) /* only the root's entry is not on the disk */
            return DAMAGED(
                error, "missing-root", 0,
                "no imap of the checkpoint region at offset 0 maps inumber 0, the root directory");
        return DAMAGED(error, "missing-inode", entry->offset,
                       "the directory entry at offset %u names inode %u, but no imap maps it",
                       entry->offset, entry->inumber);
    }

    struct table_row *row = &fs->lfs->table[index];
    if (!row->is_loaded)
        row->is_loaded = lfs_load_inode(fs->image, &row->inode, error);
    *inode = row->inode;
    return row->is_loaded;
}

bool check_root(const struct inode *root, struct error *error) {
    if (!is_directory(root))
        return DAMAGED(error, "root-not-directory", root->offset,
                       "the root, inode %u at offset %u, has mode 0%o and is not a directory",
                       root->inumber, root->offset, root->permissions);
    return true;
}

/* ---- The data blocks ---- */

/* Reads the list of block offsets of an inode that lfs_get_inode has checked. They stay out of
 * the table, as there can be 250 of them for each inode, and ls needs only those of directories.
 * The caller frees blocks->offsets. */
bool lfs_get_offsets(struct fs *fs, const struct inode *inode, struct blocks *blocks,
                     struct error *error) {
    const struct span view = image_view(fs->image, inode->offset, META_BLOCK_SIZE);
    uint32_t *offsets =
        reserve(blocks->offsets, &blocks->capacity, INODE_MAX_BLOCKS, sizeof *offsets, error);

    if (offsets == NULL)
        return false;
    blocks->offsets = offsets;
    /* Damage only: the MIN keeps a count that is too large, which the toolkit lets through, inside
     * the view. */
    blocks->count = MIN(get_le32(view.bytes + 20), (view.length - 24) / 4);
    for (size_t i = 0; i < blocks->count; i++)
        offsets[i] = get_le32(view.bytes + 24 + 4 * i);
    return true;
}

/* Joins a directory's blocks into one array. An entry can continue in the next block at any
 * byte, so the blocks cannot be parsed one at a time. Call close_directory even if this fails.
 * Cases: two-directory-blocks, cat-two-directory-blocks, scattered-directory,
 * name-across-blocks, entry-across-blocks, cat-across-blocks, entry-split-anywhere,
 * name-over-a-block.
 *
 * Only the size ends a directory. What follows it is filler, which can look like entries.
 * Cases: directory-filler, stale-entry, cat-stale-entry, spare-directory-block,
 * full-directory-block, empty-directory, missing-in-empty. */
bool lfs_open_directory(struct fs *fs, struct directory *directory, struct error *error) {
    const uint32_t size = directory->inode.size;

    directory->data = allocate(size, 1, error);
    if (directory->data == NULL)
        return false;
    if (!lfs_get_offsets(fs, &directory->inode, &directory->blocks, error))
        return false;
    for (uint32_t i = 0; i < directory->blocks.count && i * DATA_BLOCK_SIZE < size; i++) {
        const uint32_t start = i * DATA_BLOCK_SIZE;
        const uint32_t length = MIN(size - start, DATA_BLOCK_SIZE);
        const struct span block = image_view(fs->image, directory->blocks.offsets[i], length);
        memcpy(directory->data + start, block.bytes, block.length);
    }
    return true;
}

/* Parses the next entry, whose name lasts until close_directory. As with readdir, false can mean
 * the end or an error: directory->is_damaged tells which.
 *
 * The inumber is 4 binary bytes, not the text that the specification's example suggests, and no
 * newline follows. Those bytes can be a NUL, a newline or a comma, so strtok and sscanf will not
 * do: take the 4 bytes after the comma, and look for the next comma after them.
 * Cases: ls-several-files, cat-several-files, inumber-newline, inumber-comma, cat-inumber-comma.
 *
 * Only a comma ends a name. It can have any length, and any other byte but '/' and NUL.
 * Cases: ls-one-letter-name, cat-one-letter-name, name-of-31-bytes, long-name, longer-name,
 * name-with-spaces, name-ending-in-space, name-with-any-bytes. */
bool lfs_next_entry(struct fs *fs, struct directory *directory, struct entry *entry,
                    struct error *error) {
    const struct inode *inode = &directory->inode;
    const uint32_t position = directory->position;

    if (position == inode->size)
        return false;
    const char *name = directory->data + position;
    const char *end = directory->data + inode->size;
    const char *comma = memchr(name, ',', (size_t)(end - name));
    /* Damage only: messages say where in the image the entry is. */
    entry->offset =
        directory->blocks.offsets[position / fs->block_size] + position % fs->block_size;

    directory->is_damaged = comma == NULL || end - comma < 1 + 4;
    if (directory->is_damaged)
        return DAMAGED(
            error, "cut-entry", entry->offset,
            "directory inode %u at offset %u has size %u, which cuts its entry at offset %u %s",
            inode->inumber, inode->offset, inode->size, entry->offset,
            comma != NULL ? "inside the 4-byte inumber" : "before the comma");

    entry->name = (struct span){name, (size_t)(comma - name)};
    entry->inumber = get_le32(comma + 1);
    directory->position += (uint32_t)entry->name.length + 1 + 4;
    return true;
}

void close_directory(struct directory *directory) {
    free(directory->blocks.offsets);
    free(directory->data);
}
