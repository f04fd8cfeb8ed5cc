/* The cases on ds3cp, which copies a host file, the source, over a file of the image.
 *
 * Each build_ function adds one case's files to a model that has its root and one or two small
 * files, sets what ds3cp is given, and then changes the model as ds3cp must change the image. The
 * table after the functions has the rule that each case tests.
 */
#include "grade/ufs/ufs.h"

/* Adds SIZE bytes of random text to the source, and gives ds3cp that file and INUMBER. */
static void set_cp_input(struct ufs_model *model, int64_t inumber, uint32_t size) {
    random_text(&model->random, &model->test->source, size);
    set_test_input(model, NULL, number_argument(inumber).text);
    model->test->arguments[1].kind = ARGUMENT_SOURCE;
}

/* Expects ds3cp to copy a source of SIZE bytes over FILE, as far as there are blocks for it. */
static void expect_copy(struct ufs_model *model, uint32_t file, uint32_t size) {
    model->subject = file;
    set_cp_input(model, file, size);
    model_write(model, file, buffer_span(&model->test->source));
}

/* Adds a file of OLD_SIZE bytes, and expects ds3cp to copy NEW_SIZE bytes over it. Another file has
 * the next block, so that a file that grows cannot just go on there. */
static void expect_overwrite(struct ufs_model *model, uint32_t old_size, uint32_t new_size) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, old_size);

    model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
    expect_copy(model, file, new_size);
}

/* Gives ds3cp a source of SIZE bytes and the destination INUMBER, and expects its error. */
static void expect_cp_error(struct ufs_model *model, int64_t inumber, uint32_t size) {
    set_cp_input(model, inumber, size);
    expect_error(model);
}

/* ---- Copying into an empty file ---- */

static void build_cp_small_file(struct ufs_model *model) {
    expect_overwrite(model, 0, model_partial_block(model));
}

/* The source starts with NULs and other bytes that are not text. */
static void build_cp_binary_file(struct ufs_model *model) {
    static const char bytes[] = "a\0b\xff\r\n\0c";

    buffer_add(&model->test->source, (struct span){bytes, sizeof bytes - 1});
    build_cp_small_file(model);
}

static void build_cp_full_block(struct ufs_model *model) {
    expect_overwrite(model, 0, BLOCK);
}

static void build_cp_three_blocks(struct ufs_model *model) {
    expect_overwrite(model, 0, 2 * BLOCK + model_partial_block(model));
}

static void build_cp_largest_file(struct ufs_model *model) {
    model->block_count = BLOCKS_FOR_LARGEST_FILE;
    expect_overwrite(model, 0, UFS_MAX_FILE_SIZE);
}

/* The file needs two blocks, and the two lowest that are free are not neighbours. */
static void build_cp_into_gap(struct ufs_model *model) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, 0);

    model_leave_gap(model);
    expect_copy(model, file, BLOCK + model_partial_block(model));
}

static void build_cp_with_moved_data_region(struct ufs_model *model) {
    model->inode_count = THREE_BLOCKS_OF_INODES;
    build_cp_small_file(model);
}

static void build_cp_over_junk(struct ufs_model *model) {
    model->has_junk = true;
    build_cp_small_file(model);
}

static void build_cp_no_bytes_to_empty_file(struct ufs_model *model) {
    expect_overwrite(model, 0, 0);
}

/* ---- Copying over a file that has contents ---- */

/* The file must keep its block. A lower one is free, so it shows if ds3cp frees the file's block
 * and takes another. */
static void build_cp_reusing_block(struct ufs_model *model) {
    const uint32_t lower = model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
    const uint32_t file = model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);

    model_remove(model, lower);
    expect_copy(model, file, model_partial_block(model));
}

static void build_cp_more_blocks(struct ufs_model *model) {
    expect_overwrite(model, TINY_FILE_SIZE, BLOCK + model_partial_block(model));
}

static void build_cp_fewer_bytes(struct ufs_model *model) {
    enum { OLD_SIZE = 1000 }; /* more than model_partial_block returns */

    expect_overwrite(model, OLD_SIZE, model_partial_block(model));
}

static void build_cp_fewer_blocks(struct ufs_model *model) {
    expect_overwrite(model, 2 * BLOCK + TINY_FILE_SIZE, model_partial_block(model));
}

static void build_cp_no_bytes(struct ufs_model *model) {
    expect_overwrite(model, model_partial_block(model), 0);
}

/* ---- Errors ---- */

/* The source has one byte more than a file can hold, though the disk has room for it. */
static void build_cp_too_large(struct ufs_model *model) {
    model->block_count = BLOCKS_FOR_LARGEST_FILE;
    model->subject = model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
    expect_cp_error(model, model->subject, UFS_MAX_FILE_SIZE + 1);
}

static void build_cp_to_directory(struct ufs_model *model) {
    const uint32_t size = model_partial_block(model);

    model->subject = model_add_directory(model, MODEL_ROOT);
    expect_cp_error(model, model->subject, size);
}

static void build_cp_to_inumber_out_of_range(struct ufs_model *model) {
    const uint32_t size = model_partial_block(model);
    const uint32_t inumber = model_inumber_out_of_range(model);

    expect_cp_error(model, inumber, size);
}

/* The junk makes the free inode look like a file. */
static void build_cp_to_free_inode(struct ufs_model *model) {
    const uint32_t size = model_partial_block(model);

    model->has_junk = true;
    expect_cp_error(model, model_lowest_free_inumber(model), size);
}

/* ---- Running out of blocks ---- */

/* Adds a file of OLD_SIZE bytes, and fills the disk but for BLOCKS_LEFT blocks. Expects ds3cp to
 * copy as much as fits of a source of three blocks. */
static void expect_copy_of_three_blocks(struct ufs_model *model, uint32_t old_size,
                                        uint32_t blocks_left) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, old_size);

    model_fill_disk(model, blocks_left);
    expect_copy(model, file, 2 * BLOCK + model_partial_block(model));
}

static void build_cp_with_just_enough_blocks(struct ufs_model *model) {
    expect_copy_of_three_blocks(model, 0, 3);
}

static void build_cp_one_block_short(struct ufs_model *model) {
    expect_copy_of_three_blocks(model, 0, 2);
}

static void build_cp_one_block_short_of_odd_count(struct ufs_model *model) {
    model->block_count = ODD_COUNT;
    build_cp_one_block_short(model);
}

static void build_cp_without_free_block(struct ufs_model *model) {
    expect_copy_of_three_blocks(model, 0, 0);
}

/* No block is free, but the file has two of its own. */
static void build_cp_over_file_on_full_disk(struct ufs_model *model) {
    expect_copy_of_three_blocks(model, BLOCK + TINY_FILE_SIZE, 0);
}

/* ---- The table ---- */

const struct case_definition copying_cases[] = {
    {.name = "cp-file",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_small_file,
     .rule =
         "ds3cp takes the lowest free block, writes the bytes and sets the size. A pointer counts "
         "blocks from the start of the image, but a bit of the bitmap from the data region."},
    {.name = "cp-binary",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_binary_file,
     .rule =
         "A host file can hold NUL bytes, where a C string ends: copy the bytes by their count."},
    {.name = "cp-full-block",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_full_block,
     .rule = "4096 bytes take one block, and fill it."},
    {.name = "cp-several-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_three_blocks,
     .rule = "A write holds a file's whole contents, so ds3cp reads all of the host file first."},
    {.name = "cp-lowest-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_into_gap,
     .prerequisites = "cp-several-blocks mkdir-lowest-block",
     .rule = "Each new block is the lowest free one, so a file's blocks need not be neighbours."},
    {.name = "cp-other-regions",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_with_moved_data_region,
     .prerequisites = "mkdir-other-regions",
     .rule = "The superblock says where each region starts, so the data region need not start at "
             "block 4."},
    {.name = "cp-over-junk",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_over_junk,
     .rule = "Only the size says how many blocks a file has. Its other pointers are junk."},
    {.name = "cp-reuses-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_reusing_block,
     .rule = "An overwrite keeps the blocks that the file has, even if a lower one is free."},
    {.name = "cp-grows",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_more_blocks,
     .prerequisites = "cp-several-blocks cp-reuses-blocks",
     .rule =
         "A file that grows keeps its blocks for the first part, and takes new ones for the rest."},
    {.name = "cp-fewer-bytes",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_fewer_bytes,
     .rule = "An overwrite replaces all contents, so the size can shrink."},
    {.name = "cp-fewer-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_fewer_blocks,
     .prerequisites = "cp-fewer-bytes",
     .rule = "A file that shrinks keeps its first blocks, and frees the rest in the bitmap."},
    {.name = "cp-no-bytes",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_no_bytes,
     .rule =
         "An overwrite with no bytes frees all blocks, and writes none: there is no last block."},
    {.name = "cp-no-bytes-to-empty",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_no_bytes_to_empty_file,
     .prerequisites = "cp-no-bytes",
     .rule = "To copy no bytes into an empty file changes nothing."},
    {.name = "cp-to-directory",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_to_directory,
     .rule = "For a directory, ds3cp prints its one error line to stderr, changes nothing, and "
             "exits 1."},
    {.name = "cp-to-nothing",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_to_inumber_out_of_range,
     .rule = "The destination must be an inode that exists."},
    {.name = "cp-to-free-inode",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = build_cp_to_free_inode,
     .prerequisites = "cat-free-inode",
     .rule =
         "Only the bitmap says whether an inode is in use. A free one can still look like a file."},
    {.name = "cp-largest",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_largest_file,
     .prerequisites = "cp-several-blocks cp-full-block",
     .rule = "A file has up to 30 blocks, which is 122,880 bytes."},
    {.name = "cp-too-large",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = build_cp_too_large,
     .rule = "More than 122,880 bytes fit in no inode. That is an error, and the file stays as it "
             "was."},
    {.name = "cp-last-block",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_with_just_enough_blocks,
     .prerequisites = "cp-several-blocks",
     .rule = "The last block of the data region can be taken too."},
    {.name = "cp-full-disk",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_one_block_short,
     .prerequisites = "cp-last-block",
     .rule = "When the blocks run out, ds3cp stores those that fit, sets the size to match, and "
             "exits 0."},
    {.name = "cp-odd-count",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = build_cp_one_block_short_of_odd_count,
     .prerequisites = "cp-full-disk",
     .rule =
         "num_data need not be a multiple of 8. Each block can be taken, and none after the last."},
    {.name = "cp-no-block-fits",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = build_cp_without_free_block,
     .prerequisites = "cp-full-disk",
     .rule = "When no block fits, ds3cp stores no bytes, and still exits 0."},
    {.name = "cp-full-disk-overwrite",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = build_cp_over_file_on_full_disk,
     .prerequisites = "cp-full-disk cp-grows",
     .rule = "On a full disk, an overwrite still fills the blocks that the file has."},
    {0},
};
