/* The cases that have as much of each thing as the format allows.
 *
 * Each build_ function adds one case's files to a model that has only its root. The model's
 * subject, which cat is asked for and the hint points to, is the newest node unless the function
 * says otherwise. The table after the functions has the rule that each case tests.
 */
#include "grade/lfs/lfs.h"

enum { DEEP_TREE_LEVELS = 300 };

/* Adds empty files to the root until the model has INODE_BLOCK_COUNT inodes. */
static void add_inodes_up_to(struct lfs_model *model, uint32_t inode_count) {
    while (model->node_count < inode_count)
        add_empty_file(model, model->root, PLAIN_NAME_LENGTH);
}

static void build_full_imap(struct lfs_model *model) {
    add_inodes_up_to(model, IMAP_MAX);
    model->hint = HINT_IMAP;
}

/* As many imaps as the CR can list, each with one inode. */
static void build_full_cr(struct lfs_model *model) {
    add_inodes_up_to(model, CR_MAX);
    model->inodes_per_imap = 1;
    model->hint = HINT_IMAP;
}

static void build_largest_file(struct lfs_model *model) {
    add_file(model, model->root, LFS_MAX_FILE_SIZE);
}

/* A chain of nested directories, with a file at the bottom. */
static void build_deep_tree(struct lfs_model *model) {
    struct model_node *directory = model->root;

    for (uint32_t level = 0; level < DEEP_TREE_LEVELS; level++)
        directory = add_directory(model, directory);
    add_small_file(model, directory);
    model->hint = HINT_NONE;
}

/* The deep tree with directory names of one letter, so that the path is deep without being long. */
static void build_deep_path(struct lfs_model *model) {
    build_deep_tree(model);
    for (uint32_t i = 1; i <= DEEP_TREE_LEVELS; i++)
        buffer_truncate(&model->nodes[i].name, 1);
}

/* One file, after 16 MiB of unused log, so that every offset needs its fourth byte. */
static void build_far_offsets(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->hole_length = 1 << 24;
}

/* One file, at the end of a log that is just short of the largest size. */
static void build_largest_log(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->hole_length = MAX_LOG_SIZE - 12 * DATA_BLOCK_SIZE;
}

/* As many inodes as an image holds, in directories that are each too small to test anything. */
static void build_most_inodes(struct lfs_model *model) {
    enum { INODES_PER_DIRECTORY = 110 }; /* with its own */
    struct model_node *directory = NULL;

    while (model->node_count < LFS_MAX_INODES) {
        if (model->node_count % INODES_PER_DIRECTORY == 1)
            directory = add_directory(model, model->root);
        else
            add_empty_file(model, directory, PLAIN_NAME_LENGTH);
    }
    model->hint = HINT_IMAP;
}

/* A root that fills all the blocks that an inode can list. */
static void build_largest_directory(struct lfs_model *model) {
    enum { LONG_ENTRY_SIZE = 200 };

    for (uint32_t i = 0; i < LFS_MAX_FILE_SIZE / LONG_ENTRY_SIZE; i++)
        add_empty_file(model, model->root, LONG_ENTRY_SIZE - DIRECTORY_ENTRY_OVERHEAD);
    model->subject = model->root;
}

const struct case_definition limit_cases[] = {
    {.name = "full-imap",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_full_imap,
     .prerequisites = "many-entries",
     .rule = "An imap holds up to 127 entries."},
    {.name = "full-cr",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_full_cr,
     .prerequisites = "two-imaps ls-empty-file inumber-comma inumber-newline",
     .rule = "The CR holds up to 84 imaps."},
    {.name = "largest-file",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_largest_file,
     .prerequisites = "cat-full-blocks",
     .rule = "An inode lists up to 250 blocks, so a file has up to 1,024,000 bytes."},
    {.name = "deep-tree",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_deep_tree,
     .prerequisites = "ls-subdirectory two-imaps full-imap inumber-two-bytes inumber-high-byte",
     .rule = "Directories nest to any depth, here 300. A fixed array for the path overflows, and "
             "so does the stack if each level has a huge array."},
    {.name = "deep-path",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_deep_path,
     .prerequisites = "cat-subdirectory cat-one-letter-name cat-two-imaps full-imap "
                      "inumber-two-bytes inumber-high-byte",
     .rule = "A path has any number of names, here 301, so no small fixed array will do."},
    {.name = "far-offsets",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_far_offsets,
     .rule = "An image has up to 1 GiB, and an offset uses all 4 bytes. This one has over 16 MiB."},
    {.name = "most-inodes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_most_inodes,
     .prerequisites = "full-cr full-imap ls-nested inumber-two-bytes inumber-high-byte",
     .rule = "An image holds up to 10,668 inodes. If that takes too long, read the imaps once, not "
             "for each entry."},
    {.name = "largest-directory",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_largest_directory,
     .prerequisites = "entry-split-anywhere long-name most-inodes",
     .rule = "A directory has up to 250 blocks. This one has 5,120 entries, so no small fixed "
             "array will do."},
    {.name = "largest-log",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_largest_log,
     .prerequisites = "far-offsets",
     .rule = "A log can end just short of 1 GiB."},
    {0},
};
