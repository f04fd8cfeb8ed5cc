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

static size_t duty_of(const struct trial *trial) {
    size_t index = 0;

    while (index + 1 < COUNT_OF(duties) && strcmp(duties[index].verb, trial->trap->verb) != 0)
        index++;
    return index;
}

static void tell_of_room(const struct mock *m) {
    uint32_t inodes = 0, blocks = 0;

    for (size_t i = 0; i < MOCK_MOST; i++) {
        inodes += m->inodes[i].is_used;
        blocks += m->is_block_used[i];
    }
    buffer_printf(
        &m->trial->here,
        "Here %u of %u inodes and %u of %u blocks are in use. The data region starts at block %u.",
        inodes, m->inode_count, blocks, m->block_count, mock_address(m, DATA_REGION));
}

void ask(struct mock *m, const char *first, const char *second) {
    const char *const words[] = {first, second};

    mock_render(m, &m->trial->image);
    tell_of_room(m);
    m->trial->arguments[0].kind = THE_IMAGE;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (words[i] == NULL)
            continue;
        m->trial->arguments[i + 1].kind = PLAIN_WORD;
        buffer_add(&m->trial->arguments[i + 1].text, span_of(words[i]));
    }
}

void ask_about_entry(struct mock *m, int64_t parent, const char *name) {
    ask(m, mock_number(parent).text, name);
    if (parent >= 0 && parent < m->inode_count && m->inodes[parent].is_used)
        m->subject = (uint32_t)parent;
}

void expect_refusal(struct mock *m) {
    buffer_printf(&m->trial->err, "%s\n", duties[duty_of(m->trial)].complaint);
    m->trial->status = 1;
}

/* As the course does it: the bitmaps, and then the inode that was to change, if that exists. */
void expect_image(const struct mock *m) {
    const struct mock_inode *subject = &m->inodes[m->subject];
    struct trial *trial = m->trial;

    if (!duties[duty_of(trial)].writes)
        return;
    mock_render(m, &trial->written);
    answer_bits(m, &trial->then_out);
    trial->then_verb = subject->is_directory ? "ds3ls" : "ds3cat";
    if (subject->is_directory) {
        mock_path(m, m->subject, &trial->then_word);
        answer_ls(m, m->subject, &trial->then_out);
    } else {
        buffer_printf(&trial->then_word, "%u", m->subject);
        answer_cat(m, m->subject, &trial->then_out);
    }
}
