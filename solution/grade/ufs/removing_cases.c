/* ds3rm. */
#include "grade/ufs/mock.h"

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

const struct trap removing_traps[] = {
    {"rm-empty-file",
     SPEC,
     "ds3rm",
     {.ufs = remove_empty_file},
     NULL,
     "ds3rm takes the entry out of its directory, which shrinks by 32 bytes, and frees the inode "
     "in "
     "the bitmap. It prints nothing."},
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
    {"rm-from-middle",
     SPEC,
     "ds3rm",
     {.ufs = remove_from_middle},
     NULL,
     "The entries after a removed one must stay in the directory."},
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
     "rm-full-directory",
     "\".\" cannot be removed, even from an empty directory."},
    {"rm-dot-dot",
     EDGE,
     "ds3rm",
     {.ufs = remove_dot_dot},
     "rm-full-directory",
     "\"..\" cannot be removed."},
    {"rm-from-file",
     SPEC,
     "ds3rm",
     {.ufs = remove_from_file},
     "rm-full-directory",
     "The parent must be a directory."},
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
     "rm-from-middle ls-two-blocks",
     "A directory's second block must keep its entries when one goes from the first."},
    {"rm-shrinks-directory",
     SPEC,
     "ds3rm",
     {.ufs = remove_and_shrink},
     "ls-two-blocks",
     "A directory that shrinks to 128 entries frees its second block."},
    {"rm-early-and-shrink",
     SPEC,
     "ds3rm",
     {.ufs = remove_early_and_shrink},
     "rm-across-blocks rm-shrinks-directory",
     "When a directory shrinks to 128 entries, the last moves into the first block, and the second "
     "block is freed."},
    {0},
};
