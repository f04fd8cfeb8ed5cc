/* ds3ls, ds3cat and ds3bits. */
#include "grade/ufs/internal.h"

/* The path is that of VIA, and then TAIL. */
static void ask_ls(struct mock *m, uint32_t via, const char *tail) {
    struct buffer path = {0};

    mock_path(m, via, &path);
    buffer_add(&path, span_of(tail));
    m->has_failed |= path.has_failed;
    ask(m, buffer_text(&path), NULL);
    buffer_free(&path);
}

static void expect_listing(struct mock *m, uint32_t inode) {
    ask_ls(m, inode, "");
    answer_ls(m, inode, &m->trial->out);
}

static void list_root(struct mock *m) {
    expect_listing(m, MOCK_ROOT);
}

static void list_unsorted(struct mock *m) {
    const struct mock_word early = mock_name(m, PLAIN_NAME);

    mock_directory(m, MOCK_ROOT);
    mock_file(m, MOCK_ROOT, 0);
    mock_create(m, MOCK_ROOT, early.text, false);
    list_root(m);
}

static void list_before_dots(struct mock *m) {
    mock_create(m, MOCK_ROOT, "+plus", false);
    mock_create(m, MOCK_ROOT, "Zebra", false);
    mock_create(m, MOCK_ROOT, ".hidden", false);
    list_root(m);
}

static void list_below(struct mock *m) {
    const uint32_t directory = mock_directory(m, mock_directory(m, MOCK_ROOT));

    mock_file(m, directory, 20);
    expect_listing(m, directory);
}

static void list_file(struct mock *m) {
    expect_listing(m, mock_file(m, mock_directory(m, MOCK_ROOT), 20));
}

static void list_through_dots(struct mock *m) {
    const uint32_t directory = mock_directory(m, MOCK_ROOT);

    ask_ls(m, mock_directory(m, directory), "/./..");
    answer_ls(m, directory, &m->trial->out);
}

static void list_missing(struct mock *m) {
    ask_ls(m, MOCK_ROOT, mock_name(m, PLAIN_NAME).text);
    expect_refusal(m);
}

static void list_start_of_name(struct mock *m) {
    struct mock_word name = mock_name(m, PLAIN_NAME);

    mock_create(m, MOCK_ROOT, name.text, true);
    name.text[PLAIN_NAME - 1] = '\0';
    ask_ls(m, MOCK_ROOT, name.text);
    expect_refusal(m);
}

static void list_through_file(struct mock *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0);

    mock_write(m, file, (struct span){(const char[UFS_ENTRY]){"inside"}, UFS_ENTRY});
    ask_ls(m, file, "/inside");
    expect_refusal(m);
}

static void list_longest_name(struct mock *m) {
    expect_listing(m, mock_create(m, MOCK_ROOT, mock_name(m, UFS_NAME - 1).text, false));
}

static void list_with_junk(struct mock *m) {
    m->has_junk = true;
    list_root(m);
}

static void list_junk_name(struct mock *m) {
    m->has_junk = true;
    ask_ls(m, MOCK_ROOT, MOCK_JUNK);
    expect_refusal(m);
}

static void list_two_blocks(struct mock *m) {
    m->inode_count = ROOMY;
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES + 2);
    list_root(m);
}

static void list_from_second_block(struct mock *m) {
    m->inode_count = ROOMY;
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES);
    expect_listing(m, mock_directory(m, MOCK_ROOT));
}

static void expect_contents(struct mock *m, uint32_t file) {
    ask(m, mock_number(file).text, NULL);
    answer_cat(m, file, &m->trial->out);
}

static void print_small(struct mock *m) {
    expect_contents(m, mock_file(m, MOCK_ROOT, roll(&m->dice, 20, 60)));
}

static void print_empty(struct mock *m) {
    expect_contents(m, mock_file(m, MOCK_ROOT, 0));
}

static void print_with_junk(struct mock *m) {
    m->has_junk = true;
    print_small(m);
}

static void print_binary(struct mock *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 20);

    buffer_add(&m->inodes[file].data, (struct span){"a\0b\xff%d\0c", 8});
    expect_contents(m, file);
}

static void print_full_block(struct mock *m) {
    expect_contents(m, mock_file(m, MOCK_ROOT, BLOCK));
}

static void print_scattered(struct mock *m) {
    const uint32_t gone = mock_file(m, MOCK_ROOT, 20);

    mock_file(m, MOCK_ROOT, 20);
    mock_remove(m, gone);
    expect_contents(m, mock_file(m, MOCK_ROOT, 2 * BLOCK + roll(&m->dice, 100, 4000)));
}

static void print_largest(struct mock *m) {
    m->block_count = 64;
    expect_contents(m, mock_file(m, MOCK_ROOT, UFS_MAX_FILE));
}

static void print_far_inode(struct mock *m) {
    m->inode_count = 64;
    mock_fill_directory(m, MOCK_ROOT, roll(&m->dice, 36, 60));
    print_small(m);
}

static void refuse_inode(struct mock *m, int64_t number) {
    ask(m, mock_number(number).text, NULL);
    expect_refusal(m);
}

static void print_directory_inode(struct mock *m) {
    refuse_inode(m, mock_directory(m, MOCK_ROOT));
}

/* What follows the last inode looks like one more. */
static void print_past_last(struct mock *m) {
    m->has_junk = true;
    m->inode_count = 40;
    refuse_inode(m, m->inode_count);
}

static void print_negative(struct mock *m) {
    refuse_inode(m, -1);
}

static void print_free(struct mock *m) {
    m->has_junk = true;
    refuse_inode(m, mock_free_inode(m));
}

static void show_bits(struct mock *m) {
    mock_file(m, MOCK_ROOT, 0); /* so that the two bitmaps differ */
    ask(m, NULL, NULL);
    answer_bits(m, &m->trial->out);
}

static void show_high_bits(struct mock *m) {
    mock_file(m, MOCK_ROOT, roll(&m->dice, 8, 12) * BLOCK);
    show_bits(m);
}

static void show_other_counts(struct mock *m) {
    m->inode_count = 64;
    m->block_count = 8 * roll(&m->dice, 5, 7);
    show_bits(m);
}

static void show_odd_counts(struct mock *m) {
    m->inode_count += roll(&m->dice, 1, 7);
    m->block_count += roll(&m->dice, 1, 7);
    show_bits(m);
}

static void show_long_bitmap(struct mock *m) {
    m->inode_count = 8 * BLOCK + 32;
    show_bits(m);
}

static void list_back_to_root(struct mock *m) {
    ask_ls(m, mock_directory(m, MOCK_ROOT), "/..");
    answer_ls(m, MOCK_ROOT, &m->trial->out);
}

static void list_late_difference(struct mock *m) {
    struct mock_word name = mock_name(m, UFS_NAME - 1);

    name.text[UFS_NAME - 2] = '2';
    mock_create(m, MOCK_ROOT, name.text, false);
    name.text[UFS_NAME - 2] = '1';
    mock_create(m, MOCK_ROOT, name.text, false);
    list_root(m);
}

static void list_three_blocks(struct mock *m) {
    m->inode_count = MOCK_MOST;
    mock_fill_directory(m, MOCK_ROOT, 2 * BLOCK_ENTRIES + 2);
    list_root(m);
}

const struct trap reading_traps[] = {
    {"ls-root",
     SPEC,
     "ds3ls",
     {.ufs = list_root},
     NULL,
     "ds3ls prints a line for each entry, \".\" and \"..\" too: its inode number, a tab and its "
     "name."},
    {"cat-file",
     SPEC,
     "ds3cat",
     {.ufs = print_small},
     NULL,
     "ds3cat prints \"File blocks\", the blocks that the size needs, an empty line, \"File data\" "
     "and "
     "the bytes, with nothing after them."},
    {"bits",
     SPEC,
     "ds3bits",
     {.ufs = show_bits},
     NULL,
     "ds3bits prints six fields of the superblock, and a number and a space for each 8 inodes and "
     "each 8 blocks."},
    {"ls-sorted",
     SPEC,
     "ds3ls",
     {.ufs = list_unsorted},
     NULL,
     "ds3ls sorts by name, with files and directories mixed."},
    {"ls-byte-order",
     EDGE,
     "ds3ls",
     {.ufs = list_before_dots},
     "ls-sorted",
     "Names compare as with strcmp, and \".\" and \"..\" are sorted in with the others."},
    {"ls-subdirectory",
     SPEC,
     "ds3ls",
     {.ufs = list_below},
     NULL,
     "Each name of a path is looked up in the directory that the one before it names."},
    {"ls-file",
     SPEC,
     "ds3ls",
     {.ufs = list_file},
     "ls-subdirectory",
     "For a file, ds3ls prints one line, with the last name of the path."},
    {"ls-dots",
     EDGE,
     "ds3ls",
     {.ufs = list_through_dots},
     "ls-subdirectory",
     "\".\" and \"..\" are entries, so a path can use them."},
    {"ls-back-to-root",
     EDGE,
     "ds3ls",
     {.ufs = list_back_to_root},
     "ls-dots",
     "A lookup can find inode 0, the root, which is no error."},
    {"ls-missing",
     SPEC,
     "ds3ls",
     {.ufs = list_missing},
     NULL,
     "For a path that is not there, ds3ls prints its one error line to stderr, and exits 1."},
    {"ls-shorter-name",
     SPEC,
     "ds3ls",
     {.ufs = list_start_of_name},
     "ls-missing",
     "A name must match in full. This one is the start of a stored name, which fools strncmp."},
    {"ls-through-file",
     SPEC,
     "ds3ls",
     {.ufs = list_through_file},
     "ls-missing",
     "A path that goes on after a file is bad, even if that file's bytes look like entries."},
    {"ls-longest-name",
     SPEC,
     "ds3ls",
     {.ufs = list_longest_name},
     "ls-file",
     "A name has up to 27 bytes, and then its NUL."},
    {"ls-late-difference",
     SPEC,
     "ds3ls",
     {.ufs = list_late_difference},
     "ls-sorted ls-longest-name",
     "Names compare to their last byte."},
    {"ls-junk",
     SPEC,
     "ds3ls",
     {.ufs = list_with_junk},
     NULL,
     "Only the size ends a directory, and only a NUL a name. What follows is junk."},
    {"ls-junk-name",
     SPEC,
     "ds3ls",
     {.ufs = list_junk_name},
     "ls-missing ls-junk",
     "A name that lies past its directory's size is not there."},
    {"cat-empty", SPEC, "ds3cat", {.ufs = print_empty}, NULL, "An empty file has no block."},
    {"cat-junk",
     SPEC,
     "ds3cat",
     {.ufs = print_with_junk},
     NULL,
     "Only the size says how many pointers and bytes count. What follows them is junk."},
    {"cat-binary",
     EDGE,
     "ds3cat",
     {.ufs = print_binary},
     NULL,
     "A file can hold NUL bytes, where a C string ends: write the bytes by their count."},
    {"cat-full-block",
     SPEC,
     "ds3cat",
     {.ufs = print_full_block},
     NULL,
     "A file of 4096 bytes has one block, and fills it."},
    {"cat-scattered-blocks",
     SPEC,
     "ds3cat",
     {.ufs = print_scattered},
     NULL,
     "A file goes on in the blocks that its inode lists, wherever they lie."},
    {"cat-directory",
     SPEC,
     "ds3cat",
     {.ufs = print_directory_inode},
     NULL,
     "For a directory, ds3cat prints its one error line to stderr, nothing to stdout, and exits "
     "1."},
    {"cat-negative-inode",
     SPEC,
     "ds3cat",
     {.ufs = print_negative},
     NULL,
     "A negative inode number is an error."},
    {"cat-past-last-inode",
     SPEC,
     "ds3cat",
     {.ufs = print_past_last},
     NULL,
     "The last inode is num_inodes - 1, even if the inode region has room for more."},
    {"cat-free-inode",
     EDGE,
     "ds3cat",
     {.ufs = print_free},
     NULL,
     "Only the bitmap says whether an inode is in use. A free one can still look like a file."},
    {"bits-high",
     SPEC,
     "ds3bits",
     {.ufs = show_high_bits},
     NULL,
     "A bitmap's bytes are unsigned, so a full one is 255."},
    {"bits-other-counts",
     SPEC,
     "ds3bits",
     {.ufs = show_other_counts},
     NULL,
     "The superblock says how many inodes and blocks there are, and where each region lies."},
    {"bits-odd-counts",
     EDGE,
     "ds3bits",
     {.ufs = show_odd_counts},
     "bits-other-counts",
     "A count need not be a multiple of 8. Its last bits take one more byte."},
    {"bits-long-bitmap",
     SPEC,
     "ds3bits",
     {.ufs = show_long_bitmap},
     "bits-other-counts",
     "A bitmap can take more than one block, here for 32,800 inodes."},
    {"cat-far-inode",
     SPEC,
     "ds3cat",
     {.ufs = print_far_inode},
     NULL,
     "A block holds 32 inodes, so the inode region can take several."},
    {"cat-largest",
     SPEC,
     "ds3cat",
     {.ufs = print_largest},
     "cat-full-block cat-scattered-blocks",
     "A file has up to 30 blocks, which is 122,880 bytes."},
    {"ls-two-blocks",
     SPEC,
     "ds3ls",
     {.ufs = list_two_blocks},
     NULL,
     "A block holds 128 entries, and a directory goes on in its next block."},
    {"ls-three-blocks",
     SPEC,
     "ds3ls",
     {.ufs = list_three_blocks},
     "ls-two-blocks",
     "A directory has up to 30 blocks, like a file."},
    {"ls-from-second-block",
     SPEC,
     "ds3ls",
     {.ufs = list_from_second_block},
     "ls-two-blocks ls-subdirectory cat-far-inode",
     "A name can be in any block of its directory."},
    {0},
};
