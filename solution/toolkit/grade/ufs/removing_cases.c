/* ds3rm. */
#include "grade/ufs/internal.h"

/* How the gap in the directory is closed is not specified. */
static void expect_removal(struct mock *m, uint32_t inode) {
    ask_about_entry(m, m->inodes[inode].parent, m->inodes[inode].name);
    m->trial->may_vary_directories = true;
    mock_remove(m, inode);
}

static void remove_empty_file(struct mock *m) {
    expect_removal(m, mock_file(m, MOCK_ROOT, 0));
}

static void remove_blocks(struct mock *m) {
    expect_removal(m, mock_file(m, MOCK_ROOT, BLOCK + roll(&m->dice, 100, 900)));
}

static void remove_full_block(struct mock *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, BLOCK);

    m->has_junk = true;
    expect_removal(m, file);
}

static void remove_from_middle(struct mock *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0);

    mock_file(m, MOCK_ROOT, 20);
    mock_file(m, MOCK_ROOT, 20);
    expect_removal(m, file);
}

static void remove_directory(struct mock *m) {
    expect_removal(m, mock_directory(m, mock_directory(m, MOCK_ROOT)));
}

static void remove_full_directory(struct mock *m) {
    const uint32_t directory = mock_directory(m, MOCK_ROOT);

    mock_file(m, directory, 0);
    ask_about_entry(m, MOCK_ROOT, m->inodes[directory].name);
    expect_refusal(m);
}

static void remove_dot(struct mock *m) {
    ask_about_entry(m, mock_directory(m, MOCK_ROOT), ".");
    expect_refusal(m);
}

static void remove_dot_dot(struct mock *m) {
    ask_about_entry(m, mock_directory(m, MOCK_ROOT), "..");
    expect_refusal(m);
}

static void remove_from_file(struct mock *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0);

    ask_about_entry(m, file, mock_name(m, PLAIN_NAME).text);
    expect_refusal(m);
}

static void remove_missing(struct mock *m) {
    ask_about_entry(m, MOCK_ROOT, mock_name(m, PLAIN_NAME).text);
}

static void remove_from_crowd(struct mock *m, uint32_t entries, bool is_last) {
    m->inode_count = ROOMY;
    const uint32_t early = mock_file(m, MOCK_ROOT, 0);

    mock_fill_directory(m, MOCK_ROOT, entries);
    expect_removal(m, is_last ? mock_free_inode(m) - 1 : early);
}

static void remove_across_blocks(struct mock *m) {
    remove_from_crowd(m, BLOCK_ENTRIES + 3, false);
}

static void remove_and_shrink(struct mock *m) {
    remove_from_crowd(m, BLOCK_ENTRIES + 1, true);
}

static void remove_early_and_shrink(struct mock *m) {
    remove_from_crowd(m, BLOCK_ENTRIES + 1, false);
}

static void remove_past_full_byte(struct mock *m) {
    mock_fill_first_bytes(m);
    remove_blocks(m);
}

static void remove_elsewhere(struct mock *m) {
    m->inode_count = 96;
    remove_blocks(m);
}

/* One longer name is stored before it and one after, for a search from either end. */
static void remove_shorter_name(struct mock *m) {
    struct mock_word name = mock_name(m, PLAIN_NAME + 2);

    mock_create(m, MOCK_ROOT, name.text, false);
    name.text[PLAIN_NAME] = '\0';
    const uint32_t file = mock_create(m, MOCK_ROOT, name.text, false);
    name.text[PLAIN_NAME] = '.';
    mock_create(m, MOCK_ROOT, name.text, false);
    expect_removal(m, file);
}

static void remove_dotted_name(struct mock *m) {
    struct mock_word name = mock_name(m, PLAIN_NAME);

    name.text[0] = name.text[1] = '.';
    expect_removal(m, mock_create(m, MOCK_ROOT, name.text, false));
}

static void remove_from_nothing(struct mock *m) {
    ask_about_entry(m, m->inode_count + roll(&m->dice, 100, 900), m->inodes[1].name);
    expect_refusal(m);
}

static void remove_longest_name(struct mock *m) {
    expect_removal(m, mock_create(m, MOCK_ROOT, mock_name(m, UFS_NAME - 1).text, false));
}

const struct trap removing_traps[] = {
    {"rm-empty-file",
     SPEC,
     "ds3rm",
     {.ufs = remove_empty_file},
     NULL,
     "ds3rm takes the entry out of its directory, and frees the inode in the bitmap. It prints "
     "nothing."},
    {"rm-frees-blocks",
     SPEC,
     "ds3rm",
     {.ufs = remove_blocks},
     NULL,
     "ds3rm frees each block of the file. A bit of the bitmap counts from the data region."},
    {"rm-only-its-blocks",
     SPEC,
     "ds3rm",
     {.ufs = remove_full_block},
     "rm-frees-blocks",
     "A file of 4096 bytes has one block. Its other pointers are junk, and must not be freed."},
    {"rm-second-byte",
     SPEC,
     "ds3rm",
     {.ufs = remove_past_full_byte},
     "rm-frees-blocks",
     "Number N is bit N % 8 of byte N / 8 in its bitmap, also when it is freed."},
    {"rm-other-regions",
     SPEC,
     "ds3rm",
     {.ufs = remove_elsewhere},
     "rm-frees-blocks",
     "The superblock says where each region starts, so the data region need not start at block 4."},
    {"rm-from-middle",
     SPEC,
     "ds3rm",
     {.ufs = remove_from_middle},
     NULL,
     "The entries after a removed one must stay in the directory."},
    {"rm-shorter-name",
     SPEC,
     "ds3rm",
     {.ufs = remove_shorter_name},
     "rm-from-middle",
     "A name must match in full. This one is the start of two others, which fools strncmp."},
    {"rm-dotted-name",
     SPEC,
     "ds3rm",
     {.ufs = remove_dotted_name},
     NULL,
     "Only \".\" and \"..\" themselves are special, not a name that starts with dots."},
    {"rm-longest-name",
     SPEC,
     "ds3rm",
     {.ufs = remove_longest_name},
     "ls-longest-name",
     "A name has up to 27 bytes, and then its NUL."},
    {"rm-directory",
     SPEC,
     "ds3rm",
     {.ufs = remove_directory},
     NULL,
     "A directory with only \".\" and \"..\" is empty. ds3rm frees its inode and its block."},
    {"rm-full-directory",
     SPEC,
     "ds3rm",
     {.ufs = remove_full_directory},
     NULL,
     "For a directory with entries, ds3rm prints its one error line to stderr, changes nothing, "
     "and "
     "exits 1."},
    {"rm-dot",
     EDGE,
     "ds3rm",
     {.ufs = remove_dot},
     NULL,
     "\".\" cannot be removed, even from an empty directory."},
    {"rm-dot-dot", EDGE, "ds3rm", {.ufs = remove_dot_dot}, NULL, "\"..\" cannot be removed."},
    {"rm-from-file",
     SPEC,
     "ds3rm",
     {.ufs = remove_from_file},
     NULL,
     "The parent must be a directory."},
    {"rm-from-nothing",
     SPEC,
     "ds3rm",
     {.ufs = remove_from_nothing},
     NULL,
     "The parent must be an inode that exists."},
    {"rm-missing",
     EDGE,
     "ds3rm",
     {.ufs = remove_missing},
     NULL,
     "To remove a name that is not there is no error, and changes nothing."},
    {"rm-across-blocks",
     SPEC,
     "ds3rm",
     {.ufs = remove_across_blocks},
     "rm-from-middle rm-second-byte ls-two-blocks",
     "A directory's second block must keep its entries when one goes from the first."},
    {"rm-shrinks-directory",
     SPEC,
     "ds3rm",
     {.ufs = remove_and_shrink},
     "rm-second-byte rm-other-regions ls-two-blocks",
     "A directory that shrinks to 128 entries frees its second block."},
    {"rm-early-and-shrink",
     EDGE,
     "ds3rm",
     {.ufs = remove_early_and_shrink},
     "rm-across-blocks rm-shrinks-directory",
     "When a directory shrinks to 128 entries, the last moves into the first block, and the second "
     "block is freed."},
    {0},
};
