/* The drive table, and opening and closing. */
#include "formats/drive/internal.h"

static bool open_drive(struct volume *volume, struct error *error) {
    volume->root = DRIVE_ROOT;
    volume->state = allocate(1, sizeof(struct drive), error);
    if (volume->state == NULL || !drive_map(volume, error))
        return false;
    drive_load(volume);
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

static const struct reading reading = {
    .recognise = drive_recognise,
    .open = open_drive,
    .close = close_drive,
    .inode = drive_inode,
    .next_entry = drive_next_entry,
    .blocks = drive_blocks,
};

static const struct explaining explaining = {
    .inode_size = DRIVE_BLOCK,
    .has_modes = true,
    .has_times = true,
    .checkpoint_file = CHECKPOINT_FILE,
    .explain = drive_explain,
    .survey = drive_survey,
    .all_blocks = drive_all_blocks,
    .rescue = drive_rescue,
    .add_tables = drive_add_tables,
    .add_notes = drive_add_summaries,
    .describe = drive_describe,
};

static const struct editing editing = {
    .has_buffer = true,
    .makes_directory = true,
    .make = drive_make,
    .begin = drive_begin,
    .end = end_editing,
    .create = drive_create,
    .write = drive_write,
    .release = drive_release,
    .move = drive_move,
    .keep = drive_keep,
    .undo = drive_undo,
    .save = drive_save,
    .is_full = drive_is_full,
    .clean = drive_clean,
};

const struct format drive_format = {
    .name = "drive",
    .block_size = DRIVE_BLOCK,
    .max_file = FILE_MAX_BLOCKS * DRIVE_BLOCK,
    .max_name = FILE_MAX_NAME,
    .reading = &reading,
    .explaining = &explaining,
    .editing = &editing,
};
