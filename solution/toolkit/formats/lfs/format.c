/* The lfs format: its features and limits, and the tables of functions through which the rest of
 * the toolkit reads, inspects, edits and recovers an image. */
#include "formats/lfs/internal.h"

static const struct features features = {
    .has_directories = true,
    .has_links = true,
    .has_modes = true,
    .has_times = true,
    .forbids_commas = true,
    .inode_size = META_BLOCK_SIZE,
};

static const struct read_ops read_ops = {
    .probe = lfs_probe,
    .was_shifted = lfs_was_shifted,
    .open = lfs_open,
    .close = lfs_close,
    .prepare_walk = lfs_prepare_walk,
    .read_inode = lfs_read_inode,
    .get_blocks = lfs_get_blocks,
    .open_directory = lfs_opendir,
    .next_entry = lfs_readdir,
    .read_entry_at = lfs_read_entry_at,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = lfs_table_extents,
    .inode_extents = lfs_inode_extents,
    .prepare_layout = lfs_prepare_layout,
    .check = lfs_check,
    .find_orphans = lfs_find_orphans,
    .describe = lfs_describe,
    .lookup_steps = lfs_lookup_steps,
};

static const struct history_ops history_ops = {
    .open_past = lfs_open_past,
    .list = lfs_list_checkpoints,
    .check_end = lfs_check_history_end,
    .go_to = lfs_go_to_checkpoint,
    .step_to = lfs_step_to_checkpoint,
    .compare_directories = lfs_compare_directories,
    .add_past = lfs_add_past_extents,
};

static const struct edit_ops edit_ops = {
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
    .commit = lfs_commit,
    .rollback = lfs_rollback,
    .flush = lfs_flush,
    .is_current = lfs_is_current,
    .clean = lfs_clean,
};

static const struct recover_ops recover_ops = {
    .rebuild = lfs_rebuild,
    .begin_repair = lfs_begin_repair,
};

const struct format lfs_format = {
    .name = "lfs",
    .block_size = DATA_BLOCK_SIZE,
    .max_file_size = LFS_MAX_FILE_SIZE,
    .max_name_length = LFS_MAX_FILE_SIZE - DIRECTORY_ENTRY_OVERHEAD,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .history = &history_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
