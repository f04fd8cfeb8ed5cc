/* The cases on ds3touch and ds3mkdir. Most functions serve a case of each, and create a file or a
 * directory according to the case's command.
 *
 * Each build_ function adds one case's files to a model that has its root and one or two small
 * files, sets what the utility is given, and then changes the model as the utility must change the
 * image. If it changes nothing, neither may the utility. The table after the functions has the rule
 * that each case tests.
 */
#include "grade/ufs/ufs.h"

/* Returns the type of what the case's command creates. */
static enum model_type created_type(const struct ufs_model *model) {
    const bool is_mkdir = strcmp(model->test->definition->command, "ds3mkdir") == 0;

    return is_mkdir ? MODEL_DIRECTORY : MODEL_FILE;
}

/* Gives the utility PARENT and a new name of NAME_LENGTH letters, and expects it to create that. */
static void expect_creation(struct ufs_model *model, uint32_t parent, size_t name_length) {
    const struct model_word name = model_new_name(model, name_length);

    set_test_input_for_entry(model, parent, name.text);
    model_create(model, parent, name.text, created_type(model));
}

/* Gives the utility PARENT and a new name of NAME_LENGTH letters, and expects its error. */
static void expect_creation_error(struct ufs_model *model, int64_t parent, size_t name_length) {
    const struct model_word name = model_new_name(model, name_length);

    set_test_input_for_entry(model, parent, name.text);
    expect_error(model);
}

/* ---- Which inode and which block are taken ---- */

static void build_create_in_root(struct ufs_model *model) {
    expect_creation(model, MODEL_ROOT, PLAIN_NAME_LENGTH);
}

static void build_create_in_subdirectory(struct ufs_model *model) {
    const uint32_t directory = model_add_directory(model, MODEL_ROOT);

    expect_creation(model, directory, PLAIN_NAME_LENGTH);
}

/* The lowest free inode and block lie below ones that are in use. */
static void build_create_in_gap(struct ufs_model *model) {
    model_leave_gap(model);
    build_create_in_root(model);
}

static void build_create_in_second_bitmap_byte(struct ufs_model *model) {
    model_fill_first_bitmap_bytes(model);
    build_create_in_root(model);
}

static void build_create_in_second_inode_block(struct ufs_model *model) {
    model_fill_first_inode_block(model);
    build_create_in_root(model);
}

static void build_create_with_moved_data_region(struct ufs_model *model) {
    model->inode_count = THREE_BLOCKS_OF_INODES;
    build_create_in_root(model);
}

static void build_create_over_junk(struct ufs_model *model) {
    model->has_junk = true;
    build_create_in_root(model);
}

/* ---- The name ---- */

/* The name exists already, with the same type. It has contents, which must stay. */
static void build_create_existing_name(struct ufs_model *model) {
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);
    const uint32_t existing = model_create(model, MODEL_ROOT, name.text, created_type(model));

    if (created_type(model) == MODEL_DIRECTORY)
        model_add_file(model, existing, TINY_FILE_SIZE);
    else
        model_write(model, existing, span_of("this stays\n"));
    set_test_input_for_entry(model, MODEL_ROOT, name.text);
}

/* The name exists already, as a directory for ds3touch, or as a file for ds3mkdir. */
static void build_create_name_of_other_type(struct ufs_model *model) {
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);
    const enum model_type other = created_type(model) == MODEL_FILE ? MODEL_DIRECTORY : MODEL_FILE;

    model_create(model, MODEL_ROOT, name.text, other);
    set_test_input_for_entry(model, MODEL_ROOT, name.text);
    expect_error(model);
}

/* The root's "." exists already, so there is no error and no change. */
static void build_create_dot(struct ufs_model *model) {
    set_test_input_for_entry(model, MODEL_ROOT, ".");
}

/* Expects a file whose name ends in 'a' to be created, although the root has a similar name: the
 * same, but with ENDING in place of that 'a'. */
static void expect_creation_beside_similar_name(struct ufs_model *model, const char *ending) {
    struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);
    struct model_word similar = name;

    name.text[PLAIN_NAME_LENGTH - 1] = 'a';
    memcpy(similar.text + PLAIN_NAME_LENGTH - 1, ending, strlen(ending) + 1);
    model_create(model, MODEL_ROOT, similar.text, MODEL_FILE);
    set_test_input_for_entry(model, MODEL_ROOT, name.text);
    model_create(model, MODEL_ROOT, name.text, MODEL_FILE);
}

static void build_create_prefix_of_name(struct ufs_model *model) {
    expect_creation_beside_similar_name(model, "a.txt");
}

static void build_create_name_in_lower_case(struct ufs_model *model) {
    expect_creation_beside_similar_name(model, "A");
}

static void build_create_longest_name(struct ufs_model *model) {
    expect_creation(model, MODEL_ROOT, LONGEST_NAME);
}

static void build_create_name_one_too_long(struct ufs_model *model) {
    expect_creation_error(model, MODEL_ROOT, LONGEST_NAME + 1);
}

static void build_create_name_far_too_long(struct ufs_model *model) {
    expect_creation_error(model, MODEL_ROOT, UFS_NAME_BYTES + 12);
}

/* ---- A parent that is no directory ---- */

static void build_create_in_file(struct ufs_model *model) {
    const uint32_t file = model_add_file(model, MODEL_ROOT, 0);

    expect_creation_error(model, file, PLAIN_NAME_LENGTH);
}

static void build_create_in_inumber_out_of_range(struct ufs_model *model) {
    const uint32_t parent = model_inumber_out_of_range(model);

    expect_creation_error(model, parent, PLAIN_NAME_LENGTH);
}

static void build_create_in_negative_inumber(struct ufs_model *model) {
    expect_creation_error(model, -1, PLAIN_NAME_LENGTH);
}

/* The parent is a free inode, but not the lowest, which the new file itself would take. */
static void build_create_in_free_inode(struct ufs_model *model) {
    expect_creation_error(model, model_lowest_free_inumber(model) + 1, PLAIN_NAME_LENGTH);
}

/* ---- Running out of inodes and blocks ---- */

/* Adds files to the root until just INODES_LEFT inodes are free. The root then has one more entry
 * than there are inodes in use, as both "." and ".." name the root itself. */
static void fill_inode_table(struct ufs_model *model, uint32_t inodes_left) {
    model_fill_root(model, model->inode_count - inodes_left + 1);
}

static void build_create_last_inode(struct ufs_model *model) {
    fill_inode_table(model, 1);
    build_create_in_root(model);
}

static void build_create_last_inode_of_odd_count(struct ufs_model *model) {
    model->inode_count = ODD_COUNT;
    build_create_last_inode(model);
}

/* Gives the model INODE_COUNT inodes, uses them all, and expects the utility's error. */
static void expect_no_free_inode(struct ufs_model *model, uint32_t inode_count) {
    model->inode_count = inode_count;
    fill_inode_table(model, 0);
    expect_creation_error(model, MODEL_ROOT, PLAIN_NAME_LENGTH);
}

static void build_create_without_free_inode(struct ufs_model *model) {
    expect_no_free_inode(model, PARTIAL_BLOCK_INODES);
}

static void build_create_past_odd_count(struct ufs_model *model) {
    expect_no_free_inode(model, ODD_COUNT);
}

/* All inodes are in use, but the name is that of inode 1, a file that every model has. */
static void build_create_existing_without_free_inode(struct ufs_model *model) {
    fill_inode_table(model, 0);
    set_test_input_for_entry(model, MODEL_ROOT, model->nodes[1].name);
}

/* No block is free. A directory needs one, but an empty file does not. */
static void build_create_on_full_disk(struct ufs_model *model) {
    model_fill_disk(model, 0);
    if (created_type(model) == MODEL_DIRECTORY)
        expect_creation_error(model, MODEL_ROOT, PLAIN_NAME_LENGTH);
    else
        expect_creation(model, MODEL_ROOT, PLAIN_NAME_LENGTH);
}

/* The new entry takes the last slot of the root's block. */
static void build_create_in_last_slot(struct ufs_model *model) {
    model->inode_count = INODES_FOR_LARGE_DIRECTORY;
    model_fill_root(model, ENTRIES_PER_BLOCK - 1);
    build_create_in_root(model);
}

/* The root's block is full, so the root needs another. A new directory needs a block too, and the
 * specification does not say which of the two gets its block first. */
static void build_create_and_grow_parent(struct ufs_model *model) {
    model->inode_count = INODES_FOR_LARGE_DIRECTORY;
    model->test->may_vary_directories = created_type(model) == MODEL_DIRECTORY;
    model_fill_root(model, ENTRIES_PER_BLOCK);
    build_create_in_root(model);
}

/* The root's block is full. There are free blocks for the new inode, but none for the root. */
static void build_create_when_parent_cannot_grow(struct ufs_model *model) {
    const uint32_t blocks_for_child = created_type(model) == MODEL_DIRECTORY ? 1 : 0;

    model->inode_count = INODES_FOR_LARGE_DIRECTORY;
    model_fill_disk(model, blocks_for_child);
    model_fill_root(model, ENTRIES_PER_BLOCK);
    expect_creation_error(model, MODEL_ROOT, PLAIN_NAME_LENGTH);
}

/* ---- The table ---- */

const struct case_definition creating_cases[] = {
    {.name = "touch-file",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_root,
     .rule = "ds3touch takes the lowest free inode, gives it size 0 and no block, and adds an "
             "entry to the parent, which grows by 32 bytes. It prints nothing."},
    {.name = "mkdir-directory",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_in_root,
     .prerequisites = "touch-file",
     .rule = "ds3mkdir takes the lowest free inode and block, and writes \".\" and \"..\". A "
             "pointer counts blocks from the start of the image, but a bit of the bitmap from the "
             "data region."},
    {.name = "touch-below",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_subdirectory,
     .rule = "The parent can be any directory."},
    {.name = "mkdir-below",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_in_subdirectory,
     .prerequisites = "touch-below",
     .rule = "The \"..\" of a new directory names its parent."},
    {.name = "touch-lowest-inode",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_gap,
     .rule = "The lowest free inode is taken, even if a higher one is in use."},
    {.name = "mkdir-lowest-block",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_in_gap,
     .prerequisites = "touch-lowest-inode",
     .rule = "The lowest free block is taken, even if a higher one is in use."},
    {.name = "mkdir-second-byte",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_in_second_bitmap_byte,
     .rule = "Number N is bit N % 8 of byte N / 8 in its bitmap, and bit 0 is the lowest."},
    {.name = "mkdir-other-regions",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_with_moved_data_region,
     .rule = "The superblock says where each region starts, so the data region need not start at "
             "block 4."},
    {.name = "touch-over-junk",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_over_junk,
     .prerequisites = "ls-junk",
     .rule = "A free inode and a free slot hold junk, so each field must be set, and the name's "
             "NUL too."},
    {.name = "mkdir-over-junk",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_over_junk,
     .prerequisites = "touch-over-junk",
     .rule = "A free block holds junk, so \".\" and \"..\" need their NULs."},
    {.name = "touch-existing",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_existing_name,
     .rule = "To create a file that exists is no error, and changes nothing."},
    {.name = "mkdir-existing",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_existing_name,
     .prerequisites = "touch-existing",
     .rule = "To create a directory that exists is no error, and changes nothing."},
    {.name = "touch-shorter-name",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_prefix_of_name,
     .prerequisites = "ls-shorter-name",
     .rule = "A name exists only if it matches in full. This one is the start of a stored name."},
    {.name = "touch-small-letter",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_name_in_lower_case,
     .rule = "Names match byte for byte. This one differs from a stored name in a capital letter."},
    {.name = "mkdir-dot",
     .tier = EDGE,
     .command = "ds3mkdir",
     .build.ufs = build_create_dot,
     .prerequisites = "mkdir-existing",
     .rule = "The root's \".\" is a directory that exists, though its inode is 0."},
    {.name = "touch-a-directory",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_name_of_other_type,
     .rule = "If the name is a directory's, ds3touch prints its one error line to stderr, and "
             "exits 1."},
    {.name = "mkdir-a-file",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_name_of_other_type,
     .prerequisites = "touch-a-directory",
     .rule = "If the name is a file's, ds3mkdir prints its one error line to stderr, and exits 1."},
    {.name = "touch-in-file",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_file,
     .rule = "The parent must be a directory."},
    {.name = "touch-in-nothing",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_inumber_out_of_range,
     .rule = "The parent must be an inode that exists."},
    {.name = "touch-in-negative",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_negative_inumber,
     .prerequisites = "touch-in-nothing",
     .rule = "A negative inode number is an error."},
    {.name = "touch-in-free-inode",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = build_create_in_free_inode,
     .prerequisites = "cat-free-inode",
     .rule =
         "Only the bitmap says whether an inode is in use. A zeroed one looks like a directory."},
    {.name = "touch-longest-name",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_longest_name,
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "touch-overlong-name",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_name_far_too_long,
     .rule = "A name that does not fit in an entry is an error. It must not be cut short."},
    {.name = "touch-name-of-28",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = build_create_name_one_too_long,
     .prerequisites = "touch-overlong-name",
     .rule = "A name of 28 bytes leaves no room for its NUL, so it is an error."},
    {.name = "mkdir-longest-name",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_longest_name,
     .prerequisites = "touch-longest-name",
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "mkdir-overlong-name",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_name_far_too_long,
     .prerequisites = "touch-overlong-name",
     .rule = "A name that does not fit in an entry is an error. It must not be cut short."},
    {.name = "touch-last-inode",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_last_inode,
     .rule = "The last inode can be taken too."},
    {.name = "touch-far-inode",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_second_inode_block,
     .prerequisites = "cat-far-inode",
     .rule = "A block holds 32 inodes, so a new one can lie in a later block of the region."},
    {.name = "touch-full-inode-table",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_without_free_inode,
     .rule = "When all num_inodes are in use, ds3touch fails and changes nothing."},
    {.name = "mkdir-full-inode-table",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_without_free_inode,
     .prerequisites = "touch-full-inode-table",
     .rule =
         "When all num_inodes are in use, ds3mkdir fails, and must not keep a block that it took."},
    {.name = "touch-existing-when-full",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_existing_without_free_inode,
     .prerequisites = "touch-existing",
     .rule = "A file that exists needs no inode, so to create it succeeds when all are in use."},
    {.name = "touch-last-odd-inode",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = build_create_last_inode_of_odd_count,
     .prerequisites = "touch-last-inode touch-far-inode",
     .rule = "num_inodes need not be a multiple of 8, and each inode can be taken."},
    {.name = "touch-past-odd-count",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = build_create_past_odd_count,
     .prerequisites = "touch-full-inode-table",
     .rule =
         "num_inodes need not be a multiple of 8. The bitmap's further bits stand for no inode."},
    {.name = "touch-full-disk",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_on_full_disk,
     .rule = "An empty file needs no block, so it can be made on a full disk."},
    {.name = "mkdir-full-disk",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_on_full_disk,
     .rule = "When no block is free, ds3mkdir fails, and must not keep the inode that it took."},
    {.name = "touch-last-slot",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_in_last_slot,
     .prerequisites = "touch-far-inode",
     .rule = "The 128th entry fills its directory's block, and needs no other."},
    {.name = "touch-grows-directory",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_and_grow_parent,
     .prerequisites = "touch-far-inode mkdir-other-regions",
     .rule = "The 129th entry starts a new block of its directory, which is the lowest free one."},
    {.name = "mkdir-grows-directory",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_and_grow_parent,
     .prerequisites = "touch-grows-directory",
     .rule = "A new directory in a full parent takes two blocks, one for each."},
    {.name = "touch-cannot-grow",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = build_create_when_parent_cannot_grow,
     .prerequisites = "touch-grows-directory",
     .rule = "If the parent needs a block and none is free, ds3touch fails, and must not keep the "
             "inode."},
    {.name = "mkdir-cannot-grow",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = build_create_when_parent_cannot_grow,
     .prerequisites = "mkdir-full-disk mkdir-grows-directory touch-cannot-grow",
     .rule = "If two blocks are needed and one is free, ds3mkdir fails, and must keep neither it "
             "nor the inode."},
    {0},
};
