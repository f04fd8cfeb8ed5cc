/* ds3rm. */
#include "grade/ufs/internal.h"

/* How the gap in the directory is closed is not specified. */
static void expect_removal(struct ufs_model *m, uint32_t inode) {
    ask_about_entry(m, m->inodes[inode].parent, m->inodes[inode].name);
    m->test->may_vary_directories = true;
    mock_remove(m, inode);
}

static void remove_empty_file(struct ufs_model *m) {
    expect_removal(m, mock_file(m, MOCK_ROOT, 0));
}

static void remove_blocks(struct ufs_model *m) {
    expect_removal(m, mock_file(m, MOCK_ROOT, BLOCK + random_between(&m->random, 100, 900)));
}

static void remove_full_block(struct ufs_model *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, BLOCK);

    m->has_junk = true;
    expect_removal(m, file);
}

static void remove_from_middle(struct ufs_model *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0);

    mock_file(m, MOCK_ROOT, 20);
    mock_file(m, MOCK_ROOT, 20);
    expect_removal(m, file);
}

static void remove_directory(struct ufs_model *m) {
    expect_removal(m, mock_directory(m, mock_directory(m, MOCK_ROOT)));
}

static void remove_full_directory(struct ufs_model *m) {
    const uint32_t directory = mock_directory(m, MOCK_ROOT);

    mock_file(m, directory, 0);
    ask_about_entry(m, MOCK_ROOT, m->inodes[directory].name);
    expect_refusal(m);
}

static void remove_dot(struct ufs_model *m) {
    ask_about_entry(m, mock_directory(m, MOCK_ROOT), ".");
    expect_refusal(m);
}

static void remove_dot_dot(struct ufs_model *m) {
    ask_about_entry(m, mock_directory(m, MOCK_ROOT), "..");
    expect_refusal(m);
}

static void remove_from_file(struct ufs_model *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0);

    ask_about_entry(m, file, mock_name(m, PLAIN_NAME_LENGTH).text);
    expect_refusal(m);
}

static void remove_missing(struct ufs_model *m) {
    ask_about_entry(m, MOCK_ROOT, mock_name(m, PLAIN_NAME_LENGTH).text);
}

static void remove_from_crowd(struct ufs_model *m, uint32_t entries, bool is_last) {
    m->inode_count = ROOMY;
    const uint32_t early = mock_file(m, MOCK_ROOT, 0);

    mock_fill_directory(m, MOCK_ROOT, entries);
    expect_removal(m, is_last ? mock_free_inode(m) - 1 : early);
}

static void remove_across_blocks(struct ufs_model *m) {
    remove_from_crowd(m, BLOCK_ENTRIES + 3, false);
}

static void remove_and_shrink(struct ufs_model *m) {
    remove_from_crowd(m, BLOCK_ENTRIES + 1, true);
}

static void remove_early_and_shrink(struct ufs_model *m) {
    remove_from_crowd(m, BLOCK_ENTRIES + 1, false);
}

static void remove_past_full_byte(struct ufs_model *m) {
    mock_fill_first_bytes(m);
    remove_blocks(m);
}

static void remove_elsewhere(struct ufs_model *m) {
    m->inode_count = 96;
    remove_blocks(m);
}

/* One longer name is stored before it and one after, for a search from either end. */
static void remove_shorter_name(struct ufs_model *m) {
    struct mock_word name = mock_name(m, PLAIN_NAME_LENGTH + 2);

    mock_create(m, MOCK_ROOT, name.text, false);
    name.text[PLAIN_NAME_LENGTH] = '\0';
    const uint32_t file = mock_create(m, MOCK_ROOT, name.text, false);
    name.text[PLAIN_NAME_LENGTH] = '.';
    mock_create(m, MOCK_ROOT, name.text, false);
    expect_removal(m, file);
}

static void remove_dotted_name(struct ufs_model *m) {
    struct mock_word name = mock_name(m, PLAIN_NAME_LENGTH);

    name.text[0] = name.text[1] = '.';
    expect_removal(m, mock_create(m, MOCK_ROOT, name.text, false));
}

static void remove_from_nothing(struct ufs_model *m) {
    ask_about_entry(m, m->inode_count + random_between(&m->random, 100, 900), m->inodes[1].name);
    expect_refusal(m);
}

static void remove_longest_name(struct ufs_model *m) {
    expect_removal(m, mock_create(m, MOCK_ROOT, mock_name(m, UFS_NAME - 1).text, false));
}

const struct case_definition removing_cases[] = {
    {.name = "rm-empty-file",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_empty_file,
     .rule = "ds3rm takes the entry out of its directory, and frees the inode in the bitmap. It "
             "prints nothing."},
    {.name = "rm-frees-blocks",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_blocks,
     .rule =
         "ds3rm frees each block of the file. A bit of the bitmap counts from the data region."},
    {.name = "rm-only-its-blocks",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_full_block,
     .prerequisites = "rm-frees-blocks",
     .rule =
         "A file of 4096 bytes has one block. Its other pointers are junk, and must not be freed."},
    {.name = "rm-second-byte",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_past_full_byte,
     .prerequisites = "rm-frees-blocks",
     .rule = "Number N is bit N % 8 of byte N / 8 in its bitmap, also when it is freed."},
    {.name = "rm-other-regions",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_elsewhere,
     .prerequisites = "rm-frees-blocks",
     .rule = "The superblock says where each region starts, so the data region need not start at "
             "block 4."},
    {.name = "rm-from-middle",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_from_middle,
     .rule = "The entries after a removed one must stay in the directory."},
    {.name = "rm-shorter-name",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_shorter_name,
     .prerequisites = "rm-from-middle",
     .rule =
         "A name must match in full. This one is the start of two others, which fools strncmp."},
    {.name = "rm-dotted-name",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_dotted_name,
     .rule = "Only \".\" and \"..\" themselves are special, not a name that starts with dots."},
    {.name = "rm-longest-name",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_longest_name,
     .prerequisites = "ls-longest-name",
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "rm-directory",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_directory,
     .rule =
         "A directory with only \".\" and \"..\" is empty. ds3rm frees its inode and its block."},
    {.name = "rm-full-directory",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_full_directory,
     .rule = "For a directory with entries, ds3rm prints its one error line to stderr, changes "
             "nothing, and exits 1."},
    {.name = "rm-dot",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = remove_dot,
     .rule = "\".\" cannot be removed, even from an empty directory."},
    {.name = "rm-dot-dot",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = remove_dot_dot,
     .rule = "\"..\" cannot be removed."},
    {.name = "rm-from-file",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_from_file,
     .rule = "The parent must be a directory."},
    {.name = "rm-from-nothing",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_from_nothing,
     .rule = "The parent must be an inode that exists."},
    {.name = "rm-missing",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = remove_missing,
     .rule = "To remove a name that is not there is no error, and changes nothing."},
    {.name = "rm-across-blocks",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_across_blocks,
     .prerequisites = "rm-from-middle rm-second-byte ls-two-blocks",
     .rule = "A directory's second block must keep its entries when one goes from the first."},
    {.name = "rm-shrinks-directory",
     .tier = SPEC,
     .command = "ds3rm",
     .build.ufs = remove_and_shrink,
     .prerequisites = "rm-second-byte rm-other-regions ls-two-blocks",
     .rule = "A directory that shrinks to 128 entries frees its second block."},
    {.name = "rm-early-and-shrink",
     .tier = EDGE,
     .command = "ds3rm",
     .build.ufs = remove_early_and_shrink,
     .prerequisites = "rm-across-blocks rm-shrinks-directory",
     .rule = "When a directory shrinks to 128 entries, the last moves into the first block, and "
             "the second block is freed."},
    {0},
};
