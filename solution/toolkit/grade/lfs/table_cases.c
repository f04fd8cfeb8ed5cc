/* The way from the checkpoint region to an inode. */
#include "grade/lfs/lfs.h"

static void add_three_files(struct lfs_model *s) {
    for (size_t i = 0; i < 3; i++)
        add_small_file(s, s->root);
    s->view = VIEW_IMAP;
}

static void unaligned(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->is_unaligned = true;
}

static void short_imap(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->stops_short = true;
    s->view = VIEW_IMAP;
}

static void backwards(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->is_backwards = true;
    s->view = VIEW_IMAP;
}

static void short_data(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->is_backwards = s->stops_short = true;
}

static void older_version(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->has_older_version = true;
    s->view = VIEW_IMAP;
}

static void later_version(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->has_later_version = true;
    s->view = VIEW_IMAP;
}

static void two_imaps(struct lfs_model *s) {
    add_three_files(s);
    s->per_imap = 2;
}

static void unsorted_imap(struct lfs_model *s) {
    add_three_files(s);
    s->reverses_imaps = true;
}

static void unsorted_cr(struct lfs_model *s) {
    two_imaps(s);
    s->reverses_cr = true;
}

static void wide_range(struct lfs_model *s) {
    add_three_files(s);
    s->has_wide_ranges = true;
}

static void empty_imap(struct lfs_model *s) {
    add_three_files(s);
    s->has_empty_imap = true;
    s->view = VIEW_NOTHING;
}

static void table_filler(struct lfs_model *s) {
    add_three_files(s);
    s->fills_tables = true;
}

static void inumbers_out_of_order(struct lfs_model *s) {
    add_three_files(s);
    s->root[1].node.inumber = 3;
    s->root[3].node.inumber = 1;
}

/* Another entry follows it, to show where the parser thinks that this one ends. */
static void add_inumber(struct lfs_model *s, uint32_t inumber) {
    struct sprig *file = add_small_file(s, s->root);

    add_small_file(s, s->root)->node.inumber = 1;
    file->node.inumber = inumber;
    s->focus = file;
    s->view = VIEW_ENTRY;
}

static void sparse_inumbers(struct lfs_model *s) {
    add_inumber(s, random_between(&s->random, 14, 31));
    s->view = VIEW_IMAP;
}

static void newline_inumber(struct lfs_model *s) {
    add_inumber(s, '\n');
}

static void comma_inumber(struct lfs_model *s) {
    add_inumber(s, ',');
}

static void high_inumber(struct lfs_model *s) {
    add_inumber(s, random_between(&s->random, 128, 255));
}

static void two_byte_inumber(struct lfs_model *s) {
    add_inumber(s, 256);
}

static void large_inumber(struct lfs_model *s) {
    add_inumber(s, 0x10101 * random_between(&s->random, 17, 31));
    s->per_imap = 2; /* which keeps the ranges narrow */
}

static void largest_inumber(struct lfs_model *s) {
    add_inumber(s, UINT32_MAX);
    s->per_imap = 2;
}

static void five_digit_inumber(struct lfs_model *s) {
    add_inumber(s, 0x2900 + random_between(&s->random, 48, 127));
    s->per_imap = 2;
}

const struct case_definition table_cases[] = {
    {.name = "unaligned-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = unaligned,
     .rule = "Offsets count bytes, and a data block starts at any multiple of 1024, not of 4096."},
    {.name = "short-last-imap",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = short_imap,
     .rule = "The image file can end right after the last entry of an imap, before the log's end. "
             "A read of all 1024 bytes then comes up short."},
    {.name = "any-block-order",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = backwards,
     .rule = "Imaps, inodes and data come in any order, so the log need not end in an imap. Follow "
             "the offsets, from the CR on."},
    {.name = "short-last-block",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = short_data,
     .prerequisites = "any-block-order short-last-imap",
     .rule = "The image file can end with the last byte of a file's data. Read no more than the "
             "size needs."},
    {.name = "old-versions",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = older_version,
     .rule = "A log keeps old inodes and imaps. Only the CR says which are live, so do not scan "
             "for them."},
    {.name = "dead-imap-last",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = later_version,
     .prerequisites = "any-block-order old-versions",
     .rule = "The last imap of the log can be a dead one. Only the CR says which are live, so do "
             "not scan for them."},
    {.name = "two-imaps",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = two_imaps,
     .prerequisites = "ls-several-files",
     .rule = "The CR can list several imaps, and each holds some of the inodes."},
    {.name = "cat-two-imaps",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = two_imaps,
     .prerequisites = "cat-several-files two-imaps",
     .rule = "A file's inode can be in any of the imaps that the CR lists."},
    {.name = "inumber-order",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = inumbers_out_of_order,
     .prerequisites = "ls-several-files",
     .rule =
         "Only an entry's own inumber says which inode it names, not its place in the directory."},
    {.name = "unsorted-imap",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = unsorted_imap,
     .prerequisites = "ls-several-files",
     .rule = "An imap's entries are in any order, so the root's need not be first. Compare each "
             "inumber."},
    {.name = "unsorted-cr",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = unsorted_cr,
     .prerequisites = "two-imaps",
     .rule = "The CR's entries are in any order, so the root need not be in the first imap."},
    {.name = "wide-range",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = wide_range,
     .prerequisites = "ls-several-files",
     .rule = "A CR range says which inumbers an imap can hold. Only the imap's count says how many "
             "it does."},
    {.name = "empty-imap",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = empty_imap,
     .prerequisites = "two-imaps wide-range",
     .rule = "An imap can have no entries."},
    {.name = "table-filler",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = table_filler,
     .prerequisites = "ls-several-files",
     .rule = "Only their counts end the CR, an imap and an inode's blocks. What follows need not "
             "be zeros."},
    {.name = "sparse-inumbers",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = sparse_inumbers,
     .prerequisites = "wide-range inumber-order",
     .rule =
         "Inumbers have gaps, so one is no index into an imap, nor into an array of all inodes."},
    {.name = "inumber-newline",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = newline_inumber,
     .prerequisites = "sparse-inumbers",
     .rule = "An inumber is binary, and 10 is the byte of a newline. Take 4 bytes after the comma, "
             "whatever they are."},
    {.name = "inumber-comma",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = comma_inumber,
     .prerequisites = "sparse-inumbers",
     .rule = "An inumber is binary, and 44 is the byte of a comma. Skip all 4 bytes before looking "
             "for the next comma."},
    {.name = "cat-inumber-comma",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = comma_inumber,
     .prerequisites = "cat-several-files inumber-comma",
     .rule = "An inumber is binary, and 44 is the byte of a comma."},
    {.name = "inumber-high-byte",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = high_inumber,
     .prerequisites = "sparse-inumbers",
     .rule =
         "A byte of an inumber can be 128 or more, which is negative in a plain char: use memcpy."},
    {.name = "inumber-two-bytes",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = two_byte_inumber,
     .prerequisites = "sparse-inumbers",
     .rule = "An inumber has 4 bytes, lowest first, and the first can be NUL."},
    {.name = "inumber-over-10000",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = five_digit_inumber,
     .prerequisites = "inumber-two-bytes two-imaps",
     .rule = "Inumbers pass 10,000 in the course's own images, so one cannot index a small fixed "
             "array."},
    {.name = "inumber-large",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = large_inumber,
     .prerequisites = "inumber-over-10000",
     .rule = "An inumber is any 32-bit value, too large for a short or to index a fixed array."},
    {.name = "inumber-largest",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = largest_inumber,
     .prerequisites = "inumber-large inumber-high-byte",
     .rule = "An inumber can be 4294967295. That is -1 in an int, and a loop of uints up to it "
             "never ends."},
    {0},
};
