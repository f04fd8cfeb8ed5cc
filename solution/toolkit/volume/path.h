/* Paths on any volume. The parser's path.c follows them, and this keeps what each step found. */
#ifndef FS_PATH_H
#define FS_PATH_H

#include "volume/volume.h"

/* One component of a resolved path. The entry's name is borrowed from the path. */
struct component {
    struct entry entry;
    struct inode inode;
    enum health health;
};

/* The components from the root, which is the first, to the path's target. Starts zeroed. */
struct resolved_path {
    struct component *components;
    size_t count, capacity;
    struct span missing; /* after FAULT_MISSING: the name that the last component lacks */
};

/* Passes through a damaged directory where it can. The target itself may be INODE_DAMAGED, and
 * ERROR then says why, although the call succeeds. */
bool path_resolve(struct volume *volume, struct span path, struct resolved_path *trail,
                  struct error *error);

/* Goes on from the missing name, which has been made since. */
bool path_resume(struct volume *volume, struct span path, struct resolved_path *trail,
                 struct error *error);

/* Starts a trail at a directory other than the root. */
bool path_start_at(struct volume *volume, struct resolved_path *trail, uint32_t id,
                   struct error *error);

/* Follows PATH from where the trail ends. */
bool path_continue(struct volume *volume, struct resolved_path *trail, struct span path,
                   struct error *error);

/* PATH without its trailing slashes, and the last name of that. */
struct span without_slashes(struct span path);
struct span last_name(struct span path);

/* Whether PATH is only slashes. */
bool is_root_path(const char *path);

/* Resolves PATH to an inode that is sound. */
bool path_find(struct volume *volume, struct span path, struct inode *node, struct error *error);

/* Appends the trail's path without "." or "..". The root adds nothing. */
bool path_text(const struct resolved_path *trail, struct buffer *path, struct error *error);

static inline struct component *path_last(const struct resolved_path *trail) {
    return &trail->components[trail->count - 1];
}

static inline void path_free(struct resolved_path *trail) {
    free(trail->components);
    *trail = (struct resolved_path){0};
}

#endif
