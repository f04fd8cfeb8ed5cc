/* ds3mkdir, ds3touch, ds3cp and ds3rm. */
#include "ds3/ds3.h"
#include "formats/ufs/ufs.h"

#include <fcntl.h>
#include <unistd.h>

/* A leaked inode was not checked, and its blocks may be another file's. */
static bool reachable_inode(struct volume *volume, const char *text, struct inode *node,
                            struct error *error) {
    struct tree tree = {0};
    const bool ok =
        ds3_inode(volume, text, node, error) && tree_build_all(&tree, volume, NULL, error);
    bool is_reached = false;

    for (size_t i = 0; ok && i < tree.count; i++)
        is_reached |= tree.nodes[i].inode.inumber == node->inumber;
    tree_close(&tree);
    return is_reached;
}

/* Leaves TRAIL at the directory ARGUMENTS[0] or, if it is there, at its entry ARGUMENTS[1]. */
static bool look_up(struct volume *volume, char *const *arguments, struct resolved_path *trail,
                    struct error *error) {
    const struct span name = span_of(arguments[1]);
    struct inode parent;

    return reachable_inode(volume, arguments[0], &parent, error) && is_directory(&parent) &&
           path_start_at(volume, trail, parent.inumber, error) &&
           check_storable(volume->format, name, 0, 0, error) &&
           (path_continue(volume, trail, name, error) || trail->missing.length > 0);
}

/* A name that exists is no error if it has the right type. */
static bool create(struct volume *volume, char *const *arguments, uint32_t type,
                   struct error *error) {
    struct resolved_path trail = {0};
    struct inode node = {.permissions = type};

    if (strcmp(arguments[1], ".") == 0 || strcmp(arguments[1], "..") == 0)
        return type == MODE_DIRECTORY && reachable_inode(volume, arguments[0], &node, error) &&
               is_directory(&node);
    const bool ok = look_up(volume, arguments, &trail, error) &&
                    (trail.count > 1 ? (path_last(&trail)->inode.permissions & MODE_TYPE) == type
                                     : edit_create(volume, &path_last(&trail)->inode, trail.missing,
                                                   &node, error));
    path_free(&trail);
    return ok;
}

static bool run_mkdir(struct volume *volume, char *const *arguments, struct error *error) {
    return create(volume, arguments, MODE_DIRECTORY, error);
}

static bool run_touch(struct volume *volume, char *const *arguments, struct error *error) {
    return create(volume, arguments, MODE_FILE, error);
}

/* As specified, a disk that is too full takes the blocks that fit. */
static bool run_cp(struct volume *volume, char *const *arguments, struct error *error) {
    const int fd = open_file(AT_FDCWD, arguments[0], O_RDONLY, 0);
    struct input input = {0};
    struct inode node;

    if (fd < 0)
        return false;
    bool ok = input_load(&input, fd, arguments[0], UFS_MAX_FILE, error) &&
              input.bytes.length <= UFS_MAX_FILE &&
              reachable_inode(volume, arguments[1], &node, error);
    if (ok) {
        const size_t blocks =
            div_round_up(node.size, BLOCK) +
            bitmap_count_free(volume, &((struct ufs *)volume->state)->base.blocks);
        ok = edit_write(volume, &node,
                        &(struct file_contents){
                            .bytes = {input.bytes.bytes, MIN(input.bytes.length, blocks * BLOCK)}},
                        error);
    }
    close(fd);
    input_free(&input);
    return ok;
}

static bool run_rm(struct volume *volume, char *const *arguments, struct error *error) {
    struct resolved_path trail = {0};
    const bool ok = look_up(volume, arguments, &trail, error) &&
                    (trail.count == 1 || edit_unlink(volume, &trail, REMOVE_FILE_OR_EMPTY, error));
    path_free(&trail);
    return ok;
}

const struct utility ds3mkdir = {
    "ds3mkdir", "IMAGE PARENT_INODE NAME", "Make a directory", "Error creating directory", 2, true,
    run_mkdir};
const struct utility ds3touch = {
    "ds3touch", "IMAGE PARENT_INODE NAME", "Make an empty file", "Error creating file", 2, true,
    run_touch};
const struct utility ds3cp = {"ds3cp",
                              "IMAGE HOST_FILE INODE",
                              "Replace a file's contents with a host file's",
                              "Could not write to dst_file",
                              2,
                              true,
                              run_cp};
const struct utility ds3rm = {"ds3rm",
                              "IMAGE PARENT_INODE NAME",
                              "Remove a file or an empty directory",
                              "Error removing entry",
                              2,
                              true,
                              run_rm};
