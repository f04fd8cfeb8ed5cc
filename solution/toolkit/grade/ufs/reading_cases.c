/* The cases on the utilities that only read: ds3ls, ds3cat and ds3bits.
 *
 * Each build_ function adds one case's files to a model that has its root and one or two small
 * files, and then says what the utility is given and must print. The table after the functions has
 * the rule that each case tests.
 */
#include "grade/ufs/ufs.h"

/* ---- ds3ls ---- */

/* Gives ds3ls the path of the node INUMBER, with SUFFIX after it. The root's path is "/". */
static void set_ls_input(struct ufs_model *model, uint32_t inumber, const char *suffix) {
    struct buffer path = {0};

    model_append_path(model, inumber, &path);
    buffer_add(&path, span_of(suffix));
    if (path.has_failed)
        model->has_failed = true;
    set_test_input(model, buffer_text(&path), NULL);
    buffer_free(&path);
}

/* Gives ds3ls the path of the node INUMBER, and expects its listing. */
static void expect_listing(struct ufs_model *model, uint32_t inumber) {
    set_ls_input(model, inumber, "");
    append_ds3ls_output(model, inumber, &model->test->expected_stdout);
}

/* Gives ds3ls the path of the node INUMBER and then SUFFIX, and expects it to find nothing. */
static void expect_not_found(struct ufs_model *model, uint32_t inumber, const char *suffix) {
    set_ls_input(model, inumber, suffix);
    expect_error(model);
}

static void build_ls_root(struct ufs_model *model) {
    expect_listing(model, MODEL_ROOT);
}

/* The root's last entry sorts before the directory and the file that are stored before it. */
static void build_ls_unsorted_entries(struct ufs_model *model) {
    const struct model_word early_name = model_new_name(model, PLAIN_NAME_LENGTH);

    model_add_directory(model, MODEL_ROOT);
    model_add_file(model, MODEL_ROOT, 0);
    model_create(model, MODEL_ROOT, early_name.text, MODEL_FILE);
    expect_listing(model, MODEL_ROOT);
}

/* Names that sort before ".", just after "..", and before the lower-case letters. */
static void build_ls_byte_order(struct ufs_model *model) {
    model_create(model, MODEL_ROOT, "+plus", MODEL_FILE);
    model_create(model, MODEL_ROOT, "Zebra", MODEL_FILE);
    model_create(model, MODEL_ROOT, ".hidden", MODEL_FILE);
    expect_listing(model, MODEL_ROOT);
}

static void build_ls_nested_directory(struct ufs_model *model) {
    const uint32_t outer = model_add_directory(model, MODEL_ROOT);
    const uint32_t inner = model_add_directory(model, outer);

    model_add_file(model, inner, TINY_FILE_SIZE);
    expect_listing(model, inner);
}

static void build_ls_file_in_directory(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);
    const uint32_t file = model_add_file(model, directory, TINY_FILE_SIZE);

    expect_listing(model, file);
}

/* The path /OUTER/INNER/./.. leads to /OUTER. */
static void build_ls_through_dots(struct ufs_model *model) {
    const uint32_t outer = model_add_directory(model, MODEL_ROOT);
    const uint32_t inner = model_add_directory(model, outer);

    set_ls_input(model, inner, "/./..");
    append_ds3ls_output(model, outer, &model->test->expected_stdout);
}

/* The path /DIRECTORY/.. leads to the root. */
static void build_ls_back_to_root(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);

    set_ls_input(model, directory, "/..");
    append_ds3ls_output(model, MODEL_ROOT, &model->test->expected_stdout);
}

static void build_ls_missing_name(struct ufs_model *model) {
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);

    expect_not_found(model, MODEL_ROOT, name.text);
}

/* The path has a directory's name without its last letter. */
static void build_ls_prefix_of_name(struct ufs_model *model) {
    struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);

    model_create(model, MODEL_ROOT, name.text, MODEL_DIRECTORY);
    name.text[PLAIN_NAME_LENGTH - 1] = '\0';
    expect_not_found(model, MODEL_ROOT, name.text);
}

/* The path goes on after a file, whose contents look like a directory entry with that next name. */
static void build_ls_through_file(struct ufs_model *model) {
    static const char entry[UFS_ENTRY_BYTES] = "inside";
    const uint32_t file = model_add_file(model, MODEL_ROOT, 0);

    model_write(model, file, (struct span){entry, sizeof entry});
    expect_not_found(model, file, "/inside");
}

static void build_ls_longest_name(struct ufs_model *model) {
    const struct model_word name = model_new_name(model, LONGEST_NAME);
    const uint32_t file = model_create(model, MODEL_ROOT, name.text, MODEL_FILE);

    expect_listing(model, file);
}

/* Two names of the greatest length, which differ in their last byte and are stored out of order. */
static void build_ls_late_difference(struct ufs_model *model) {
    struct model_word name = model_new_name(model, LONGEST_NAME);

    name.text[LONGEST_NAME - 1] = '2';
    model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
    name.text[LONGEST_NAME - 1] = '1';
    model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
    expect_listing(model, MODEL_ROOT);
}

static void build_ls_with_junk(struct ufs_model *model) {
    model->has_junk = true;
    expect_listing(model, MODEL_ROOT);
}

/* The path has the name of the junk entries, which lie past the root's size. */
static void build_ls_junk_name(struct ufs_model *model) {
    model->has_junk = true;
    expect_not_found(model, MODEL_ROOT, JUNK_NAME);
}

static void build_ls_two_blocks(struct ufs_model *model) {
    model->inode_count = INODES_FOR_LARGE_DIRECTORY;
    model_fill_root(model, ENTRIES_PER_BLOCK + 2);
    expect_listing(model, MODEL_ROOT);
}

static void build_ls_three_blocks(struct ufs_model *model) {
    model->inode_count = MODEL_CAPACITY;
    model_fill_root(model, 2 * ENTRIES_PER_BLOCK + 2);
    expect_listing(model, MODEL_ROOT);
}

/* The directory that is listed has its entry in the root's second block. */
static void build_ls_from_second_block(struct ufs_model *model) {
    model->inode_count = INODES_FOR_LARGE_DIRECTORY;
    model_fill_root(model, ENTRIES_PER_BLOCK);
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);
    expect_listing(model, directory);
}

/* ---- ds3cat ---- */

/* Gives ds3cat the inumber FILE, and expects that file's blocks and contents. */
static void expect_contents(struct ufs_model *model, uint32_t file) {
    set_test_input(model, number_argument(file).text, NULL);
    append_ds3cat_output(model, file, &model->test->expected_stdout);
}

/* Adds a file of SIZE bytes to the root, and expects ds3cat to print it. */
static void expect_contents_of_new_file(struct ufs_model *model, uint32_t size) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, size);

    expect_contents(model, file);
}

/* Gives ds3cat INUMBER, and expects its error. */
static void expect_cat_error(struct ufs_model *model, int64_t inumber) {
    set_test_input(model, number_argument(inumber).text, NULL);
    expect_error(model);
}

static void build_cat_small_file(struct ufs_model *model) {
    expect_contents_of_new_file(model, model_small_size(model));
}

static void build_cat_empty_file(struct ufs_model *model) {
    expect_contents_of_new_file(model, 0);
}

static void build_cat_with_junk(struct ufs_model *model) {
    model->has_junk = true;
    build_cat_small_file(model);
}

static void build_cat_binary_file(struct ufs_model *model) {
    static const char bytes[] = "a\0b\xff%d\0c";
    const uint32_t file = model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);

    buffer_add(&model->nodes[file].data, (struct span){bytes, sizeof bytes - 1});
    expect_contents(model, file);
}

static void build_cat_full_block(struct ufs_model *model) {
    expect_contents_of_new_file(model, BLOCK);
}

/* A file of three blocks, the first of which lies in a gap, apart from the others. */
static void build_cat_scattered_blocks(struct ufs_model *model) {
    model_leave_gap(model);
    const uint32_t size = 2 * BLOCK + random_between(&model->random, 100, 4000);
    expect_contents_of_new_file(model, size);
}

static void build_cat_largest_file(struct ufs_model *model) {
    model->block_count = BLOCKS_FOR_LARGEST_FILE;
    expect_contents_of_new_file(model, UFS_MAX_FILE_SIZE);
}

static void build_cat_in_second_inode_block(struct ufs_model *model) {
    model_fill_first_inode_block(model);
    build_cat_small_file(model);
}

static void build_cat_directory(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);

    expect_cat_error(model, directory);
}

/* The inumber is one past the last, where the junk looks like one more inode. */
static void build_cat_past_last_inode(struct ufs_model *model) {
    model->has_junk = true;
    model->inode_count = PARTIAL_BLOCK_INODES;
    expect_cat_error(model, model->inode_count);
}

static void build_cat_negative_inumber(struct ufs_model *model) {
    expect_cat_error(model, -1);
}

/* The junk makes the free inode look like a file. */
static void build_cat_free_inode(struct ufs_model *model) {
    model->has_junk = true;
    expect_cat_error(model, model_lowest_free_inumber(model));
}

/* ---- ds3bits ---- */

/* Adds an empty file, so that the two bitmaps differ, and expects ds3bits to print them. */
static void build_bits(struct ufs_model *model) {
    model_add_file(model, MODEL_ROOT, 0);
    set_test_input(model, NULL, NULL);
    append_ds3bits_output(model, &model->test->expected_stdout);
}

/* A file that is large enough to fill the first byte of the data bitmap. */
static void build_bits_full_byte(struct ufs_model *model) {
    const uint32_t blocks = random_between(&model->random, 8, 12);

    model_add_file(model, MODEL_ROOT, blocks * BLOCK);
    build_bits(model);
}

/* The counts of inodes and of blocks are not the usual ones, but are multiples of 8. */
static void build_bits_other_counts(struct ufs_model *model) {
    model->inode_count = TWO_BLOCKS_OF_INODES;
    model->block_count = 8 * random_between(&model->random, 5, 7);
    build_bits(model);
}

/* Neither count is a multiple of 8. */
static void build_bits_odd_counts(struct ufs_model *model) {
    model->inode_count += random_between(&model->random, 1, 7);
    model->block_count += random_between(&model->random, 1, 7);
    build_bits(model);
}

/* A few more inodes than one block of the bitmap has bits for. */
static void build_bits_long_bitmap(struct ufs_model *model) {
    model->inode_count = 8 * BLOCK + PLAIN_COUNT;
    build_bits(model);
}

/* ---- The table ---- */

const struct case_definition reading_cases[] = {
    {.name = "ls-root",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_root,
     .rule = "ds3ls prints a line for each entry, \".\" and \"..\" too: its inode number, a tab "
             "and its name."},
    {.name = "cat-file",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_small_file,
     .rule = "ds3cat prints \"File blocks\", the blocks that the size needs, an empty line, \"File "
             "data\" and the bytes, with nothing after them."},
    {.name = "bits",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = build_bits,
     .rule = "ds3bits prints six fields of the superblock, and a number and a space for each 8 "
             "inodes and each 8 blocks."},
    {.name = "ls-sorted",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_unsorted_entries,
     .rule = "ds3ls sorts by name, with files and directories mixed."},
    {.name = "ls-byte-order",
     .tier = EDGE,
     .command = "ds3ls",
     .build.ufs = build_ls_byte_order,
     .prerequisites = "ls-sorted",
     .rule = "Names compare as with strcmp, and \".\" and \"..\" are sorted in with the others."},
    {.name = "ls-subdirectory",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_nested_directory,
     .rule = "Each name of a path is looked up in the directory that the one before it names."},
    {.name = "ls-file",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_file_in_directory,
     .prerequisites = "ls-subdirectory",
     .rule = "For a file, ds3ls prints one line, with the last name of the path."},
    {.name = "ls-dots",
     .tier = EDGE,
     .command = "ds3ls",
     .build.ufs = build_ls_through_dots,
     .prerequisites = "ls-subdirectory",
     .rule = "\".\" and \"..\" are entries, so a path can use them."},
    {.name = "ls-back-to-root",
     .tier = EDGE,
     .command = "ds3ls",
     .build.ufs = build_ls_back_to_root,
     .prerequisites = "ls-dots",
     .rule = "A lookup can find inode 0, the root, which is no error."},
    {.name = "ls-missing",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_missing_name,
     .rule =
         "For a path that is not there, ds3ls prints its one error line to stderr, and exits 1."},
    {.name = "ls-shorter-name",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_prefix_of_name,
     .prerequisites = "ls-missing",
     .rule =
         "A name must match in full. This one is the start of a stored name, which fools strncmp."},
    {.name = "ls-through-file",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_through_file,
     .prerequisites = "ls-missing",
     .rule =
         "A path that goes on after a file is bad, even if that file's bytes look like entries."},
    {.name = "ls-longest-name",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_longest_name,
     .prerequisites = "ls-file",
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "ls-late-difference",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_late_difference,
     .prerequisites = "ls-sorted ls-longest-name",
     .rule = "Names compare to their last byte."},
    {.name = "ls-junk",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_with_junk,
     .rule = "Only the size ends a directory, and only a NUL a name. What follows is junk."},
    {.name = "ls-junk-name",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_junk_name,
     .prerequisites = "ls-missing ls-junk",
     .rule = "A name that lies past its directory's size is not there."},
    {.name = "cat-empty",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_empty_file,
     .rule = "An empty file has no block."},
    {.name = "cat-junk",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_with_junk,
     .rule = "Only the size says how many pointers and bytes count. What follows them is junk."},
    {.name = "cat-binary",
     .tier = EDGE,
     .command = "ds3cat",
     .build.ufs = build_cat_binary_file,
     .rule = "A file can hold NUL bytes, where a C string ends: write the bytes by their count."},
    {.name = "cat-full-block",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_full_block,
     .rule = "A file of 4096 bytes has one block, and fills it."},
    {.name = "cat-scattered-blocks",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_scattered_blocks,
     .rule = "A file goes on in the blocks that its inode lists, wherever they lie."},
    {.name = "cat-directory",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_directory,
     .rule = "For a directory, ds3cat prints its one error line to stderr, nothing to stdout, and "
             "exits 1."},
    {.name = "cat-negative-inode",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_negative_inumber,
     .rule = "A negative inode number is an error."},
    {.name = "cat-past-last-inode",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_past_last_inode,
     .rule = "The last inode is num_inodes - 1, even if the inode region has room for more."},
    {.name = "cat-free-inode",
     .tier = EDGE,
     .command = "ds3cat",
     .build.ufs = build_cat_free_inode,
     .rule =
         "Only the bitmap says whether an inode is in use. A free one can still look like a file."},
    {.name = "bits-high",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = build_bits_full_byte,
     .rule = "A bitmap's bytes are unsigned, so a full one is 255."},
    {.name = "bits-other-counts",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = build_bits_other_counts,
     .rule =
         "The superblock says how many inodes and blocks there are, and where each region lies."},
    {.name = "bits-odd-counts",
     .tier = EDGE,
     .command = "ds3bits",
     .build.ufs = build_bits_odd_counts,
     .prerequisites = "bits-other-counts",
     .rule = "A count need not be a multiple of 8. Its last bits take one more byte."},
    {.name = "bits-long-bitmap",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = build_bits_long_bitmap,
     .prerequisites = "bits-other-counts",
     .rule = "A bitmap can take more than one block, here for 32,800 inodes."},
    {.name = "cat-far-inode",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_in_second_inode_block,
     .rule = "A block holds 32 inodes, so the inode region can take several."},
    {.name = "cat-largest",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = build_cat_largest_file,
     .prerequisites = "cat-full-block cat-scattered-blocks",
     .rule = "A file has up to 30 blocks, which is 122,880 bytes."},
    {.name = "ls-two-blocks",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_two_blocks,
     .rule = "A block holds 128 entries, and a directory goes on in its next block."},
    {.name = "ls-three-blocks",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_three_blocks,
     .prerequisites = "ls-two-blocks",
     .rule = "A directory has up to 30 blocks, like a file."},
    {.name = "ls-from-second-block",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = build_ls_from_second_block,
     .prerequisites = "ls-two-blocks ls-subdirectory cat-far-inode",
     .rule = "A name can be in any block of its directory."},
    {0},
};
