/* As much of each thing as the format allows. */
#include "grade/lfs/lfs.h"

enum { DEEP = 300 };

static void full_imap(struct lfs_model *s) {
    while (s->count < IMAP_MAX)
        add_name(s, s->root, PLAIN_NAME_LENGTH);
    s->view = VIEW_IMAP;
}

static void full_cr(struct lfs_model *s) {
    while (s->count < CR_MAX)
        add_name(s, s->root, PLAIN_NAME_LENGTH);
    s->per_imap = 1;
    s->view = VIEW_IMAP;
}

static void largest_file(struct lfs_model *s) {
    add_file(s, s->root, LFS_MAX_FILE);
}

static void deep_tree(struct lfs_model *s) {
    struct sprig *directory = s->root;

    while (s->count <= DEEP)
        directory = add_directory(s, directory);
    add_small_file(s, directory);
    s->view = VIEW_NOTHING;
}

static void deep_path(struct lfs_model *s) {
    deep_tree(s);
    for (uint32_t i = 1; i <= DEEP; i++)
        buffer_truncate(&s->root[i].name, 1);
}

static void far_offsets(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->hole = 1 << 24;
}

static void largest_log(struct lfs_model *s) {
    add_small_file(s, s->root);
    s->hole = MAX_LOG_SIZE - 12 * DATA_BLOCK_SIZE;
}

/* In directories that are each too small to be a trap. */
static void most_inodes(struct lfs_model *s) {
    for (struct sprig *directory = NULL; s->count < LFS_MAX_INODES;)
        if (s->count % 110 == 1)
            directory = add_directory(s, s->root);
        else
            add_name(s, directory, PLAIN_NAME_LENGTH);
    s->view = VIEW_IMAP;
}

static void largest_directory(struct lfs_model *s) {
    enum { ENTRY = 200 };

    while (s->count <= LFS_MAX_FILE / ENTRY)
        add_name(s, s->root, ENTRY - ENTRY_TAIL);
    s->focus = s->root;
}

const struct case_definition limit_cases[] = {
    {.name = "full-imap",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = full_imap,
     .prerequisites = "many-entries",
     .rule = "An imap holds up to 127 entries."},
    {.name = "full-cr",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = full_cr,
     .prerequisites = "two-imaps ls-empty-file inumber-comma inumber-newline",
     .rule = "The CR holds up to 84 imaps."},
    {.name = "largest-file",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = largest_file,
     .prerequisites = "cat-full-blocks",
     .rule = "An inode lists up to 250 blocks, so a file has up to 1,024,000 bytes."},
    {.name = "deep-tree",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = deep_tree,
     .prerequisites = "ls-subdirectory two-imaps full-imap inumber-two-bytes inumber-high-byte",
     .rule = "Directories nest to any depth, here 300. A fixed array for the path overflows, and "
             "so does the stack if each level has a huge array."},
    {.name = "deep-path",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = deep_path,
     .prerequisites = "cat-subdirectory cat-one-letter-name cat-two-imaps full-imap "
                      "inumber-two-bytes inumber-high-byte",
     .rule = "A path has any number of names, here 301, so no small fixed array will do."},
    {.name = "far-offsets",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = far_offsets,
     .rule = "An image has up to 1 GiB, and an offset uses all 4 bytes. This one has over 16 MiB."},
    {.name = "most-inodes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = most_inodes,
     .prerequisites = "full-cr full-imap ls-nested inumber-two-bytes inumber-high-byte",
     .rule = "An image holds up to 10,668 inodes. If that takes too long, read the imaps once, not "
             "for each entry."},
    {.name = "largest-directory",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = largest_directory,
     .prerequisites = "entry-split-anywhere long-name most-inodes",
     .rule = "A directory has up to 250 blocks. This one has 5,120 entries, so no small fixed "
             "array will do."},
    {.name = "largest-log",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = largest_log,
     .prerequisites = "far-offsets",
     .rule = "A log can end just short of 1 GiB."},
    {0},
};
