/* The cases on cat: the bytes of a file and where they end, and the paths that it must accept or
 * refuse.
 *
 * Each build_ function adds one case's files to a model that has only its root. The model's
 * subject, which cat is asked for and the hint points to, is the newest node unless the function
 * says otherwise. The table after the functions has the rule that each case tests.
 */
#include "grade/lfs/lfs.h"

/* ---- A file's contents ---- */

/* A small file, with filler in the rest of its block. */
static void build_file_with_filler(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_fill(&file->slack, 'a', DATA_BLOCK_SIZE - file->data.length);
}

static void build_empty_file(struct lfs_model *model) {
    add_file(model, model->root, 0);
}

static void build_file_without_last_newline(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_printf(&file->data, "end");
}

/* Adds a file that has BYTES between two pieces of random text. */
static void add_file_containing(struct lfs_model *model, struct span bytes) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_add(&file->data, bytes);
    random_text(&model->random, &file->data, 20);
}

static void build_file_with_percent_signs(struct lfs_model *model) {
    add_file_containing(model, span_of("100%% of 50%d"));
}

static void build_file_with_nul_bytes(struct lfs_model *model) {
    add_file_containing(model, (struct span){"a\0b\0\0", 5});
}

/* A file with every byte from 255 down, except NUL and '%', which have cases of their own. */
static void build_binary_file(struct lfs_model *model) {
    char bytes[255];

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)(255 - i);
    bytes[255 - '%'] = ' ';
    add_file_containing(model, (struct span){bytes, sizeof bytes});
}

static void build_file_of_one_full_block(struct lfs_model *model) {
    add_file(model, model->root, DATA_BLOCK_SIZE);
}

static void build_file_just_under_a_block(struct lfs_model *model) {
    add_file(model, model->root, DATA_BLOCK_SIZE - 1);
}

static void build_file_just_over_a_block(struct lfs_model *model) {
    add_file(model, model->root, DATA_BLOCK_SIZE + 1);
}

static void build_file_of_full_blocks(struct lfs_model *model) {
    add_file(model, model->root, 3 * DATA_BLOCK_SIZE);
}

/* A file of three blocks that are neither adjacent nor in order. */
static void build_scattered_file(struct lfs_model *model) {
    const uint32_t size = 2 * DATA_BLOCK_SIZE + random_between(&model->random, 100, 4000);

    add_file(model, model->root, size);
    model->has_scattered_blocks = true;
}

/* A small file whose inode lists two more blocks than its size needs. */
static void build_file_with_spare_blocks(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_fill(&file->slack, 0, 2 * DATA_BLOCK_SIZE);
}

static void build_empty_file_with_block(struct lfs_model *model) {
    struct model_node *file = add_file(model, model->root, 0);

    buffer_fill(&file->slack, 0, DATA_BLOCK_SIZE);
}

static void build_nonzero_cursor(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->cursor = random_between(&model->random, 3, 9);
}

const struct case_definition content_cases[] = {
    {.name = "cat-filler",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_with_filler,
     .rule = "Only the size ends a file. The rest of its block is filler with no NUL in it, so %s "
             "and puts run on: use fwrite."},
    {.name = "ls-empty-file",
     .tier = SPEC,
     .command = "ls",
     .build.lfs = build_empty_file,
     .rule = "An empty file has no block, and is listed."},
    {.name = "cat-empty-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_empty_file,
     .rule = "An empty file has no block. cat prints nothing, and exits 0."},
    {.name = "cat-no-newline",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_without_last_newline,
     .rule = "A file need not end in a newline, and cat adds none."},
    {.name = "cat-percent-signs",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_with_percent_signs,
     .rule = "A file can hold '%', so its data must not be the format of printf: use fwrite."},
    {.name = "cat-nul-bytes",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_with_nul_bytes,
     .prerequisites = "cat-filler",
     .rule = "A file can hold NUL bytes, where %s, %.*s, strlen and strncpy stop: use fwrite and "
             "memcpy."},
    {.name = "cat-binary",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_binary_file,
     .rule = "A file can hold any byte. In a plain char, 0xff equals EOF."},
    {.name = "cat-almost-full-block",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_just_under_a_block,
     .rule =
         "A data block has 4096 bytes, where metadata has 1024, and this file uses all but one."},
    {.name = "cat-full-block",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_of_one_full_block,
     .prerequisites = "cat-almost-full-block",
     .rule =
         "A file can fill its last block. Then size % 4096 is 0, and there is no further block."},
    {.name = "cat-two-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_just_over_a_block,
     .prerequisites = "cat-almost-full-block",
     .rule = "A file goes on in its next block, here for one byte."},
    {.name = "cat-full-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_of_full_blocks,
     .prerequisites = "cat-full-block cat-two-blocks",
     .rule = "A file can fill all of several blocks."},
    {.name = "cat-scattered-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_scattered_file,
     .prerequisites = "cat-two-blocks",
     .rule =
         "A file's blocks lie anywhere, in any order: seek to each offset that the inode lists."},
    {.name = "cat-spare-blocks",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_with_spare_blocks,
     .rule = "An inode can list more blocks than its size needs, so the file may end before the "
             "last one."},
    {.name = "cat-empty-with-block",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_empty_file_with_block,
     .prerequisites = "cat-empty-file cat-spare-blocks",
     .rule = "A file of size 0 is empty, even if its inode lists a block."},
    {.name = "cat-cursor",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_nonzero_cursor,
     .rule = "An inode's first field, the cursor, means nothing to a reader."},
    {0},
};

/* ---- Paths ---- */

enum { CHAIN_DEPTH = 3, NO_FILE = -1 };

/* Builds the directories /A/B/C, and a file in the root and in each of them, all four named F. cat
 * is asked for PATTERN, in which those four letters stand for the real names. It must print the
 * file that is DEPTH directories down, or fail if that is NO_FILE. */
static void add_chain_and_path(struct lfs_model *model, const char *pattern, int depth) {
    const struct model_node *files[CHAIN_DEPTH + 1]; /* by depth */
    const struct model_node *directories[CHAIN_DEPTH];
    struct model_node *directory = model->root;

    files[0] = add_small_file(model, directory);
    for (size_t i = 0; i < CHAIN_DEPTH; i++) {
        directory = add_directory(model, directory);
        struct model_node *file = add_small_file(model, directory);
        set_node_name(file, node_name(files[0]), "");
        directories[i] = directory;
        files[i + 1] = file;
    }
    for (const char *letter = pattern; *letter != '\0'; letter++) {
        if (*letter == 'F')
            buffer_add(&model->cat_path, buffer_span(&files[0]->name));
        else if (*letter >= 'A' && *letter <= 'C')
            buffer_add(&model->cat_path, buffer_span(&directories[*letter - 'A']->name));
        else
            buffer_add(&model->cat_path, (struct span){letter, 1});
    }
    model->subject = depth != NO_FILE ? files[depth] : NULL;
}

static void build_path_among_same_names(struct lfs_model *model) {
    add_chain_and_path(model, "/A/B/F", 2);
}

static void build_path_with_dot(struct lfs_model *model) {
    add_chain_and_path(model, "/A/./F", 1);
}

static void build_path_with_several_dots(struct lfs_model *model) {
    add_chain_and_path(model, "/./A/././F", 1);
}

static void build_path_with_dot_dot(struct lfs_model *model) {
    add_chain_and_path(model, "/A/B/../F", 1);
}

static void build_path_back_to_root(struct lfs_model *model) {
    add_chain_and_path(model, "/A/../F", 0);
}

static void build_path_up_two_levels(struct lfs_model *model) {
    add_chain_and_path(model, "/A/B/C/../../F", 1);
}

static void build_path_up_and_down(struct lfs_model *model) {
    add_chain_and_path(model, "/A/B/./../B/C/../F", 2);
}

static void build_path_above_root(struct lfs_model *model) {
    add_chain_and_path(model, "/../../A/F", 1);
}

static void build_path_with_double_slash(struct lfs_model *model) {
    add_chain_and_path(model, "/A//B/F", 2);
}

static void build_path_with_missing_directory(struct lfs_model *model) {
    add_chain_and_path(model, "/B/F", NO_FILE);
}

/* cat is asked to find in a subdirectory the name of a file that is only in the root. */
static void build_path_to_wrong_directory(struct lfs_model *model) {
    const struct model_node *file = add_small_file(model, model->root);
    struct model_node *directory = add_directory(model, model->root);

    add_small_file(model, directory);
    buffer_printf(&model->cat_path, "/%s/%s", node_name(directory), node_name(file));
    model->subject = NULL;
}

/* cat is asked for a file's name without its last letter. */
static void build_path_without_last_letter(struct lfs_model *model) {
    const struct model_node *file = add_small_file(model, model->root);

    buffer_printf(&model->cat_path, "/%.*s", PLAIN_NAME_LENGTH - 1, node_name(file));
    model->subject = NULL;
}

/* cat is asked for a file's name without its first letter. */
static void build_path_without_first_letter(struct lfs_model *model) {
    const struct model_node *file = add_small_file(model, model->root);

    if (file->name.length > 0) /* it is empty if memory ran out */
        buffer_printf(&model->cat_path, "/%s", node_name(file) + 1);
    model->subject = NULL;
}

/* cat is asked for a file's name with an 's' added. */
static void build_path_with_extra_letter(struct lfs_model *model) {
    const struct model_node *file = add_small_file(model, model->root);

    buffer_printf(&model->cat_path, "/%ss", node_name(file));
    model->subject = NULL;
}

/* cat is asked for a name that starts with 'M', where the stored one has 'm'. */
static void build_path_in_wrong_case(struct lfs_model *model) {
    struct model_node *file = add_small_file(model, model->root);

    buffer_printf(&model->cat_path, "/M%s", node_name(file));
    set_node_name(file, "m", node_name(file));
    model->subject = NULL;
}

/* cat is asked for /FILE/OTHER, where the contents of FILE look like an entry for OTHER. */
static void build_path_through_file(struct lfs_model *model) {
    struct model_node *file = add_file(model, model->root, 0);
    const struct model_node *other = add_small_file(model, model->root);

    append_entry_bytes(&file->data, &other->name, other->inode.inumber);
    buffer_printf(&model->cat_path, "/%s/%s", node_name(file), node_name(other));
    model->subject = NULL;
}

static void build_path_to_directory(struct lfs_model *model) {
    const struct model_node *file = add_file_in_new_directory(model, model->root);

    model->subject = file->parent;
}

static void build_path_to_root(struct lfs_model *model) {
    add_small_file(model, model->root);
    model->subject = model->root;
}

/* /.DIRECTORY/..FILE, in which the dots are part of the names. */
static void build_names_starting_with_dots(struct lfs_model *model) {
    struct model_node *directory = add_directory(model, model->root);
    struct model_node *file = add_small_file(model, directory);

    set_node_name(directory, ".", node_name(directory));
    set_node_name(file, "..", node_name(file));
    model->hint = HINT_ENTRY;
}

static void build_file_named_like_its_directory(struct lfs_model *model) {
    struct model_node *file = add_file_in_new_directory(model, model->root);

    set_node_name(file, node_name(file->parent), "");
}

const struct case_definition path_cases[] = {
    {.name = "path-same-names",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_among_same_names,
     .prerequisites = "cat-subdirectory cat-several-files",
     .rule = "Files in different directories can have the same name, so the whole path counts."},
    {.name = "path-repeated-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_file_named_like_its_directory,
     .prerequisites = "cat-subdirectory",
     .rule = "A file can have its directory's name, so a name's text does not tell that it is the "
             "last of the path."},
    {.name = "path-dot",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_with_dot,
     .prerequisites = "path-same-names",
     .rule = "In a path, \".\" stays in the same directory. It is not stored in the image."},
    {.name = "path-dots",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_with_several_dots,
     .prerequisites = "path-dot",
     .rule = "\".\" can come first in a path, and several times in a row."},
    {.name = "path-dot-dot",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_with_dot_dot,
     .prerequisites = "path-same-names",
     .rule = "In a path, \"..\" goes to the parent. It is not stored in the image."},
    {.name = "path-back-to-root",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_back_to_root,
     .prerequisites = "path-dot-dot",
     .rule = "\"..\" can lead back to the root."},
    {.name = "path-dot-dot-twice",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_up_two_levels,
     .prerequisites = "path-dot-dot",
     .rule =
         "\"../..\" goes up two levels. One variable for the parent is not enough: keep a stack."},
    {.name = "path-up-and-down",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_up_and_down,
     .prerequisites = "path-dot path-dot-dot",
     .rule = "\".\" is no level for \"..\" to undo, and a path can go down again after \"..\"."},
    {.name = "path-above-root",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_path_above_root,
     .prerequisites = "path-dot-dot",
     .rule = "The parent of the root is the root."},
    {.name = "path-double-slash",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_path_with_double_slash,
     .prerequisites = "path-same-names",
     .rule = "Two slashes in a row count as one."},
    {.name = "missing-directory",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_with_missing_directory,
     .prerequisites = "missing-file path-same-names",
     .rule = "A path fails as soon as one of its directories is not there."},
    {.name = "missing-in-directory",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_to_wrong_directory,
     .prerequisites = "missing-file path-same-names",
     .rule = "A name is looked for in its own directory only. This one exists, but elsewhere."},
    {.name = "missing-shorter-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_without_last_letter,
     .prerequisites = "missing-file",
     .rule =
         "A name must match in full. This one is the start of a stored name, which fools strncmp."},
    {.name = "missing-longer-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_with_extra_letter,
     .prerequisites = "missing-file",
     .rule = "A name must match in full. This one starts with a stored name, which fools strncmp."},
    {.name = "missing-end-of-name",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_without_first_letter,
     .prerequisites = "missing-file",
     .rule = "A name must match in full. This one is the end of a stored name, which fools strstr "
             "and memmem."},
    {.name = "missing-capital",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_path_in_wrong_case,
     .prerequisites = "missing-file",
     .rule = "Names match byte for byte. This one is stored with a small letter first."},
    {.name = "path-through-file",
     .tier = SPEC,
     .command = "cat",
     .build.lfs = build_path_through_file,
     .prerequisites = "missing-file",
     .rule =
         "A path that goes on after a file is bad, even if that file's bytes look like entries."},
    {.name = "cat-directory",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_path_to_directory,
     .prerequisites = "missing-file",
     .rule = "A directory is no file: cat gives the usual error, and prints none of its entries."},
    {.name = "cat-root",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_path_to_root,
     .prerequisites = "cat-directory",
     .rule = "The root is no file, and its path has no name in it: cat gives the usual error."},
    {.name = "ls-dotted-names",
     .tier = EDGE,
     .command = "ls",
     .build.lfs = build_names_starting_with_dots,
     .prerequisites = "ls-subdirectory",
     .rule = "A name that starts with a dot is listed like any other."},
    {.name = "cat-dotted-names",
     .tier = EDGE,
     .command = "cat",
     .build.lfs = build_names_starting_with_dots,
     .prerequisites = "cat-subdirectory ls-dotted-names",
     .rule = "Only \".\" and \"..\" themselves are special, not a name that starts with dots."},
    {0},
};
