/* The paths that cat takes, and those that it must refuse. */
#include "grade/lfs/lfs.h"

/* Makes /A/B/C, with a file F in the root and in each of them, all four of one name. Then it spells
 * PATTERN with those names. The focus is the file at DEPTH; -1 is for none. */
static void ask_in_chain(struct lfs_model *s, const char *pattern, int depth) {
    const struct sprig *first = add_small_file(s, s->root), *chain[3];
    struct sprig *parent = s->root;

    for (size_t i = 0; i < COUNT_OF(chain); i++) {
        chain[i] = parent = add_directory(s, parent);
        set_name(add_small_file(s, parent), name_of(first), "");
    }
    for (const char *at = pattern; *at != '\0'; at++)
        buffer_add(&s->path, *at == 'F'                 ? buffer_span(&first->name)
                             : *at >= 'A' && *at <= 'C' ? buffer_span(&chain[*at - 'A']->name)
                                                        : (struct span){at, 1});
    s->focus = depth >= 0 ? first + 2 * depth : NULL;
}

static void same_names(struct lfs_model *s) {
    ask_in_chain(s, "/A/B/F", 2);
}

static void one_dot(struct lfs_model *s) {
    ask_in_chain(s, "/A/./F", 1);
}

static void many_dots(struct lfs_model *s) {
    ask_in_chain(s, "/./A/././F", 1);
}

static void dot_dot(struct lfs_model *s) {
    ask_in_chain(s, "/A/B/../F", 1);
}

static void back_to_root(struct lfs_model *s) {
    ask_in_chain(s, "/A/../F", 0);
}

static void dot_dot_twice(struct lfs_model *s) {
    ask_in_chain(s, "/A/B/C/../../F", 1);
}

static void up_and_down(struct lfs_model *s) {
    ask_in_chain(s, "/A/B/./../B/C/../F", 2);
}

static void above_root(struct lfs_model *s) {
    ask_in_chain(s, "/../../A/F", 1);
}

static void double_slash(struct lfs_model *s) {
    ask_in_chain(s, "/A//B/F", 2);
}

static void missing_directory(struct lfs_model *s) {
    ask_in_chain(s, "/B/F", -1);
}

static void missing_here(struct lfs_model *s) {
    const struct sprig *file = add_small_file(s, s->root);
    struct sprig *directory = add_directory(s, s->root);

    add_small_file(s, directory);
    buffer_printf(&s->path, "/%s/%s", name_of(directory), name_of(file));
    s->focus = NULL;
}

static void missing_start(struct lfs_model *s) {
    buffer_printf(&s->path, "/%.*s", PLAIN_NAME_LENGTH - 1, name_of(add_small_file(s, s->root)));
    s->focus = NULL;
}

static void missing_longer(struct lfs_model *s) {
    buffer_printf(&s->path, "/%ss", name_of(add_small_file(s, s->root)));
    s->focus = NULL;
}

static void missing_capital(struct lfs_model *s) {
    struct sprig *file = add_small_file(s, s->root);

    buffer_printf(&s->path, "/M%s", name_of(file));
    set_name(file, "m", name_of(file));
    s->focus = NULL;
}

static void through_file(struct lfs_model *s) {
    struct sprig *file = add_file(s, s->root, 0);
    const struct sprig *other = add_small_file(s, s->root);

    add_entry_bytes(&file->data, &other->name, other->node.inumber);
    buffer_printf(&s->path, "/%s/%s", name_of(file), name_of(other));
    s->focus = NULL;
}

static void a_directory(struct lfs_model *s) {
    s->focus = add_small_file(s, add_directory(s, s->root))->parent;
}

static void the_root(struct lfs_model *s) {
    s->focus = add_small_file(s, s->root)->parent;
}

static void dotted_names(struct lfs_model *s) {
    struct sprig *directory = add_directory(s, s->root), *file = add_small_file(s, directory);

    set_name(directory, ".", name_of(directory));
    set_name(file, "..", name_of(file));
    s->view = VIEW_ENTRY;
}

static void repeated_name(struct lfs_model *s) {
    struct sprig *directory = add_directory(s, s->root);
    set_name(add_small_file(s, directory), name_of(directory), "");
}

static void missing_end(struct lfs_model *s) {
    const struct sprig *file = add_small_file(s, s->root);

    buffer_printf(&s->path, "/%s", name_of(file) + (file->name.length > 0));
    s->focus = NULL;
}

const struct case_definition path_cases[] = {
    {.name = "path-same-names",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = same_names,
     .prerequisites = "cat-subdirectory cat-several-files",
     .rule = "Files in different directories can have the same name, so the whole path counts."},
    {.name = "path-repeated-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = repeated_name,
     .prerequisites = "cat-subdirectory",
     .rule = "A file can have its directory's name, so a name's text does not tell that it is the "
             "last of the path."},
    {.name = "path-dot",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = one_dot,
     .prerequisites = "path-same-names",
     .rule = "In a path, \".\" stays in the same directory. It is not stored in the image."},
    {.name = "path-dots",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = many_dots,
     .prerequisites = "path-dot",
     .rule = "\".\" can come first in a path, and several times in a row."},
    {.name = "path-dot-dot",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = dot_dot,
     .prerequisites = "path-same-names",
     .rule = "In a path, \"..\" goes to the parent. It is not stored in the image."},
    {.name = "path-back-to-root",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = back_to_root,
     .prerequisites = "path-dot-dot",
     .rule = "\"..\" can lead back to the root."},
    {.name = "path-dot-dot-twice",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = dot_dot_twice,
     .prerequisites = "path-dot-dot",
     .rule =
         "\"../..\" goes up two levels. One variable for the parent is not enough: keep a stack."},
    {.name = "path-up-and-down",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = up_and_down,
     .prerequisites = "path-dot path-dot-dot",
     .rule = "\".\" is no level for \"..\" to undo, and a path can go down again after \"..\"."},
    {.name = "path-above-root",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = above_root,
     .prerequisites = "path-dot-dot",
     .rule = "The parent of the root is the root."},
    {.name = "path-double-slash",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = double_slash,
     .prerequisites = "path-same-names",
     .rule = "Two slashes in a row count as one."},
    {.name = "missing-directory",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = missing_directory,
     .prerequisites = "missing-file path-same-names",
     .rule = "A path fails as soon as one of its directories is not there."},
    {.name = "missing-in-directory",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = missing_here,
     .prerequisites = "missing-file path-same-names",
     .rule = "A name is looked for in its own directory only. This one exists, but elsewhere."},
    {.name = "missing-shorter-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = missing_start,
     .prerequisites = "missing-file",
     .rule =
         "A name must match in full. This one is the start of a stored name, which fools strncmp."},
    {.name = "missing-longer-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = missing_longer,
     .prerequisites = "missing-file",
     .rule = "A name must match in full. This one starts with a stored name, which fools strncmp."},
    {.name = "missing-end-of-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = missing_end,
     .prerequisites = "missing-file",
     .rule = "A name must match in full. This one is the end of a stored name, which fools strstr "
             "and memmem."},
    {.name = "missing-capital",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = missing_capital,
     .prerequisites = "missing-file",
     .rule = "Names match byte for byte. This one is stored with a small letter first."},
    {.name = "path-through-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = through_file,
     .prerequisites = "missing-file",
     .rule =
         "A path that goes on after a file is bad, even if that file's bytes look like entries."},
    {.name = "cat-directory",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = a_directory,
     .prerequisites = "missing-file",
     .rule = "A directory is no file: cat gives the usual error, and prints none of its entries."},
    {.name = "cat-root",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = the_root,
     .prerequisites = "cat-directory",
     .rule = "The root is no file, and its path has no name in it: cat gives the usual error."},
    {.name = "ls-dotted-names",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = dotted_names,
     .prerequisites = "ls-subdirectory",
     .rule = "A name that starts with a dot is listed like any other."},
    {.name = "cat-dotted-names",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = dotted_names,
     .prerequisites = "cat-subdirectory ls-dotted-names",
     .rule = "Only \".\" and \"..\" themselves are special, not a name that starts with dots."},
    {0},
};
