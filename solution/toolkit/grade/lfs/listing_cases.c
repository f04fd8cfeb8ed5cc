/* The basic cases, which every program must pass before others can work, and the cases on the
 * columns and the order of a listing.
 *
 * Each build_ function adds one case's files to a model that has only its root. The model's
 * subject, which cat is asked for and the hint points to, is the newest node unless the function
 * says otherwise. The table after the functions has the rule that each case tests.
 */
#include "grade/lfs/lfs.h"

/* ---- The basics, and a listing's columns ---- */

/* Adds a small file to the root whose mode, with its type, is MODE. */
static void add_file_with_mode(struct lfs_model *model, uint32_t mode) {
    struct model_node *file = add_small_file(model, model->root);

    file->inode.permissions = mode;
}

static void build_one_file(struct lfs_model *model) {
    add_small_file(model, model->root);
}

/* Three files with different modes. The subject is the middle one. */
static void build_several_files(struct lfs_model *model) {
    add_file_with_mode(model, MODE_FILE | 0600);
    const struct model_node *middle = add_small_file(model, model->root);
    add_file_with_mode(model, MODE_FILE | 0755);
    model->subject = middle;
    model->hint = HINT_ENTRY;
}

/* One file, while cat is asked for another name. */
static void build_missing_file(struct lfs_model *model) {
    add_small_file(model, model->root);
    buffer_printf(&model->cat_path, "/");
    random_name(&model->random, &model->cat_path, PLAIN_NAME_LENGTH);
    model->subject = NULL;
}

static void build_file_in_subdirectory(struct lfs_model *model) {
    add_file_in_new_directory(model, model->root);
    model->hint = HINT_ENTRY;
}

/* /A/B/FILE and /C/FILE. The subject is C, where the listing must return to depth 1. */
static void build_nested_directories(struct lfs_model *model) {
    struct model_node *first = add_directory(model, model->root);
    add_file_in_new_directory(model, first);
    struct model_node *second = add_directory(model, model->root);
    add_small_file(model, second);
    model->subject = second;
    model->hint = HINT_ENTRY;
}

/* A name that is narrower than the listing's column. */
static void build_short_name(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_truncate(&file->name, PLAIN_NAME_LENGTH - 3);
    model->hint = HINT_NONE;
}

static void build_one_letter_name(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_truncate(&file->name, 1);
    model->hint = HINT_ENTRY;
}

static void build_longest_plain_name(struct lfs_model *model) {
    struct model_node *file = add_empty_file(model, model->root, MAX_PLAIN_NAME_LENGTH);

    random_text(&model->random, &file->data, 20);
    model->hint = HINT_ENTRY;
}

/* Files with unusual permissions, the set-id and sticky bits among them. */
static void build_unusual_permissions(struct lfs_model *model) {
    static const uint32_t permissions[] = {0, 0777, 0421, 04755, 02640, 01777, 07000};

    for (size_t i = 0; i < COUNT_OF(permissions); i++)
        add_file_with_mode(model, MODE_FILE | permissions[i]);
    model->hint = HINT_NONE;
}

/* Two directories, each with a file, whose permissions are not the usual 0755. */
static void build_directory_modes(struct lfs_model *model) {
    static const uint32_t permissions[] = {0700, 0555};

    for (size_t i = 0; i < COUNT_OF(permissions); i++) {
        struct model_node *directory = add_directory(model, model->root);
        directory->inode.permissions = MODE_DIRECTORY | permissions[i];
        add_small_file(model, directory);
        model->subject = directory;
    }
}

/* A file of each type but directory. The subject is the block device, as its type includes the bit
 * of a directory. */
static void build_all_file_types(struct lfs_model *model) {
    enum {
        FIFO = 0010000,
        CHARACTER_DEVICE = 0020000,
        BLOCK_DEVICE = 0060000,
        SYMBOLIC_LINK = 0120000,
        SOCKET = 0140000
    };
    static const uint32_t types[] = {FIFO,          CHARACTER_DEVICE, BLOCK_DEVICE,
                                     SYMBOLIC_LINK, SOCKET,           MODE_FILE};

    for (size_t i = 0; i < COUNT_OF(types); i++)
        add_file_with_mode(model, types[i] | 0644);
    model->subject = &model->nodes[3];
}

/* Adds a file whose mtime is later than START, by up to about 30 years. */
static void add_file_dated_after(struct lfs_model *model, int64_t start) {
    const int64_t mtime = start + random_between(&model->random, 1, 1000000000);
    struct model_node *file = add_small_file(model, model->root);

    file->inode.mtime = mtime;
}

static void build_time_after_2038(struct lfs_model *model) {
    add_file_dated_after(model, INT32_MAX);
}

static void build_time_after_2106(struct lfs_model *model) {
    add_file_dated_after(model, UINT32_MAX);
}

static void build_time_before_1970(struct lfs_model *model) {
    add_file_dated_after(model, -2000000000);
}

static void build_time_zero(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    file->inode.mtime = 0;
}

static void build_file_without_permissions(struct lfs_model *model) {
    add_file_with_mode(model, MODE_FILE);
}

const struct case_definition basic_cases[] = {
    {.name = "ls-one-file",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_one_file,
     .rule =
         "ls prints \"/\", then calls ls_print_file for each entry, at depth 1 for the root's, and "
         "exits 0. A CR range includes both ends. An inode is packed: its 8-byte mtime is at byte "
         "12, where a C struct would pad. An entry's inumber is 4 binary bytes, not text."},
    {.name = "cat-one-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_one_file,
     .rule = "cat prints as many bytes as the inode's size says, adds nothing, and exits 0."},
    {.name = "missing-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_missing_file,
     .rule = "For a file that is not there, cat prints its one error line to stderr, nothing to "
             "stdout, and exits 1."},
    {.name = "ls-several-files",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_several_files,
     .rule = "An entry is a name, a comma and 4 binary bytes, and the next follows at once, with "
             "no newline. Those bytes include NULs, so strtok, strchr and sscanf stop there."},
    {.name = "cat-several-files",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_several_files,
     .prerequisites = "ls-several-files",
     .rule = "cat must find its name among several entries, which have no newline between them."},
    {.name = "ls-subdirectory",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_file_in_subdirectory,
     .rule = "A directory's line is followed by its entries, one level deeper."},
    {.name = "cat-subdirectory",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_in_subdirectory,
     .rule = "Each name of a path is looked up in the directory that the one before it names."},
    {.name = "ls-nested",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_nested_directories,
     .prerequisites = "ls-several-files ls-subdirectory",
     .rule = "After all that is below one directory, the listing goes on with the next, at the old "
             "depth. A global or static buffer does not survive that recursion."},
    {.name = "name-column",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_short_name,
     .rule = "A name is padded with spaces to 8 bytes, as ls_print_file does it."},
    {.name = "ls-one-letter-name",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_one_letter_name,
     .prerequisites = "name-column",
     .rule = "An entry can be as short as 6 bytes, also at its directory's end."},
    {.name = "cat-one-letter-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_one_letter_name,
     .prerequisites = "ls-one-letter-name",
     .rule = "An entry can be as short as 6 bytes, also at its directory's end."},
    {.name = "name-of-31-bytes",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_longest_plain_name,
     .rule = "A name has any length, and is not cut to fit its column."},
    {.name = "directory-modes",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_directory_modes,
     .prerequisites = "ls-nested",
     .rule = "A directory can have any permissions: test the mode's type with S_ISDIR."},
    {.name = "permission-bits",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_unusual_permissions,
     .prerequisites = "ls-several-files",
     .rule = "The mode goes to ls_print_file as it is stored, with its set-id and sticky bits."},
    {.name = "cat-any-permissions",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_file_without_permissions,
     .rule = "cat prints a file whatever its permissions, which are data of the image."},
    {.name = "file-types",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_all_file_types,
     .prerequisites = "ls-several-files",
     .rule = "Whatever is no directory is listed as a file. Use S_ISDIR: 'mode & S_IFDIR' also "
             "holds for a block device and a socket."},
    {.name = "cat-file-types",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_all_file_types,
     .prerequisites = "cat-several-files file-types",
     .rule = "cat prints whatever is no directory, here a block device: use S_ISDIR."},
    {.name = "time-zero",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_time_zero,
     .rule = "An mtime of 0 is a time like any other."},
    {.name = "time-after-2038",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_time_after_2038,
     .rule = "An mtime has 64 bits. This one does not fit in an int."},
    {.name = "time-after-2106",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_time_after_2106,
     .prerequisites = "time-after-2038",
     .rule = "An mtime has 64 bits. This one does not fit in an unsigned int."},
    {.name = "time-before-1970",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_time_before_1970,
     .prerequisites = "time-after-2106",
     .rule = "An mtime is signed, and this one is negative."},
    {0},
};

/* ---- A listing's order ---- */

/* Adds five files to PARENT, in an order that is neither sorted nor reversed. */
static void add_unsorted_files(struct lfs_model *model, struct model_node *parent) {
    struct model_node *files[5];

    for (size_t i = 0; i < COUNT_OF(files); i++)
        files[i] = add_small_file(model, parent);
    swap_node_names(files[0], files[3]);
    swap_node_names(files[0], files[4]);
    swap_node_names(files[1], files[2]);
    model->hint = HINT_NONE;
}

static void build_unsorted_files(struct lfs_model *model) {
    add_unsorted_files(model, model->root);
}

static void build_unsorted_files_in_subdirectory(struct lfs_model *model) {
    struct model_node *directory = add_directory(model, model->root);

    add_unsorted_files(model, directory);
}

/* Two files, with the greater name stored first. */
static void build_unsorted_pair(struct lfs_model *model) {
    struct model_node *first = add_small_file(model, model->root);
    struct model_node *second = add_small_file(model, model->root);

    swap_node_names(first, second);
    model->hint = HINT_NONE;
}

/* A file, and then a directory whose name sorts before it. The subject is a file in that. */
static void build_directory_named_first(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);
    struct model_node *directory = add_directory(model, model->root);

    add_small_file(model, directory);
    swap_node_names(file, directory);
    model->hint = HINT_NONE;
}

/* Three directories, each with a file. The names of the first two are out of order. */
static void build_unsorted_directories(struct lfs_model *model) {
    const struct model_node *files[3];

    for (size_t i = 0; i < COUNT_OF(files); i++)
        files[i] = add_file_in_new_directory(model, model->root);
    swap_node_names(files[0]->parent, files[1]->parent);
    model->hint = HINT_NONE;
}

/* Adds a file for each of SUFFIXES, which NULL ends, named by one random stem and that suffix. The
 * suffixes are in the listing's order, so that a program that does not sort at all passes here. */
static void add_names_with_suffixes(struct lfs_model *model, const char *const *suffixes) {
    struct buffer stem = {0};

    random_name(&model->random, &stem, PLAIN_NAME_LENGTH);
    for (size_t i = 0; suffixes[i] != NULL; i++) {
        struct model_node *file = add_small_file(model, model->root);
        set_node_name(file, buffer_text(&stem), suffixes[i]);
        if (stem.has_failed)
            file->name.has_failed = true;
    }
    buffer_free(&stem);
    model->hint = HINT_NONE;
}

static void build_names_with_digits(struct lfs_model *model) {
    add_names_with_suffixes(model, (const char *const[]){"10", "11", "2", "9", NULL});
}

static void build_names_with_capitals(struct lfs_model *model) {
    add_names_with_suffixes(model, (const char *const[]){"B", "Z", "_", "a", "c", NULL});
}

/* Five names, of which one is a prefix of all others. It is stored last, where it stays if a
 * comparison takes it to equal them. */
static void build_names_with_prefix(struct lfs_model *model) {
    add_names_with_suffixes(model, (const char *const[]){"", "+", "-z", ".c", "a", NULL});
    swap_node_names(&model->nodes[1], &model->nodes[5]);
}

static void build_names_with_high_bytes(struct lfs_model *model) {
    add_names_with_suffixes(model,
                            (const char *const[]){"e", "z", "\xc3\xa9", "\xe2\x82\xac", NULL});
}

static void build_names_that_differ_late(struct lfs_model *model) {
    add_similar_names(model, MAX_PLAIN_NAME_LENGTH);
}

const struct case_definition order_cases[] = {
    {.name = "sort-files",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_unsorted_files,
     .prerequisites = "ls-several-files",
     .rule = "Entries are stored in any order, and ls sorts them by name."},
    {.name = "sort-two-files",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_unsorted_pair,
     .prerequisites = "sort-files",
     .rule = "Two entries need sorting too."},
    {.name = "cat-unsorted",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_unsorted_pair,
     .prerequisites = "cat-several-files",
     .rule = "Entries are stored in any order, so a lookup must not stop at a greater name."},
    {.name = "directories-last",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_directory_named_first,
     .prerequisites = "ls-several-files ls-subdirectory",
     .rule = "In each directory the files come first, and then the subdirectories, whatever their "
             "names."},
    {.name = "cat-directory-named-first",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_directory_named_first,
     .prerequisites = "cat-unsorted cat-subdirectory",
     .rule = "The listing's order has the directories last, so a lookup cannot bisect it, or stop "
             "at a greater name."},
    {.name = "sort-directories",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_unsorted_directories,
     .prerequisites = "sort-files ls-nested",
     .rule = "Subdirectories are sorted by name too, among themselves."},
    {.name = "sort-below",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_unsorted_files_in_subdirectory,
     .prerequisites = "sort-files ls-subdirectory",
     .rule = "Every directory is sorted, not just the root."},
    {.name = "sort-digits",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_names_with_digits,
     .prerequisites = "ls-several-files",
     .rule = "Names compare byte by byte, as strcmp does it, so \"10\" comes before \"2\"."},
    {.name = "sort-late-difference",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_names_that_differ_late,
     .prerequisites = "sort-files name-of-31-bytes",
     .rule = "Names compare to their last byte."},
    {.name = "cat-late-difference",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_names_that_differ_late,
     .prerequisites = "cat-unsorted name-of-31-bytes",
     .rule = "A name must match to its last byte. Here three differ in the 31st only."},
    {.name = "sort-prefixes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_names_with_prefix,
     .prerequisites = "sort-files",
     .rule = "A name comes before every longer one that starts with it. Compare whole names with "
             "strcmp, without the comma."},
    {.name = "sort-capitals",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_names_with_capitals,
     .prerequisites = "ls-several-files",
     .rule =
         "Names compare as with strcmp, not strcasecmp or strcoll, so \"Z\" comes before \"a\"."},
    {.name = "sort-high-bytes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_names_with_high_bytes,
     .prerequisites = "ls-several-files",
     .rule = "Bytes compare as unsigned, as with strcmp. In a plain char, those of an accented "
             "letter are negative."},
    {0},
};
