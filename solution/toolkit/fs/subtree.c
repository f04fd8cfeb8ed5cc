/* Trees that start below the root, or stop early. */
#include "fs/path.h"
#include "fs/tree.h"

bool tree_build_at(struct tree *tree, struct volume *volume, const char *path,
                   struct error *error) {
    struct path trail = {0};
    struct buffer text = {0};

    *tree = (struct tree){.volume = volume};
    bool ok = path_resolve(volume, span_of(path), &trail, error) && path_text(&trail, &text, error);

    ok = ok && tree_grow(tree, buffer_span(&text), &path_last(&trail)->inode,
                         path_last(&trail)->health, error);
    buffer_free(&text);
    path_free(&trail);
    return ok;
}

enum purpose purpose_of_walk(const char *path) {
    return strcmp(path, "/") == 0 ? FOR_WALKING : FOR_READING;
}

bool tree_build_below(struct tree *tree, struct volume *volume, const struct inode *top,
                      struct error *error) {
    *tree = (struct tree){.volume = volume};
    return tree_grow(tree, span_of(""), top, INODE_SOUND, error);
}

bool tree_build_children(struct tree *tree, struct volume *volume, const struct inode *top,
                         struct error *error) {
    *tree = (struct tree){.volume = volume, .is_flat = true};
    return tree_grow(tree, span_of(""), top, INODE_SOUND, error);
}
