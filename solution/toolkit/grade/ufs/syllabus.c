/* From a row of the tables to a whole ufs case. */
#include "grade/ufs/internal.h"

static bool build_ufs_trial(struct trial *trial, uint64_t seed, struct error *error) {
    struct mock *m = allocate(1, sizeof *m, error);

    if (m == NULL)
        return false;
    m->dice = dice_for(seed, trial->trap->name);
    m->trial = trial;
    m->inode_count = m->block_count = 32;
    mock_create(m, MOCK_ROOT, "", true);
    /* Bystanders, which move the numbers with the seed, and show a stray write. */
    for (uint32_t count = roll(&m->dice, 1, 2); count > 0; count--)
        mock_file(m, MOCK_ROOT, roll(&m->dice, 20, 60));
    trial->trap->build.ufs(m);
    expect_image(m);
    trial->image.has_failed |= m->has_failed;
    for (size_t i = 0; i < MOCK_MOST; i++)
        buffer_free(&m->inodes[i].data);
    free(m);
    return true;
}

static const struct trap *const ufs_chapters[] = {reading_traps, creating_traps, copying_traps,
                                                  removing_traps, NULL};

const struct syllabus ufs_syllabus = {"ufs", true, ufs_chapters, "", build_ufs_trial};
