/* Fetching ahead. The parser loads each inode when it is first needed. From a large image it is
 * much faster to ask for them all at once, and to have the parser load them in one tight loop. */
#include "formats/lfs/lfs.h"

/* A path ends in at most one file, so whoever reads this many is walking the tree after all. */
enum { MANY_FILES = 256 };

/* Most inodes use no more than their first bytes, and copying all 1,024 takes longer. */
enum { SHORT_INODE = 256, SHORT_INODE_BLOCKS = (SHORT_INODE - INODE_BLOCKS) / 4 };

/* The image, as lfs_load_inode gets it while inodes are read by pread. */
struct inode_source {
    struct image image; /* first, so that `fetch` can find the rest */
    const struct image_file *file;
    bool was_long; /* the last inode was, so the next is read whole at once */
    char copy[META_BLOCK_SIZE];
};

/* Leaves out what follows the inode's block offsets, which lfs_load_inode never looks at. */
static const char *fetch_inode(const struct image *image, uint32_t offset, uint32_t length) {
    struct inode_source *source = (struct inode_source *)image;
    const uint32_t first_length = source->was_long ? length : MIN(length, SHORT_INODE);

    image_read(source->file, offset, source->copy, first_length);
    source->was_long = get_le32(source->copy + INODE_COUNT) > SHORT_INODE_BLOCKS;
    if (source->was_long && first_length < length)
        image_read(source->file, offset, source->copy, length);
    return source->copy;
}

/* OFFSETS are those of the table's first COUNT rows. */
static void load_rows(struct volume *volume, const uint32_t *offsets, size_t count) {
    const struct lfs *lfs = volume->state;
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

static void fetch_inodes(struct volume *volume) {
    const struct lfs *lfs = volume->state;
    const size_t count = MIN(lfs->row_count, LFS_MAX_INODES); /* only a rescue finds more */
    uint32_t offsets[LFS_MAX_INODES];

    volume->inode_count = lfs->row_count;
    if (!volume->file.is_large || count == 0)
        return;
    for (size_t i = 0; i < count; i++)
        offsets[i] = lfs->table[i].inode.offset;
    image_fetch_ahead(&volume->file, offsets, count);
    load_rows(volume, offsets, count);
}

void lfs_fetch_imaps(struct volume *volume) {
    const struct lfs *lfs = volume->state;
    uint32_t offsets[CR_MAX];

    for (size_t i = 0; i < lfs->imap_count; i++)
        offsets[i] = lfs->imaps[i].offset;
    image_fetch_ahead(&volume->file, offsets, lfs->imap_count);
}

bool lfs_prepare_walk(struct volume *volume, struct error *error) {
    (void)error;
    if (volume->inode_count == 0)
        fetch_inodes(volume);
    return true;
}

void lfs_count_file(struct volume *volume) {
    struct lfs_state *state = state_of(volume);

    state->files_read++;
    if (state->files_read == MANY_FILES && volume->inode_count == 0)
        fetch_inodes(volume);
}
