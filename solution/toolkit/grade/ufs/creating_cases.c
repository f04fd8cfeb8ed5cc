/* ds3touch and ds3mkdir. Most scenes serve both. */
#include "grade/ufs/internal.h"

static bool makes_directory(const struct mock *m) {
    return strcmp(m->trial->trap->verb, "ds3mkdir") == 0;
}

static void expect_creation(struct mock *m, uint32_t parent, size_t name_length) {
    const struct mock_word name = mock_name(m, name_length);

    ask_about_entry(m, parent, name.text);
    mock_create(m, parent, name.text, makes_directory(m));
}

static void refuse_creation(struct mock *m, int64_t parent, size_t name_length) {
    ask_about_entry(m, parent, mock_name(m, name_length).text);
    expect_refusal(m);
}

static void create_in_root(struct mock *m) {
    expect_creation(m, MOCK_ROOT, PLAIN_NAME);
}

static void create_below(struct mock *m) {
    expect_creation(m, mock_directory(m, MOCK_ROOT), PLAIN_NAME);
}

static void create_in_gap(struct mock *m) {
    const uint32_t gone = mock_file(m, MOCK_ROOT, 20);

    mock_file(m, MOCK_ROOT, 20);
    mock_remove(m, gone);
    create_in_root(m);
}

static void create_past_full_byte(struct mock *m) {
    mock_fill_first_bytes(m);
    create_in_root(m);
}

static void create_over_junk(struct mock *m) {
    m->has_junk = true;
    create_in_root(m);
}

static void create_again(struct mock *m) {
    const struct mock_word name = mock_name(m, PLAIN_NAME);
    const uint32_t old = mock_create(m, MOCK_ROOT, name.text, makes_directory(m));

    if (makes_directory(m))
        mock_file(m, old, 20);
    else
        mock_write(m, old, span_of("this stays\n"));
    ask_about_entry(m, MOCK_ROOT, name.text);
}

static void create_other_type(struct mock *m) {
    const struct mock_word name = mock_name(m, PLAIN_NAME);

    mock_create(m, MOCK_ROOT, name.text, !makes_directory(m));
    ask_about_entry(m, MOCK_ROOT, name.text);
    expect_refusal(m);
}

static void create_in_file(struct mock *m) {
    refuse_creation(m, mock_file(m, MOCK_ROOT, 0), PLAIN_NAME);
}

static void create_in_nothing(struct mock *m) {
    refuse_creation(m, m->inode_count + roll(&m->dice, 100, 900), PLAIN_NAME);
}

static void create_longest_name(struct mock *m) {
    expect_creation(m, MOCK_ROOT, UFS_NAME - 1);
}

static void create_overlong_name(struct mock *m) {
    refuse_creation(m, MOCK_ROOT, UFS_NAME + 12);
}

static void create_unended_name(struct mock *m) {
    refuse_creation(m, MOCK_ROOT, UFS_NAME);
}

static void create_last_inode(struct mock *m) {
    mock_fill_directory(m, MOCK_ROOT, m->inode_count);
    create_in_root(m);
}

static void refuse_past_count(struct mock *m, uint32_t inode_count) {
    m->inode_count = inode_count;
    mock_fill_directory(m, MOCK_ROOT, inode_count + 1);
    refuse_creation(m, MOCK_ROOT, PLAIN_NAME);
}

static void create_without_inode(struct mock *m) {
    refuse_past_count(m, 40); /* the region has room for more */
}

static void create_on_full_disk(struct mock *m) {
    mock_fill_disk(m, 0);
    if (makes_directory(m))
        refuse_creation(m, MOCK_ROOT, PLAIN_NAME);
    else
        create_in_root(m);
}

static void create_far_inode(struct mock *m) {
    m->inode_count = 64;
    mock_fill_directory(m, MOCK_ROOT, roll(&m->dice, 36, 60));
    create_in_root(m);
}

static void create_last_slot(struct mock *m) {
    m->inode_count = ROOMY;
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES - 1);
    create_in_root(m);
}

/* Whether the child or the parent gets its block first is not specified. */
static void create_and_grow(struct mock *m) {
    m->inode_count = ROOMY;
    m->trial->may_vary_directories = makes_directory(m);
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES);
    create_in_root(m);
}

static void create_but_not_grow(struct mock *m) {
    m->inode_count = ROOMY;
    mock_fill_disk(m, makes_directory(m));
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES);
    refuse_creation(m, MOCK_ROOT, PLAIN_NAME);
}

static void create_elsewhere(struct mock *m) {
    m->inode_count = 96;
    create_in_root(m);
}

/* The stored name is the new one with its last letter replaced by END. */
static void create_beside(struct mock *m, const char *end) {
    struct mock_word name = mock_name(m, PLAIN_NAME), kin = name;

    name.text[PLAIN_NAME - 1] = 'a';
    memcpy(kin.text + PLAIN_NAME - 1, end, strlen(end) + 1);
    mock_create(m, MOCK_ROOT, kin.text, false);
    ask_about_entry(m, MOCK_ROOT, name.text);
    mock_create(m, MOCK_ROOT, name.text, false);
}

static void create_shorter_name(struct mock *m) {
    create_beside(m, "a.txt");
}

static void create_small_letter(struct mock *m) {
    create_beside(m, "A");
}

static void create_dot(struct mock *m) {
    ask_about_entry(m, MOCK_ROOT, ".");
}

static void create_in_negative(struct mock *m) {
    refuse_creation(m, -1, PLAIN_NAME);
}

static void create_in_free_inode(struct mock *m) {
    refuse_creation(m, mock_free_inode(m) + 1, PLAIN_NAME);
}

static void create_again_without_inode(struct mock *m) {
    mock_fill_directory(m, MOCK_ROOT, m->inode_count + 1);
    ask_about_entry(m, MOCK_ROOT, m->inodes[1].name);
}

static void create_last_odd_inode(struct mock *m) {
    m->inode_count = 35;
    create_last_inode(m);
}

static void create_past_odd_count(struct mock *m) {
    refuse_past_count(m, 35);
}

const struct trap creating_traps[] = {
    {"touch-file",
     SPEC,
     "ds3touch",
     {.ufs = create_in_root},
     NULL,
     "ds3touch takes the lowest free inode, gives it size 0 and no block, and adds an entry to the "
     "parent, which grows by 32 bytes. It prints nothing."},
    {"mkdir-directory",
     SPEC,
     "ds3mkdir",
     {.ufs = create_in_root},
     "touch-file",
     "ds3mkdir takes the lowest free inode and block, and writes \".\" and \"..\". A pointer "
     "counts "
     "blocks from the start of the image, but a bit of the bitmap from the data region."},
    {"touch-below",
     SPEC,
     "ds3touch",
     {.ufs = create_below},
     NULL,
     "The parent can be any directory."},
    {"mkdir-below",
     SPEC,
     "ds3mkdir",
     {.ufs = create_below},
     "touch-below",
     "The \"..\" of a new directory names its parent."},
    {"touch-lowest-inode",
     SPEC,
     "ds3touch",
     {.ufs = create_in_gap},
     NULL,
     "The lowest free inode is taken, even if a higher one is in use."},
    {"mkdir-lowest-block",
     SPEC,
     "ds3mkdir",
     {.ufs = create_in_gap},
     "touch-lowest-inode",
     "The lowest free block is taken, even if a higher one is in use."},
    {"mkdir-second-byte",
     SPEC,
     "ds3mkdir",
     {.ufs = create_past_full_byte},
     NULL,
     "Number N is bit N % 8 of byte N / 8 in its bitmap, and bit 0 is the lowest."},
    {"mkdir-other-regions",
     SPEC,
     "ds3mkdir",
     {.ufs = create_elsewhere},
     NULL,
     "The superblock says where each region starts, so the data region need not start at block 4."},
    {"touch-over-junk",
     SPEC,
     "ds3touch",
     {.ufs = create_over_junk},
     "ls-junk",
     "A free inode and a free slot hold junk, so each field must be set, and the name's NUL too."},
    {"mkdir-over-junk",
     SPEC,
     "ds3mkdir",
     {.ufs = create_over_junk},
     "touch-over-junk",
     "A free block holds junk, so \".\" and \"..\" need their NULs."},
    {"touch-existing",
     SPEC,
     "ds3touch",
     {.ufs = create_again},
     NULL,
     "To create a file that exists is no error, and changes nothing."},
    {"mkdir-existing",
     SPEC,
     "ds3mkdir",
     {.ufs = create_again},
     "touch-existing",
     "To create a directory that exists is no error, and changes nothing."},
    {"touch-shorter-name",
     SPEC,
     "ds3touch",
     {.ufs = create_shorter_name},
     "ls-shorter-name",
     "A name exists only if it matches in full. This one is the start of a stored name."},
    {"touch-small-letter",
     SPEC,
     "ds3touch",
     {.ufs = create_small_letter},
     NULL,
     "Names match byte for byte. This one differs from a stored name in a capital letter."},
    {"mkdir-dot",
     EDGE,
     "ds3mkdir",
     {.ufs = create_dot},
     "mkdir-existing",
     "The root's \".\" is a directory that exists, though its inode is 0."},
    {"touch-a-directory",
     SPEC,
     "ds3touch",
     {.ufs = create_other_type},
     NULL,
     "If the name is a directory's, ds3touch prints its one error line to stderr, and exits 1."},
    {"mkdir-a-file",
     SPEC,
     "ds3mkdir",
     {.ufs = create_other_type},
     "touch-a-directory",
     "If the name is a file's, ds3mkdir prints its one error line to stderr, and exits 1."},
    {"touch-in-file",
     SPEC,
     "ds3touch",
     {.ufs = create_in_file},
     NULL,
     "The parent must be a directory."},
    {"touch-in-nothing",
     SPEC,
     "ds3touch",
     {.ufs = create_in_nothing},
     NULL,
     "The parent must be an inode that exists."},
    {"touch-in-negative",
     SPEC,
     "ds3touch",
     {.ufs = create_in_negative},
     "touch-in-nothing",
     "A negative inode number is an error."},
    {"touch-in-free-inode",
     EDGE,
     "ds3touch",
     {.ufs = create_in_free_inode},
     "cat-free-inode",
     "Only the bitmap says whether an inode is in use. A zeroed one looks like a directory."},
    {"touch-longest-name",
     SPEC,
     "ds3touch",
     {.ufs = create_longest_name},
     NULL,
     "A name has up to 27 bytes, and then its NUL."},
    {"touch-overlong-name",
     SPEC,
     "ds3touch",
     {.ufs = create_overlong_name},
     NULL,
     "A name that does not fit in an entry is an error. It must not be cut short."},
    {"touch-name-of-28",
     EDGE,
     "ds3touch",
     {.ufs = create_unended_name},
     "touch-overlong-name",
     "A name of 28 bytes leaves no room for its NUL, so it is an error."},
    {"mkdir-longest-name",
     SPEC,
     "ds3mkdir",
     {.ufs = create_longest_name},
     "touch-longest-name",
     "A name has up to 27 bytes, and then its NUL."},
    {"mkdir-overlong-name",
     SPEC,
     "ds3mkdir",
     {.ufs = create_overlong_name},
     "touch-overlong-name",
     "A name that does not fit in an entry is an error. It must not be cut short."},
    {"touch-last-inode",
     SPEC,
     "ds3touch",
     {.ufs = create_last_inode},
     NULL,
     "The last inode can be taken too."},
    {"touch-far-inode",
     SPEC,
     "ds3touch",
     {.ufs = create_far_inode},
     "cat-far-inode",
     "A block holds 32 inodes, so a new one can lie in a later block of the region."},
    {"touch-full-inode-table",
     SPEC,
     "ds3touch",
     {.ufs = create_without_inode},
     NULL,
     "When all num_inodes are in use, ds3touch fails and changes nothing."},
    {"mkdir-full-inode-table",
     SPEC,
     "ds3mkdir",
     {.ufs = create_without_inode},
     "touch-full-inode-table",
     "When all num_inodes are in use, ds3mkdir fails, and must not keep a block that it took."},
    {"touch-existing-when-full",
     SPEC,
     "ds3touch",
     {.ufs = create_again_without_inode},
     "touch-existing",
     "A file that exists needs no inode, so to create it succeeds when all are in use."},
    {"touch-last-odd-inode",
     EDGE,
     "ds3touch",
     {.ufs = create_last_odd_inode},
     "touch-last-inode touch-far-inode",
     "num_inodes need not be a multiple of 8, and each inode can be taken."},
    {"touch-past-odd-count",
     EDGE,
     "ds3touch",
     {.ufs = create_past_odd_count},
     "touch-full-inode-table",
     "num_inodes need not be a multiple of 8. The bitmap's further bits stand for no inode."},
    {"touch-full-disk",
     SPEC,
     "ds3touch",
     {.ufs = create_on_full_disk},
     NULL,
     "An empty file needs no block, so it can be made on a full disk."},
    {"mkdir-full-disk",
     SPEC,
     "ds3mkdir",
     {.ufs = create_on_full_disk},
     NULL,
     "When no block is free, ds3mkdir fails, and must not keep the inode that it took."},
    {"touch-last-slot",
     SPEC,
     "ds3touch",
     {.ufs = create_last_slot},
     "touch-far-inode",
     "The 128th entry fills its directory's block, and needs no other."},
    {"touch-grows-directory",
     SPEC,
     "ds3touch",
     {.ufs = create_and_grow},
     "touch-far-inode mkdir-other-regions",
     "The 129th entry starts a new block of its directory, which is the lowest free one."},
    {"mkdir-grows-directory",
     SPEC,
     "ds3mkdir",
     {.ufs = create_and_grow},
     "touch-grows-directory",
     "A new directory in a full parent takes two blocks, one for each."},
    {"touch-cannot-grow",
     SPEC,
     "ds3touch",
     {.ufs = create_but_not_grow},
     "touch-grows-directory",
     "If the parent needs a block and none is free, ds3touch fails, and must not keep the inode."},
    {"mkdir-cannot-grow",
     SPEC,
     "ds3mkdir",
     {.ufs = create_but_not_grow},
     "mkdir-full-disk mkdir-grows-directory touch-cannot-grow",
     "If two blocks are needed and one is free, ds3mkdir fails, and must keep neither it nor the "
     "inode."},
    {0},
};
