#include "grade/lfs/lfs.h"

static struct sprig *add_sprig(struct lfs_model *s, struct sprig *parent, uint32_t mode,
                               uint32_t name_length) {
    struct sprig *sprig = &s->root[s->count];

    sprig->node = (struct inode){.inumber = s->count++,
                                 .permissions = mode,
                                 .mtime = random_between(&s->random, 1500000000, 1800000000)};
    sprig->parent = parent;
    random_name(&s->random, &sprig->name, name_length);
    s->focus = sprig;
    return sprig;
}

struct sprig *add_name(struct lfs_model *s, struct sprig *parent, uint32_t length) {
    return add_sprig(s, parent, MODE_FILE | 0644, length);
}

struct sprig *add_file(struct lfs_model *s, struct sprig *parent, uint32_t size) {
    struct sprig *file = add_name(s, parent, PLAIN_NAME_LENGTH);
    random_text(&s->random, &file->data, size);
    return file;
}

struct sprig *add_small_file(struct lfs_model *s, struct sprig *parent) {
    return add_file(s, parent, random_between(&s->random, 20, 60));
}

struct sprig *add_directory(struct lfs_model *s, struct sprig *parent) {
    return add_sprig(s, parent, MODE_DIRECTORY | 0755, parent != NULL ? PLAIN_NAME_LENGTH : 0);
}

void add_near_twins(struct lfs_model *s, uint32_t length) {
    struct sprig *greatest = add_name(s, s->root, length - 1), *middle = add_small_file(s, s->root);

    set_name(middle, name_of(greatest), "2");
    set_name(add_name(s, s->root, PLAIN_NAME_LENGTH), name_of(greatest), "1");
    buffer_printf(&greatest->name, "3");
    s->focus = middle;
    s->view = VIEW_NOTHING;
}

void set_name(struct sprig *sprig, const char *head, const char *tail) {
    struct buffer name = {.has_failed = sprig->name.has_failed};

    buffer_printf(&name, "%s%s", head, tail);
    buffer_free(&sprig->name);
    sprig->name = name;
}

void swap_names(struct sprig *a, struct sprig *b) {
    const struct buffer name = a->name;
    a->name = b->name;
    b->name = name;
}

void add_entry_bytes(struct buffer *data, const struct buffer *name, uint32_t inumber) {
    buffer_add_buffer(data, name);
    buffer_add(data, span_of(","));
    buffer_add_le32(data, inumber);
}

void add_path_of(struct buffer *path, const struct sprig *sprig) {
    if (sprig->parent != NULL && sprig->parent->parent != NULL)
        add_path_of(path, sprig->parent);
    buffer_add(path, span_of("/"));
    buffer_add_buffer(path, &sprig->name);
}
