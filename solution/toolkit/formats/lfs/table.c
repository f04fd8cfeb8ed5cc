/* The checkpoint region -> the imaps -> the inode table. lfs.h has the layout of each.
 *
 * Images often end inside their last block, so only the bytes in use have to be there. */
#include "formats/lfs/damage.h"
#include "formats/lfs/lfs.h"

enum { MANY_FILES = 256 };

/* The checkpoint region. */

enum likeness lfs_recognise(const struct image *image) {
    uint8_t cr[LFS_META], mapped[IMAP_ENTRIES] = {0};

    if (image_read(image, 0, cr, LFS_META) < LFS_META)
        return UNLIKE;
    const uint32_t count = get_le32(cr + CR_COUNT), log_end = get_le32(cr + CR_LOG_END),
                   imap = get_le32(cr + CR_ENTRIES + 8);
    if (count == 0 || count > CR_MAX)
        return UNLIKE;
    if (imap < LFS_META || imap >= log_end || log_end > LFS_MAX_LOG)
        return RESEMBLES;
    image_read(image, imap, mapped, sizeof mapped);
    return image->size <= log_end && get_le32(mapped) > 0 && get_le32(mapped) <= IMAP_MAX ? MATCHES
                                                                                          : ALMOST;
}

bool lfs_read_checkpoint(struct volume *volume, struct error *error) {
    const struct image *image = &volume->image;
    struct lfs *lfs = volume->state = allocate(1, sizeof *lfs, error);
    char magic[sizeof RECORD_MAGIC] = "";

    if (lfs == NULL)
        return false;
    if (image_read(image, 0, lfs->cr, LFS_META) < LFS_META)
        return lfs_no_checkpoint(image->size, error);
    image_read(image, (uint32_t)image->size - RECORD_SIZE, magic, sizeof magic - 1);
    if (strcmp(magic, RECORD_MAGIC) == 0) /* an edit of ours, which a crash may have cut short */
        lfs_mend_torn_cr(volume);
    /* Nothing that this CR reaches is ever overwritten, so a reader need not keep writers out. */
    if (volume->writer == NULL)
        lock_drop(image->fd);
    return true;
}

/* The imaps. */

static void add_imap(void *context, size_t index, const uint8_t *bytes, uint32_t length) {
    struct volume *volume = context;
    struct lfs *lfs = volume->state;
    struct imap *imap = &lfs->imaps[index];
    const uint32_t count = length >= IMAP_ENTRIES ? get_le32(bytes) : 0;
    const bool is_whole =
        imap->offset >= LFS_META && IMAP_ENTRIES + (uint64_t)count * IMAP_ENTRY_SIZE <= length;

    imap->count = is_whole ? count : lfs_bad_imap(volume, imap, count, length);
    for (size_t i = 0; i < imap->count; i++, lfs->count++) {
        const uint8_t *entry = bytes + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE;
        lfs->map[lfs->count] =
            (struct mapping){get_le32(entry), get_le32(entry + 4), (uint32_t)lfs->count};
    }
}

static int by_inumber(const void *left, const void *right) {
    const struct mapping *a = left, *b = right;

    if (a->inumber != b->inumber)
        return a->inumber > b->inumber ? 1 : -1;
    return a->order > b->order ? 1 : -1;
}

static bool is_sorted(const struct lfs *lfs) {
    for (size_t i = 1; i < lfs->count; i++)
        if (lfs->map[i - 1].inumber > lfs->map[i].inumber)
            return false;
    return true;
}

bool lfs_read_imaps(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;
    const uint32_t count = get_le32(lfs->cr + CR_COUNT);

    lfs->log_end = get_le32(lfs->cr + CR_LOG_END);
    lfs->count = lfs->imap_count = 0;
    if (count == 0 || count > CR_MAX || lfs->log_end > LFS_MAX_LOG)
        return lfs_bad_checkpoint(count, lfs->log_end, error);
    if (lfs->log_end <= LFS_META)
        lfs_report_early_end(volume, lfs->log_end);
    if (!RESERVE(lfs->map, lfs->capacity, (size_t)count * IMAP_MAX, error))
        return false;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *entry = lfs->cr + CR_ENTRIES + i * CR_ENTRY_SIZE;
        lfs->imaps[lfs->imap_count++] =
            (struct imap){get_le32(entry), get_le32(entry + 4), get_le32(entry + 8), 0};
    }
    READ_EACH(&volume->image, lfs->imaps, count, LFS_META, add_imap, volume);
    if (!is_sorted(lfs))
        qsort(lfs->map, lfs->count, sizeof *lfs->map, by_inumber);
    return true;
}

size_t lfs_search(const struct lfs *lfs, uint32_t inumber) {
    size_t low = 0, high = lfs->count;

    if (inumber < lfs->count && lfs->map[inumber].inumber == inumber)
        return inumber; /* most images count 0, 1, 2 and so on */
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (lfs->map[middle].inumber < inumber)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The inodes. */

/* Whether the image has the bytes within the size. Spare blocks are left to `check`. */
static bool check_blocks(const struct volume *volume, const struct inode *node,
                         const uint8_t *bytes, uint32_t length, struct error *error) {
    const uint32_t count = get_le32(bytes + INODE_COUNT);

    if (count > INODE_MAX || length < INODE_BLOCKS + 4 * count || node->size > count * LFS_BLOCK)
        return lfs_bad_block_count(volume, node, count, length, error);
    for (uint32_t i = 0; i * LFS_BLOCK < node->size; i++) {
        const uint32_t offset = get_le32(bytes + INODE_BLOCKS + 4 * (size_t)i);
        const uint32_t used = MIN(node->size - i * LFS_BLOCK, LFS_BLOCK);
        if (offset < LFS_META || (uint64_t)offset + used > volume->image.size)
            return lfs_misplaced(volume, offset, used, error, "block %u of inode %u (offset %u)", i,
                                 node->inumber, node->offset);
    }
    return true;
}

static enum health decode_inode(const struct volume *volume, struct mapping mapping,
                                const uint8_t *bytes, uint32_t length, struct inode *node,
                                struct error *error) {
    *node = (struct inode){.inumber = mapping.inumber, .offset = mapping.offset};
    if (node->offset < LFS_META || length < INODE_BLOCKS) {
        lfs_misplaced(volume, node->offset, INODE_BLOCKS, error, "inode %u", node->inumber);
        return INODE_LOST;
    }
    node->size = get_le32(bytes + INODE_SIZE);
    node->permissions = get_le32(bytes + INODE_MODE);
    node->mtime = (int64_t)get_le64(bytes + INODE_MTIME);
    return check_blocks(volume, node, bytes, length, error) ? INODE_SOUND : INODE_DAMAGED;
}

static void add_inode(void *context, size_t index, const uint8_t *bytes, uint32_t length) {
    const struct volume *volume = context;
    const struct lfs *lfs = volume->state;
    struct error unused; /* until a directory names this inode */

    if (decode_inode(volume, lfs->map[index], bytes, length, &lfs->inodes[index], &unused) !=
        INODE_SOUND)
        lfs->inodes[index].offset = READ_AGAIN;
}

static bool read_inodes(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;
    size_t capacity = 0;

    if (!RESERVE(lfs->inodes, capacity, lfs->count, error))
        return false;
    volume->inode_count = lfs->count;
    READ_EACH(&volume->image, lfs->map, lfs->count, LFS_META, add_inode, volume);
    return true;
}

/* For `cat`, which has no table, and for a damaged inode, to say what is wrong with it. A path ends
 * in at most one file, so whoever asks for many is walking the tree after all. */
static enum health read_alone(struct volume *volume, struct mapping mapping, struct inode *node,
                              struct error *error) {
    struct lfs *lfs = volume->state;
    uint8_t bytes[LFS_META];
    const uint32_t length = image_read(&volume->image, mapping.offset, bytes, LFS_META);
    const enum health health = decode_inode(volume, mapping, bytes, length, node, error);

    if (health == INODE_SOUND && !is_directory(node) && lfs->files_left > 0 &&
        --lfs->files_left == 0)
        read_inodes(volume, error); /* without the memory for that, it goes on as before */
    return health;
}

enum health lfs_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                      struct inode *node, struct error *error) {
    const struct lfs *lfs = volume->state;
    const size_t index = lfs_search(lfs, inumber);

    if (index == lfs->count || lfs->map[index].inumber != inumber) {
        lfs_unmapped(inumber, entry_offset, error);
        return INODE_LOST;
    }
    if (lfs->inodes == NULL || lfs->inodes[index].offset == READ_AGAIN)
        return read_alone(volume, lfs->map[index], node, error);
    *node = lfs->inodes[index];
    return INODE_SOUND;
}

/* The table leaves out the block offsets: there can be 250 an inode, and ls needs few of them. */
bool lfs_blocks(struct volume *volume, const struct inode *node, struct blocks *blocks,
                struct error *error) {
    uint8_t bytes[LFS_META];
    const uint32_t length = image_read(&volume->image, node->offset, bytes, LFS_META);

    blocks->count = 0;
    if (node->offset < LFS_META || length < INODE_BLOCKS)
        return true;
    uint32_t count = get_le32(bytes + INODE_COUNT);
    if (count > INODE_MAX) /* damaged, so go by the size */
        count = units_for(node->size, LFS_BLOCK);
    count = MIN(count, (length - INODE_BLOCKS) / 4);
    if (!RESERVE(blocks->offsets, blocks->capacity, count, error))
        return false;
    for (; blocks->count < count; blocks->count++)
        blocks->offsets[blocks->count] = get_le32(bytes + INODE_BLOCKS + 4 * blocks->count);
    return true;
}

/* All three in turn. */

bool lfs_load(struct volume *volume, struct error *error) {
    struct lfs *lfs = volume->state;

    if (!lfs_read_imaps(volume, error))
        return false;
    if (volume->purpose == FOR_WALKING || volume->purpose == FOR_CHECKING)
        return read_inodes(volume, error);
    lfs->files_left = MANY_FILES;
    return true;
}

bool lfs_open(struct volume *volume, struct error *error) {
    return lfs_read_checkpoint(volume, error) && lfs_load(volume, error);
}

void lfs_close(struct volume *volume) {
    struct lfs *lfs = volume->state;

    free(lfs->map);
    free(lfs->inodes);
    free(lfs->log);
    free(lfs);
}
