/* The cases on a directory's entries: where they end, what a name can be, and how they cross from
 * one block to the next.
 *
 * Each build_ function adds one case's files to a model that has only its root. The model's
 * subject, which cat is asked for and the hint points to, is the newest node unless the function
 * says otherwise. The table after the functions has the rule that each case tests.
 */
#include "grade/lfs/lfs.h"

/* Sizes in bytes of a whole directory entry. */
enum {
    PLAIN_ENTRY_SIZE = PLAIN_NAME_LENGTH + DIRECTORY_ENTRY_OVERHEAD,
    MAX_PLAIN_ENTRY_SIZE = MAX_PLAIN_NAME_LENGTH + DIRECTORY_ENTRY_OVERHEAD,
};

/* ---- Where a directory ends ---- */

/* A root with one entry, and filler in the rest of its block. */
static void build_directory_with_filler(struct lfs_model *model) {
    add_small_file(model, model->root);
    buffer_fill(&model->root->slack, 'a', DATA_BLOCK_SIZE - PLAIN_ENTRY_SIZE);
    model->subject = model->root;
}

/* Puts an entry past the end of DIRECTORY, as if it had been removed, and has cat ask for it. The
 * entry is for FILE, which exists, so only the directory's size gives it away. */
static void add_stale_entry(struct lfs_model *model, struct model_node *directory,
                            const struct model_node *file) {
    struct buffer name = {0};

    random_name(&model->random, &name, PLAIN_NAME_LENGTH);
    append_entry_bytes(&directory->slack, &name, file->inode.inumber);
    buffer_printf(&model->cat_path, "/%s", buffer_text(&name));
    buffer_free(&name);
    model->subject = directory;
}

static void build_stale_entry_in_root(struct lfs_model *model) {
    const struct model_node *file = add_small_file(model, model->root);

    add_stale_entry(model, model->root, file);
}

/* Two directories, each with a stale entry for the other's file. So a program that also drops a
 * file's second name meets one of them before the true name, whichever way it walks. */
static void build_crossed_stale_entries(struct lfs_model *model) {
    const struct model_node *first = add_file_in_new_directory(model, model->root);
    const struct model_node *second = add_file_in_new_directory(model, model->root);

    add_stale_entry(model, second->parent, first);
    add_stale_entry(model, first->parent, second);
}

/* A root with a second block that its size does not reach, and a stale entry in that. */
static void build_spare_directory_block(struct lfs_model *model) {
    buffer_fill(&model->root->slack, 0, DATA_BLOCK_SIZE - PLAIN_ENTRY_SIZE);
    build_stale_entry_in_root(model);
}

static void build_empty_directory(struct lfs_model *model) {
    add_directory(model, model->root);
}

/* A file, and an empty directory whose name sorts before it. */
static void build_empty_directory_named_first(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);
    struct model_node *directory = add_directory(model, model->root);

    swap_node_names(file, directory);
}

static void build_empty_root(struct lfs_model *model) {
    model->subject = model->root;
}

/* cat is asked for a name in an empty directory. */
static void build_path_into_empty_directory(struct lfs_model *model) {
    const struct model_node *directory = add_directory(model, model->root);

    buffer_printf(&model->cat_path, "/%s/", node_name(directory));
    random_name(&model->random, &model->cat_path, PLAIN_NAME_LENGTH);
}

/* ---- Names ---- */

/* Adds to PARENT a second name for TARGET, and has the hint point to its entry. */
static void add_hard_link(struct lfs_model *model, struct model_node *parent,
                          const struct model_node *target) {
    struct model_node *link = add_empty_file(model, parent, PLAIN_NAME_LENGTH);

    link->link_target = target;
    model->hint = HINT_ENTRY;
}

static void build_link_in_same_directory(struct lfs_model *model) {
    const struct model_node *file = add_small_file(model, model->root);

    add_hard_link(model, model->root, file);
}

static void build_link_in_other_directory(struct lfs_model *model) {
    const struct model_node *file = add_file_in_new_directory(model, model->root);
    struct model_node *other_directory = add_directory(model, model->root);

    add_hard_link(model, other_directory, file);
}

/* Makes FILE's entry what the case is about. Another entry is added after it in the root, to show
 * where the parser thinks that FILE's ends. */
static void set_subject_and_add_next_entry(struct lfs_model *model, const struct model_node *file) {
    add_small_file(model, model->root);
    model->subject = file;
    model->hint = HINT_ENTRY;
}

/* Adds a file whose name ends in SUFFIX as the subject, and a plain file after it. */
static void add_name_with_suffix(struct lfs_model *model, const char *suffix) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_add(&file->name, span_of(suffix));
    set_subject_and_add_next_entry(model, file);
}

static void build_name_with_space(struct lfs_model *model) {
    add_name_with_suffix(model, " 2");
}

static void build_name_with_special_bytes(struct lfs_model *model) {
    add_name_with_suffix(model, "%d\\\n\r\x01\xff");
}

static void build_accented_name(struct lfs_model *model) {
    add_name_with_suffix(model, "\xc3\xa9");
}

static void build_name_with_space_at_both_ends(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    set_node_name(file, " ", node_name(file));
    buffer_printf(&file->name, " ");
    model->hint = HINT_ENTRY;
}

/* Adds a file whose name has MIN_LENGTH to MAX_LENGTH bytes as the subject, and a plain file after
 * it. */
static void add_long_name(struct lfs_model *model, uint32_t min_length, uint32_t max_length) {
    const uint32_t length = random_between(&model->random, min_length, max_length);
    struct model_node *file = add_empty_file(model, model->root, length);

    random_text(&model->random, &file->data, 20);
    set_subject_and_add_next_entry(model, file);
}

static void build_name_of_200_bytes(struct lfs_model *model) {
    add_long_name(model, 200, 240);
}

static void build_name_over_1024_bytes(struct lfs_model *model) {
    add_long_name(model, 1100, 1200);
}

static void build_name_over_two_blocks(struct lfs_model *model) {
    add_long_name(model, 2 * DATA_BLOCK_SIZE + 100, 2 * DATA_BLOCK_SIZE + 900);
}

static void build_long_names_that_differ_late(struct lfs_model *model) {
    add_similar_names(model, 200);
}

/* ---- Large directories ---- */

/* A root with 119 entries, which fit in one block. */
static void build_many_entries(struct lfs_model *model) {
    while (model->node_count < 120)
        add_empty_file(model, model->root, PLAIN_NAME_LENGTH);
    model->subject = model->root;
}

/* Adds exactly LENGTH bytes of entries to the root, for as few empty files as plain names allow. */
static void grow_root_by(struct lfs_model *model, uint32_t length) {
    for (uint32_t count = div_round_up(length, MAX_PLAIN_ENTRY_SIZE); count > 0; count--) {
        const uint32_t entry_size = length / count;
        add_empty_file(model, model->root, entry_size - DIRECTORY_ENTRY_OVERHEAD);
        length -= entry_size;
    }
}

static void build_full_directory_block(struct lfs_model *model) {
    grow_root_by(model, DATA_BLOCK_SIZE);
    model->subject = model->root;
}

/* A root whose first block is full. The subject's entry is the only one in its second. */
static void build_two_directory_blocks(struct lfs_model *model) {
    grow_root_by(model, DATA_BLOCK_SIZE);
    add_small_file(model, model->root);
    model->hint = HINT_ENTRY;
}

static void build_scattered_directory(struct lfs_model *model) {
    build_two_directory_blocks(model);
    model->has_scattered_blocks = true;
}

/* A root of nine full blocks, with no entry split between two. */
static void build_thousand_entries(struct lfs_model *model) {
    for (size_t i = 0; i < 9; i++)
        grow_root_by(model, DATA_BLOCK_SIZE);
    model->subject = model->root;
}

/* Fills COUNT scattered blocks of the root so that each ends inside a plain entry, after as many
 * of its bytes as SPLITS says for that block. The last of those entries is the subject. */
static void add_split_entries(struct lfs_model *model, const uint32_t *splits, size_t count) {
    const struct model_node *split_file = NULL;
    uint32_t carried = 0; /* the bytes of the previous split entry that are in this block */

    for (size_t i = 0; i < count; i++) {
        grow_root_by(model, DATA_BLOCK_SIZE - carried - splits[i]);
        split_file = add_small_file(model, model->root);
        carried = PLAIN_ENTRY_SIZE - splits[i];
    }
    set_subject_and_add_next_entry(model, split_file);
    model->has_scattered_blocks = true;
}

static void build_entry_split_in_inumber(struct lfs_model *model) {
    const uint32_t name_and_comma = PLAIN_NAME_LENGTH + 1;
    const uint32_t split = name_and_comma + random_between(&model->random, 1, 3);

    add_split_entries(model, &split, 1);
}

static void build_entry_split_in_name(struct lfs_model *model) {
    const uint32_t split = random_between(&model->random, 2, PLAIN_NAME_LENGTH - 2);

    add_split_entries(model, &split, 1);
}

/* Entries that are split after the first letter, before and after the comma, and after each byte of
 * the inumber. The split after its first byte comes last, when the second is no longer zero. */
static void build_entries_split_everywhere(struct lfs_model *model) {
    static const uint32_t splits[] = {1,
                                      PLAIN_NAME_LENGTH,
                                      PLAIN_NAME_LENGTH + 1,
                                      PLAIN_NAME_LENGTH + 4,
                                      PLAIN_NAME_LENGTH + 3,
                                      PLAIN_NAME_LENGTH + 2};

    add_split_entries(model, splits, COUNT_OF(splits));
    model->hint = HINT_NONE;
}

const struct case_definition directory_cases[] = {
    {.name = "directory-filler",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_directory_with_filler,
     .rule = "Only the size ends a directory. The rest of its block is filler, with no NUL in it."},
    {.name = "stale-entry",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_crossed_stale_entries,
     .prerequisites = "directory-filler ls-nested",
     .rule =
         "Only the size ends a directory. What follows it can look like an entry, and is none."},
    {.name = "cat-stale-entry",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_stale_entry_in_root,
     .prerequisites = "missing-file stale-entry",
     .rule = "A name that lies past its directory's size is not there."},
    {.name = "spare-directory-block",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_spare_directory_block,
     .prerequisites = "stale-entry",
     .rule = "A directory can list more blocks than its size needs, with old entries in them."},
    {.name = "empty-directory",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_empty_directory,
     .prerequisites = "ls-subdirectory",
     .rule = "An empty directory has size 0 and no block, so it has no first block to read."},
    {.name = "empty-directory-last",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_empty_directory_named_first,
     .prerequisites = "empty-directory directories-last",
     .rule = "An empty directory is listed with the directories: its mode says what it is, not its "
             "entries."},
    {.name = "empty-root",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_empty_root,
     .prerequisites = "empty-directory",
     .rule = "The root can be empty. ls then prints \"/\" alone."},
    {.name = "missing-in-empty",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_path_into_empty_directory,
     .prerequisites = "missing-file empty-directory",
     .rule = "An empty directory has no block, and no name is found in it."},
    {.name = "two-names",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_link_in_same_directory,
     .prerequisites = "ls-several-files",
     .rule = "Two entries can name one inode, and both are listed. A name belongs to its entry, "
             "not to the inode."},
    {.name = "two-names-apart",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_link_in_other_directory,
     .prerequisites = "two-names ls-nested",
     .rule = "One file can have a name in each of two directories, so an inode has no one parent."},
    {.name = "name-with-spaces",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_name_with_space,
     .prerequisites = "ls-several-files",
     .rule = "Only a comma ends a name. It can hold spaces, where the %s of scanf stops."},
    {.name = "cat-name-with-spaces",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_name_with_space,
     .prerequisites = "cat-several-files name-with-spaces",
     .rule = "A name in a path can hold spaces."},
    {.name = "name-ending-in-space",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_name_with_space_at_both_ends,
     .prerequisites = "name-with-spaces",
     .rule = "A name can start and end with a space, which is part of it."},
    {.name = "cat-accented-name",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_accented_name,
     .prerequisites = "cat-several-files",
     .rule = "A name in a path is bytes, to be compared with the stored ones as they are."},
    {.name = "name-with-any-bytes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_name_with_special_bytes,
     .prerequisites = "name-with-spaces",
     .rule = "A name can hold any byte but a comma, a slash and NUL, and is printed as it is."},
    {.name = "cat-name-with-any-bytes",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_name_with_special_bytes,
     .prerequisites = "name-with-any-bytes cat-accented-name",
     .rule = "Only a slash parts the names of a path, not a backslash or a newline."},
    {.name = "long-name",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_name_of_200_bytes,
     .prerequisites = "ls-several-files name-of-31-bytes",
     .rule = "A name has any length. This one has 200 bytes or more."},
    {.name = "sort-long-names",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_long_names_that_differ_late,
     .prerequisites = "long-name sort-late-difference",
     .rule = "Names compare to their last byte, here the 200th."},
    {.name = "cat-long-twins",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_long_names_that_differ_late,
     .prerequisites = "long-name cat-late-difference",
     .rule = "A name must match to its last byte. Here three differ in the 200th only."},
    {.name = "longer-name",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_name_over_1024_bytes,
     .prerequisites = "long-name",
     .rule = "A name has any length. This one has over 1,024 bytes, so no fixed array will do."},
    {.name = "cat-long-name",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_name_over_1024_bytes,
     .prerequisites = "cat-several-files longer-name",
     .rule = "A name in a path has any length. This one has over 1,024 bytes."},
    {.name = "many-entries",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_many_entries,
     .prerequisites = "ls-empty-file inumber-comma inumber-newline",
     .rule = "A directory has any number of entries, here 119, so no small fixed array will do."},
    {.name = "full-directory-block",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_full_directory_block,
     .prerequisites = "many-entries name-of-31-bytes",
     .rule = "A directory can fill its block to the last byte. Then size % 4096 is 0."},
    {.name = "two-directory-blocks",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_two_directory_blocks,
     .prerequisites = "many-entries name-of-31-bytes",
     .rule = "A directory goes on in its next block."},
    {.name = "cat-two-directory-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_two_directory_blocks,
     .prerequisites = "cat-several-files two-directory-blocks",
     .rule = "A name can be in any block of its directory."},
    {.name = "scattered-directory",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_scattered_directory,
     .prerequisites = "two-directory-blocks",
     .rule = "A directory's blocks lie anywhere, in any order: seek to each offset that the inode "
             "lists."},
    {.name = "name-across-blocks",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_entry_split_in_name,
     .prerequisites = "scattered-directory",
     .rule =
         "A name can continue in the next block. Join a directory's blocks before parsing them."},
    {.name = "entry-across-blocks",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_entry_split_in_inumber,
     .prerequisites = "name-across-blocks",
     .rule = "A directory entry can continue in the next block, even inside its inumber."},
    {.name = "cat-across-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_entry_split_in_inumber,
     .prerequisites = "cat-two-directory-blocks entry-across-blocks",
     .rule =
         "The entry that cat looks for can continue in the next block, even inside its inumber."},
    {.name = "thousand-entries",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_thousand_entries,
     .prerequisites =
         "two-directory-blocks full-directory-block two-imaps inumber-two-bytes inumber-high-byte",
     .rule = "A directory has any number of entries, here 1,026, each with its inode and none "
             "split between blocks. No fixed array for entries, inodes or imaps will do."},
    {.name = "entry-split-anywhere",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_entries_split_everywhere,
     .prerequisites = "entry-across-blocks thousand-entries",
     .rule = "A block can end at any byte of an entry: after its first letter, before or after its "
             "comma, or inside its inumber. Each happens once in this directory."},
    {.name = "name-over-a-block",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_name_over_two_blocks,
     .prerequisites = "longer-name name-across-blocks",
     .rule = "A name can be longer than a block, so that one block has no comma at all."},
    {0},
};
