/* The order of a listing. */
#include "grade/lfs/lfs.h"

/* Neither sorted nor reversed. */
static void add_unsorted_files(struct sketch *s, struct sprig *parent) {
    struct sprig *files = s->root + s->count;

    for (size_t i = 0; i < 5; i++)
        add_small_file(s, parent);
    swap_names(&files[0], &files[3]);
    swap_names(&files[0], &files[4]);
    swap_names(&files[1], &files[2]);
    s->view = VIEW_NOTHING;
}

static void unsorted_files(struct sketch *s) {
    add_unsorted_files(s, s->root);
}

static void unsorted_below(struct sketch *s) {
    add_unsorted_files(s, add_directory(s, s->root));
}

static void directory_named_first(struct sketch *s) {
    struct sprig *file = add_small_file(s, s->root);

    swap_names(file, add_small_file(s, add_directory(s, s->root))->parent);
    s->view = VIEW_NOTHING;
}

static void unsorted_directories(struct sketch *s) {
    for (size_t i = 0; i < 3; i++)
        add_small_file(s, add_directory(s, s->root));
    swap_names(&s->root[1], &s->root[3]);
    s->view = VIEW_NOTHING;
}

/* Names that share a start, and end as ENDS do. These are in the listing's order, so that a program
 * that does not sort at all fails elsewhere. */
static void add_kin(struct sketch *s, const char *const *ends) {
    struct buffer stem = {0};

    roll_name(&s->dice, &stem, PLAIN_NAME);
    for (; *ends != NULL; ends++) {
        struct sprig *file = add_small_file(s, s->root);
        set_name(file, buffer_text(&stem), *ends);
        file->name.has_failed |= stem.has_failed;
    }
    buffer_free(&stem);
    s->view = VIEW_NOTHING;
}

static void digits(struct sketch *s) {
    add_kin(s, (const char *const[]){"10", "11", "2", "9", NULL});
}

static void capitals(struct sketch *s) {
    add_kin(s, (const char *const[]){"B", "Z", "_", "a", "c", NULL});
}

static void prefixes(struct sketch *s) {
    add_kin(s, (const char *const[]){"", "+", "-z", ".c", "a", NULL});
    swap_names(&s->root[1], &s->root[5]); /* a comparison that calls them equal leaves this */
}

static void high_bytes(struct sketch *s) {
    add_kin(s, (const char *const[]){"e", "z", "\xc3\xa9", "\xe2\x82\xac", NULL});
}

static void unsorted_pair(struct sketch *s) {
    struct sprig *first = add_small_file(s, s->root);

    swap_names(first, add_small_file(s, s->root));
    s->view = VIEW_NOTHING;
}

static void late_difference(struct sketch *s) {
    add_near_twins(s, LONGEST_PLAIN);
}

const struct trap order_traps[] = {
    {"sort-files",
     SPEC,
     "ls",
     {unsorted_files},
     "ls-several-files",
     "Entries are stored in any order, and ls sorts them by name."},
    {"sort-two-files", SPEC, "ls", {unsorted_pair}, "sort-files", "Two entries need sorting too."},
    {"cat-unsorted",
     SPEC,
     "cat",
     {unsorted_pair},
     "cat-several-files",
     "Entries are stored in any order, so a lookup must not stop at a greater name."},
    {"directories-last",
     SPEC,
     "ls",
     {directory_named_first},
     "ls-several-files ls-subdirectory",
     "In each directory the files come first, and then the subdirectories, whatever their names."},
    {"cat-directory-named-first",
     SPEC,
     "cat",
     {directory_named_first},
     "cat-unsorted cat-subdirectory",
     "The listing's order has the directories last, so a lookup cannot bisect it, or stop at a "
     "greater name."},
    {"sort-directories",
     SPEC,
     "ls",
     {unsorted_directories},
     "sort-files ls-nested",
     "Subdirectories are sorted by name too, among themselves."},
    {"sort-below",
     SPEC,
     "ls",
     {unsorted_below},
     "sort-files ls-subdirectory",
     "Every directory is sorted, not just the root."},
    {"sort-digits",
     SPEC,
     "ls",
     {digits},
     "ls-several-files",
     "Names compare byte by byte, as strcmp does it, so \"10\" comes before \"2\"."},
    {"sort-late-difference",
     SPEC,
     "ls",
     {late_difference},
     "sort-files name-of-31-bytes",
     "Names compare to their last byte."},
    {"cat-late-difference",
     SPEC,
     "cat",
     {late_difference},
     "cat-unsorted name-of-31-bytes",
     "A name must match to its last byte. Here three differ in the 31st only."},
    {"sort-prefixes",
     EDGE,
     "ls",
     {prefixes},
     "sort-files",
     "A name comes before every longer one that starts with it. Compare whole names with strcmp, "
     "without the comma."},
    {"sort-capitals",
     EDGE,
     "ls",
     {capitals},
     "ls-several-files",
     "Names compare as with strcmp, not strcasecmp or strcoll, so \"Z\" comes before \"a\"."},
    {"sort-high-bytes",
     EDGE,
     "ls",
     {high_bytes},
     "ls-several-files",
     "Bytes compare as unsigned, as with strcmp. In a plain char, those of an accented letter are "
     "negative."},
    {0},
};
