/* The model of a ufs test case: a file system in memory. The same steps set a case up, and then do
 * what the utility under test must do. A node is referred to by its inumber. */
#include "grade/ufs/ufs.h"

#include <stdio.h>

/* ---- Random names and numbers ---- */

struct model_word model_new_name(struct ufs_model *model, size_t length) {
    struct model_word name;
    struct buffer letters = {0};

    random_name(&model->random, &letters, length);
    snprintf(name.text, sizeof name.text, "%s", buffer_text(&letters));
    if (letters.has_failed)
        model->has_failed = true;
    buffer_free(&letters);
    return name;
}

uint32_t model_small_size(struct ufs_model *model) {
    return random_between(&model->random, 20, 60);
}

uint32_t model_partial_block(struct ufs_model *model) {
    return random_between(&model->random, 100, 900);
}

uint32_t model_inumber_out_of_range(struct ufs_model *model) {
    return model->inode_count + random_between(&model->random, 100, 900);
}

/* ---- What the utilities do ---- */

uint32_t model_lowest_free_inumber(const struct ufs_model *model) {
    uint32_t inumber = 0;

    while (model->nodes[inumber].is_used)
        inumber++;
    return inumber;
}

/* Frees or takes blocks until NODE has as many as its data needs. If the blocks run out, the data
 * is cut to fit. */
static void fit_blocks_to_data(struct ufs_model *model, struct model_node *node) {
    const uint32_t needed = div_round_up((uint32_t)node->data.length, BLOCK);
    const uint32_t usable_blocks = MIN(model->block_count, MODEL_CAPACITY);

    while (node->block_count > needed) {
        node->block_count--;
        model->is_block_used[node->blocks[node->block_count]] = false;
    }
    for (uint32_t block = 0; block < usable_blocks && node->block_count < needed; block++) {
        if (model->is_block_used[block])
            continue;
        model->is_block_used[block] = true;
        node->blocks[node->block_count] = block;
        node->block_count++;
    }
    buffer_truncate(&node->data, node->block_count * BLOCK);
    if (node->data.has_failed)
        model->has_failed = true;
}

/* Appends an entry to DIRECTORY as it is stored: NAME, padded with NULs, and then INUMBER. */
static void append_entry(struct ufs_model *model, struct model_node *directory, const char *name,
                         uint32_t inumber) {
    buffer_add(&directory->data, span_of(name));
    buffer_fill(&directory->data, 0, UFS_NAME_BYTES - strlen(name));
    buffer_add_le32(&directory->data, inumber);
    fit_blocks_to_data(model, directory);
}

/* The first node that is created is the root, which no directory names. */
uint32_t model_create(struct ufs_model *model, uint32_t parent, const char *name,
                      enum model_type type) {
    const uint32_t inumber = model_lowest_free_inumber(model);
    struct model_node *node = &model->nodes[inumber];

    *node = (struct model_node){.is_used = true, .type = type, .parent = parent};
    snprintf(node->name, sizeof node->name, "%s", name);
    if (type == MODEL_DIRECTORY) {
        append_entry(model, node, ".", inumber);
        append_entry(model, node, "..", parent);
    }
    if (inumber != MODEL_ROOT)
        append_entry(model, &model->nodes[parent], name, inumber);
    return inumber;
}

void model_write(struct ufs_model *model, uint32_t inumber, struct span bytes) {
    struct model_node *file = &model->nodes[inumber];

    buffer_truncate(&file->data, 0);
    buffer_add(&file->data, bytes);
    fit_blocks_to_data(model, file);
}

/* Takes the entry that names INUMBER out of DIRECTORY, and keeps the others in their order. */
static void remove_entry(struct ufs_model *model, struct model_node *directory, uint32_t inumber) {
    struct buffer kept = {0};

    for (size_t offset = 0; offset + UFS_ENTRY_BYTES <= directory->data.length;
         offset += UFS_ENTRY_BYTES) {
        const char *entry = buffer_text(&directory->data) + offset;
        if (get_le32((const uint8_t *)entry + UFS_NAME_BYTES) != inumber)
            buffer_add(&kept, (struct span){entry, UFS_ENTRY_BYTES});
    }
    buffer_free(&directory->data);
    directory->data = kept;
    fit_blocks_to_data(model, directory);
}

void model_remove(struct ufs_model *model, uint32_t inumber) {
    struct model_node *node = &model->nodes[inumber];

    remove_entry(model, &model->nodes[node->parent], inumber);
    buffer_free(&node->data);
    fit_blocks_to_data(model, node);
    node->is_used = false;
}

/* ---- Setting a case up ---- */

uint32_t model_add_file(struct ufs_model *model, uint32_t parent, uint32_t size) {
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);
    const uint32_t inumber = model_create(model, parent, name.text, MODEL_FILE);

    random_text(&model->random, &model->nodes[inumber].data, size);
    fit_blocks_to_data(model, &model->nodes[inumber]);
    return inumber;
}

uint32_t model_add_directory(struct ufs_model *model, uint32_t parent) {
    const struct model_word name = model_new_name(model, PLAIN_NAME_LENGTH);

    return model_create(model, parent, name.text, MODEL_DIRECTORY);
}

void model_leave_gap(struct ufs_model *model) {
    const uint32_t first = model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);

    model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
    model_remove(model, first);
}

/* Each file is as large as can be, and ends a little before the end of its last block. */
void model_fill_disk(struct ufs_model *model, uint32_t blocks_left) {
    uint32_t free_blocks = 0;

    for (uint32_t block = 0; block < model->block_count; block++)
        if (!model->is_block_used[block])
            free_blocks++;
    while (free_blocks > blocks_left) {
        const uint32_t blocks = MIN(free_blocks - blocks_left, UFS_MAX_BLOCKS);
        const uint32_t unused_bytes = random_between(&model->random, 1, 100);
        model_add_file(model, MODEL_ROOT, blocks * BLOCK - unused_bytes);
        free_blocks -= blocks;
    }
}

void model_fill_root(struct ufs_model *model, uint32_t entry_count) {
    const struct model_node *root = &model->nodes[MODEL_ROOT];

    while (!model->has_failed && root->data.length < entry_count * UFS_ENTRY_BYTES)
        model_add_file(model, MODEL_ROOT, 0);
}

/* Each file takes one inode and one block, so the two bitmaps fill at the same rate. */
void model_fill_first_bitmap_bytes(struct ufs_model *model) {
    const uint32_t last_inumber = random_between(&model->random, 8, 13);

    while (model_lowest_free_inumber(model) <= last_inumber)
        model_add_file(model, MODEL_ROOT, TINY_FILE_SIZE);
}

/* A block holds 32 inodes, so the next free inode then lies somewhere in the second block. */
void model_fill_first_inode_block(struct ufs_model *model) {
    model->inode_count = TWO_BLOCKS_OF_INODES;
    model_fill_root(model, random_between(&model->random, 36, 60));
}

void model_append_path(const struct ufs_model *model, uint32_t inumber, struct buffer *path) {
    const struct model_node *node = &model->nodes[inumber];

    if (node->parent != MODEL_ROOT)
        model_append_path(model, node->parent, path);
    buffer_printf(path, "/%s", node->name);
}
