/* The steps with which a test case builds its model: a tree of files and directories in memory. */
#include "grade/lfs/lfs.h"

enum {
    MIN_MTIME = 1500000000, /* in 2017 */
    MAX_MTIME = 1800000000, /* in 2027 */
    MIN_SMALL_FILE = 20,    /* bytes */
    MAX_SMALL_FILE = 60,
};

/* Adds an empty node with the next inumber, a random time and a random name, and makes it the
 * model's subject. */
static struct model_node *add_model_node(struct lfs_model *model, struct model_node *parent,
                                         uint32_t mode, uint32_t name_length) {
    struct model_node *node = &model->nodes[model->node_count];

    node->inode = (struct inode){.inumber = model->node_count, .permissions = mode};
    node->inode.mtime = random_between(&model->random, MIN_MTIME, MAX_MTIME);
    node->parent = parent;
    random_name(&model->random, &node->name, name_length);
    model->node_count++;
    model->subject = node;
    return node;
}

struct model_node *add_empty_file(struct lfs_model *model, struct model_node *parent,
                                  uint32_t name_length) {
    return add_model_node(model, parent, MODE_FILE | 0644, name_length);
}

struct model_node *add_file(struct lfs_model *model, struct model_node *parent, uint32_t size) {
    struct model_node *file = add_empty_file(model, parent, PLAIN_NAME_LENGTH);

    random_text(&model->random, &file->data, size);
    return file;
}

struct model_node *add_small_file(struct lfs_model *model, struct model_node *parent) {
    const uint32_t size = random_between(&model->random, MIN_SMALL_FILE, MAX_SMALL_FILE);

    return add_file(model, parent, size);
}

struct model_node *add_directory(struct lfs_model *model, struct model_node *parent) {
    const uint32_t name_length = parent != NULL ? PLAIN_NAME_LENGTH : 0; /* the root has no name */

    return add_model_node(model, parent, MODE_DIRECTORY | 0755, name_length);
}

struct model_node *add_file_in_new_directory(struct lfs_model *model, struct model_node *parent) {
    struct model_node *directory = add_directory(model, parent);

    return add_small_file(model, directory);
}

/* The three names share a random stem, and are stored as STEM3, STEM2, STEM1. */
void add_similar_names(struct lfs_model *model, uint32_t name_length) {
    struct model_node *first = add_empty_file(model, model->root, name_length - 1);
    struct model_node *middle = add_small_file(model, model->root);
    struct model_node *last = add_empty_file(model, model->root, PLAIN_NAME_LENGTH);

    set_node_name(middle, node_name(first), "2");
    set_node_name(last, node_name(first), "1");
    set_node_name(first, node_name(first), "3");
    model->subject = middle;
    model->hint = HINT_NONE;
}

void set_node_name(struct model_node *node, const char *prefix, const char *suffix) {
    struct buffer name = {.has_failed = node->name.has_failed};

    buffer_printf(&name, "%s%s", prefix, suffix);
    buffer_free(&node->name);
    node->name = name;
}

void swap_node_names(struct model_node *left, struct model_node *right) {
    const struct buffer name = left->name;

    left->name = right->name;
    right->name = name;
}

void append_entry_bytes(struct buffer *data, const struct buffer *name, uint32_t inumber) {
    buffer_add_buffer(data, name);
    buffer_add(data, span_of(","));
    buffer_add_le32(data, inumber);
}
