/* The way from the checkpoint region to an inode. */
#include "grade/lfs/lfs.h"

static void add_three_files(struct sketch *s) {
    for (size_t i = 0; i < 3; i++)
        add_small_file(s, s->root);
    s->view = VIEW_IMAP;
}

static void unaligned(struct sketch *s) {
    add_small_file(s, s->root);
    s->is_unaligned = true;
}

static void short_imap(struct sketch *s) {
    add_small_file(s, s->root);
    s->stops_short = true;
    s->view = VIEW_IMAP;
}

static void backwards(struct sketch *s) {
    add_small_file(s, s->root);
    s->is_backwards = true;
    s->view = VIEW_IMAP;
}

static void short_data(struct sketch *s) {
    add_small_file(s, s->root);
    s->is_backwards = s->stops_short = true;
}

static void older_version(struct sketch *s) {
    add_small_file(s, s->root);
    s->has_older_version = true;
    s->view = VIEW_IMAP;
}

static void later_version(struct sketch *s) {
    add_small_file(s, s->root);
    s->has_later_version = true;
    s->view = VIEW_IMAP;
}

static void two_imaps(struct sketch *s) {
    add_three_files(s);
    s->per_imap = 2;
}

static void unsorted_imap(struct sketch *s) {
    add_three_files(s);
    s->reverses_imaps = true;
}

static void unsorted_cr(struct sketch *s) {
    two_imaps(s);
    s->reverses_cr = true;
}

static void wide_range(struct sketch *s) {
    add_three_files(s);
    s->has_wide_ranges = true;
}

static void empty_imap(struct sketch *s) {
    add_three_files(s);
    s->has_empty_imap = true;
    s->view = VIEW_NOTHING;
}

static void table_filler(struct sketch *s) {
    add_three_files(s);
    s->fills_tables = true;
}

static void inumbers_out_of_order(struct sketch *s) {
    add_three_files(s);
    s->root[1].node.inumber = 3;
    s->root[3].node.inumber = 1;
}

/* Another entry follows it, to show where the parser thinks that this one ends. */
static void add_inumber(struct sketch *s, uint32_t inumber) {
    struct sprig *file = add_small_file(s, s->root);

    add_small_file(s, s->root)->node.inumber = 1;
    file->node.inumber = inumber;
    s->focus = file;
    s->view = VIEW_ENTRY;
}

static void sparse_inumbers(struct sketch *s) {
    add_inumber(s, roll(&s->dice, 14, 31));
    s->view = VIEW_IMAP;
}

static void newline_inumber(struct sketch *s) {
    add_inumber(s, '\n');
}

static void comma_inumber(struct sketch *s) {
    add_inumber(s, ',');
}

static void high_inumber(struct sketch *s) {
    add_inumber(s, roll(&s->dice, 128, 255));
}

static void two_byte_inumber(struct sketch *s) {
    add_inumber(s, 256);
}

static void large_inumber(struct sketch *s) {
    add_inumber(s, 0x10101 * roll(&s->dice, 17, 31));
    s->per_imap = 2; /* which keeps the ranges narrow */
}

static void largest_inumber(struct sketch *s) {
    add_inumber(s, UINT32_MAX);
    s->per_imap = 2;
}

static void five_digit_inumber(struct sketch *s) {
    add_inumber(s, 0x2900 + roll(&s->dice, 48, 127));
    s->per_imap = 2;
}

const struct trap table_traps[] = {
    {"unaligned-blocks",
     SPEC,
     "cat",
     {unaligned},
     NULL,
     "Offsets count bytes, and a data block starts at any multiple of 1024, not of 4096."},
    {"short-last-imap",
     SPEC,
     "ls",
     {short_imap},
     NULL,
     "The image file can end right after the last entry of an imap, before the log's end. A read "
     "of "
     "all 1024 bytes then comes up short."},
    {"any-block-order",
     SPEC,
     "ls",
     {backwards},
     NULL,
     "Imaps, inodes and data come in any order, so the log need not end in an imap. Follow the "
     "offsets, from the CR on."},
    {"short-last-block",
     EDGE,
     "cat",
     {short_data},
     "any-block-order short-last-imap",
     "The image file can end with the last byte of a file's data. Read no more than the size "
     "needs."},
    {"old-versions",
     SPEC,
     "ls",
     {older_version},
     NULL,
     "A log keeps old inodes and imaps. Only the CR says which are live, so do not scan for them."},
    {"dead-imap-last",
     EDGE,
     "ls",
     {later_version},
     "any-block-order old-versions",
     "The last imap of the log can be a dead one. Only the CR says which are live, so do not scan "
     "for them."},
    {"two-imaps",
     SPEC,
     "ls",
     {two_imaps},
     "ls-several-files",
     "The CR can list several imaps, and each holds some of the inodes."},
    {"cat-two-imaps",
     SPEC,
     "cat",
     {two_imaps},
     "cat-several-files two-imaps",
     "A file's inode can be in any of the imaps that the CR lists."},
    {"inumber-order",
     SPEC,
     "ls",
     {inumbers_out_of_order},
     "ls-several-files",
     "Only an entry's own inumber says which inode it names, not its place in the directory."},
    {"unsorted-imap",
     SPEC,
     "ls",
     {unsorted_imap},
     "ls-several-files",
     "An imap's entries are in any order, so the root's need not be first. Compare each inumber."},
    {"unsorted-cr",
     SPEC,
     "ls",
     {unsorted_cr},
     "two-imaps",
     "The CR's entries are in any order, so the root need not be in the first imap."},
    {"wide-range",
     SPEC,
     "ls",
     {wide_range},
     "ls-several-files",
     "A CR range says which inumbers an imap can hold. Only the imap's count says how many it "
     "does."},
    {"empty-imap",
     EDGE,
     "ls",
     {empty_imap},
     "two-imaps wide-range",
     "An imap can have no entries."},
    {"table-filler",
     EDGE,
     "ls",
     {table_filler},
     "ls-several-files",
     "Only their counts end the CR, an imap and an inode's blocks. What follows need not be "
     "zeros."},
    {"sparse-inumbers",
     SPEC,
     "ls",
     {sparse_inumbers},
     "wide-range inumber-order",
     "Inumbers have gaps, so one is no index into an imap, nor into an array of all inodes."},
    {"inumber-newline",
     SPEC,
     "ls",
     {newline_inumber},
     "sparse-inumbers",
     "An inumber is binary, and 10 is the byte of a newline. Take 4 bytes after the comma, "
     "whatever "
     "they are."},
    {"inumber-comma",
     SPEC,
     "ls",
     {comma_inumber},
     "sparse-inumbers",
     "An inumber is binary, and 44 is the byte of a comma. Skip all 4 bytes before looking for the "
     "next comma."},
    {"cat-inumber-comma",
     SPEC,
     "cat",
     {comma_inumber},
     "cat-several-files inumber-comma",
     "An inumber is binary, and 44 is the byte of a comma."},
    {"inumber-high-byte",
     SPEC,
     "ls",
     {high_inumber},
     "sparse-inumbers",
     "A byte of an inumber can be 128 or more, which is negative in a plain char: use memcpy."},
    {"inumber-two-bytes",
     SPEC,
     "ls",
     {two_byte_inumber},
     "sparse-inumbers",
     "An inumber has 4 bytes, lowest first, and the first can be NUL."},
    {"inumber-over-10000",
     SPEC,
     "ls",
     {five_digit_inumber},
     "inumber-two-bytes two-imaps",
     "Inumbers pass 10,000 in the course's own images, so one cannot index a small fixed array."},
    {"inumber-large",
     EDGE,
     "ls",
     {large_inumber},
     "inumber-over-10000",
     "An inumber is any 32-bit value, too large for a short or to index a fixed array."},
    {"inumber-largest",
     EDGE,
     "ls",
     {largest_inumber},
     "inumber-large inumber-high-byte",
     "An inumber can be 4294967295. That is -1 in an int, and a loop of uints up to it never "
     "ends."},
    {0},
};
