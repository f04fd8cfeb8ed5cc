/* The paths that cat takes, and those that it must refuse. */
#include "grade/lfs/lfs.h"

/* Makes /A/B/C, with a file F in the root and in each of them, all four of one name. Then it spells
 * PATTERN with those names. The focus is the file at DEPTH; -1 is for none. */
static void ask_in_chain(struct sketch *s, const char *pattern, int depth) {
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

static void same_names(struct sketch *s) {
    ask_in_chain(s, "/A/B/F", 2);
}

static void one_dot(struct sketch *s) {
    ask_in_chain(s, "/A/./F", 1);
}

static void many_dots(struct sketch *s) {
    ask_in_chain(s, "/./A/././F", 1);
}

static void dot_dot(struct sketch *s) {
    ask_in_chain(s, "/A/B/../F", 1);
}

static void back_to_root(struct sketch *s) {
    ask_in_chain(s, "/A/../F", 0);
}

static void dot_dot_twice(struct sketch *s) {
    ask_in_chain(s, "/A/B/C/../../F", 1);
}

static void up_and_down(struct sketch *s) {
    ask_in_chain(s, "/A/B/./../B/C/../F", 2);
}

static void above_root(struct sketch *s) {
    ask_in_chain(s, "/../../A/F", 1);
}

static void double_slash(struct sketch *s) {
    ask_in_chain(s, "/A//B/F", 2);
}

static void missing_directory(struct sketch *s) {
    ask_in_chain(s, "/B/F", -1);
}

static void missing_here(struct sketch *s) {
    const struct sprig *file = add_small_file(s, s->root);
    struct sprig *directory = add_directory(s, s->root);

    add_small_file(s, directory);
    buffer_printf(&s->path, "/%s/%s", name_of(directory), name_of(file));
    s->focus = NULL;
}

static void missing_start(struct sketch *s) {
    buffer_printf(&s->path, "/%.*s", PLAIN_NAME - 1, name_of(add_small_file(s, s->root)));
    s->focus = NULL;
}

static void missing_longer(struct sketch *s) {
    buffer_printf(&s->path, "/%ss", name_of(add_small_file(s, s->root)));
    s->focus = NULL;
}

static void missing_capital(struct sketch *s) {
    struct sprig *file = add_small_file(s, s->root);

    buffer_printf(&s->path, "/M%s", name_of(file));
    set_name(file, "m", name_of(file));
    s->focus = NULL;
}

static void through_file(struct sketch *s) {
    struct sprig *file = add_file(s, s->root, 0);
    const struct sprig *other = add_small_file(s, s->root);

    add_entry_bytes(&file->data, &other->name, other->node.inumber);
    buffer_printf(&s->path, "/%s/%s", name_of(file), name_of(other));
    s->focus = NULL;
}

static void a_directory(struct sketch *s) {
    s->focus = add_small_file(s, add_directory(s, s->root))->parent;
}

static void the_root(struct sketch *s) {
    s->focus = add_small_file(s, s->root)->parent;
}

static void dotted_names(struct sketch *s) {
    struct sprig *directory = add_directory(s, s->root), *file = add_small_file(s, directory);

    set_name(directory, ".", name_of(directory));
    set_name(file, "..", name_of(file));
    s->view = VIEW_ENTRY;
}

static void repeated_name(struct sketch *s) {
    struct sprig *directory = add_directory(s, s->root);
    set_name(add_small_file(s, directory), name_of(directory), "");
}

static void missing_end(struct sketch *s) {
    const struct sprig *file = add_small_file(s, s->root);

    buffer_printf(&s->path, "/%s", name_of(file) + (file->name.length > 0));
    s->focus = NULL;
}

const struct trap path_traps[] = {
    {"path-same-names",
     SPEC,
     "cat",
     {same_names},
     "cat-subdirectory cat-several-files",
     "Files in different directories can have the same name, so the whole path counts."},
    {"path-repeated-name",
     SPEC,
     "cat",
     {repeated_name},
     "cat-subdirectory",
     "A file can have its directory's name, so a name's text does not tell that it is the last of "
     "the path."},
    {"path-dot",
     SPEC,
     "cat",
     {one_dot},
     "path-same-names",
     "In a path, \".\" stays in the same directory. It is not stored in the image."},
    {"path-dots",
     SPEC,
     "cat",
     {many_dots},
     "path-dot",
     "\".\" can come first in a path, and several times in a row."},
    {"path-dot-dot",
     SPEC,
     "cat",
     {dot_dot},
     "path-same-names",
     "In a path, \"..\" goes to the parent. It is not stored in the image."},
    {"path-back-to-root",
     SPEC,
     "cat",
     {back_to_root},
     "path-dot-dot",
     "\"..\" can lead back to the root."},
    {"path-dot-dot-twice",
     SPEC,
     "cat",
     {dot_dot_twice},
     "path-dot-dot",
     "\"../..\" goes up two levels. One variable for the parent is not enough: keep a stack."},
    {"path-up-and-down",
     SPEC,
     "cat",
     {up_and_down},
     "path-dot path-dot-dot",
     "\".\" is no level for \"..\" to undo, and a path can go down again after \"..\"."},
    {"path-above-root",
     EDGE,
     "cat",
     {above_root},
     "path-dot-dot",
     "The parent of the root is the root."},
    {"path-double-slash",
     EDGE,
     "cat",
     {double_slash},
     "path-same-names",
     "Two slashes in a row count as one."},
    {"missing-directory",
     SPEC,
     "cat",
     {missing_directory},
     "missing-file path-same-names",
     "A path fails as soon as one of its directories is not there."},
    {"missing-in-directory",
     SPEC,
     "cat",
     {missing_here},
     "missing-file path-same-names",
     "A name is looked for in its own directory only. This one exists, but elsewhere."},
    {"missing-shorter-name",
     SPEC,
     "cat",
     {missing_start},
     "missing-file",
     "A name must match in full. This one is the start of a stored name, which fools strncmp."},
    {"missing-longer-name",
     SPEC,
     "cat",
     {missing_longer},
     "missing-file",
     "A name must match in full. This one starts with a stored name, which fools strncmp."},
    {"missing-end-of-name",
     SPEC,
     "cat",
     {missing_end},
     "missing-file",
     "A name must match in full. This one is the end of a stored name, which fools strstr and "
     "memmem."},
    {"missing-capital",
     EDGE,
     "cat",
     {missing_capital},
     "missing-file",
     "Names match byte for byte. This one is stored with a small letter first."},
    {"path-through-file",
     SPEC,
     "cat",
     {through_file},
     "missing-file",
     "A path that goes on after a file is bad, even if that file's bytes look like entries."},
    {"cat-directory",
     EDGE,
     "cat",
     {a_directory},
     "missing-file",
     "A directory is no file: cat gives the usual error, and prints none of its entries."},
    {"cat-root",
     EDGE,
     "cat",
     {the_root},
     "cat-directory",
     "The root is no file, and its path has no name in it: cat gives the usual error."},
    {"ls-dotted-names",
     EDGE,
     "ls",
     {dotted_names},
     "ls-subdirectory",
     "A name that starts with a dot is listed like any other."},
    {"cat-dotted-names",
     EDGE,
     "cat",
     {dotted_names},
     "cat-subdirectory ls-dotted-names",
     "Only \".\" and \"..\" themselves are special, not a name that starts with dots."},
    {0},
};
