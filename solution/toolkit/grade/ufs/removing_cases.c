/* The cases on ds3rm.
 *
 * Each build_ function adds one case's files to a model that has its root and one or two small
 * files, sets what ds3rm is given, and then changes the model as ds3rm must change the image. If it
 * changes nothing, neither may ds3rm. The table after the functions has the rule that each case
 * tests.
 */
#include "grade/ufs/ufs.h"

/* Gives ds3rm the parent and the name of the node INUMBER, and expects it to remove that node. The
 * specification does not say how the gap in the directory is closed, so any order will do. */
static void expect_removal(struct ufs_model *model, uint32_t inumber) {
    const struct model_node *node = &model->nodes[inumber];

    set_test_input_for_entry(model, node->parent, node->name);
    model->test->may_vary_directories = true;
    model_remove(model, inumber);
}

/* Adds a file of SIZE bytes to the root, and expects ds3rm to remove it. */
static void expect_removal_of_new_file(struct ufs_model *model, uint32_t size) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, size);

    expect_removal(model, file);
}

/* Gives ds3rm PARENT and NAME, and expects its error. */
static void expect_rm_error(struct ufs_model *model, int64_t parent, const char *name) {
    set_test_input_for_entry(model, parent, name);
    expect_error(model);
}

/* ---- What is freed ---- */

static void build_rm_empty_file(struct ufs_model *model) {
    expect_removal_of_new_file(model, 0);
}

static void build_rm_file_of_two_blocks(struct ufs_model *model) {
    expect_removal_of_new_file(model, BLOCK + model_partial_block(model));
}

/* The file fills one block exactly, and its other pointers are junk. */
static void build_rm_full_block_with_junk(struct ufs_model *model) {
    model->has_junk = true;
    expect_removal_of_new_file(model, BLOCK);
}

static void build_rm_in_second_bitmap_byte(struct ufs_model *model) {
    model_fill_first_bitmap_bytes(model);
    build_rm_file_of_two_blocks(model);
}

static void build_rm_with_moved_data_region(struct ufs_model *model) {
    model->inode_count = THREE_BLOCKS_OF_INODES;
    build_rm_file_of_two_blocks(model);
}

static void build_rm_empty_directory(struct ufs_model *model) {
    const uint32_t outer = model_add_directory(model, MODEL_ROOT);
    const uint32_t inner = model_add_directory(model, outer);

    expect_removal(model, inner);
}

/* ---- The name ---- */

/* The name is the start of two longer ones. One is stored before it and one after, to catch a
 * search from either end. */
static void build_rm_prefix_of_names(struct ufs_model *model) {
    struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH + 2);

    model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
    name.text[PLAIN_NAME_LENGTH] = '\0';
    const uint32_t file = model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
    name.text[PLAIN_NAME_LENGTH] = '.';
    model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
    expect_removal(model, file);
}

static void build_rm_name_starting_with_dots(struct ufs_model *model) {
    struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);

    name.text[0] = '.';
    name.text[1] = '.';
    const uint32_t file = model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
    expect_removal(model, file);
}

static void build_rm_longest_name(struct ufs_model *model) {
    const struct model_word name = model_new_name(model, LONGEST_NAME);
    const uint32_t file = model_create(model, MODEL_ROOT, name.text, MODEL_FILE);

    expect_removal(model, file);
}

/* The name is not there, so there is no error and no change. */
static void build_rm_missing_name(struct ufs_model *model) {
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);

    set_test_input_for_entry(model, MODEL_ROOT, name.text);
}

/* ---- Errors ---- */

static void build_rm_nonempty_directory(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);

    model_add_file(model, directory, 0);
    expect_rm_error(model, MODEL_ROOT, model->nodes[directory].name);
}

static void build_rm_dot(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);

    expect_rm_error(model, directory, ".");
}

static void build_rm_dot_dot(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);

    expect_rm_error(model, directory, "..");
}

/* The parent is a file. */
static void build_rm_from_file(struct ufs_model *model) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, 0);
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);

    expect_rm_error(model, file, name.text);
}

/* The parent is no inode. The name is that of inode 1, a file that every model has in its root. */
static void build_rm_from_inumber_out_of_range(struct ufs_model *model) {
    const uint32_t parent = model_inumber_out_of_range(model);

    expect_rm_error(model, parent, model->nodes[1].name);
}

/* ---- Closing the gap in the directory ---- */

/* Two more entries follow the one that is removed. */
static void build_rm_from_middle(struct ufs_model *model) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, 0);

    model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
    model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
    expect_removal(model, file);
}

/* Adds empty files until the root has ENTRY_COUNT entries, which take two blocks. Returns the first
 * of those files, whose entry is in the first block. */
static uint32_t fill_root_past_one_block(struct ufs_model *model, uint32_t entry_count) {
    model->inode_count = INODES_FOR_LARGE_DIRECTORY;
    const uint32_t first = model_add_file(model, MODEL_ROOT, 0);
    model_fill_root(model, entry_count);
    return first;
}

/* An entry goes from the root's first block, and the root still needs its second. */
static void build_rm_across_blocks(struct ufs_model *model) {
    const uint32_t first = fill_root_past_one_block(model, ENTRIES_PER_BLOCK + 3);

    expect_removal(model, first);
}

/* The only entry of the root's second block goes, so that block is freed. */
static void build_rm_last_entry_and_shrink(struct ufs_model *model) {
    fill_root_past_one_block(model, ENTRIES_PER_BLOCK + 1);
    const uint32_t newest = model_lowest_free_inumber(model) - 1;
    expect_removal(model, newest);
}

/* An entry goes from the root's first block, which then holds all the others. */
static void build_rm_early_entry_and_shrink(struct ufs_model *model) {
    const uint32_t first = fill_root_past_one_block(model, ENTRIES_PER_BLOCK + 1);

    expect_removal(model, first);
}

/* ---- The table ---- */

const struct case_definition removing_cases[] = {
    {.name = "rm-empty-file",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_empty_file,
     .rule = "ds3rm takes the entry out of its directory, and frees the inode in the bitmap. It "
             "prints nothing."},
    {.name = "rm-frees-blocks",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_file_of_two_blocks,
     .rule =
         "ds3rm frees each block of the file. A bit of the bitmap counts from the data region."},
    {.name = "rm-only-its-blocks",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_full_block_with_junk,
     .prerequisites = "rm-frees-blocks",
     .rule =
         "A file of 4096 bytes has one block. Its other pointers are junk, and must not be freed."},
    {.name = "rm-second-byte",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_in_second_bitmap_byte,
     .prerequisites = "rm-frees-blocks",
     .rule = "Number N is bit N % 8 of byte N / 8 in its bitmap, also when it is freed."},
    {.name = "rm-other-regions",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_with_moved_data_region,
     .prerequisites = "rm-frees-blocks",
     .rule = "The superblock says where each region starts, so the data region need not start at "
             "block 4."},
    {.name = "rm-from-middle",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_from_middle,
     .rule = "The entries after a removed one must stay in the directory."},
    {.name = "rm-shorter-name",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_prefix_of_names,
     .prerequisites = "rm-from-middle",
     .rule =
         "A name must match in full. This one is the start of two others, which fools strncmp."},
    {.name = "rm-dotted-name",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_name_starting_with_dots,
     .rule = "Only \".\" and \"..\" themselves are special, not a name that starts with dots."},
    {.name = "rm-longest-name",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_longest_name,
     .prerequisites = "ls-longest-name",
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "rm-directory",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_empty_directory,
     .rule =
         "A directory with only \".\" and \"..\" is empty. ds3rm frees its inode and its block."},
    {.name = "rm-full-directory",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_nonempty_directory,
     .rule = "For a directory with entries, ds3rm prints its one error line to stderr, changes "
             "nothing, and exits 1."},
    {.name = "rm-dot",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = build_rm_dot,
     .rule = "\".\" cannot be removed, even from an empty directory."},
    {.name = "rm-dot-dot",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = build_rm_dot_dot,
     .rule = "\"..\" cannot be removed."},
    {.name = "rm-from-file",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_from_file,
     .rule = "The parent must be a directory."},
    {.name = "rm-from-nothing",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_from_inumber_out_of_range,
     .rule = "The parent must be an inode that exists."},
    {.name = "rm-missing",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = build_rm_missing_name,
     .rule = "To remove a name that is not there is no error, and changes nothing."},
    {.name = "rm-across-blocks",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_across_blocks,
     .prerequisites = "rm-from-middle rm-second-byte ls-two-blocks",
     .rule = "A directory's second block must keep its entries when one goes from the first."},
    {.name = "rm-shrinks-directory",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = build_rm_last_entry_and_shrink,
     .prerequisites = "rm-second-byte rm-other-regions ls-two-blocks",
     .rule = "A directory that shrinks to 128 entries frees its second block."},
    {.name = "rm-early-and-shrink",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = build_rm_early_entry_and_shrink,
     .prerequisites = "rm-across-blocks rm-shrinks-directory",
     .rule = "When a directory shrinks to 128 entries, the last moves into the first block, and "
             "the second block is freed."},
    {0},
};
