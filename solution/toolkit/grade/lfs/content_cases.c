/* The bytes of a file, and where they end. */
#include "grade/lfs/lfs.h"

static void filler(struct sketch *s) {
    struct sprig *file = add_small_file(s, s->root);
    buffer_fill(&file->beyond, 'a', DATA_BLOCK_SIZE - file->data.length);
}

static void empty_file(struct sketch *s) {
    add_file(s, s->root, 0);
}

static void no_newline(struct sketch *s) {
    buffer_printf(&add_small_file(s, s->root)->data, "end");
}

static void add_amid_text(struct sketch *s, struct span bytes) {
    struct sprig *file = add_small_file(s, s->root);
    buffer_add(&file->data, bytes);
    roll_text(&s->dice, &file->data, 20);
}

static void percent_signs(struct sketch *s) {
    add_amid_text(s, span_of("100%% of 50%d"));
}

static void nul_bytes(struct sketch *s) {
    add_amid_text(s, (struct span){"a\0b\0\0", 5});
}

static void all_bytes(struct sketch *s) {
    char bytes[255];

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)(255 - i);
    bytes[255 - '%'] = ' '; /* that and NUL have cases of their own */
    add_amid_text(s, (struct span){bytes, sizeof bytes});
}

static void full_block(struct sketch *s) {
    add_file(s, s->root, DATA_BLOCK_SIZE);
}

static void almost_full_block(struct sketch *s) {
    add_file(s, s->root, DATA_BLOCK_SIZE - 1);
}

static void second_block(struct sketch *s) {
    add_file(s, s->root, DATA_BLOCK_SIZE + 1);
}

static void full_blocks(struct sketch *s) {
    add_file(s, s->root, 3 * DATA_BLOCK_SIZE);
}

static void scattered_file(struct sketch *s) {
    add_file(s, s->root, 2 * DATA_BLOCK_SIZE + roll(&s->dice, 100, 4000));
    s->is_scattered = true;
}

static void spare_blocks(struct sketch *s) {
    buffer_fill(&add_small_file(s, s->root)->beyond, 0, 2 * DATA_BLOCK_SIZE);
}

static void empty_with_block(struct sketch *s) {
    buffer_fill(&add_file(s, s->root, 0)->beyond, 0, DATA_BLOCK_SIZE);
}

static void moved_cursor(struct sketch *s) {
    add_small_file(s, s->root);
    s->cursor = roll(&s->dice, 3, 9);
}

const struct trap content_traps[] = {
    {"cat-filler",
     SPEC,
     "cat",
     {filler},
     NULL,
     "Only the size ends a file. The rest of its block is filler with no NUL in it, so %s and puts "
     "run on: use fwrite."},
    {"ls-empty-file", SPEC, "ls", {empty_file}, NULL, "An empty file has no block, and is listed."},
    {"cat-empty-file",
     SPEC,
     "cat",
     {empty_file},
     NULL,
     "An empty file has no block. cat prints nothing, and exits 0."},
    {"cat-no-newline",
     SPEC,
     "cat",
     {no_newline},
     NULL,
     "A file need not end in a newline, and cat adds none."},
    {"cat-percent-signs",
     SPEC,
     "cat",
     {percent_signs},
     NULL,
     "A file can hold '%', so its data must not be the format of printf: use fwrite."},
    {"cat-nul-bytes",
     SPEC,
     "cat",
     {nul_bytes},
     "cat-filler",
     "A file can hold NUL bytes, where %s, %.*s, strlen and strncpy stop: use fwrite and memcpy."},
    {"cat-binary",
     SPEC,
     "cat",
     {all_bytes},
     NULL,
     "A file can hold any byte. In a plain char, 0xff equals EOF."},
    {"cat-almost-full-block",
     SPEC,
     "cat",
     {almost_full_block},
     NULL,
     "A data block has 4096 bytes, where metadata has 1024, and this file uses all but one."},
    {"cat-full-block",
     SPEC,
     "cat",
     {full_block},
     "cat-almost-full-block",
     "A file can fill its last block. Then size % 4096 is 0, and there is no further block."},
    {"cat-two-blocks",
     SPEC,
     "cat",
     {second_block},
     "cat-almost-full-block",
     "A file goes on in its next block, here for one byte."},
    {"cat-full-blocks",
     SPEC,
     "cat",
     {full_blocks},
     "cat-full-block cat-two-blocks",
     "A file can fill all of several blocks."},
    {"cat-scattered-blocks",
     SPEC,
     "cat",
     {scattered_file},
     "cat-two-blocks",
     "A file's blocks lie anywhere, in any order: seek to each offset that the inode lists."},
    {"cat-spare-blocks",
     SPEC,
     "cat",
     {spare_blocks},
     NULL,
     "An inode can list more blocks than its size needs, so the file may end before the last one."},
    {"cat-empty-with-block",
     EDGE,
     "cat",
     {empty_with_block},
     "cat-empty-file cat-spare-blocks",
     "A file of size 0 is empty, even if its inode lists a block."},
    {"cat-cursor",
     SPEC,
     "cat",
     {moved_cursor},
     NULL,
     "An inode's first field, the cursor, means nothing to a reader."},
    {0},
};
