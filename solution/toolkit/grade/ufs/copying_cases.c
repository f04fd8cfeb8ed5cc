/* ds3cp. */
#include "grade/ufs/internal.h"

/* Adds SIZE bytes to the host file. */
static void ask_copy(struct ufs_model *m, int64_t inode, uint32_t size) {
    random_text(&m->random, &m->test->source, size);
    ask(m, NULL, mock_number(inode).text);
    m->test->arguments[1].kind = ARGUMENT_SOURCE;
}

static void expect_copy(struct ufs_model *m, uint32_t file, uint32_t size) {
    ask_copy(m, m->subject = file, size);
    mock_write(m, file, buffer_span(&m->test->source));
}

static void copy_over(struct ufs_model *m, uint32_t old_size, uint32_t size) {
    const uint32_t file = mock_file(m, MOCK_ROOT, old_size);

    mock_file(m, MOCK_ROOT, 20); /* in the way of a file that grows in place */
    expect_copy(m, file, size);
}

static uint32_t some_bytes(struct ufs_model *m) {
    return random_between(&m->random, 100, 900);
}

static void copy_small(struct ufs_model *m) {
    copy_over(m, 0, some_bytes(m));
}

static void copy_binary(struct ufs_model *m) {
    buffer_add(&m->test->source, (struct span){"a\0b\xff\r\n\0c", 8});
    copy_small(m);
}

static void copy_full_block(struct ufs_model *m) {
    copy_over(m, 0, BLOCK);
}

static void copy_blocks(struct ufs_model *m) {
    copy_over(m, 0, 2 * BLOCK + some_bytes(m));
}

static void copy_into_gap(struct ufs_model *m) {
    const uint32_t file = mock_file(m, MOCK_ROOT, 0), gone = mock_file(m, MOCK_ROOT, 20);

    mock_file(m, MOCK_ROOT, 20);
    mock_remove(m, gone);
    expect_copy(m, file, BLOCK + some_bytes(m));
}

static void copy_over_junk(struct ufs_model *m) {
    m->has_junk = true;
    copy_small(m);
}

/* A lower block is free, so that to free the old one and take another shows. */
static void copy_in_place(struct ufs_model *m) {
    const uint32_t gone = mock_file(m, MOCK_ROOT, 20), file = mock_file(m, MOCK_ROOT, 20);

    mock_remove(m, gone);
    expect_copy(m, file, some_bytes(m));
}

static void copy_more(struct ufs_model *m) {
    copy_over(m, 20, BLOCK + some_bytes(m));
}

static void copy_fewer_bytes(struct ufs_model *m) {
    copy_over(m, 1000, some_bytes(m));
}

static void copy_fewer_blocks(struct ufs_model *m) {
    copy_over(m, 2 * BLOCK + 20, some_bytes(m));
}

static void copy_nothing(struct ufs_model *m) {
    copy_over(m, some_bytes(m), 0);
}

static void copy_nothing_to_empty(struct ufs_model *m) {
    copy_over(m, 0, 0);
}

static void copy_largest(struct ufs_model *m) {
    m->block_count = 64;
    copy_over(m, 0, UFS_MAX_FILE);
}

static void copy_too_large(struct ufs_model *m) {
    m->block_count = 64;
    ask_copy(m, m->subject = mock_file(m, MOCK_ROOT, 20), UFS_MAX_FILE + 1);
    expect_refusal(m);
}

static void copy_to_directory(struct ufs_model *m) {
    const uint32_t size = some_bytes(m);

    ask_copy(m, m->subject = mock_directory(m, MOCK_ROOT), size);
    expect_refusal(m);
}

static void copy_to_nothing(struct ufs_model *m) {
    const uint32_t size = some_bytes(m);

    ask_copy(m, m->inode_count + random_between(&m->random, 100, 900), size);
    expect_refusal(m);
}

static void copy_with_blocks_left(struct ufs_model *m, uint32_t old_size, uint32_t left) {
    const uint32_t file = mock_file(m, MOCK_ROOT, old_size);

    mock_fill_disk(m, left);
    expect_copy(m, file, 2 * BLOCK + some_bytes(m));
}

static void copy_to_last_block(struct ufs_model *m) {
    copy_with_blocks_left(m, 0, 3);
}

static void copy_what_fits(struct ufs_model *m) {
    copy_with_blocks_left(m, 0, 2);
}

static void copy_to_own_blocks(struct ufs_model *m) {
    copy_with_blocks_left(m, BLOCK + 20, 0);
}

static void copy_elsewhere(struct ufs_model *m) {
    m->inode_count = 96;
    copy_small(m);
}

static void copy_to_free_inode(struct ufs_model *m) {
    m->has_junk = true;
    ask_copy(m, mock_free_inode(m), some_bytes(m));
    expect_refusal(m);
}

static void copy_to_odd_count(struct ufs_model *m) {
    m->block_count = 35;
    copy_what_fits(m);
}

static void copy_with_no_room(struct ufs_model *m) {
    copy_with_blocks_left(m, 0, 0);
}

const struct case_definition copying_cases[] = {
    {.name = "cp-file",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_small,
     .rule =
         "ds3cp takes the lowest free block, writes the bytes and sets the size. A pointer counts "
         "blocks from the start of the image, but a bit of the bitmap from the data region."},
    {.name = "cp-binary",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_binary,
     .rule =
         "A host file can hold NUL bytes, where a C string ends: copy the bytes by their count."},
    {.name = "cp-full-block",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_full_block,
     .rule = "4096 bytes take one block, and fill it."},
    {.name = "cp-several-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_blocks,
     .rule = "A write holds a file's whole contents, so ds3cp reads all of the host file first."},
    {.name = "cp-lowest-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_into_gap,
     .prerequisites = "cp-several-blocks mkdir-lowest-block",
     .rule = "Each new block is the lowest free one, so a file's blocks need not be neighbours."},
    {.name = "cp-other-regions",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_elsewhere,
     .prerequisites = "mkdir-other-regions",
     .rule = "The superblock says where each region starts, so the data region need not start at "
             "block 4."},
    {.name = "cp-over-junk",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_over_junk,
     .rule = "Only the size says how many blocks a file has. Its other pointers are junk."},
    {.name = "cp-reuses-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_in_place,
     .rule = "An overwrite keeps the blocks that the file has, even if a lower one is free."},
    {.name = "cp-grows",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_more,
     .prerequisites = "cp-several-blocks cp-reuses-blocks",
     .rule =
         "A file that grows keeps its blocks for the first part, and takes new ones for the rest."},
    {.name = "cp-fewer-bytes",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_fewer_bytes,
     .rule = "An overwrite replaces all contents, so the size can shrink."},
    {.name = "cp-fewer-blocks",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_fewer_blocks,
     .prerequisites = "cp-fewer-bytes",
     .rule = "A file that shrinks keeps its first blocks, and frees the rest in the bitmap."},
    {.name = "cp-no-bytes",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_nothing,
     .rule =
         "An overwrite with no bytes frees all blocks, and writes none: there is no last block."},
    {.name = "cp-no-bytes-to-empty",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_nothing_to_empty,
     .prerequisites = "cp-no-bytes",
     .rule = "To copy no bytes into an empty file changes nothing."},
    {.name = "cp-to-directory",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_to_directory,
     .rule = "For a directory, ds3cp prints its one error line to stderr, changes nothing, and "
             "exits 1."},
    {.name = "cp-to-nothing",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_to_nothing,
     .rule = "The destination must be an inode that exists."},
    {.name = "cp-to-free-inode",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = copy_to_free_inode,
     .prerequisites = "cat-free-inode",
     .rule =
         "Only the bitmap says whether an inode is in use. A free one can still look like a file."},
    {.name = "cp-largest",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_largest,
     .prerequisites = "cp-several-blocks cp-full-block",
     .rule = "A file has up to 30 blocks, which is 122,880 bytes."},
    {.name = "cp-too-large",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = copy_too_large,
     .rule = "More than 122,880 bytes fit in no inode. That is an error, and the file stays as it "
             "was."},
    {.name = "cp-last-block",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_to_last_block,
     .prerequisites = "cp-several-blocks",
     .rule = "The last block of the data region can be taken too."},
    {.name = "cp-full-disk",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_what_fits,
     .prerequisites = "cp-last-block",
     .rule = "When the blocks run out, ds3cp stores those that fit, sets the size to match, and "
             "exits 0."},
    {.name = "cp-odd-count",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = copy_to_odd_count,
     .prerequisites = "cp-full-disk",
     .rule =
         "num_data need not be a multiple of 8. Each block can be taken, and none after the last."},
    {.name = "cp-no-block-fits",
     .tier = EDGE,
     .command = "ds3cp",
     .build.ufs = copy_with_no_room,
     .prerequisites = "cp-full-disk",
     .rule = "When no block fits, ds3cp stores no bytes, and still exits 0."},
    {.name = "cp-full-disk-overwrite",
     .tier = SPEC,
     .command = "ds3cp",
     .build.ufs = copy_to_own_blocks,
     .prerequisites = "cp-full-disk cp-grows",
     .rule = "On a full disk, an overwrite still fills the blocks that the file has."},
    {0},
};
