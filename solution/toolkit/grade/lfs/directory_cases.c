/* The entries of a directory: where they end, what a name can be, and the edges of blocks. */
#include "grade/lfs/lfs.h"

enum {
    LONGEST_ENTRY = LONGEST_PLAIN + ENTRY_TAIL,
    PLAIN_ENTRY = PLAIN_NAME + ENTRY_TAIL,
};

static void directory_filler(struct sketch *s) {
    add_small_file(s, s->root);
    buffer_fill(&s->root->beyond, 'a', DATA_BLOCK_SIZE - PLAIN_ENTRY);
    s->focus = s->root;
}

/* The removed name, which cat asks for, is for an inode that exists, so only the size gives it
 * away. */
static void add_stale_entry(struct sketch *s, struct sprig *directory, const struct sprig *file) {
    struct buffer name = {0};

    roll_name(&s->dice, &name, PLAIN_NAME);
    add_entry_bytes(&directory->beyond, &name, file->node.inumber);
    buffer_printf(&s->path, "/%s", buffer_text(&name));
    buffer_free(&name);
    s->focus = directory;
}

static void stale_entry(struct sketch *s) {
    add_stale_entry(s, s->root, add_small_file(s, s->root));
}

/* Each names the other directory's file. So a program that also drops a file's second name meets
 * one of them before the true name, whichever way it walks. */
static void stale_entries(struct sketch *s) {
    const struct sprig *first = add_small_file(s, add_directory(s, s->root));
    const struct sprig *second = add_small_file(s, add_directory(s, s->root));

    add_stale_entry(s, second->parent, first);
    add_stale_entry(s, first->parent, second);
}

static void spare_directory_block(struct sketch *s) {
    buffer_fill(&s->root->beyond, 0, DATA_BLOCK_SIZE - PLAIN_ENTRY);
    stale_entry(s);
}

static void empty_directory(struct sketch *s) {
    add_directory(s, s->root);
}

static void empty_root(struct sketch *s) {
    s->focus = s->root;
}

static void missing_in_empty(struct sketch *s) {
    buffer_printf(&s->path, "/%s/", name_of(add_directory(s, s->root)));
    roll_name(&s->dice, &s->path, PLAIN_NAME);
}

static void two_names(struct sketch *s) {
    const struct sprig *file = add_small_file(s, s->root);

    add_name(s, s->root, PLAIN_NAME)->original = file;
    s->view = VIEW_ENTRY;
}

static void two_names_apart(struct sketch *s) {
    struct sprig *directory = add_directory(s, s->root);
    const struct sprig *file = add_small_file(s, directory);

    add_name(s, add_directory(s, s->root), PLAIN_NAME)->original = file;
    s->view = VIEW_ENTRY;
}

static void add_name_ending(struct sketch *s, const char *end) {
    struct sprig *file = add_small_file(s, s->root);

    buffer_add(&file->name, span_of(end));
    add_small_file(s, s->root);
    s->focus = file;
    s->view = VIEW_ENTRY;
}

static void spaced_name(struct sketch *s) {
    add_name_ending(s, " 2");
}

static void odd_name(struct sketch *s) {
    add_name_ending(s, "%d\\\n\r\x01\xff");
}

static void add_long_name(struct sketch *s, uint32_t length) {
    struct sprig *file = add_name(s, s->root, length);

    roll_text(&s->dice, &file->data, 20);
    add_small_file(s, s->root);
    s->focus = file;
    s->view = VIEW_ENTRY;
}

static void long_name(struct sketch *s) {
    add_long_name(s, roll(&s->dice, 200, 240));
}

static void longer_name(struct sketch *s) {
    add_long_name(s, roll(&s->dice, 1100, 1200));
}

static void name_over_block(struct sketch *s) {
    add_long_name(s, 2 * DATA_BLOCK_SIZE + roll(&s->dice, 100, 900));
}

static void many_entries(struct sketch *s) {
    while (s->count < 120)
        add_name(s, s->root, PLAIN_NAME);
    s->focus = s->root;
}

/* Adds LENGTH bytes of entries to the root, with as few inodes as plain names allow. */
static void add_entries(struct sketch *s, uint32_t length) {
    for (uint32_t count = div_round_up(length, LONGEST_ENTRY); count > 0; count--) {
        const uint32_t entry = length / count;
        add_name(s, s->root, entry - ENTRY_TAIL);
        length -= entry;
    }
}

static void full_directory_block(struct sketch *s) {
    add_entries(s, DATA_BLOCK_SIZE);
    s->focus = s->root;
}

static void second_directory_block(struct sketch *s) {
    add_entries(s, DATA_BLOCK_SIZE);
    add_small_file(s, s->root);
    s->view = VIEW_ENTRY;
}

static void scattered_directory(struct sketch *s) {
    second_directory_block(s);
    s->is_scattered = true;
}

/* For each of CUTS, an entry that has that many bytes before the end of a block. */
static void add_seams(struct sketch *s, const uint32_t *cuts, size_t count) {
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

static void split_inumber(struct sketch *s) {
    add_seams(s, (const uint32_t[]){PLAIN_NAME + 1 + roll(&s->dice, 1, 3)}, 1);
}

static void split_name(struct sketch *s) {
    add_seams(s, (const uint32_t[]){roll(&s->dice, 2, PLAIN_NAME - 2)}, 1);
}

/* The last comes where inumbers have a second byte that is not zero. */
static void split_anywhere(struct sketch *s) {
    static const uint32_t cuts[] = {
        1, PLAIN_NAME, PLAIN_NAME + 1, PLAIN_NAME + 4, PLAIN_NAME + 3, PLAIN_NAME + 2};
    add_seams(s, cuts, COUNT_OF(cuts));
    s->view = VIEW_NOTHING;
}

static void empty_named_first(struct sketch *s) {
    struct sprig *file = add_small_file(s, s->root);

    swap_names(file, add_directory(s, s->root));
}

static void later_difference(struct sketch *s) {
    add_near_twins(s, 200);
}

static void accented_name(struct sketch *s) {
    add_name_ending(s, "\xc3\xa9");
}

static void space_ended_name(struct sketch *s) {
    struct sprig *file = add_small_file(s, s->root);

    set_name(file, " ", name_of(file));
    buffer_printf(&file->name, " ");
    s->view = VIEW_ENTRY;
}

static void thousand_entries(struct sketch *s) {
    for (size_t i = 0; i < 9; i++)
        add_entries(s, DATA_BLOCK_SIZE);
    s->focus = s->root;
}

const struct trap directory_traps[] = {
    {"directory-filler",
     SPEC,
     "ls",
     {directory_filler},
     NULL,
     "Only the size ends a directory. The rest of its block is filler, with no NUL in it."},
    {"stale-entry",
     SPEC,
     "ls",
     {stale_entries},
     "directory-filler ls-nested",
     "Only the size ends a directory. What follows it can look like an entry, and is none."},
    {"cat-stale-entry",
     SPEC,
     "cat",
     {stale_entry},
     "missing-file stale-entry",
     "A name that lies past its directory's size is not there."},
    {"spare-directory-block",
     EDGE,
     "ls",
     {spare_directory_block},
     "stale-entry",
     "A directory can list more blocks than its size needs, with old entries in them."},
    {"empty-directory",
     EDGE,
     "ls",
     {empty_directory},
     "ls-subdirectory",
     "An empty directory has size 0 and no block, so it has no first block to read."},
    {"empty-directory-last",
     EDGE,
     "ls",
     {empty_named_first},
     "empty-directory directories-last",
     "An empty directory is listed with the directories: its mode says what it is, not its "
     "entries."},
    {"empty-root",
     EDGE,
     "ls",
     {empty_root},
     "empty-directory",
     "The root can be empty. ls then prints \"/\" alone."},
    {"missing-in-empty",
     EDGE,
     "cat",
     {missing_in_empty},
     "missing-file empty-directory",
     "An empty directory has no block, and no name is found in it."},
    {"two-names",
     EDGE,
     "ls",
     {two_names},
     "ls-several-files",
     "Two entries can name one inode, and both are listed. A name belongs to its entry, not to the "
     "inode."},
    {"two-names-apart",
     EDGE,
     "ls",
     {two_names_apart},
     "two-names ls-nested",
     "One file can have a name in each of two directories, so an inode has no one parent."},
    {"name-with-spaces",
     EDGE,
     "ls",
     {spaced_name},
     "ls-several-files",
     "Only a comma ends a name. It can hold spaces, where the %s of scanf stops."},
    {"cat-name-with-spaces",
     EDGE,
     "cat",
     {spaced_name},
     "cat-several-files name-with-spaces",
     "A name in a path can hold spaces."},
    {"name-ending-in-space",
     EDGE,
     "ls",
     {space_ended_name},
     "name-with-spaces",
     "A name can start and end with a space, which is part of it."},
    {"cat-accented-name",
     EDGE,
     "cat",
     {accented_name},
     "cat-several-files",
     "A name in a path is bytes, to be compared with the stored ones as they are."},
    {"name-with-any-bytes",
     EDGE,
     "ls",
     {odd_name},
     "name-with-spaces",
     "A name can hold any byte but a comma, a slash and NUL, and is printed as it is."},
    {"cat-name-with-any-bytes",
     EDGE,
     "cat",
     {odd_name},
     "name-with-any-bytes cat-accented-name",
     "Only a slash parts the names of a path, not a backslash or a newline."},
    {"long-name",
     EDGE,
     "ls",
     {long_name},
     "ls-several-files name-of-31-bytes",
     "A name has any length. This one has 200 bytes or more."},
    {"sort-long-names",
     EDGE,
     "ls",
     {later_difference},
     "long-name sort-late-difference",
     "Names compare to their last byte, here the 200th."},
    {"cat-long-twins",
     EDGE,
     "cat",
     {later_difference},
     "long-name cat-late-difference",
     "A name must match to its last byte. Here three differ in the 200th only."},
    {"longer-name",
     EDGE,
     "ls",
     {longer_name},
     "long-name",
     "A name has any length. This one has over 1,024 bytes, so no fixed array will do."},
    {"cat-long-name",
     EDGE,
     "cat",
     {longer_name},
     "cat-several-files longer-name",
     "A name in a path has any length. This one has over 1,024 bytes."},
    {"many-entries",
     SPEC,
     "ls",
     {many_entries},
     "ls-empty-file inumber-comma inumber-newline",
     "A directory has any number of entries, here 119, so no small fixed array will do."},
    {"full-directory-block",
     SPEC,
     "ls",
     {full_directory_block},
     "many-entries name-of-31-bytes",
     "A directory can fill its block to the last byte. Then size % 4096 is 0."},
    {"two-directory-blocks",
     SPEC,
     "ls",
     {second_directory_block},
     "many-entries name-of-31-bytes",
     "A directory goes on in its next block."},
    {"cat-two-directory-blocks",
     SPEC,
     "cat",
     {second_directory_block},
     "cat-several-files two-directory-blocks",
     "A name can be in any block of its directory."},
    {"scattered-directory",
     SPEC,
     "ls",
     {scattered_directory},
     "two-directory-blocks",
     "A directory's blocks lie anywhere, in any order: seek to each offset that the inode lists."},
    {"name-across-blocks",
     SPEC,
     "ls",
     {split_name},
     "scattered-directory",
     "A name can continue in the next block. Join a directory's blocks before parsing them."},
    {"entry-across-blocks",
     SPEC,
     "ls",
     {split_inumber},
     "name-across-blocks",
     "A directory entry can continue in the next block, even inside its inumber."},
    {"cat-across-blocks",
     SPEC,
     "cat",
     {split_inumber},
     "cat-two-directory-blocks entry-across-blocks",
     "The entry that cat looks for can continue in the next block, even inside its inumber."},
    {"thousand-entries",
     SPEC,
     "ls",
     {thousand_entries},
     "two-directory-blocks full-directory-block two-imaps inumber-two-bytes inumber-high-byte",
     "A directory has any number of entries, here 1,026, each with its inode and none split "
     "between blocks. No fixed array for entries, inodes or imaps will do."},
    {"entry-split-anywhere",
     SPEC,
     "ls",
     {split_anywhere},
     "entry-across-blocks thousand-entries",
     "A block can end at any byte of an entry: after its first letter, before or after its comma, "
     "or inside its inumber. Each happens once in this directory."},
    {"name-over-a-block",
     EDGE,
     "ls",
     {name_over_block},
     "longer-name name-across-blocks",
     "A name can be longer than a block, so that one block has no comma at all."},
    {0},
};
