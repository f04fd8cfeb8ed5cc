#include "grade/ufs/internal.h"

#include <inttypes.h>
#include <stdio.h>

struct mock_word mock_name(struct ufs_model *m, size_t length) {
    struct mock_word name;
    struct buffer rolled = {0};

    random_name(&m->random, &rolled, length);
    snprintf(name.text, sizeof name.text, "%s", buffer_text(&rolled));
    m->has_failed |= rolled.has_failed;
    buffer_free(&rolled);
    return name;
}

struct mock_word mock_number(int64_t number) {
    struct mock_word word;

    snprintf(word.text, sizeof word.text, "%" PRId64, number);
    return word;
}

uint32_t mock_free_inode(const struct ufs_model *m) {
    uint32_t number = 0;

    while (m->inodes[number].is_used)
        number++;
    return number;
}

/* Gives an inode the blocks that its data needs, and cuts the data if they run out. */
static void fit_blocks(struct ufs_model *m, struct mock_inode *inode) {
    const uint32_t needed = div_round_up((uint32_t)inode->data.length, BLOCK);

    while (inode->block_count > needed)
        m->is_block_used[inode->blocks[--inode->block_count]] = false;
    for (uint32_t i = 0; inode->block_count < needed && i < MIN(m->block_count, MOCK_MOST); i++)
        if (!m->is_block_used[i])
            m->is_block_used[inode->blocks[inode->block_count++] = i] = true;
    buffer_truncate(&inode->data, inode->block_count * BLOCK);
    m->has_failed |= inode->data.has_failed;
}

static void append_entry(struct ufs_model *m, uint32_t directory, const char *name,
                         uint32_t number) {
    struct buffer *data = &m->inodes[directory].data;

    buffer_add(data, span_of(name));
    buffer_fill(data, 0, UFS_NAME - strlen(name));
    buffer_add_le32(data, number);
    fit_blocks(m, &m->inodes[directory]);
}

uint32_t mock_create(struct ufs_model *m, uint32_t parent, const char *name, bool is_directory) {
    const uint32_t number = mock_free_inode(m);
    struct mock_inode *inode = &m->inodes[number];

    *inode = (struct mock_inode){.is_used = true, .is_directory = is_directory, .parent = parent};
    snprintf(inode->name, sizeof inode->name, "%s", name);
    if (is_directory) {
        append_entry(m, number, ".", number);
        append_entry(m, number, "..", parent);
    }
    if (number != MOCK_ROOT)
        append_entry(m, parent, name, number);
    return number;
}

void mock_write(struct ufs_model *m, uint32_t inode, struct span bytes) {
    buffer_truncate(&m->inodes[inode].data, 0);
    buffer_add(&m->inodes[inode].data, bytes);
    fit_blocks(m, &m->inodes[inode]);
}

void mock_remove(struct ufs_model *m, uint32_t inode) {
    struct mock_inode *parent = &m->inodes[m->inodes[inode].parent];
    struct buffer kept = {0};

    for (size_t at = 0; at + UFS_ENTRY <= parent->data.length; at += UFS_ENTRY) {
        const char *entry = buffer_text(&parent->data) + at;
        if (get_le32((const uint8_t *)entry + UFS_NAME) != inode)
            buffer_add(&kept, (struct span){entry, UFS_ENTRY});
    }
    buffer_free(&parent->data);
    parent->data = kept;
    fit_blocks(m, parent);
    buffer_free(&m->inodes[inode].data);
    fit_blocks(m, &m->inodes[inode]);
    m->inodes[inode].is_used = false;
}

uint32_t mock_file(struct ufs_model *m, uint32_t parent, uint32_t size) {
    const uint32_t file = mock_create(m, parent, mock_name(m, PLAIN_NAME_LENGTH).text, false);

    random_text(&m->random, &m->inodes[file].data, size);
    fit_blocks(m, &m->inodes[file]);
    return file;
}

uint32_t mock_directory(struct ufs_model *m, uint32_t parent) {
    return mock_create(m, parent, mock_name(m, PLAIN_NAME_LENGTH).text, true);
}

void mock_fill_disk(struct ufs_model *m, uint32_t left) {
    uint32_t spare = 0;

    for (uint32_t i = 0; i < m->block_count; i++)
        spare += !m->is_block_used[i];
    for (uint32_t blocks; spare > left; spare -= blocks) {
        blocks = MIN(spare - left, UFS_MAX_BLOCKS);
        mock_file(m, MOCK_ROOT, blocks * BLOCK - random_between(&m->random, 1, 100));
    }
}

void mock_fill_directory(struct ufs_model *m, uint32_t directory, uint32_t entries) {
    while (!m->has_failed && m->inodes[directory].data.length < entries * UFS_ENTRY)
        mock_file(m, directory, 0);
}

void mock_fill_first_bytes(struct ufs_model *m) {
    for (uint32_t last = random_between(&m->random, 8, 13); mock_free_inode(m) <= last;)
        mock_file(m, MOCK_ROOT, 20);
}

void mock_path(const struct ufs_model *m, uint32_t inode, struct buffer *path) {
    if (m->inodes[inode].parent != MOCK_ROOT)
        mock_path(m, m->inodes[inode].parent, path);
    buffer_printf(path, "/%s", m->inodes[inode].name);
}
