/* The entries of a directory: where they end, what a name can be, and the edges of blocks. */
#include "grade/lfs/lfs.h"

enum {
    LONGEST_ENTRY = LONGEST_PLAIN + ENTRY_TAIL,
    PLAIN_ENTRY = PLAIN_NAME_LENGTH + ENTRY_TAIL,
};

static void directory_filler(struct lfs_model *s) {
    add_small_file(s, s->root);
    buffer_fill(&s->root->beyond, 'a', DATA_BLOCK_SIZE - PLAIN_ENTRY);
    s->focus = s->root;
}

/* The removed name, which cat asks for, is for an inode that exists, so only the size gives it
 * away. */
static void add_stale_entry(struct lfs_model *s, struct sprig *directory,
                            const struct sprig *file) {
    struct buffer name = {0};

    random_name(&s->random, &name, PLAIN_NAME_LENGTH);
    add_entry_bytes(&directory->beyond, &name, file->node.inumber);
    buffer_printf(&s->path, "/%s", buffer_text(&name));
    buffer_free(&name);
    s->focus = directory;
}

static void stale_entry(struct lfs_model *s) {
    add_stale_entry(s, s->root, add_small_file(s, s->root));
}

/* Each names the other directory's file. So a program that also drops a file's second name meets
 * one of them before the true name, whichever way it walks. */
static void stale_entries(struct lfs_model *s) {
    const struct sprig *first = add_small_file(s, add_directory(s, s->root));
    const struct sprig *second = add_small_file(s, add_directory(s, s->root));

    add_stale_entry(s, second->parent, first);
    add_stale_entry(s, first->parent, second);
}

static void spare_directory_block(struct lfs_model *s) {
    buffer_fill(&s->root->beyond, 0, DATA_BLOCK_SIZE - PLAIN_ENTRY);
    stale_entry(s);
}

static void empty_directory(struct lfs_model *s) {
    add_directory(s, s->root);
}

static void empty_root(struct lfs_model *s) {
    s->focus = s->root;
}

static void missing_in_empty(struct lfs_model *s) {
    buffer_printf(&s->path, "/%s/", name_of(add_directory(s, s->root)));
    random_name(&s->random, &s->path, PLAIN_NAME_LENGTH);
}

static void two_names(struct lfs_model *s) {
    const struct sprig *file = add_small_file(s, s->root);

    add_name(s, s->root, PLAIN_NAME_LENGTH)->original = file;
    s->view = VIEW_ENTRY;
}

static void two_names_apart(struct lfs_model *s) {
    struct sprig *directory = add_directory(s, s->root);
    const struct sprig *file = add_small_file(s, directory);

    add_name(s, add_directory(s, s->root), PLAIN_NAME_LENGTH)->original = file;
    s->view = VIEW_ENTRY;
}

static void add_name_ending(struct lfs_model *s, const char *end) {
    struct sprig *file = add_small_file(s, s->root);

    buffer_add(&file->name, span_of(end));
    add_small_file(s, s->root);
    s->focus = file;
    s->view = VIEW_ENTRY;
}

static void spaced_name(struct lfs_model *s) {
    add_name_ending(s, " 2");
}

static void odd_name(struct lfs_model *s) {
    add_name_ending(s, "%d\\\n\r\x01\xff");
}

static void add_long_name(struct lfs_model *s, uint32_t length) {
    struct sprig *file = add_name(s, s->root, length);

    random_text(&s->random, &file->data, 20);
    add_small_file(s, s->root);
    s->focus = file;
    s->view = VIEW_ENTRY;
}

static void long_name(struct lfs_model *s) {
    add_long_name(s, random_between(&s->random, 200, 240));
}

static void longer_name(struct lfs_model *s) {
    add_long_name(s, random_between(&s->random, 1100, 1200));
}

static void name_over_block(struct lfs_model *s) {
    add_long_name(s, 2 * DATA_BLOCK_SIZE + random_between(&s->random, 100, 900));
}

static void many_entries(struct lfs_model *s) {
    while (s->count < 120)
        add_name(s, s->root, PLAIN_NAME_LENGTH);
    s->focus = s->root;
}

/* Adds LENGTH bytes of entries to the root, with as few inodes as plain names allow. */
static void add_entries(struct lfs_model *s, uint32_t length) {
    for (uint32_t count = div_round_up(length, LONGEST_ENTRY); count > 0; count--) {
        const uint32_t entry = length / count;
        add_name(s, s->root, entry - ENTRY_TAIL);
        length -= entry;
    }
}

static void full_directory_block(struct lfs_model *s) {
    add_entries(s, DATA_BLOCK_SIZE);
    s->focus = s->root;
}

static void second_directory_block(struct lfs_model *s) {
    add_entries(s, DATA_BLOCK_SIZE);
    add_small_file(s, s->root);
    s->view = VIEW_ENTRY;
}

static void scattered_directory(struct lfs_model *s) {
    second_directory_block(s);
    s->is_scattered = true;
}

/* For each of CUTS, an entry that has that many bytes before the end of a block. */
static void add_seams(struct lfs_model *s, const uint32_t *cuts, size_t count) {
    const struct sprig *seam = NULL;

    for (size_t i = 0; i < count; i++) {
        add_entries(s, DATA_BLOCK_SIZE - cuts[i] - (i > 0 ? PLAIN_ENTRY - cuts[i - 1] : 0));
        seam = add_small_file(s, s->root);
    }
    add_small_file(s, s->root);
    s->focus = seam;
    s->view = VIEW_ENTRY;
    s->is_scattered = true;
}

static void split_inumber(struct lfs_model *s) {
    add_seams(s, (const uint32_t[]){PLAIN_NAME_LENGTH + 1 + random_between(&s->random, 1, 3)}, 1);
}

static void split_name(struct lfs_model *s) {
    add_seams(s, (const uint32_t[]){random_between(&s->random, 2, PLAIN_NAME_LENGTH - 2)}, 1);
}

/* The last comes where inumbers have a second byte that is not zero. */
static void split_anywhere(struct lfs_model *s) {
    static const uint32_t cuts[] = {1,
                                    PLAIN_NAME_LENGTH,
                                    PLAIN_NAME_LENGTH + 1,
                                    PLAIN_NAME_LENGTH + 4,
                                    PLAIN_NAME_LENGTH + 3,
                                    PLAIN_NAME_LENGTH + 2};
    add_seams(s, cuts, COUNT_OF(cuts));
    s->view = VIEW_NOTHING;
}

static void empty_named_first(struct lfs_model *s) {
    struct sprig *file = add_small_file(s, s->root);

    swap_names(file, add_directory(s, s->root));
}

static void later_difference(struct lfs_model *s) {
    add_near_twins(s, 200);
}

static void accented_name(struct lfs_model *s) {
    add_name_ending(s, "\xc3\xa9");
}

static void space_ended_name(struct lfs_model *s) {
    struct sprig *file = add_small_file(s, s->root);

    set_name(file, " ", name_of(file));
    buffer_printf(&file->name, " ");
    s->view = VIEW_ENTRY;
}

static void thousand_entries(struct lfs_model *s) {
    for (size_t i = 0; i < 9; i++)
        add_entries(s, DATA_BLOCK_SIZE);
    s->focus = s->root;
}

const struct case_definition directory_cases[] = {
    {.name = "directory-filler",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = directory_filler,
     .rule = "Only the size ends a directory. The rest of its block is filler, with no NUL in it."},
    {.name = "stale-entry",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = stale_entries,
     .prerequisites = "directory-filler ls-nested",
     .rule =
         "Only the size ends a directory. What follows it can look like an entry, and is none."},
    {.name = "cat-stale-entry",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = stale_entry,
     .prerequisites = "missing-file stale-entry",
     .rule = "A name that lies past its directory's size is not there."},
    {.name = "spare-directory-block",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = spare_directory_block,
     .prerequisites = "stale-entry",
     .rule = "A directory can list more blocks than its size needs, with old entries in them."},
    {.name = "empty-directory",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = empty_directory,
     .prerequisites = "ls-subdirectory",
     .rule = "An empty directory has size 0 and no block, so it has no first block to read."},
    {.name = "empty-directory-last",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = empty_named_first,
     .prerequisites = "empty-directory directories-last",
     .rule = "An empty directory is listed with the directories: its mode says what it is, not its "
             "entries."},
    {.name = "empty-root",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = empty_root,
     .prerequisites = "empty-directory",
     .rule = "The root can be empty. ls then prints \"/\" alone."},
    {.name = "missing-in-empty",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = missing_in_empty,
     .prerequisites = "missing-file empty-directory",
     .rule = "An empty directory has no block, and no name is found in it."},
    {.name = "two-names",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = two_names,
     .prerequisites = "ls-several-files",
     .rule = "Two entries can name one inode, and both are listed. A name belongs to its entry, "
             "not to the inode."},
    {.name = "two-names-apart",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = two_names_apart,
     .prerequisites = "two-names ls-nested",
     .rule = "One file can have a name in each of two directories, so an inode has no one parent."},
    {.name = "name-with-spaces",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = spaced_name,
     .prerequisites = "ls-several-files",
     .rule = "Only a comma ends a name. It can hold spaces, where the %s of scanf stops."},
    {.name = "cat-name-with-spaces",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = spaced_name,
     .prerequisites = "cat-several-files name-with-spaces",
     .rule = "A name in a path can hold spaces."},
    {.name = "name-ending-in-space",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = space_ended_name,
     .prerequisites = "name-with-spaces",
     .rule = "A name can start and end with a space, which is part of it."},
    {.name = "cat-accented-name",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = accented_name,
     .prerequisites = "cat-several-files",
     .rule = "A name in a path is bytes, to be compared with the stored ones as they are."},
    {.name = "name-with-any-bytes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = odd_name,
     .prerequisites = "name-with-spaces",
     .rule = "A name can hold any byte but a comma, a slash and NUL, and is printed as it is."},
    {.name = "cat-name-with-any-bytes",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = odd_name,
     .prerequisites = "name-with-any-bytes cat-accented-name",
     .rule = "Only a slash parts the names of a path, not a backslash or a newline."},
    {.name = "long-name",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = long_name,
     .prerequisites = "ls-several-files name-of-31-bytes",
     .rule = "A name has any length. This one has 200 bytes or more."},
    {.name = "sort-long-names",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = later_difference,
     .prerequisites = "long-name sort-late-difference",
     .rule = "Names compare to their last byte, here the 200th."},
    {.name = "cat-long-twins",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = later_difference,
     .prerequisites = "long-name cat-late-difference",
     .rule = "A name must match to its last byte. Here three differ in the 200th only."},
    {.name = "longer-name",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = longer_name,
     .prerequisites = "long-name",
     .rule = "A name has any length. This one has over 1,024 bytes, so no fixed array will do."},
    {.name = "cat-long-name",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = longer_name,
     .prerequisites = "cat-several-files longer-name",
     .rule = "A name in a path has any length. This one has over 1,024 bytes."},
    {.name = "many-entries",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = many_entries,
     .prerequisites = "ls-empty-file inumber-comma inumber-newline",
     .rule = "A directory has any number of entries, here 119, so no small fixed array will do."},
    {.name = "full-directory-block",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = full_directory_block,
     .prerequisites = "many-entries name-of-31-bytes",
     .rule = "A directory can fill its block to the last byte. Then size % 4096 is 0."},
    {.name = "two-directory-blocks",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = second_directory_block,
     .prerequisites = "many-entries name-of-31-bytes",
     .rule = "A directory goes on in its next block."},
    {.name = "cat-two-directory-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = second_directory_block,
     .prerequisites = "cat-several-files two-directory-blocks",
     .rule = "A name can be in any block of its directory."},
    {.name = "scattered-directory",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = scattered_directory,
     .prerequisites = "two-directory-blocks",
     .rule = "A directory's blocks lie anywhere, in any order: seek to each offset that the inode "
             "lists."},
    {.name = "name-across-blocks",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = split_name,
     .prerequisites = "scattered-directory",
     .rule =
         "A name can continue in the next block. Join a directory's blocks before parsing them."},
    {.name = "entry-across-blocks",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = split_inumber,
     .prerequisites = "name-across-blocks",
     .rule = "A directory entry can continue in the next block, even inside its inumber."},
    {.name = "cat-across-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = split_inumber,
     .prerequisites = "cat-two-directory-blocks entry-across-blocks",
     .rule =
         "The entry that cat looks for can continue in the next block, even inside its inumber."},
    {.name = "thousand-entries",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = thousand_entries,
     .prerequisites =
         "two-directory-blocks full-directory-block two-imaps inumber-two-bytes inumber-high-byte",
     .rule = "A directory has any number of entries, here 1,026, each with its inode and none "
             "split between blocks. No fixed array for entries, inodes or imaps will do."},
    {.name = "entry-split-anywhere",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = split_anywhere,
     .prerequisites = "entry-across-blocks thousand-entries",
     .rule = "A block can end at any byte of an entry: after its first letter, before or after its "
             "comma, or inside its inumber. Each happens once in this directory."},
    {.name = "name-over-a-block",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = name_over_block,
     .prerequisites = "longer-name name-across-blocks",
     .rule = "A name can be longer than a block, so that one block has no comma at all."},
    {0},
};
