/* Fills in a test case from its model: what the utility is given, what it must print, and the image
 * that it must leave. The expected output is made here, and not by our own utilities, so that each
 * is a check on the other. */
#include "grade/ufs/ufs.h"

#include <inttypes.h>
#include <stdio.h>

/* ---- What the utility is given ---- */

struct model_word number_argument(int64_t number) {
    struct model_word word;

    snprintf(word.text, sizeof word.text, "%" PRId64, number);
    return word;
}

/* Sets the test case's hint, which tells how full the image is and where its data starts. */
static void set_location_hint(const struct ufs_model *model) {
    uint32_t used_inodes = 0;
    uint32_t used_blocks = 0;

    for (size_t i = 0; i < MODEL_CAPACITY; i++) {
        if (model->nodes[i].is_used)
            used_inodes++;
        if (model->is_block_used[i])
            used_blocks++;
    }
    buffer_printf(
        &model->test->location_hint,
        "Here %u of %u inodes and %u of %u blocks are in use. The data region starts at block %u.",
        used_inodes, model->inode_count, used_blocks, model->block_count,
        model_region_start(model, DATA_REGION));
}

/* Makes ARGUMENT the word TEXT, unless that is NULL. */
static void set_text_argument(struct argument *argument, const char *text) {
    if (text == NULL)
        return;
    argument->kind = ARGUMENT_TEXT;
    buffer_add(&argument->text, span_of(text));
}

void set_test_input(struct ufs_model *model, const char *first, const char *second) {
    struct test_case *test = model->test;

    render_ufs_image(model, &test->image);
    set_location_hint(model);
    test->arguments[0].kind = ARGUMENT_IMAGE;
    set_text_argument(&test->arguments[1], first);
    set_text_argument(&test->arguments[2], second);
}

void set_test_input_for_entry(struct ufs_model *model, int64_t parent, const char *name) {
    const bool is_in_range = parent >= 0 && parent < model->inode_count;

    set_test_input(model, number_argument(parent).text, name);
    if (is_in_range && model->nodes[parent].is_used)
        model->subject = (uint32_t)parent;
}

/* ---- What ds3ls, ds3cat and ds3bits must print ---- */

/* For qsort, on stored directory entries, each of which starts with its name. */
static int compare_entry_names(const void *left, const void *right) {
    return strcmp(left, right);
}

/* A directory gives a line for each entry, sorted by name. A file gives one line for itself. */
void append_ds3ls_output(const struct ufs_model *model, uint32_t inumber, struct buffer *output) {
    const struct model_node *node = &model->nodes[inumber];
    struct buffer entries = {0};

    if (node->type == MODEL_FILE) {
        buffer_printf(output, "%u\t%s\n", inumber, node->name);
        return;
    }
    buffer_add_buffer(&entries, &node->data);
    const size_t count = entries.length / UFS_ENTRY_BYTES;
    if (count > 0)
        qsort(entries.bytes, count, UFS_ENTRY_BYTES, compare_entry_names);
    for (size_t i = 0; i < count; i++) {
        const char *entry = buffer_text(&entries) + i * UFS_ENTRY_BYTES;
        buffer_printf(output, "%u\t%s\n", get_le32((const uint8_t *)entry + UFS_NAME_BYTES), entry);
    }
    if (entries.has_failed)
        output->has_failed = true;
    buffer_free(&entries);
}

void append_ds3cat_output(const struct ufs_model *model, uint32_t inumber, struct buffer *output) {
    const struct model_node *file = &model->nodes[inumber];
    const uint32_t data_start = model_region_start(model, DATA_REGION);

    buffer_printf(output, "File blocks\n");
    for (uint32_t i = 0; i < file->block_count; i++)
        buffer_printf(output, "%u\n", data_start + file->blocks[i]);
    buffer_printf(output, "\nFile data\n");
    buffer_add_buffer(output, &file->data);
}

/* Returns whether bit INDEX is set in BITMAP, which is INODE_BITMAP or DATA_BITMAP. */
static bool is_marked_used(const struct ufs_model *model, enum region bitmap, uint32_t index) {
    if (index >= MODEL_CAPACITY)
        return false;
    return bitmap == INODE_BITMAP ? model->nodes[index].is_used : model->is_block_used[index];
}

/* Appends a line with each byte of BITMAP, which has BIT_COUNT bits, as a decimal number. */
static void append_bitmap_bytes(const struct ufs_model *model, enum region bitmap,
                                uint32_t bit_count, struct buffer *output) {
    for (uint32_t first = 0; first < bit_count; first += 8) {
        unsigned byte = 0;
        for (uint32_t bit = 0; bit < 8; bit++)
            if (is_marked_used(model, bitmap, first + bit))
                byte |= 1U << bit;
        buffer_printf(output, "%u ", byte);
    }
    buffer_printf(output, "\n");
}

void append_ds3bits_output(const struct ufs_model *model, struct buffer *output) {
    const uint32_t inode_start = model_region_start(model, INODE_REGION);
    const uint32_t data_start = model_region_start(model, DATA_REGION);

    buffer_printf(output, "Super\ninode_region_addr %u\ninode_region_len %u\nnum_inodes %u\n",
                  inode_start, data_start - inode_start, model->inode_count);
    buffer_printf(output, "data_region_addr %u\ndata_region_len %u\nnum_data %u\n", data_start,
                  model->block_count, model->block_count);
    buffer_printf(output, "\nInode bitmap\n");
    append_bitmap_bytes(model, INODE_BITMAP, model->inode_count, output);
    buffer_printf(output, "\nData bitmap\n");
    append_bitmap_bytes(model, DATA_BITMAP, model->block_count, output);
}

/* ---- Errors, and the image that is left ---- */

struct ds3_utility {
    const char *command;
    const char *error_line; /* the one that the specification gives it, whatever went wrong */
    bool writes_image;
};

static const struct ds3_utility ds3_utilities[] = {
    {"ds3ls", "Directory not found", false},
    {"ds3cat", "Error reading file", false},
    {"ds3mkdir", "Error creating directory", true},
    {"ds3touch", "Error creating file", true},
    {"ds3cp", "Could not write to dst_file", true},
    {"ds3rm", "Error removing entry", true},
    {"ds3bits", "", false},
};

/* Returns the utility that TEST runs. If it is none of the others, it is the table's last. */
static const struct ds3_utility *utility_of(const struct test_case *test) {
    const size_t last = COUNT_OF(ds3_utilities) - 1;

    for (size_t i = 0; i < last; i++)
        if (strcmp(ds3_utilities[i].command, test->definition->command) == 0)
            return &ds3_utilities[i];
    return &ds3_utilities[last];
}

void expect_error(struct ufs_model *model) {
    struct test_case *test = model->test;

    buffer_printf(&test->expected_stderr, "%s\n", utility_of(test)->error_line);
    test->expected_status = 1;
}

/* Sets the expected image, and the follow-up with which an exported case shows what was written. As
 * in the course's own tests, that is ds3bits, and then ds3ls or ds3cat on the model's subject. */
void expect_final_image(const struct ufs_model *model) {
    struct test_case *test = model->test;

    if (!utility_of(test)->writes_image)
        return;
    render_ufs_image(model, &test->expected_image);
    append_ds3bits_output(model, &test->followup_stdout);
    if (model->nodes[model->subject].type == MODEL_DIRECTORY) {
        test->followup_command = "ds3ls";
        model_append_path(model, model->subject, &test->followup_argument);
        append_ds3ls_output(model, model->subject, &test->followup_stdout);
    } else {
        test->followup_command = "ds3cat";
        buffer_printf(&test->followup_argument, "%u", model->subject);
        append_ds3cat_output(model, model->subject, &test->followup_stdout);
    }
}
