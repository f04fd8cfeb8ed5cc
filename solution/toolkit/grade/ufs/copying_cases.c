/* ds3cp. */
#include "grade/ufs/internal.h"

/* Adds SIZE bytes to the host file. */
static void ask_copy(struct mock *m, int64_t inode, uint32_t size) {
    roll_text(&m->dice, &m->trial->source, size);
    ask(m, NULL, mock_number(inode).text);
    m->trial->arguments[1].kind = THE_SOURCE;
}

static void expect_copy(struct mock *m, uint32_t file, uint32_t size) {
    ask_copy(m, m->subject = file, size);
    mock_write(m, file, buffer_span(&m->trial->source));
}

static void copy_over(struct mock *m, uint32_t old_size, uint32_t size) {
    const uint32_t file = mock_file(m, MOCK_ROOT, old_size);

    mock_file(m, MOCK_ROOT, 20); /* in the way of a file that grows in place */
    expect_copy(m, file, size);
}

static uint32_t some_bytes(struct mock *m) {
    return roll(&m->dice, 100, 900);
}

static void copy_small(struct mock *m) {
    copy_over(m, 0, some_bytes(m));
}

static void copy_binary(struct mock *m) {
    buffer_add(&m->trial->source, (struct span){"a\0b\xff\r\n\0c", 8});
    copy_small(m);
}

static void copy_full_block(struct mock *m) {
    copy_over(m, 0, BLOCK);
}

static void copy_blocks(struct mock *m) {
    copy_over(m, 0, 2 * BLOCK + some_bytes(m));
}

static void copy_into_gap(struct mock *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0), gone = mock_file(m, MOCK_ROOT, 20);

    mock_file(m, MOCK_ROOT, 20);
    mock_remove(m, gone);
    expect_copy(m, file, BLOCK + some_bytes(m));
}

static void copy_over_junk(struct mock *m) {
    m->has_junk = true;
    copy_small(m);
}

/* A lower block is free, so that to free the old one and take another shows. */
static void copy_in_place(struct mock *m) {
    const uint32_t gone = mock_file(m, MOCK_ROOT, 20), file = mock_file(m, MOCK_ROOT, 20);

    mock_remove(m, gone);
    expect_copy(m, file, some_bytes(m));
}

static void copy_more(struct mock *m) {
    copy_over(m, 20, BLOCK + some_bytes(m));
}

static void copy_fewer_bytes(struct mock *m) {
    copy_over(m, 1000, some_bytes(m));
}

static void copy_fewer_blocks(struct mock *m) {
    copy_over(m, 2 * BLOCK + 20, some_bytes(m));
}

static void copy_nothing(struct mock *m) {
    copy_over(m, some_bytes(m), 0);
}

static void copy_nothing_to_empty(struct mock *m) {
    copy_over(m, 0, 0);
}

static void copy_largest(struct mock *m) {
    m->block_count = 64;
    copy_over(m, 0, UFS_MAX_FILE);
}

static void copy_too_large(struct mock *m) {
    m->block_count = 64;
    ask_copy(m, m->subject = mock_file(m, MOCK_ROOT, 20), UFS_MAX_FILE + 1);
    expect_refusal(m);
}

static void copy_to_directory(struct mock *m) {
    ask_copy(m, m->subject = mock_directory(m, MOCK_ROOT), some_bytes(m));
    expect_refusal(m);
}

static void copy_to_nothing(struct mock *m) {
    ask_copy(m, m->inode_count + roll(&m->dice, 100, 900), some_bytes(m));
    expect_refusal(m);
}

static void copy_with_blocks_left(struct mock *m, uint32_t old_size, uint32_t left) {
    const uint32_t file = mock_file(m, MOCK_ROOT, old_size);

    mock_fill_disk(m, left);
    expect_copy(m, file, 2 * BLOCK + some_bytes(m));
}

static void copy_to_last_block(struct mock *m) {
    copy_with_blocks_left(m, 0, 3);
}

static void copy_what_fits(struct mock *m) {
    copy_with_blocks_left(m, 0, 2);
}

static void copy_to_own_blocks(struct mock *m) {
    copy_with_blocks_left(m, BLOCK + 20, 0);
}

static void copy_elsewhere(struct mock *m) {
    m->inode_count = 96;
    copy_small(m);
}

static void copy_to_free_inode(struct mock *m) {
    m->has_junk = true;
    ask_copy(m, mock_free_inode(m), some_bytes(m));
    expect_refusal(m);
}

static void copy_to_odd_count(struct mock *m) {
    m->block_count = 35;
    copy_what_fits(m);
}

static void copy_with_no_room(struct mock *m) {
    copy_with_blocks_left(m, 0, 0);
}

const struct trap copying_traps[] = {
    {"cp-file",
     SPEC,
     "ds3cp",
     {.ufs = copy_small},
     NULL,
     "ds3cp takes the lowest free block, writes the bytes and sets the size. A pointer counts "
     "blocks "
     "from the start of the image, but a bit of the bitmap from the data region."},
    {"cp-binary",
     SPEC,
     "ds3cp",
     {.ufs = copy_binary},
     NULL,
     "A host file can hold NUL bytes, where a C string ends: copy the bytes by their count."},
    {"cp-full-block",
     SPEC,
     "ds3cp",
     {.ufs = copy_full_block},
     NULL,
     "4096 bytes take one block, and fill it."},
    {"cp-several-blocks",
     SPEC,
     "ds3cp",
     {.ufs = copy_blocks},
     NULL,
     "A write holds a file's whole contents, so ds3cp reads all of the host file first."},
    {"cp-lowest-blocks",
     SPEC,
     "ds3cp",
     {.ufs = copy_into_gap},
     "cp-several-blocks mkdir-lowest-block",
     "Each new block is the lowest free one, so a file's blocks need not be neighbours."},
    {"cp-other-regions",
     SPEC,
     "ds3cp",
     {.ufs = copy_elsewhere},
     "mkdir-other-regions",
     "The superblock says where each region starts, so the data region need not start at block 4."},
    {"cp-over-junk",
     SPEC,
     "ds3cp",
     {.ufs = copy_over_junk},
     NULL,
     "Only the size says how many blocks a file has. Its other pointers are junk."},
    {"cp-reuses-blocks",
     SPEC,
     "ds3cp",
     {.ufs = copy_in_place},
     NULL,
     "An overwrite keeps the blocks that the file has, even if a lower one is free."},
    {"cp-grows",
     SPEC,
     "ds3cp",
     {.ufs = copy_more},
     "cp-several-blocks cp-reuses-blocks",
     "A file that grows keeps its blocks for the first part, and takes new ones for the rest."},
    {"cp-fewer-bytes",
     SPEC,
     "ds3cp",
     {.ufs = copy_fewer_bytes},
     NULL,
     "An overwrite replaces all contents, so the size can shrink."},
    {"cp-fewer-blocks",
     SPEC,
     "ds3cp",
     {.ufs = copy_fewer_blocks},
     "cp-fewer-bytes",
     "A file that shrinks keeps its first blocks, and frees the rest in the bitmap."},
    {"cp-no-bytes",
     SPEC,
     "ds3cp",
     {.ufs = copy_nothing},
     NULL,
     "An overwrite with no bytes frees all blocks, and writes none: there is no last block."},
    {"cp-no-bytes-to-empty",
     SPEC,
     "ds3cp",
     {.ufs = copy_nothing_to_empty},
     "cp-no-bytes",
     "To copy no bytes into an empty file changes nothing."},
    {"cp-to-directory",
     SPEC,
     "ds3cp",
     {.ufs = copy_to_directory},
     NULL,
     "For a directory, ds3cp prints its one error line to stderr, changes nothing, and exits 1."},
    {"cp-to-nothing",
     SPEC,
     "ds3cp",
     {.ufs = copy_to_nothing},
     NULL,
     "The destination must be an inode that exists."},
    {"cp-to-free-inode",
     EDGE,
     "ds3cp",
     {.ufs = copy_to_free_inode},
     "cat-free-inode",
     "Only the bitmap says whether an inode is in use. A free one can still look like a file."},
    {"cp-largest",
     SPEC,
     "ds3cp",
     {.ufs = copy_largest},
     "cp-several-blocks cp-full-block",
     "A file has up to 30 blocks, which is 122,880 bytes."},
    {"cp-too-large",
     EDGE,
     "ds3cp",
     {.ufs = copy_too_large},
     NULL,
     "More than 122,880 bytes fit in no inode. That is an error, and the file stays as it was."},
    {"cp-last-block",
     SPEC,
     "ds3cp",
     {.ufs = copy_to_last_block},
     "cp-several-blocks",
     "The last block of the data region can be taken too."},
    {"cp-full-disk",
     SPEC,
     "ds3cp",
     {.ufs = copy_what_fits},
     "cp-last-block",
     "When the blocks run out, ds3cp stores those that fit, sets the size to match, and exits 0."},
    {"cp-odd-count",
     EDGE,
     "ds3cp",
     {.ufs = copy_to_odd_count},
     "cp-full-disk",
     "num_data need not be a multiple of 8. Each block can be taken, and none after the last."},
    {"cp-no-block-fits",
     EDGE,
     "ds3cp",
     {.ufs = copy_with_no_room},
     "cp-full-disk",
     "When no block fits, ds3cp stores no bytes, and still exits 0."},
    {"cp-full-disk-overwrite",
     SPEC,
     "ds3cp",
     {.ufs = copy_to_own_blocks},
     "cp-full-disk cp-grows",
     "On a full disk, an overwrite still fills the blocks that the file has."},
    {0},
};
