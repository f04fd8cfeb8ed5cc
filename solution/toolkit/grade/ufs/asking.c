/* What a case asks of a utility, and what it expects besides the output. */
#include "grade/ufs/internal.h"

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

static size_t duty_of(const struct test_case *test) {
    size_t index = 0;

    while (index + 1 < COUNT_OF(duties) &&
           strcmp(duties[index].verb, test->definition->command) != 0)
        index++;
    return index;
}

static void tell_of_room(const struct ufs_model *m) {
    uint32_t inodes = 0, blocks = 0;

    for (size_t i = 0; i < MOCK_MOST; i++) {
        inodes += m->inodes[i].is_used;
        blocks += m->is_block_used[i];
    }
    buffer_printf(
        &m->test->location_hint,
        "Here %u of %u inodes and %u of %u blocks are in use. The data region starts at block %u.",
        inodes, m->inode_count, blocks, m->block_count, mock_address(m, DATA_REGION));
}

void ask(struct ufs_model *m, const char *first, const char *second) {
    const char *const words[] = {first, second};

    mock_render(m, &m->test->image);
    tell_of_room(m);
    m->test->arguments[0].kind = ARGUMENT_IMAGE;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (words[i] == NULL)
            continue;
        m->test->arguments[i + 1].kind = ARGUMENT_TEXT;
        buffer_add(&m->test->arguments[i + 1].text, span_of(words[i]));
    }
}

void ask_about_entry(struct ufs_model *m, int64_t parent, const char *name) {
    ask(m, mock_number(parent).text, name);
    if (parent >= 0 && parent < m->inode_count && m->inodes[parent].is_used)
        m->subject = (uint32_t)parent;
}

void expect_refusal(struct ufs_model *m) {
    buffer_printf(&m->test->expected_stderr, "%s\n", duties[duty_of(m->test)].complaint);
    m->test->expected_status = 1;
}

/* As the course does it: the bitmaps, and then the inode that was to change, if that exists. */
void expect_image(const struct ufs_model *m) {
    const struct mock_inode *subject = &m->inodes[m->subject];
    struct test_case *test = m->test;

    if (!duties[duty_of(test)].writes)
        return;
    mock_render(m, &test->expected_image);
    answer_bits(m, &test->followup_stdout);
    test->followup_command = subject->is_directory ? "ds3ls" : "ds3cat";
    if (subject->is_directory) {
        mock_path(m, m->subject, &test->followup_argument);
        answer_ls(m, m->subject, &test->followup_stdout);
    } else {
        buffer_printf(&test->followup_argument, "%u", m->subject);
        answer_cat(m, m->subject, &test->followup_stdout);
    }
}
