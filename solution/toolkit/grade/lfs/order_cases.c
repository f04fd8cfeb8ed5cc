/* The order of a listing. */
#include "grade/lfs/lfs.h"

/* Neither sorted nor reversed. */
static void add_unsorted_files(struct lfs_model *s, struct sprig *parent) {
    struct sprig *files = s->root + s->count;

    for (size_t i = 0; i < 5; i++)
        add_small_file(s, parent);
    swap_names(&files[0], &files[3]);
    swap_names(&files[0], &files[4]);
    swap_names(&files[1], &files[2]);
    s->view = VIEW_NOTHING;
}

static void unsorted_files(struct lfs_model *s) {
    add_unsorted_files(s, s->root);
}

static void unsorted_below(struct lfs_model *s) {
    add_unsorted_files(s, add_directory(s, s->root));
}

static void directory_named_first(struct lfs_model *s) {
    struct sprig *file = add_small_file(s, s->root);

    swap_names(file, add_small_file(s, add_directory(s, s->root))->parent);
    s->view = VIEW_NOTHING;
}

static void unsorted_directories(struct lfs_model *s) {
    for (size_t i = 0; i < 3; i++)
        add_small_file(s, add_directory(s, s->root));
    swap_names(&s->root[1], &s->root[3]);
    s->view = VIEW_NOTHING;
}

/* Names that share a start, and end as ENDS do. These are in the listing's order, so that a program
 * that does not sort at all fails elsewhere. */
static void add_kin(struct lfs_model *s, const char *const *ends) {
    struct buffer stem = {0};

    random_name(&s->random, &stem, PLAIN_NAME_LENGTH);
    for (; *ends != NULL; ends++) {
        struct sprig *file = add_small_file(s, s->root);
        set_name(file, buffer_text(&stem), *ends);
        file->name.has_failed |= stem.has_failed;
    }
    buffer_free(&stem);
    s->view = VIEW_NOTHING;
}

static void digits(struct lfs_model *s) {
    add_kin(s, (const char *const[]){"10", "11", "2", "9", NULL});
}

static void capitals(struct lfs_model *s) {
    add_kin(s, (const char *const[]){"B", "Z", "_", "a", "c", NULL});
}

static void prefixes(struct lfs_model *s) {
    add_kin(s, (const char *const[]){"", "+", "-z", ".c", "a", NULL});
    swap_names(&s->root[1], &s->root[5]); /* a comparison that calls them equal leaves this */
}

static void high_bytes(struct lfs_model *s) {
    add_kin(s, (const char *const[]){"e", "z", "\xc3\xa9", "\xe2\x82\xac", NULL});
}

static void unsorted_pair(struct lfs_model *s) {
    struct sprig *first = add_small_file(s, s->root);

    swap_names(first, add_small_file(s, s->root));
    s->view = VIEW_NOTHING;
}

static void late_difference(struct lfs_model *s) {
    add_near_twins(s, LONGEST_PLAIN);
}

const struct case_definition order_cases[] = {
    {.name = "sort-files",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = unsorted_files,
     .prerequisites = "ls-several-files",
     .rule = "Entries are stored in any order, and ls sorts them by name."},
    {.name = "sort-two-files",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = unsorted_pair,
     .prerequisites = "sort-files",
     .rule = "Two entries need sorting too."},
    {.name = "cat-unsorted",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = unsorted_pair,
     .prerequisites = "cat-several-files",
     .rule = "Entries are stored in any order, so a lookup must not stop at a greater name."},
    {.name = "directories-last",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = directory_named_first,
     .prerequisites = "ls-several-files ls-subdirectory",
     .rule = "In each directory the files come first, and then the subdirectories, whatever their "
             "names."},
    {.name = "cat-directory-named-first",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = directory_named_first,
     .prerequisites = "cat-unsorted cat-subdirectory",
     .rule = "The listing's order has the directories last, so a lookup cannot bisect it, or stop "
             "at a greater name."},
    {.name = "sort-directories",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = unsorted_directories,
     .prerequisites = "sort-files ls-nested",
     .rule = "Subdirectories are sorted by name too, among themselves."},
    {.name = "sort-below",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = unsorted_below,
     .prerequisites = "sort-files ls-subdirectory",
     .rule = "Every directory is sorted, not just the root."},
    {.name = "sort-digits",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = digits,
     .prerequisites = "ls-several-files",
     .rule = "Names compare byte by byte, as strcmp does it, so \"10\" comes before \"2\"."},
    {.name = "sort-late-difference",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = late_difference,
     .prerequisites = "sort-files name-of-31-bytes",
     .rule = "Names compare to their last byte."},
    {.name = "cat-late-difference",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = late_difference,
     .prerequisites = "cat-unsorted name-of-31-bytes",
     .rule = "A name must match to its last byte. Here three differ in the 31st only."},
    {.name = "sort-prefixes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = prefixes,
     .prerequisites = "sort-files",
     .rule = "A name comes before every longer one that starts with it. Compare whole names with "
             "strcmp, without the comma."},
    {.name = "sort-capitals",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = capitals,
     .prerequisites = "ls-several-files",
     .rule =
         "Names compare as with strcmp, not strcasecmp or strcoll, so \"Z\" comes before \"a\"."},
    {.name = "sort-high-bytes",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = high_bytes,
     .prerequisites = "ls-several-files",
     .rule = "Bytes compare as unsigned, as with strcmp. In a plain char, those of an accented "
             "letter are negative."},
    {0},
};
