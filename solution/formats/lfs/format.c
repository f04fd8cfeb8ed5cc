/* The lfs table, and opening and closing. */
#include "formats/lfs/log.h"

#include <inttypes.h>

static bool open_image(struct volume *volume, struct error *error) {
    uint8_t room[LFS_META];
    const uint8_t *cr = image_fetch(&volume->image, 0, LFS_META, room);

    if (cr == NULL)
        return DAMAGED(
            error, "past-image-end", 0,
            "the checkpoint region at offset 0 needs %d bytes, but the file has only %" PRIu64
            ": it is truncated, or is no image",
            LFS_META, volume->image.size);
    struct lfs *lfs = volume->state = allocate(1, sizeof *lfs, error);
    if (lfs == NULL)
        return false;
    memcpy(lfs->cr, cr, LFS_META);
    lfs_mend_torn_cr(volume);
    /* Nothing that this CR reaches is ever overwritten, so a reader need not keep writers out. */
    if (volume->writer == NULL)
        lock_drop(volume->image.fd);
    if (volume->at != 0 || volume->purpose == FOR_HISTORY)
        return lfs_open_past(volume, error);
    return lfs_load(volume, error);
}

static void close_image(struct volume *volume) {
    struct lfs *lfs = volume->state;
    free(lfs->log);
    free(lfs->table);
    free(lfs);
}

static const struct reading reading = {
    .recognise = lfs_recognise,
    .open = open_image,
    .close = close_image,
    .inode = lfs_inode,
    .list = lfs_list,
    .blocks = lfs_blocks,
    .expect_walk = lfs_expect_walk,
};

static const struct explaining explaining = {
    .inode_size = LFS_META,
    .has_links = true,
    .explain = lfs_explain,
    .survey = lfs_survey,
    .history = lfs_history,
};

static const struct editing editing = {
    .forbids_commas = true,
    .has_directories = true,
    .make_copies_tree = true,
    .settings = 1U << SETTING_SHUFFLE,
    .make = lfs_make,
    .begin = lfs_begin,
    .end = lfs_end,
    .create = lfs_create,
    .write = lfs_write,
    .unlink = lfs_unlink,
    .release = lfs_release,
    .move = lfs_move,
    .keep = lfs_keep,
    .undo = lfs_undo,
    .save = lfs_save,
    .seal = lfs_seal,
    .clean = lfs_clean,
};

const struct format lfs_format = {
    .name = "lfs",
    .block_size = LFS_BLOCK,
    .max_file = LFS_MAX_FILE,
    .max_name = LFS_MAX_FILE - ENTRY_TAIL,
    .reading = &reading,
    .explaining = &explaining,
    .editing = &editing,
};
