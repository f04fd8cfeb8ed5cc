/* What every program needs before anything else can work, and the listing's columns. */
#include "grade/lfs/lfs.h"

static void one_file(struct sketch *s) {
    add_small_file(s, s->root);
}

static void several_files(struct sketch *s) {
    add_small_file(s, s->root)->node.permissions = MODE_FILE | 0600;
    const struct sprig *second = add_small_file(s, s->root);
    add_small_file(s, s->root)->node.permissions = MODE_FILE | 0755;
    s->focus = second;
    s->view = VIEW_ENTRY;
}

static void missing_file(struct sketch *s) {
    add_small_file(s, s->root);
    buffer_printf(&s->path, "/");
    roll_name(&s->dice, &s->path, PLAIN_NAME);
    s->focus = NULL;
}

static void subdirectory(struct sketch *s) {
    add_small_file(s, add_directory(s, s->root));
    s->view = VIEW_ENTRY;
}

static void two_subdirectories(struct sketch *s) {
    add_small_file(s, add_directory(s, add_directory(s, s->root)));
    struct sprig *second = add_directory(s, s->root);
    add_small_file(s, second);
    s->focus = second;
    s->view = VIEW_ENTRY;
}

static void short_name(struct sketch *s) {
    buffer_truncate(&add_small_file(s, s->root)->name, PLAIN_NAME - 3);
    s->view = VIEW_NOTHING;
}

static void one_letter_name(struct sketch *s) {
    buffer_truncate(&add_small_file(s, s->root)->name, 1);
    s->view = VIEW_ENTRY;
}

static void longest_plain_name(struct sketch *s) {
    roll_text(&s->dice, &add_name(s, s->root, LONGEST_PLAIN)->data, 20);
    s->view = VIEW_ENTRY;
}

static void permissions(struct sketch *s) {
    static const uint32_t modes[] = {0, 0777, 0421, 04755, 02640, 01777, 07000};

    for (size_t i = 0; i < COUNT_OF(modes); i++)
        add_small_file(s, s->root)->node.permissions = MODE_FILE | modes[i];
    s->view = VIEW_NOTHING;
}

static void directory_modes(struct sketch *s) {
    for (uint32_t i = 0; i < 2; i++) {
        struct sprig *directory = add_directory(s, s->root);
        directory->node.permissions = MODE_DIRECTORY | (i == 0 ? 0700 : 0555);
        add_small_file(s, directory);
        s->focus = directory;
    }
}

static void file_types(struct sketch *s) {
    static const uint32_t types[] = {0010000, 0020000, 0060000, 0120000, 0140000, MODE_FILE};

    for (size_t i = 0; i < COUNT_OF(types); i++)
        add_small_file(s, s->root)->node.permissions = types[i] | 0644;
    s->focus = &s->root[3]; /* the block device, which has a directory's bit */
}

static void dated(struct sketch *s, int64_t start) {
    add_small_file(s, s->root)->node.mtime = start + roll(&s->dice, 1, 1000000000);
}

static void after_2038(struct sketch *s) {
    dated(s, INT32_MAX);
}

static void after_2106(struct sketch *s) {
    dated(s, UINT32_MAX);
}

static void before_1970(struct sketch *s) {
    dated(s, -2000000000);
}

static void time_zero(struct sketch *s) {
    add_small_file(s, s->root)->node.mtime = 0;
}

static void unreadable(struct sketch *s) {
    add_small_file(s, s->root)->node.permissions = MODE_FILE;
}

const struct trap first_traps[] = {
    {"ls-one-file",
     SPEC,
     "ls",
     {one_file},
     NULL,
     "ls prints \"/\", then calls ls_print_file for each entry, at depth 1 for the root's, and "
     "exits 0. "
     "A CR range includes both ends. An inode is packed: its 8-byte mtime is at byte 12, where a C "
     "struct would pad. An entry's inumber is 4 binary bytes, not text."},
    {"cat-one-file",
     SPEC,
     "cat",
     {one_file},
     NULL,
     "cat prints as many bytes as the inode's size says, adds nothing, and exits 0."},
    {"missing-file",
     SPEC,
     "cat",
     {missing_file},
     NULL,
     "For a file that is not there, cat prints its one error line to stderr, nothing to stdout, "
     "and "
     "exits 1."},
    {"ls-several-files",
     SPEC,
     "ls",
     {several_files},
     NULL,
     "An entry is a name, a comma and 4 binary bytes, and the next follows at once, with no "
     "newline. "
     "Those bytes include NULs, so strtok, strchr and sscanf stop there."},
    {"cat-several-files",
     SPEC,
     "cat",
     {several_files},
     "ls-several-files",
     "cat must find its name among several entries, which have no newline between them."},
    {"ls-subdirectory",
     SPEC,
     "ls",
     {subdirectory},
     NULL,
     "A directory's line is followed by its entries, one level deeper."},
    {"cat-subdirectory",
     SPEC,
     "cat",
     {subdirectory},
     NULL,
     "Each name of a path is looked up in the directory that the one before it names."},
    {"ls-nested",
     SPEC,
     "ls",
     {two_subdirectories},
     "ls-several-files ls-subdirectory",
     "After all that is below one directory, the listing goes on with the next, at the old depth. "
     "A global or static buffer does not survive that recursion."},
    {"name-column",
     SPEC,
     "ls",
     {short_name},
     NULL,
     "A name is padded with spaces to 8 bytes, as ls_print_file does it."},
    {"ls-one-letter-name",
     SPEC,
     "ls",
     {one_letter_name},
     "name-column",
     "An entry can be as short as 6 bytes, also at its directory's end."},
    {"cat-one-letter-name",
     SPEC,
     "cat",
     {one_letter_name},
     "ls-one-letter-name",
     "An entry can be as short as 6 bytes, also at its directory's end."},
    {"name-of-31-bytes",
     SPEC,
     "ls",
     {longest_plain_name},
     NULL,
     "A name has any length, and is not cut to fit its column."},
    {"directory-modes",
     SPEC,
     "ls",
     {directory_modes},
     "ls-nested",
     "A directory can have any permissions: test the mode's type with S_ISDIR."},
    {"permission-bits",
     EDGE,
     "ls",
     {permissions},
     "ls-several-files",
     "The mode goes to ls_print_file as it is stored, with its set-id and sticky bits."},
    {"cat-any-permissions",
     EDGE,
     "cat",
     {unreadable},
     NULL,
     "cat prints a file whatever its permissions, which are data of the image."},
    {"file-types",
     EDGE,
     "ls",
     {file_types},
     "ls-several-files",
     "Whatever is no directory is listed as a file. Use S_ISDIR: 'mode & S_IFDIR' also holds for a "
     "block device and a socket."},
    {"cat-file-types",
     EDGE,
     "cat",
     {file_types},
     "cat-several-files file-types",
     "cat prints whatever is no directory, here a block device: use S_ISDIR."},
    {"time-zero", SPEC, "ls", {time_zero}, NULL, "An mtime of 0 is a time like any other."},
    {"time-after-2038",
     EDGE,
     "ls",
     {after_2038},
     NULL,
     "An mtime has 64 bits. This one does not fit in an int."},
    {"time-after-2106",
     EDGE,
     "ls",
     {after_2106},
     "time-after-2038",
     "An mtime has 64 bits. This one does not fit in an unsigned int."},
    {"time-before-1970",
     EDGE,
     "ls",
     {before_1970},
     "time-after-2106",
     "An mtime is signed, and this one is negative."},
    {0},
};
