/* From a row of the tables to a whole ufs case. */
#include "grade/ufs/internal.h"
#include "grade/ufs/ufs.h"

static bool build_ufs_case(struct test_case *test, uint64_t seed, struct error *error) {
    struct ufs_model *m = allocate(1, sizeof *m, error);

    if (m == NULL)
        return false;
    m->random = random_for_case(seed, test->definition->name);
    m->test = test;
    m->inode_count = m->block_count = 32;
    mock_create(m, MOCK_ROOT, "", true);
    /* Bystanders, which move the numbers with the seed, and show a stray write. */
    for (uint32_t count = random_between(&m->random, 1, 2); count > 0; count--)
        mock_file(m, MOCK_ROOT, random_between(&m->random, 20, 60));
    test->definition->build.ufs(m);
    expect_image(m);
    test->image.has_failed |= m->has_failed;
    for (size_t i = 0; i < MOCK_MOST; i++)
        buffer_free(&m->inodes[i].data);
    free(m);
    return true;
}

static const struct case_definition *const ufs_tables[] = {reading_cases, creating_cases,
                                                           copying_cases, removing_cases, NULL};

const struct suite ufs_suite = {
    .format = "ufs",
    .has_utilities = true,
    .tables = ufs_tables,
    .slow_case = "",
    .build = build_ufs_case,
    .judge_image = judge_image,
};
