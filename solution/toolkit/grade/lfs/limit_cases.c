/* As much of each thing as the format allows. */
#include "grade/lfs/lfs.h"

enum { DEEP = 300 };

static void full_imap(struct sketch *s) {
    while (s->count < IMAP_MAX)
        add_name(s, s->root, PLAIN_NAME);
    s->view = VIEW_IMAP;
}

static void full_cr(struct sketch *s) {
    while (s->count < CR_MAX)
        add_name(s, s->root, PLAIN_NAME);
    s->per_imap = 1;
    s->view = VIEW_IMAP;
}

static void largest_file(struct sketch *s) {
    add_file(s, s->root, LFS_MAX_FILE);
}

static void deep_tree(struct sketch *s) {
    struct sprig *directory = s->root;

    while (s->count <= DEEP)
        directory = add_directory(s, directory);
    add_small_file(s, directory);
    s->view = VIEW_NOTHING;
}

static void deep_path(struct sketch *s) {
    deep_tree(s);
    for (uint32_t i = 1; i <= DEEP; i++)
        buffer_truncate(&s->root[i].name, 1);
}

static void far_offsets(struct sketch *s) {
    add_small_file(s, s->root);
    s->hole = 1 << 24;
}

static void largest_log(struct sketch *s) {
    add_small_file(s, s->root);
    s->hole = MAX_LOG_SIZE - 12 * DATA_BLOCK_SIZE;
}

/* In directories that are each too small to be a trap. */
static void most_inodes(struct sketch *s) {
    for (struct sprig *directory = NULL; s->count < LFS_MAX_INODES;)
        if (s->count % 110 == 1)
            directory = add_directory(s, s->root);
        else
            add_name(s, directory, PLAIN_NAME);
    s->view = VIEW_IMAP;
}

static void largest_directory(struct sketch *s) {
    enum { ENTRY = 200 };

    while (s->count <= LFS_MAX_FILE / ENTRY)
        add_name(s, s->root, ENTRY - ENTRY_TAIL);
    s->focus = s->root;
}

const struct trap limit_traps[] = {
    {"full-imap", SPEC, "ls", {full_imap}, "many-entries", "An imap holds up to 127 entries."},
    {"full-cr",
     EDGE,
     "ls",
     {full_cr},
     "two-imaps ls-empty-file inumber-comma inumber-newline",
     "The CR holds up to 84 imaps."},
    {"largest-file",
     EDGE,
     "cat",
     {largest_file},
     "cat-full-blocks",
     "An inode lists up to 250 blocks, so a file has up to 1,024,000 bytes."},
    {"deep-tree",
     EDGE,
     "ls",
     {deep_tree},
     "ls-subdirectory two-imaps full-imap inumber-two-bytes inumber-high-byte",
     "Directories nest to any depth, here 300. A fixed array for the path overflows, and so does "
     "the "
     "stack if each level has a huge array."},
    {"deep-path",
     EDGE,
     "cat",
     {deep_path},
     "cat-subdirectory cat-one-letter-name cat-two-imaps full-imap inumber-two-bytes "
     "inumber-high-byte",
     "A path has any number of names, here 301, so no small fixed array will do."},
    {"far-offsets",
     SPEC,
     "cat",
     {far_offsets},
     NULL,
     "An image has up to 1 GiB, and an offset uses all 4 bytes. This one has over 16 MiB."},
    {"most-inodes",
     EDGE,
     "ls",
     {most_inodes},
     "full-cr full-imap ls-nested inumber-two-bytes inumber-high-byte",
     "An image holds up to 10,668 inodes. If that takes too long, read the imaps once, not for "
     "each "
     "entry."},
    {"largest-directory",
     EDGE,
     "ls",
     {largest_directory},
     "entry-split-anywhere long-name most-inodes",
     "A directory has up to 250 blocks. This one has 5,120 entries, so no small fixed array will "
     "do."},
    {"largest-log",
     EDGE,
     "cat",
     {largest_log},
     "far-offsets",
     "A log can end just short of 1 GiB."},
    {0},
};
