/* What every program needs before anything else can work, and the listing's columns. */
#include "grade/lfs/lfs.h"

static void one_file(struct lfs_model *s) {
    add_small_file(s, s->root);
}

static void several_files(struct lfs_model *s) {
    add_small_file(s, s->root)->node.permissions = MODE_FILE | 0600;
    const struct sprig *second = add_small_file(s, s->root);
    add_small_file(s, s->root)->node.permissions = MODE_FILE | 0755;
    s->focus = second;
    s->view = VIEW_ENTRY;
}

static void missing_file(struct lfs_model *s) {
    add_small_file(s, s->root);
    buffer_printf(&s->path, "/");
    random_name(&s->random, &s->path, PLAIN_NAME_LENGTH);
    s->focus = NULL;
}

static void subdirectory(struct lfs_model *s) {
    add_small_file(s, add_directory(s, s->root));
    s->view = VIEW_ENTRY;
}

static void two_subdirectories(struct lfs_model *s) {
    add_small_file(s, add_directory(s, add_directory(s, s->root)));
    struct sprig *second = add_directory(s, s->root);
    add_small_file(s, second);
    s->focus = second;
    s->view = VIEW_ENTRY;
}

static void short_name(struct lfs_model *s) {
    buffer_truncate(&add_small_file(s, s->root)->name, PLAIN_NAME_LENGTH - 3);
    s->view = VIEW_NOTHING;
}

static void one_letter_name(struct lfs_model *s) {
    buffer_truncate(&add_small_file(s, s->root)->name, 1);
    s->view = VIEW_ENTRY;
}

static void longest_plain_name(struct lfs_model *s) {
    random_text(&s->random, &add_name(s, s->root, LONGEST_PLAIN)->data, 20);
    s->view = VIEW_ENTRY;
}

static void permissions(struct lfs_model *s) {
    static const uint32_t modes[] = {0, 0777, 0421, 04755, 02640, 01777, 07000};

    for (size_t i = 0; i < COUNT_OF(modes); i++)
        add_small_file(s, s->root)->node.permissions = MODE_FILE | modes[i];
    s->view = VIEW_NOTHING;
}

static void directory_modes(struct lfs_model *s) {
    for (uint32_t i = 0; i < 2; i++) {
        struct sprig *directory = add_directory(s, s->root);
        directory->node.permissions = MODE_DIRECTORY | (i == 0 ? 0700 : 0555);
        add_small_file(s, directory);
        s->focus = directory;
    }
}

static void file_types(struct lfs_model *s) {
    static const uint32_t types[] = {0010000, 0020000, 0060000, 0120000, 0140000, MODE_FILE};

    for (size_t i = 0; i < COUNT_OF(types); i++)
        add_small_file(s, s->root)->node.permissions = types[i] | 0644;
    s->focus = &s->root[3]; /* the block device, which has a directory's bit */
}

static void dated(struct lfs_model *s, int64_t start) {
    add_small_file(s, s->root)->node.mtime = start + random_between(&s->random, 1, 1000000000);
}

static void after_2038(struct lfs_model *s) {
    dated(s, INT32_MAX);
}

static void after_2106(struct lfs_model *s) {
    dated(s, UINT32_MAX);
}

static void before_1970(struct lfs_model *s) {
    dated(s, -2000000000);
}

static void time_zero(struct lfs_model *s) {
    add_small_file(s, s->root)->node.mtime = 0;
}

static void unreadable(struct lfs_model *s) {
    add_small_file(s, s->root)->node.permissions = MODE_FILE;
}

const struct case_definition first_cases[] = {
    {.name = "ls-one-file",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = one_file,
     .rule =
         "ls prints \"/\", then calls ls_print_file for each entry, at depth 1 for the root's, and "
         "exits 0. A CR range includes both ends. An inode is packed: its 8-byte mtime is at byte "
         "12, where a C struct would pad. An entry's inumber is 4 binary bytes, not text."},
    {.name = "cat-one-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = one_file,
     .rule = "cat prints as many bytes as the inode's size says, adds nothing, and exits 0."},
    {.name = "missing-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = missing_file,
     .rule = "For a file that is not there, cat prints its one error line to stderr, nothing to "
             "stdout, and exits 1."},
    {.name = "ls-several-files",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = several_files,
     .rule = "An entry is a name, a comma and 4 binary bytes, and the next follows at once, with "
             "no newline. Those bytes include NULs, so strtok, strchr and sscanf stop there."},
    {.name = "cat-several-files",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = several_files,
     .prerequisites = "ls-several-files",
     .rule = "cat must find its name among several entries, which have no newline between them."},
    {.name = "ls-subdirectory",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = subdirectory,
     .rule = "A directory's line is followed by its entries, one level deeper."},
    {.name = "cat-subdirectory",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = subdirectory,
     .rule = "Each name of a path is looked up in the directory that the one before it names."},
    {.name = "ls-nested",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = two_subdirectories,
     .prerequisites = "ls-several-files ls-subdirectory",
     .rule = "After all that is below one directory, the listing goes on with the next, at the old "
             "depth. A global or static buffer does not survive that recursion."},
    {.name = "name-column",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = short_name,
     .rule = "A name is padded with spaces to 8 bytes, as ls_print_file does it."},
    {.name = "ls-one-letter-name",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = one_letter_name,
     .prerequisites = "name-column",
     .rule = "An entry can be as short as 6 bytes, also at its directory's end."},
    {.name = "cat-one-letter-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = one_letter_name,
     .prerequisites = "ls-one-letter-name",
     .rule = "An entry can be as short as 6 bytes, also at its directory's end."},
    {.name = "name-of-31-bytes",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = longest_plain_name,
     .rule = "A name has any length, and is not cut to fit its column."},
    {.name = "directory-modes",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = directory_modes,
     .prerequisites = "ls-nested",
     .rule = "A directory can have any permissions: test the mode's type with S_ISDIR."},
    {.name = "permission-bits",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = permissions,
     .prerequisites = "ls-several-files",
     .rule = "The mode goes to ls_print_file as it is stored, with its set-id and sticky bits."},
    {.name = "cat-any-permissions",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = unreadable,
     .rule = "cat prints a file whatever its permissions, which are data of the image."},
    {.name = "file-types",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = file_types,
     .prerequisites = "ls-several-files",
     .rule = "Whatever is no directory is listed as a file. Use S_ISDIR: 'mode & S_IFDIR' also "
             "holds for a block device and a socket."},
    {.name = "cat-file-types",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = file_types,
     .prerequisites = "cat-several-files file-types",
     .rule = "cat prints whatever is no directory, here a block device: use S_ISDIR."},
    {.name = "time-zero",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = time_zero,
     .rule = "An mtime of 0 is a time like any other."},
    {.name = "time-after-2038",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = after_2038,
     .rule = "An mtime has 64 bits. This one does not fit in an int."},
    {.name = "time-after-2106",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = after_2106,
     .prerequisites = "time-after-2038",
     .rule = "An mtime has 64 bits. This one does not fit in an unsigned int."},
    {.name = "time-before-1970",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = before_1970,
     .prerequisites = "time-after-2106",
     .rule = "An mtime is signed, and this one is negative."},
    {0},
};
