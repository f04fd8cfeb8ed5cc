/* ds3touch and ds3mkdir. Most scenes serve both. */
#include "grade/ufs/internal.h"

static bool makes_directory(const struct ufs_model *m) {
    return strcmp(m->test->definition->command, "ds3mkdir") == 0;
}

static void expect_creation(struct ufs_model *m, uint32_t parent, size_t name_length) {
    const struct mock_word name = mock_name(m, name_length);

    ask_about_entry(m, parent, name.text);
    mock_create(m, parent, name.text, makes_directory(m));
}

static void refuse_creation(struct ufs_model *m, int64_t parent, size_t name_length) {
    ask_about_entry(m, parent, mock_name(m, name_length).text);
    expect_refusal(m);
}

static void create_in_root(struct ufs_model *m) {
    expect_creation(m, MOCK_ROOT, PLAIN_NAME_LENGTH);
}

static void create_below(struct ufs_model *m) {
    expect_creation(m, mock_directory(m, MOCK_ROOT), PLAIN_NAME_LENGTH);
}

static void create_in_gap(struct ufs_model *m) {
    const uint32_t gone = mock_file(m, MOCK_ROOT, 20);

    mock_file(m, MOCK_ROOT, 20);
    mock_remove(m, gone);
    create_in_root(m);
}

static void create_past_full_byte(struct ufs_model *m) {
    mock_fill_first_bytes(m);
    create_in_root(m);
}

static void create_over_junk(struct ufs_model *m) {
    m->has_junk = true;
    create_in_root(m);
}

static void create_again(struct ufs_model *m) {
    const struct mock_word name = mock_name(m, PLAIN_NAME_LENGTH);
    const uint32_t old = mock_create(m, MOCK_ROOT, name.text, makes_directory(m));

    if (makes_directory(m))
        mock_file(m, old, 20);
    else
        mock_write(m, old, span_of("this stays\n"));
    ask_about_entry(m, MOCK_ROOT, name.text);
}

static void create_other_type(struct ufs_model *m) {
    const struct mock_word name = mock_name(m, PLAIN_NAME_LENGTH);

    mock_create(m, MOCK_ROOT, name.text, !makes_directory(m));
    ask_about_entry(m, MOCK_ROOT, name.text);
    expect_refusal(m);
}

static void create_in_file(struct ufs_model *m) {
    refuse_creation(m, mock_file(m, MOCK_ROOT, 0), PLAIN_NAME_LENGTH);
}

static void create_in_nothing(struct ufs_model *m) {
    refuse_creation(m, m->inode_count + random_between(&m->random, 100, 900), PLAIN_NAME_LENGTH);
}

static void create_longest_name(struct ufs_model *m) {
    expect_creation(m, MOCK_ROOT, UFS_NAME - 1);
}

static void create_overlong_name(struct ufs_model *m) {
    refuse_creation(m, MOCK_ROOT, UFS_NAME + 12);
}

static void create_unended_name(struct ufs_model *m) {
    refuse_creation(m, MOCK_ROOT, UFS_NAME);
}

static void create_last_inode(struct ufs_model *m) {
    mock_fill_directory(m, MOCK_ROOT, m->inode_count);
    create_in_root(m);
}

static void refuse_past_count(struct ufs_model *m, uint32_t inode_count) {
    m->inode_count = inode_count;
    mock_fill_directory(m, MOCK_ROOT, inode_count + 1);
    refuse_creation(m, MOCK_ROOT, PLAIN_NAME_LENGTH);
}

static void create_without_inode(struct ufs_model *m) {
    refuse_past_count(m, 40); /* the region has room for more */
}

static void create_on_full_disk(struct ufs_model *m) {
    mock_fill_disk(m, 0);
    if (makes_directory(m))
        refuse_creation(m, MOCK_ROOT, PLAIN_NAME_LENGTH);
    else
        create_in_root(m);
}

static void create_far_inode(struct ufs_model *m) {
    m->inode_count = 64;
    mock_fill_directory(m, MOCK_ROOT, random_between(&m->random, 36, 60));
    create_in_root(m);
}

static void create_last_slot(struct ufs_model *m) {
    m->inode_count = ROOMY;
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES - 1);
    create_in_root(m);
}

/* Whether the child or the parent gets its block first is not specified. */
static void create_and_grow(struct ufs_model *m) {
    m->inode_count = ROOMY;
    m->test->may_vary_directories = makes_directory(m);
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES);
    create_in_root(m);
}

static void create_but_not_grow(struct ufs_model *m) {
    m->inode_count = ROOMY;
    mock_fill_disk(m, makes_directory(m));
    mock_fill_directory(m, MOCK_ROOT, BLOCK_ENTRIES);
    refuse_creation(m, MOCK_ROOT, PLAIN_NAME_LENGTH);
}

static void create_elsewhere(struct ufs_model *m) {
    m->inode_count = 96;
    create_in_root(m);
}

/* The stored name is the new one with its last letter replaced by END. */
static void create_beside(struct ufs_model *m, const char *end) {
    struct mock_word name = mock_name(m, PLAIN_NAME_LENGTH), kin = name;

    name.text[PLAIN_NAME_LENGTH - 1] = 'a';
    memcpy(kin.text + PLAIN_NAME_LENGTH - 1, end, strlen(end) + 1);
    mock_create(m, MOCK_ROOT, kin.text, false);
    ask_about_entry(m, MOCK_ROOT, name.text);
    mock_create(m, MOCK_ROOT, name.text, false);
}

static void create_shorter_name(struct ufs_model *m) {
    create_beside(m, "a.txt");
}

static void create_small_letter(struct ufs_model *m) {
    create_beside(m, "A");
}

static void create_dot(struct ufs_model *m) {
    ask_about_entry(m, MOCK_ROOT, ".");
}

static void create_in_negative(struct ufs_model *m) {
    refuse_creation(m, -1, PLAIN_NAME_LENGTH);
}

static void create_in_free_inode(struct ufs_model *m) {
    refuse_creation(m, mock_free_inode(m) + 1, PLAIN_NAME_LENGTH);
}

static void create_again_without_inode(struct ufs_model *m) {
    mock_fill_directory(m, MOCK_ROOT, m->inode_count + 1);
    ask_about_entry(m, MOCK_ROOT, m->inodes[1].name);
}

static void create_last_odd_inode(struct ufs_model *m) {
    m->inode_count = 35;
    create_last_inode(m);
}

static void create_past_odd_count(struct ufs_model *m) {
    refuse_past_count(m, 35);
}

const struct case_definition creating_cases[] = {
    {.name = "touch-file",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_in_root,
     .rule = "ds3touch takes the lowest free inode, gives it size 0 and no block, and adds an "
             "entry to the parent, which grows by 32 bytes. It prints nothing."},
    {.name = "mkdir-directory",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_in_root,
     .prerequisites = "touch-file",
     .rule = "ds3mkdir takes the lowest free inode and block, and writes \".\" and \"..\". A "
             "pointer counts blocks from the start of the image, but a bit of the bitmap from the "
             "data region."},
    {.name = "touch-below",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_below,
     .rule = "The parent can be any directory."},
    {.name = "mkdir-below",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_below,
     .prerequisites = "touch-below",
     .rule = "The \"..\" of a new directory names its parent."},
    {.name = "touch-lowest-inode",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_in_gap,
     .rule = "The lowest free inode is taken, even if a higher one is in use."},
    {.name = "mkdir-lowest-block",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_in_gap,
     .prerequisites = "touch-lowest-inode",
     .rule = "The lowest free block is taken, even if a higher one is in use."},
    {.name = "mkdir-second-byte",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_past_full_byte,
     .rule = "Number N is bit N % 8 of byte N / 8 in its bitmap, and bit 0 is the lowest."},
    {.name = "mkdir-other-regions",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_elsewhere,
     .rule = "The superblock says where each region starts, so the data region need not start at "
             "block 4."},
    {.name = "touch-over-junk",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_over_junk,
     .prerequisites = "ls-junk",
     .rule = "A free inode and a free slot hold junk, so each field must be set, and the name's "
             "NUL too."},
    {.name = "mkdir-over-junk",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_over_junk,
     .prerequisites = "touch-over-junk",
     .rule = "A free block holds junk, so \".\" and \"..\" need their NULs."},
    {.name = "touch-existing",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_again,
     .rule = "To create a file that exists is no error, and changes nothing."},
    {.name = "mkdir-existing",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_again,
     .prerequisites = "touch-existing",
     .rule = "To create a directory that exists is no error, and changes nothing."},
    {.name = "touch-shorter-name",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_shorter_name,
     .prerequisites = "ls-shorter-name",
     .rule = "A name exists only if it matches in full. This one is the start of a stored name."},
    {.name = "touch-small-letter",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_small_letter,
     .rule = "Names match byte for byte. This one differs from a stored name in a capital letter."},
    {.name = "mkdir-dot",
     .tier = EDGE,
     .command = "ds3mkdir",
     .build.ufs = create_dot,
     .prerequisites = "mkdir-existing",
     .rule = "The root's \".\" is a directory that exists, though its inode is 0."},
    {.name = "touch-a-directory",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_other_type,
     .rule = "If the name is a directory's, ds3touch prints its one error line to stderr, and "
             "exits 1."},
    {.name = "mkdir-a-file",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_other_type,
     .prerequisites = "touch-a-directory",
     .rule = "If the name is a file's, ds3mkdir prints its one error line to stderr, and exits 1."},
    {.name = "touch-in-file",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_in_file,
     .rule = "The parent must be a directory."},
    {.name = "touch-in-nothing",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_in_nothing,
     .rule = "The parent must be an inode that exists."},
    {.name = "touch-in-negative",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_in_negative,
     .prerequisites = "touch-in-nothing",
     .rule = "A negative inode number is an error."},
    {.name = "touch-in-free-inode",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = create_in_free_inode,
     .prerequisites = "cat-free-inode",
     .rule =
         "Only the bitmap says whether an inode is in use. A zeroed one looks like a directory."},
    {.name = "touch-longest-name",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_longest_name,
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "touch-overlong-name",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_overlong_name,
     .rule = "A name that does not fit in an entry is an error. It must not be cut short."},
    {.name = "touch-name-of-28",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = create_unended_name,
     .prerequisites = "touch-overlong-name",
     .rule = "A name of 28 bytes leaves no room for its NUL, so it is an error."},
    {.name = "mkdir-longest-name",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_longest_name,
     .prerequisites = "touch-longest-name",
     .rule = "A name has up to 27 bytes, and then its NUL."},
    {.name = "mkdir-overlong-name",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_overlong_name,
     .prerequisites = "touch-overlong-name",
     .rule = "A name that does not fit in an entry is an error. It must not be cut short."},
    {.name = "touch-last-inode",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_last_inode,
     .rule = "The last inode can be taken too."},
    {.name = "touch-far-inode",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_far_inode,
     .prerequisites = "cat-far-inode",
     .rule = "A block holds 32 inodes, so a new one can lie in a later block of the region."},
    {.name = "touch-full-inode-table",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_without_inode,
     .rule = "When all num_inodes are in use, ds3touch fails and changes nothing."},
    {.name = "mkdir-full-inode-table",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_without_inode,
     .prerequisites = "touch-full-inode-table",
     .rule =
         "When all num_inodes are in use, ds3mkdir fails, and must not keep a block that it took."},
    {.name = "touch-existing-when-full",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_again_without_inode,
     .prerequisites = "touch-existing",
     .rule = "A file that exists needs no inode, so to create it succeeds when all are in use."},
    {.name = "touch-last-odd-inode",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = create_last_odd_inode,
     .prerequisites = "touch-last-inode touch-far-inode",
     .rule = "num_inodes need not be a multiple of 8, and each inode can be taken."},
    {.name = "touch-past-odd-count",
     .tier = EDGE,
     .command = "ds3touch",
     .build.ufs = create_past_odd_count,
     .prerequisites = "touch-full-inode-table",
     .rule =
         "num_inodes need not be a multiple of 8. The bitmap's further bits stand for no inode."},
    {.name = "touch-full-disk",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_on_full_disk,
     .rule = "An empty file needs no block, so it can be made on a full disk."},
    {.name = "mkdir-full-disk",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_on_full_disk,
     .rule = "When no block is free, ds3mkdir fails, and must not keep the inode that it took."},
    {.name = "touch-last-slot",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_last_slot,
     .prerequisites = "touch-far-inode",
     .rule = "The 128th entry fills its directory's block, and needs no other."},
    {.name = "touch-grows-directory",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_and_grow,
     .prerequisites = "touch-far-inode mkdir-other-regions",
     .rule = "The 129th entry starts a new block of its directory, which is the lowest free one."},
    {.name = "mkdir-grows-directory",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_and_grow,
     .prerequisites = "touch-grows-directory",
     .rule = "A new directory in a full parent takes two blocks, one for each."},
    {.name = "touch-cannot-grow",
     .tier = SPEC,
     .command = "ds3touch",
     .build.ufs = create_but_not_grow,
     .prerequisites = "touch-grows-directory",
     .rule = "If the parent needs a block and none is free, ds3touch fails, and must not keep the "
             "inode."},
    {.name = "mkdir-cannot-grow",
     .tier = SPEC,
     .command = "ds3mkdir",
     .build.ufs = create_but_not_grow,
     .prerequisites = "mkdir-full-disk mkdir-grows-directory touch-cannot-grow",
     .rule = "If two blocks are needed and one is free, ds3mkdir fails, and must keep neither it "
             "nor the inode."},
    {0},
};
