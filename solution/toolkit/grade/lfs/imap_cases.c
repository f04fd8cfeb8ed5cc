/* The cases on the way from the checkpoint region (CR) to an inode: the layout of the log, the
 * imaps, and the inumbers.
 *
 * Each build_ function adds one case's files to a model that has only its root. The model's
 * subject, which cat is asked for and the hint points to, is the newest node unless the function
 * says otherwise. The table after the functions has the rule that each case tests.
 */
#include "grade/lfs/lfs.h"

/* ---- The layout of the log ---- */

static void build_unaligned_blocks(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->has_unaligned_blocks = true;
}

/* An image whose file ends right after the last entry of its imap. */
static void build_image_ending_in_imap(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->is_trimmed = true;
    model->hint = HINT_IMAP;
}

static void build_imaps_before_data(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->has_imaps_first = true;
    model->hint = HINT_IMAP;
}

/* An image whose file ends with the last byte of a file's data. */
static void build_image_ending_in_data(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->has_imaps_first = true;
    model->is_trimmed = true;
}

static void build_dead_version_before_live(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->has_dead_version_before = true;
    model->hint = HINT_IMAP;
}

static void build_dead_version_after_live(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->has_dead_version_after = true;
    model->hint = HINT_IMAP;
}

/* ---- Imaps ---- */

/* Adds three files to the root, and has the hint point to the last one's imap. */
static void add_three_files(struct lfs_model *model) {
    for (size_t i = 0; i < 3; i++)
        add_small_file(model, model->root);
    model->hint = HINT_IMAP;
}

static void build_two_imaps(struct lfs_model *model) {
    add_three_files(model);
    model->inodes_per_imap = 2;
}

static void build_unsorted_imap(struct lfs_model *model) {
    add_three_files(model);
    model->has_reversed_imaps = true;
}

static void build_unsorted_cr(struct lfs_model *model) {
    build_two_imaps(model);
    model->has_reversed_cr = true;
}

/* An imap whose range in the CR is far wider than its entries need. */
static void build_wide_imap_range(struct lfs_model *model) {
    add_three_files(model);
    model->has_wide_range = true;
}

static void build_empty_imap(struct lfs_model *model) {
    add_three_files(model);
    model->has_empty_imap = true;
    model->hint = HINT_NONE;
}

/* Filler, and not zeros, follows the last field of the CR, the imap and each inode. */
static void build_metadata_with_filler(struct lfs_model *model) {
    add_three_files(model);
    model->has_metadata_filler = true;
}

/* ---- Inumbers ---- */

/* Three entries, with the inumbers 3, 2 and 1. */
static void build_descending_inumbers(struct lfs_model *model) {
    add_three_files(model);
    model->nodes[1].inode.inumber = 3;
    model->nodes[3].inode.inumber = 1;
}

/* Adds a file with INUMBER as the subject. Another entry follows it, to show where the parser
 * thinks that the first one ends. */
static void add_file_with_inumber(struct lfs_model *model, uint32_t inumber) {
    struct model_node *file = add_small_file(model, model->root);
    struct model_node *next = add_small_file(model, model->root);

    file->inode.inumber = inumber;
    next->inode.inumber = 1;
    model->subject = file;
    model->hint = HINT_ENTRY;
}

/* Adds a file with a large INUMBER as the subject, and another after it. That inumber gets an imap
 * of its own, which keeps the CR's ranges narrow. */
static void add_file_with_distant_inumber(struct lfs_model *model, uint32_t inumber) {
    add_file_with_inumber(model, inumber);
    model->inodes_per_imap = 2;
}

/* Inumbers with a gap between them, but with no byte that is special in text. */
static void build_sparse_inumbers(struct lfs_model *model) {
    const uint32_t inumber = random_between(&model->random, 14, 31);

    add_file_with_inumber(model, inumber);
    model->hint = HINT_IMAP;
}

static void build_inumber_like_newline(struct lfs_model *model) {
    add_file_with_inumber(model, '\n');
}

static void build_inumber_like_comma(struct lfs_model *model) {
    add_file_with_inumber(model, ',');
}

/* An inumber whose byte is negative in a plain char. */
static void build_inumber_with_high_bit(struct lfs_model *model) {
    const uint32_t inumber = random_between(&model->random, 128, 255);

    add_file_with_inumber(model, inumber);
}

static void build_two_byte_inumber(struct lfs_model *model) {
    add_file_with_inumber(model, 256);
}

/* An inumber over 10,000, neither of whose two bytes is a comma, a newline or over 127. */
static void build_five_digit_inumber(struct lfs_model *model) {
    const uint32_t inumber = 0x2900 + random_between(&model->random, 48, 127);

    add_file_with_distant_inumber(model, inumber);
}

/* An inumber over a million, made of three equal bytes that are not special in text. */
static void build_three_byte_inumber(struct lfs_model *model) {
    const uint32_t inumber = 0x10101 * random_between(&model->random, 17, 31);

    add_file_with_distant_inumber(model, inumber);
}

static void build_largest_inumber(struct lfs_model *model) {
    add_file_with_distant_inumber(model, UINT32_MAX);
}

const struct case_definition imap_cases[] = {
    {.name = "unaligned-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_unaligned_blocks,
     .rule = "Offsets count bytes, and a data block starts at any multiple of 1024, not of 4096."},
    {.name = "short-last-imap",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_image_ending_in_imap,
     .rule = "The image file can end right after the last entry of an imap, before the log's end. "
             "A read of all 1024 bytes then comes up short."},
    {.name = "any-block-order",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_imaps_before_data,
     .rule = "Imaps, inodes and data come in any order, so the log need not end in an imap. Follow "
             "the offsets, from the CR on."},
    {.name = "short-last-block",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_image_ending_in_data,
     .prerequisites = "any-block-order short-last-imap",
     .rule = "The image file can end with the last byte of a file's data. Read no more than the "
             "size needs."},
    {.name = "old-versions",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_dead_version_before_live,
     .rule = "A log keeps old inodes and imaps. Only the CR says which are live, so do not scan "
             "for them."},
    {.name = "dead-imap-last",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_dead_version_after_live,
     .prerequisites = "any-block-order old-versions",
     .rule = "The last imap of the log can be a dead one. Only the CR says which are live, so do "
             "not scan for them."},
    {.name = "two-imaps",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_two_imaps,
     .prerequisites = "ls-several-files",
     .rule = "The CR can list several imaps, and each holds some of the inodes."},
    {.name = "cat-two-imaps",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_two_imaps,
     .prerequisites = "cat-several-files two-imaps",
     .rule = "A file's inode can be in any of the imaps that the CR lists."},
    {.name = "inumber-order",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_descending_inumbers,
     .prerequisites = "ls-several-files",
     .rule =
         "Only an entry's own inumber says which inode it names, not its place in the directory."},
    {.name = "unsorted-imap",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_unsorted_imap,
     .prerequisites = "ls-several-files",
     .rule = "An imap's entries are in any order, so the root's need not be first. Compare each "
             "inumber."},
    {.name = "unsorted-cr",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_unsorted_cr,
     .prerequisites = "two-imaps",
     .rule = "The CR's entries are in any order, so the root need not be in the first imap."},
    {.name = "wide-range",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_wide_imap_range,
     .prerequisites = "ls-several-files",
     .rule = "A CR range says which inumbers an imap can hold. Only the imap's count says how many "
             "it does."},
    {.name = "empty-imap",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_empty_imap,
     .prerequisites = "two-imaps wide-range",
     .rule = "An imap can have no entries."},
    {.name = "table-filler",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_metadata_with_filler,
     .prerequisites = "ls-several-files",
     .rule = "Only their counts end the CR, an imap and an inode's blocks. What follows need not "
             "be zeros."},
    {.name = "sparse-inumbers",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_sparse_inumbers,
     .prerequisites = "wide-range inumber-order",
     .rule =
         "Inumbers have gaps, so one is no index into an imap, nor into an array of all inodes."},
    {.name = "inumber-newline",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_inumber_like_newline,
     .prerequisites = "sparse-inumbers",
     .rule = "An inumber is binary, and 10 is the byte of a newline. Take 4 bytes after the comma, "
             "whatever they are."},
    {.name = "inumber-comma",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_inumber_like_comma,
     .prerequisites = "sparse-inumbers",
     .rule = "An inumber is binary, and 44 is the byte of a comma. Skip all 4 bytes before looking "
             "for the next comma."},
    {.name = "cat-inumber-comma",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_inumber_like_comma,
     .prerequisites = "cat-several-files inumber-comma",
     .rule = "An inumber is binary, and 44 is the byte of a comma."},
    {.name = "inumber-high-byte",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_inumber_with_high_bit,
     .prerequisites = "sparse-inumbers",
     .rule =
         "A byte of an inumber can be 128 or more, which is negative in a plain char: use memcpy."},
    {.name = "inumber-two-bytes",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_two_byte_inumber,
     .prerequisites = "sparse-inumbers",
     .rule = "An inumber has 4 bytes, lowest first, and the first can be NUL."},
    {.name = "inumber-over-10000",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_five_digit_inumber,
     .prerequisites = "inumber-two-bytes two-imaps",
     .rule = "Inumbers pass 10,000 in the course's own images, so one cannot index a small fixed "
             "array."},
    {.name = "inumber-large",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_three_byte_inumber,
     .prerequisites = "inumber-over-10000",
     .rule = "An inumber is any 32-bit value, too large for a short or to index a fixed array."},
    {.name = "inumber-largest",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_largest_inumber,
     .prerequisites = "inumber-large inumber-high-byte",
     .rule = "An inumber can be 4294967295. That is -1 in an int, and a loop of uints up to it "
             "never ends."},
    {0},
};
