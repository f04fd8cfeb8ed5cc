/* The lfs table. */
#include "formats/lfs/internal.h"

static const struct reading reading = {
    .recognise = lfs_recognise,
    .open = lfs_open,
    .close = lfs_close,
    .inode = lfs_inode,
    .open_directory = lfs_start_listing,
    .next_entry = lfs_continue_listing,
    .blocks = lfs_blocks,
};

static const struct explaining explaining = {
    .inode_size = META_BLOCK_SIZE,
    .has_links = true,
    .has_modes = true,
    .has_times = true,
    .explain = lfs_explain,
    .survey = lfs_survey,
    .was_shifted = lfs_was_shifted,
    .all_blocks = lfs_all_blocks,
    .find_orphans = lfs_find_orphans,
    .rescue = lfs_rescue,
    .add_tables = lfs_add_tables,
    .describe = lfs_describe,
    .open_past = lfs_open_past,
    .history = lfs_history,
    .go_to = lfs_go_to,
    .locate = lfs_locate,
    .add_past = lfs_add_past,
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
    .link = lfs_link,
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
    .block_size = DATA_BLOCK_SIZE,
    .max_file = LFS_MAX_FILE,
    .max_name = LFS_MAX_FILE - ENTRY_TAIL,
    .reading = &reading,
    .explaining = &explaining,
    .editing = &editing,
};
