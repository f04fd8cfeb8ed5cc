/* Turns a row of the tables into a whole test case: builds its model, and derives from that the
 * image, the command's arguments and the right answer. The expected listing is made here, and not
 * by our own ls, so that each is a check on the other. */
#include "cli/cli.h"
#include "grade/lfs/lfs.h"

/* ---- What ls must print ---- */

/* For qsort, on pointers to nodes: by parent, then files before directories, then by name. */
static int compare_in_listing_order(const void *left_pointer, const void *right_pointer) {
    const struct model_node *left = *(const struct model_node *const *)left_pointer;
    const struct model_node *right = *(const struct model_node *const *)right_pointer;

    if (left->parent != right->parent)
        return left->parent < right->parent ? -1 : 1;
    if (is_directory(&left->inode) != is_directory(&right->inode))
        return is_directory(&left->inode) ? 1 : -1;
    return span_compare(buffer_span(&left->name), buffer_span(&right->name));
}

/* Appends MODE as ls -l shows it, such as "drwxr-xr-x". */
static void append_mode_letters(struct buffer *listing, uint32_t mode) {
    enum { TYPE_SHIFT = 12, OWNER_READ = 0400 };
    /* The set-user-ID, set-group-ID and sticky bits each take the place of an 'x'. */
    static const struct {
        uint32_t bit;
        size_t column;
        char with_execute, without_execute;
    } special_bits[] = {
        {.bit = 04000, .column = 3, .with_execute = 's', .without_execute = 'S'},
        {.bit = 02000, .column = 6, .with_execute = 's', .without_execute = 'S'},
        {.bit = 01000, .column = 9, .with_execute = 't', .without_execute = 'T'},
    };
    static const char type_letters[] = "?pc?d?b?-?l?s???";
    char letters[] = "?rwxrwxrwx";

    letters[0] = type_letters[(mode & MODE_TYPE) >> TYPE_SHIFT];
    for (size_t column = 1; letters[column] != '\0'; column++) {
        const uint32_t bit = (uint32_t)OWNER_READ >> (column - 1);
        if ((mode & bit) == 0)
            letters[column] = '-';
    }
    for (size_t i = 0; i < COUNT_OF(special_bits); i++) {
        char *letter = &letters[special_bits[i].column];
        if ((mode & special_bits[i].bit) == 0)
            continue;
        if (*letter == 'x')
            *letter = special_bits[i].with_execute;
        else
            *letter = special_bits[i].without_execute;
    }
    buffer_add(listing, span_of(letters));
}

/* Appends a line, as ls_print_file prints it, for each node below DIRECTORY. Its own entries are at
 * DEPTH. SORTED has all COUNT nodes but the root, in the listing's order. */
static void append_subtree_listing(struct buffer *listing, const struct model_node *directory,
                                   const struct model_node *const *sorted, size_t count,
                                   int depth) {
    enum { INDENT_PER_LEVEL = 4 };

    for (size_t i = 0; i < count; i++) {
        const struct model_node *node = sorted[i];
        if (node->parent != directory)
            continue;
        buffer_printf(listing, "%12u %s ", node->inode.size, time_text(node->inode.mtime).text);
        append_mode_letters(listing, node->inode.permissions);
        buffer_printf(listing, "%*s%-8s\n", INDENT_PER_LEVEL * depth, "", node_name(node));
        if (is_directory(&node->inode))
            append_subtree_listing(listing, node, sorted, count, depth + 1);
    }
}

/* Makes TEST run "ls IMAGE", and expect the listing of MODEL. */
static bool set_up_ls(const struct lfs_model *model, struct test_case *test, struct error *error) {
    const size_t count = model->node_count - 1;
    const struct model_node **sorted = allocate(count, sizeof *sorted, error);

    if (sorted == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        sorted[i] = &model->nodes[i + 1];
    qsort((void *)sorted, count, sizeof *sorted, compare_in_listing_order);

    test->arguments[0].kind = ARGUMENT_IMAGE;
    buffer_printf(&test->expected_stdout, "/\n");
    append_subtree_listing(&test->expected_stdout, model->root, sorted, count, 1);
    free((void *)sorted);
    return true;
}

/* ---- What cat must print ---- */

/* Appends the absolute path of NODE. */
static void append_node_path(struct buffer *path, const struct model_node *node) {
    if (node->parent != NULL && node->parent->parent != NULL)
        append_node_path(path, node->parent);
    buffer_add(path, span_of("/"));
    buffer_add_buffer(path, &node->name);
}

/* Makes TEST run "cat PATH IMAGE", and expect the contents of the model's subject; or the error, if
 * the subject is no file. */
static void set_up_cat(const struct lfs_model *model, struct test_case *test) {
    const struct model_node *subject = model->subject;
    struct buffer *path = &test->arguments[0].text;

    test->arguments[0].kind = ARGUMENT_TEXT;
    test->arguments[1].kind = ARGUMENT_IMAGE;
    buffer_add_buffer(path, &model->cat_path);
    if (model->cat_path.length == 0 && subject != NULL)
        append_node_path(path, subject);

    if (subject != NULL && !is_directory(&subject->inode)) {
        buffer_add_buffer(&test->expected_stdout, &subject->data);
    } else {
        buffer_printf(&test->expected_stderr, "parse_lfs error: Failed to find file.\n");
        test->expected_status = 1;
    }
}

/* ---- The suite ---- */

/* Gives the empty MODEL its root and what the case adds, and fills in TEST from it. */
static bool derive_case_from_model(struct lfs_model *model, struct test_case *test,
                                   struct error *error) {
    model->root = add_directory(model, NULL);
    test->definition->build.lfs(model);
    if (!render_lfs_image(model, test, error))
        return false;
    if (strcmp(test->definition->command, "ls") == 0)
        return set_up_ls(model, test, error);
    set_up_cat(model, test);
    return true;
}

static void free_model(struct lfs_model *model) {
    for (uint32_t i = 0; i < model->node_count; i++) {
        buffer_free(&model->nodes[i].name);
        buffer_free(&model->nodes[i].data);
        buffer_free(&model->nodes[i].slack);
    }
    buffer_free(&model->cat_path);
    free(model->nodes);
}

/* The suite's `build`: fills in TEST from its definition and SEED. */
static bool build_lfs_case(struct test_case *test, uint64_t seed, struct error *error) {
    struct lfs_model model = {.random = random_for_case(seed, test->definition->name),
                              .inodes_per_imap = IMAP_MAX};

    model.nodes = allocate(LFS_MAX_INODES, sizeof *model.nodes, error);
    if (model.nodes == NULL)
        return false;
    const bool ok = derive_case_from_model(&model, test, error);
    free_model(&model);
    return ok;
}

static const struct case_definition *const lfs_tables[] = {
    basic_cases, order_cases,     content_cases, path_cases,
    imap_cases,  directory_cases, limit_cases,   NULL};

const struct suite lfs_suite = {
    .format = "lfs",
    .listing_command = "ls",
    .tables = lfs_tables,
    /* A right parser may read the whole image first, and takes seconds for this one's 1 GiB. */
    .slow_case = "largest-log",
    .build = build_lfs_case,
};
