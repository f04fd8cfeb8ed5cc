/* The drive table, and opening and closing. */
#include "formats/drive/internal.h"

static bool open_drive(struct volume *volume, struct reporter *reporter, struct error *error) {
    volume->root = DRIVE_ROOT;
    volume->state = allocate(1, sizeof(struct drive), error);
    if (volume->state == NULL || !drive_map(volume, reporter, error))
        return false;
    drive_load(volume, reporter);
    return true;
}

static void close_drive(struct volume *volume) {
    free(volume->state);
}

static void end_editing(struct volume *volume) {
    if (editor_of(volume) != NULL)
        free(editor_of(volume)->buffer);
    free(editor_of(volume));
}

static const struct features features = {
    .has_modes = true,
    .has_times = true,
    .inode_size = DRIVE_BLOCK,
    .checkpoint_file = CHECKPOINT_FILE,
};

static const struct read_ops read_ops = {
    .probe = drive_recognise,
    .open = open_drive,
    .close = close_drive,
    .read_inode = drive_inode,
    .get_blocks = drive_blocks,
    .next_entry = drive_next_entry,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = drive_table_extents,
    .inode_extents = drive_inode_extents,
    .prepare_layout = drive_prepare_layout,
    .check = drive_check,
    .describe = drive_describe,
    .lookup_steps = drive_lookup_steps,
};

static const struct edit_ops edit_ops = {
    .has_buffer = true,
    .makes_directory = true,
    .make = drive_make,
    .begin = drive_begin,
    .end = end_editing,
    .create = drive_create,
    .write = drive_write,
    .release = drive_release,
    .move = drive_move,
    .commit = drive_commit,
    .rollback = drive_rollback,
    .flush = drive_flush,
    .is_full = drive_is_full,
    .clean = drive_clean,
};

static const struct recover_ops recover_ops = {
    .rebuild = drive_rebuild,
};

const struct format drive_format = {
    .name = "drive",
    .block_size = DRIVE_BLOCK,
    .max_file_size = FILE_MAX_BLOCKS * DRIVE_BLOCK,
    .max_name_length = FILE_MAX_NAME,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
