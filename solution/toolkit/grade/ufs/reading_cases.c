/* ds3ls, ds3cat and ds3bits. */
#include "grade/ufs/internal.h"

/* The path is that of VIA, and then TAIL. */
static void ask_ls(struct ufs_model *m, uint32_t via, const char *tail) {
    struct buffer path = {0};

    mock_path(m, via, &path);
    buffer_add(&path, span_of(tail));
    m->has_failed |= path.has_failed;
    ask(m, buffer_text(&path), NULL);
    buffer_free(&path);
}

static void expect_listing(struct ufs_model *m, uint32_t inode) {
    ask_ls(m, inode, "");
    answer_ls(m, inode, &m->test->expected_stdout);
}

static void list_root(struct ufs_model *m) {
    expect_listing(m, MOCK_ROOT);
}

static void list_unsorted(struct ufs_model *m) {
    const struct mock_word early = mock_name(m, PLAIN_NAME_LENGTH);

    mock_directory(m, MOCK_ROOT);
    mock_file(m, MOCK_ROOT, 0);
    mock_create(m, MOCK_ROOT, early.text, false);
    list_root(m);
}

static void list_before_dots(struct ufs_model *m) {
    mock_create(m, MOCK_ROOT, "+plus", false);
    mock_create(m, MOCK_ROOT, "Zebra", false);
    mock_create(m, MOCK_ROOT, ".hidden", false);
    list_root(m);
}

static void list_below(struct ufs_model *m) {
    const uint32_t directory = mock_directory(m, mock_directory(m, MOCK_ROOT));

    mock_file(m, directory, 20);
    expect_listing(m, directory);
}

static void list_file(struct ufs_model *m) {
    expect_listing(m, mock_file(m, mock_directory(m, MOCK_ROOT), 20));
}

static void list_through_dots(struct ufs_model *m) {
    const uint32_t directory = mock_directory(m, MOCK_ROOT);

    ask_ls(m, mock_directory(m, directory), "/./..");
    answer_ls(m, directory, &m->test->expected_stdout);
}

static void list_missing(struct ufs_model *m) {
    ask_ls(m, MOCK_ROOT, mock_name(m, PLAIN_NAME_LENGTH).text);
    expect_refusal(m);
}

static void list_start_of_name(struct ufs_model *m) {
    struct mock_word name = mock_name(m, PLAIN_NAME_LENGTH);

    mock_create(m, MOCK_ROOT, name.text, true);
    name.text[PLAIN_NAME_LENGTH - 1] = '\0';
    ask_ls(m, MOCK_ROOT, name.text);
    expect_refusal(m);
}

static void list_through_file(struct ufs_model *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0);

    mock_write(m, file, (struct span){(const char[UFS_ENTRY]){"inside"}, UFS_ENTRY});
    ask_ls(m, file, "/inside");
    expect_refusal(m);
}

static void list_longest_name(struct ufs_model *m) {
    expect_listing(m, mock_create(m, MOCK_ROOT, mock_name(m, UFS_NAME - 1).text, false));
}

static void list_with_junk(struct ufs_model *m) {
    m->has_junk = true;
    list_root(m);
}

static void list_junk_name(struct ufs_model *m) {
    m->has_junk = true;
    ask_ls(m, MOCK_ROOT, MOCK_JUNK);
    expect_refusal(m);
}

static void list_two_blocks(struct ufs_model *m) {
    m->inode_count = ROOMY;
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES + 2);
    list_root(m);
}

static void list_from_second_block(struct ufs_model *m) {
    m->inode_count = ROOMY;
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES);
    expect_listing(m, mock_directory(m, MOCK_ROOT));
}

static void expect_contents(struct ufs_model *m, uint32_t file) {
    ask(m, mock_number(file).text, NULL);
    answer_cat(m, file, &m->test->expected_stdout);
}

static void print_small(struct ufs_model *m) {
    expect_contents(m, mock_file(m, MOCK_ROOT, random_between(&m->random, 20, 60)));
}

static void print_empty(struct ufs_model *m) {
    expect_contents(m, mock_file(m, MOCK_ROOT, 0));
}

static void print_with_junk(struct ufs_model *m) {
    m->has_junk = true;
    print_small(m);
}

static void print_binary(struct ufs_model *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 20);

    buffer_add(&m->inodes[file].data, (struct span){"a\0b\xff%d\0c", 8});
    expect_contents(m, file);
}

static void print_full_block(struct ufs_model *m) {
    expect_contents(m, mock_file(m, MOCK_ROOT, BLOCK));
}

static void print_scattered(struct ufs_model *m) {
    const uint32_t gone = mock_file(m, MOCK_ROOT, 20);

    mock_file(m, MOCK_ROOT, 20);
    mock_remove(m, gone);
    expect_contents(m, mock_file(m, MOCK_ROOT, 2 * BLOCK + random_between(&m->random, 100, 4000)));
}

static void print_largest(struct ufs_model *m) {
    m->block_count = 64;
    expect_contents(m, mock_file(m, MOCK_ROOT, UFS_MAX_FILE));
}

static void print_far_inode(struct ufs_model *m) {
    m->inode_count = 64;
    mock_fill_directory(m, MOCK_ROOT, random_between(&m->random, 36, 60));
    print_small(m);
}

static void refuse_inode(struct ufs_model *m, int64_t number) {
    ask(m, mock_number(number).text, NULL);
    expect_refusal(m);
}

static void print_directory_inode(struct ufs_model *m) {
    refuse_inode(m, mock_directory(m, MOCK_ROOT));
}

/* What follows the last inode looks like one more. */
static void print_past_last(struct ufs_model *m) {
    m->has_junk = true;
    m->inode_count = 40;
    refuse_inode(m, m->inode_count);
}

static void print_negative(struct ufs_model *m) {
    refuse_inode(m, -1);
}

static void print_free(struct ufs_model *m) {
    m->has_junk = true;
    refuse_inode(m, mock_free_inode(m));
}

static void show_bits(struct ufs_model *m) {
    mock_file(m, MOCK_ROOT, 0); /* so that the two bitmaps differ */
    ask(m, NULL, NULL);
    answer_bits(m, &m->test->expected_stdout);
}

static void show_high_bits(struct ufs_model *m) {
    mock_file(m, MOCK_ROOT, random_between(&m->random, 8, 12) * BLOCK);
    show_bits(m);
}

static void show_other_counts(struct ufs_model *m) {
    m->inode_count = 64;
    m->block_count = 8 * random_between(&m->random, 5, 7);
    show_bits(m);
}

static void show_odd_counts(struct ufs_model *m) {
    m->inode_count += random_between(&m->random, 1, 7);
    m->block_count += random_between(&m->random, 1, 7);
    show_bits(m);
}

static void show_long_bitmap(struct ufs_model *m) {
    m->inode_count = 8 * BLOCK + 32;
    show_bits(m);
}

static void list_back_to_root(struct ufs_model *m) {
    ask_ls(m, mock_directory(m, MOCK_ROOT), "/..");
    answer_ls(m, MOCK_ROOT, &m->test->expected_stdout);
}

static void list_late_difference(struct ufs_model *m) {
    struct mock_word name = mock_name(m, UFS_NAME - 1);

    name.text[UFS_NAME - 2] = '2';
    mock_create(m, MOCK_ROOT, name.text, false);
    name.text[UFS_NAME - 2] = '1';
    mock_create(m, MOCK_ROOT, name.text, false);
    list_root(m);
}

static void list_three_blocks(struct ufs_model *m) {
    m->inode_count = MOCK_MOST;
    mock_fill_directory(m, MOCK_ROOT, 2 * BLOCK_ENTRIES + 2);
    list_root(m);
}

const struct case_definition reading_cases[] = {
    {.name = "ls-root",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_root,
     .rule = "ds3ls prints a line for each entry, \".\" and \"..\" too: its inode number, a tab "
             "and its name."},
    {.name = "cat-file",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_small,
     .rule = "ds3cat prints \"File blocks\", the blocks that the size needs, an empty line, \"File "
             "data\" and the bytes, with nothing after them."},
    {.name = "bits",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = show_bits,
     .rule = "ds3bits prints six fields of the superblock, and a number and a space for each 8 "
             "inodes and each 8 blocks."},
    {.name = "ls-sorted",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_unsorted,
     .rule = "ds3ls sorts by name, with files and directories mixed."},
    {.name = "ls-byte-order",
     .tier = EDGE,
     .command = "ds3ls",
     .build.ufs = list_before_dots,
     .prerequisites = "ls-sorted",
     .rule = "Names compare as with strcmp, and \".\" and \"..\" are sorted in with the others."},
    {.name = "ls-subdirectory",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_below,
     .rule = "Each name of a path is looked up in the directory that the one before it names."},
    {.name = "ls-file",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_file,
     .prerequisites = "ls-subdirectory",
     .rule = "For a file, ds3ls prints one line, with the last name of the path."},
    {.name = "ls-dots",
     .tier = EDGE,
     .command = "ds3ls",
     .build.ufs = list_through_dots,
     .prerequisites = "ls-subdirectory",
     .rule = "\".\" and \"..\" are entries, so a path can use them."},
    {.name = "ls-back-to-root",
     .tier = EDGE,
     .command = "ds3ls",
     .build.ufs = list_back_to_root,
     .prerequisites = "ls-dots",
     .rule = "A lookup can find inode 0, the root, which is no error."},
    {.name = "ls-missing",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_missing,
     .rule =
         "For a path that is not there, ds3ls prints its one error line to stderr, and exits 1."},
    {.name = "ls-shorter-name",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_start_of_name,
     .prerequisites = "ls-missing",
     .rule =
         "A name must match in full. This one is the start of a stored name, which fools strncmp."},
    {.name = "ls-through-file",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_through_file,
     .prerequisites = "ls-missing",
     .rule =
         "A path that goes on after a file is bad, even if that file's bytes look like entries."},
    {.name = "ls-longest-name",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_longest_name,
     .prerequisites = "ls-file",
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "ls-late-difference",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_late_difference,
     .prerequisites = "ls-sorted ls-longest-name",
     .rule = "Names compare to their last byte."},
    {.name = "ls-junk",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_with_junk,
     .rule = "Only the size ends a directory, and only a NUL a name. What follows is junk."},
    {.name = "ls-junk-name",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_junk_name,
     .prerequisites = "ls-missing ls-junk",
     .rule = "A name that lies past its directory's size is not there."},
    {.name = "cat-empty",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_empty,
     .rule = "An empty file has no block."},
    {.name = "cat-junk",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_with_junk,
     .rule = "Only the size says how many pointers and bytes count. What follows them is junk."},
    {.name = "cat-binary",
     .tier = EDGE,
     .command = "ds3cat",
     .build.ufs = print_binary,
     .rule = "A file can hold NUL bytes, where a C string ends: write the bytes by their count."},
    {.name = "cat-full-block",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_full_block,
     .rule = "A file of 4096 bytes has one block, and fills it."},
    {.name = "cat-scattered-blocks",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_scattered,
     .rule = "A file goes on in the blocks that its inode lists, wherever they lie."},
    {.name = "cat-directory",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_directory_inode,
     .rule = "For a directory, ds3cat prints its one error line to stderr, nothing to stdout, and "
             "exits 1."},
    {.name = "cat-negative-inode",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_negative,
     .rule = "A negative inode number is an error."},
    {.name = "cat-past-last-inode",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_past_last,
     .rule = "The last inode is num_inodes - 1, even if the inode region has room for more."},
    {.name = "cat-free-inode",
     .tier = EDGE,
     .command = "ds3cat",
     .build.ufs = print_free,
     .rule =
         "Only the bitmap says whether an inode is in use. A free one can still look like a file."},
    {.name = "bits-high",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = show_high_bits,
     .rule = "A bitmap's bytes are unsigned, so a full one is 255."},
    {.name = "bits-other-counts",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = show_other_counts,
     .rule =
         "The superblock says how many inodes and blocks there are, and where each region lies."},
    {.name = "bits-odd-counts",
     .tier = EDGE,
     .command = "ds3bits",
     .build.ufs = show_odd_counts,
     .prerequisites = "bits-other-counts",
     .rule = "A count need not be a multiple of 8. Its last bits take one more byte."},
    {.name = "bits-long-bitmap",
     .tier = SPEC,
     .command = "ds3bits",
     .build.ufs = show_long_bitmap,
     .prerequisites = "bits-other-counts",
     .rule = "A bitmap can take more than one block, here for 32,800 inodes."},
    {.name = "cat-far-inode",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_far_inode,
     .rule = "A block holds 32 inodes, so the inode region can take several."},
    {.name = "cat-largest",
     .tier = SPEC,
     .command = "ds3cat",
     .build.ufs = print_largest,
     .prerequisites = "cat-full-block cat-scattered-blocks",
     .rule = "A file has up to 30 blocks, which is 122,880 bytes."},
    {.name = "ls-two-blocks",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_two_blocks,
     .rule = "A block holds 128 entries, and a directory goes on in its next block."},
    {.name = "ls-three-blocks",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_three_blocks,
     .prerequisites = "ls-two-blocks",
     .rule = "A directory has up to 30 blocks, like a file."},
    {.name = "ls-from-second-block",
     .tier = SPEC,
     .command = "ds3ls",
     .build.ufs = list_from_second_block,
     .prerequisites = "ls-two-blocks ls-subdirectory cat-far-inode",
     .rule = "A name can be in any block of its directory."},
    {0},
};
