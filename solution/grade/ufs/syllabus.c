/* From a row of the tables to a whole ufs case. */
#include "grade/ufs/mock.h"

static const struct {
    const char *verb, *complaint;
    bool writes;
} duties[] = {
    {"ds3ls", "Directory not found", false},
    {"ds3cat", "Error reading file", false},
    {"ds3mkdir", "Error creating directory", true},
    {"ds3touch", "Error creating file", true},
    {"ds3cp", "Could not write to dst_file", true},
    {"ds3rm", "Error removing entry", true},
    {"ds3bits", "", false},
};

static size_t duty_of(const struct trial *trial) {
    size_t index = 0;

    while (index + 1 < COUNT_OF(duties) && strcmp(duties[index].verb, trial->trap->verb) != 0)
        index++;
    return index;
}

void ask(struct mock *m, const char *first, const char *second) {
    const char *const words[] = {first, second};

    mock_render(m, &m->trial->image);
    m->trial->arguments[0].kind = THE_IMAGE;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (words[i] == NULL)
            continue;
        m->trial->arguments[i + 1].kind = PLAIN_WORD;
        slate_add(&m->trial->arguments[i + 1].text, span_of(words[i]));
    }
}

void ask_about_entry(struct mock *m, int64_t parent, const char *name) {
    ask(m, mock_number(parent).text, name);
    if (parent >= 0 && parent < m->inode_count && m->inodes[parent].is_used)
        m->subject = (uint32_t)parent;
}

void expect_refusal(struct mock *m) {
    slate_print(&m->trial->err, "%s\n", duties[duty_of(m->trial)].complaint);
    m->trial->status = 1;
}

/* As the course does it: the bitmaps, and then the inode that was to change, if that exists. */
static void expect_image(const struct mock *m, struct trial *trial) {
    const struct mock_inode *subject = &m->inodes[m->subject];

    mock_render(m, &trial->written);
    answer_bits(m, &trial->then_out);
    trial->then_verb = subject->is_directory ? "ds3ls" : "ds3cat";
    if (subject->is_directory) {
        mock_path(m, m->subject, &trial->then_word);
        answer_ls(m, m->subject, &trial->then_out);
    } else {
        slate_print(&trial->then_word, "%u", m->subject);
        answer_cat(m, m->subject, &trial->then_out);
    }
}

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
    if (duties[duty_of(trial)].writes)
        expect_image(m, trial);
    trial->image.is_lost |= m->is_lost;
    for (size_t i = 0; i < MOCK_MOST; i++)
        slate_free(&m->inodes[i].data);
    free(m);
    return true;
}

static const struct trap *const ufs_chapters[] = {reading_traps, creating_traps, copying_traps,
                                                  removing_traps, NULL};

const struct syllabus ufs_syllabus = {"ufs", true, ufs_chapters, "", build_ufs_trial};
