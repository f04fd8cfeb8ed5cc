/* The bytes of a file, and where they end. */
#include "grade/lfs/lfs.h"

static void filler(struct lfs_model *s) {
    struct sprig *file = add_small_file(s, s->root);
    buffer_fill(&file->beyond, 'a', DATA_BLOCK_SIZE - file->data.length);
}

static void empty_file(struct lfs_model *s) {
    add_file(s, s->root, 0);
}

static void no_newline(struct lfs_model *s) {
    buffer_printf(&add_small_file(s, s->root)->data, "end");
}

static void add_amid_text(struct lfs_model *s, struct span bytes) {
    struct sprig *file = add_small_file(s, s->root);
    buffer_add(&file->data, bytes);
    random_text(&s->random, &file->data, 20);
}

static void percent_signs(struct lfs_model *s) {
    add_amid_text(s, span_of("100%% of 50%d"));
}

static void nul_bytes(struct lfs_model *s) {
    add_amid_text(s, (struct span){"a\0b\0\0", 5});
}

static void all_bytes(struct lfs_model *s) {
    char bytes[255];

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)(255 - i);
    bytes[255 - '%'] = ' '; /* that and NUL have cases of their own */
    add_amid_text(s, (struct span){bytes, sizeof bytes});
}

static void full_block(struct lfs_model *s) {
    add_file(s, s->root, DATA_BLOCK_SIZE);
}

static void almost_full_block(struct lfs_model *s) {
    add_file(s, s->root, DATA_BLOCK_SIZE - 1);
}

static void second_block(struct lfs_model *s) {
    add_file(s, s->root, DATA_BLOCK_SIZE + 1);
}

static void full_blocks(struct lfs_model *s) {
    add_file(s, s->root, 3 * DATA_BLOCK_SIZE);
}

static void scattered_file(struct lfs_model *s) {
    add_file(s, s->root, 2 * DATA_BLOCK_SIZE + random_between(&s->random, 100, 4000));
    s->is_scattered = true;
}

static void spare_blocks(struct lfs_model *s) {
    buffer_fill(&add_small_file(s, s->root)->beyond, 0, 2 * DATA_BLOCK_SIZE);
}

static void empty_with_block(struct lfs_model *s) {
    buffer_fill(&add_file(s, s->root, 0)->beyond, 0, DATA_BLOCK_SIZE);
}

static void moved_cursor(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->cursor = random_between(&s->random, 3, 9);
}

const struct case_definition content_cases[] = {
    {.name = "cat-filler",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = filler,
     .rule = "Only the size ends a file. The rest of its block is filler with no NUL in it, so %s "
             "and puts run on: use fwrite."},
    {.name = "ls-empty-file",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = empty_file,
     .rule = "An empty file has no block, and is listed."},
    {.name = "cat-empty-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = empty_file,
     .rule = "An empty file has no block. cat prints nothing, and exits 0."},
    {.name = "cat-no-newline",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = no_newline,
     .rule = "A file need not end in a newline, and cat adds none."},
    {.name = "cat-percent-signs",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = percent_signs,
     .rule = "A file can hold '%', so its data must not be the format of printf: use fwrite."},
    {.name = "cat-nul-bytes",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = nul_bytes,
     .prerequisites = "cat-filler",
     .rule = "A file can hold NUL bytes, where %s, %.*s, strlen and strncpy stop: use fwrite and "
             "memcpy."},
    {.name = "cat-binary",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = all_bytes,
     .rule = "A file can hold any byte. In a plain char, 0xff equals EOF."},
    {.name = "cat-almost-full-block",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = almost_full_block,
     .rule =
         "A data block has 4096 bytes, where metadata has 1024, and this file uses all but one."},
    {.name = "cat-full-block",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = full_block,
     .prerequisites = "cat-almost-full-block",
     .rule =
         "A file can fill its last block. Then size % 4096 is 0, and there is no further block."},
    {.name = "cat-two-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = second_block,
     .prerequisites = "cat-almost-full-block",
     .rule = "A file goes on in its next block, here for one byte."},
    {.name = "cat-full-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = full_blocks,
     .prerequisites = "cat-full-block cat-two-blocks",
     .rule = "A file can fill all of several blocks."},
    {.name = "cat-scattered-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = scattered_file,
     .prerequisites = "cat-two-blocks",
     .rule =
         "A file's blocks lie anywhere, in any order: seek to each offset that the inode lists."},
    {.name = "cat-spare-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = spare_blocks,
     .rule = "An inode can list more blocks than its size needs, so the file may end before the "
             "last one."},
    {.name = "cat-empty-with-block",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = empty_with_block,
     .prerequisites = "cat-empty-file cat-spare-blocks",
     .rule = "A file of size 0 is empty, even if its inode lists a block."},
    {.name = "cat-cursor",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = moved_cursor,
     .rule = "An inode's first field, the cursor, means nothing to a reader."},
    {0},
};
