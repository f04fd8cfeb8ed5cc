/* From a row of the tables to a whole lfs case. */
#include "grade/lfs/lfs.h"

static void ask_for_file(const struct lfs_model *s, struct test_case *test) {
    test->arguments[0].kind = ARGUMENT_TEXT;
    test->arguments[1].kind = ARGUMENT_IMAGE;
    buffer_add_buffer(&test->arguments[0].text, &s->path);
    if (s->path.length == 0 && s->focus != NULL)
        add_path_of(&test->arguments[0].text, s->focus);
    if (s->focus != NULL && !is_directory(&s->focus->node)) {
        buffer_add_buffer(&test->expected_stdout, &s->focus->data);
        return;
    }
    buffer_printf(&test->expected_stderr, "parse_lfs error: Failed to find file.\n");
    test->expected_status = 1;
}

static bool build_lfs_case(struct test_case *test, uint64_t seed, struct error *error) {
    struct lfs_model s = {.random = random_for_case(seed, test->definition->name),
                          .root = allocate(LFS_MAX_INODES, sizeof *s.root, error),
                          .per_imap = IMAP_MAX};

    if (s.root == NULL)
        return false;
    add_directory(&s, NULL);
    test->definition->build.lfs(&s);
    bool ok = lay_out_sketch(&s, test, error);
    if (ok && strcmp(test->definition->command, "cat") == 0) {
        ask_for_file(&s, test);
    } else if (ok) {
        test->arguments[0].kind = ARGUMENT_IMAGE;
        ok = list_sketch(&s, &test->expected_stdout, error);
    }
    for (struct sprig *sprig = s.root; sprig < s.root + s.count; sprig++) {
        buffer_free(&sprig->name);
        buffer_free(&sprig->data);
        buffer_free(&sprig->beyond);
    }
    buffer_free(&s.path);
    free(s.root);
    return ok;
}

static const struct case_definition *const lfs_tables[] = {
    first_cases, order_cases,     content_cases, path_cases,
    table_cases, directory_cases, limit_cases,   NULL};

/* A right parser may read the whole image first, and takes seconds for 1 GiB. */
const struct suite lfs_suite = {
    .format = "lfs",
    .listing_command = "ls",
    .tables = lfs_tables,
    .slow_case = "largest-log",
    .build = build_lfs_case,
};
